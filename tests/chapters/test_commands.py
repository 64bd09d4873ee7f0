"""Every shell command in the docs gives the result that its page promises.

A page's ``bash`` blocks run in order, in an empty folder. A block of another language whose first
line is a file's name, such as ``# mine.py``, is saved there first.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas
import pytest
from bs4 import BeautifulSoup

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
BLOCK = re.compile(r"(?ms)^ *```(?:bash|sh|shell|console)\n(.*?)^ *```$")
FILE = re.compile(r"(?ms)^```[^\n]*\n(?::tags:[^\n]*\n\n)?(# ([\w-]+\.\w+)\n.*?)^```$")
NOTHING = re.compile(r"No method found|No selection was found|No structure can|No sale of")

#: The commands that cannot run in an empty folder, each with the test that covers it.
WHEEL = "package/test_wheel.py::test_the_example_tape_is_selected_from"
DASK = "experiments/test_parallel.py::test_a_local_dask_cluster_gives_the_same"
ELSEWHERE = {
    "make book": "site/test_built_pages.py::test_the_papers_tables_and_figures_are_all_there",
    "make pdf": "site/test_on_paper.py::test_the_pdf_has_every_heading_figure_table_and_solution",
    "make test": None,  # .ci/run calls it
    "pip install .": WHEEL,
    "pip install 'dask[distributed]'": DASK,
    "dask scheduler": DASK,
    "dask worker": DASK,
    "-p scheduler": DASK,
}


def lines_of(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return "".join(blocks).replace("\\\n", "").splitlines()


def runs_here(line):
    return line.strip() and not any(words in line for words in ELSEWHERE)


DOCS = [README, *sorted(ROOT.glob("book/*.md"))]
PAGES = [page for page in DOCS if any(map(runs_here, lines_of(page)))]


def after(words, flag):
    return words[words.index(flag) + 1] if flag in words else None


def check_selection(words, out):
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    selection = pandas.read_csv(out / "selection.csv")
    assert summary["feasible"] and summary["loans_selected"] == selection.selected.sum() > 0
    if "--gap" in words:
        assert summary["gap"] <= float(after(words, "--gap"))
    if "--report" in words:
        assert (out / "report.html").is_file() and (out / "selection.xlsx").is_file()


def check_chapter(name, words, out):
    assert (out / f"{name}.ipynb").is_file()
    page = BeautifulSoup((out / f"{name}.html").read_text(encoding="utf-8"), "html.parser").main
    for hidden in page.select("script, style, code"):
        hidden.decompose()
    shown = page.get_text(" ")
    assert page.table and not NOTHING.search(shown)
    assert not re.search(r"\{eval\}|\bnan\b|np\.float|Warning", shown)
    assert all(any(out.glob(f"*.{suffix}")) for suffix in ("csv", "tex", "png", "pdf"))
    if name == "pricing":
        assert pandas.read_csv(out / "structures.csv").notna().all(axis=None)
    if "methods" in words:  # each has a result, one's own among them
        found = pandas.read_csv(out / "results.csv").dropna(subset="value")
        assert found.method.nunique() == len(after(words, "methods").split(","))


def check_command(words, folder):
    """Check what a command left. `words` are the command's own, as the shell expanded them."""
    match words:
        case ["clolib", "select" | "evaluate", *_] if "--out" in words:
            check_selection(words, folder / after(words, "--out"))
        case ["clolib", "run", name, *_]:
            check_chapter(name, words, folder / (after(words, "--out") or f"runs/{name}"))
        case ["papermill", _, done, *_]:
            cells = json.loads((folder / done).read_text(encoding="utf-8"))["cells"]
            shown = str([cell.get("outputs") for cell in cells])
            assert "<table" in shown and not NOTHING.search(shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_commands_give_what_it_promises(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for content, name in FILE.findall(text):
        (tmp_path / name).write_text(content, encoding="utf-8")
    lines = filter(runs_here, lines_of(page))
    if page != README:  # a chapter is slow to run, so a run that the README shows is not repeated
        repeated = [line for line in lines_of(README) if line.startswith("clolib run")]
        lines = (line for line in lines if line not in repeated)
    script = "\n".join(lines)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", f"PS4='+ $PWD + '; set -ex\n{script}"],  # lists each command, and its folder
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    assert not NOTHING.search(done.stdout + done.stderr)

    commands = re.findall(r"(?m)^\+ (.+?) \+ (.+)$", done.stderr)
    assert commands
    for folder, command in commands:
        check_command(shlex.split(command), Path(folder))

    made = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert all(path.stat().st_size for path in made)
    for results in tmp_path.rglob("results.csv"):
        runs = pandas.read_csv(results)
        if "objective" in runs:
            assert runs.groupby("objective").value.count().all()
    for out in re.findall(r"--out (\S+)", script):
        for name in re.findall(rf"`({re.escape(out)}/[\w.-]+)`", text):
            assert any(path.match(name) for path in made), f"The page promises {name}."


@pytest.mark.parametrize(("words", "test"), ELSEWHERE.items())
def test_a_command_that_is_left_out_is_in_the_docs_and_has_its_test(words, test):
    assert any(words in line for page in DOCS for line in lines_of(page))
    if test is None:
        assert f"\n{words}\n" in (ROOT / ".ci" / "run").read_text()
    else:
        file, name = test.split("::")
        assert f"def {name}(" in (ROOT / "tests" / file).read_text(encoding="utf-8")
