import re
import subprocess
import sys

import nbformat
import pytest
from click.testing import CliRunner

from clolib.base.errors import InputError
from clolib.experiments.pages import chapters, pages
from clolib.experiments.parameters import read_parameters
from clolib.runner import describe_chapters, run_chapter
from clolib.runner.__main__ import main
from clolib.runner.notebooks import export, tags

CHAPTERS = chapters()


@pytest.mark.parametrize("name", [name for name, text in pages().items() if "{code-cell}" in text])
def test_a_chapter_exports_with_no_myst_left(name):
    notebook = export(pages()[name])
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown" or "show_prose(" in cell.source:
            assert not re.search(r"\{[\w:]+\}`|```\{|\]\(#|^\(.*\)=$", cell.source, re.MULTILINE)
        elif not tags(cell) & {"book-only", "solution"}:
            assert not re.search(r"(?m)^ *assert ", cell.source), "A check needs the tag book-only."
    assert "```{solution}" not in pages()[name], "Only solution-start is folded in a notebook."


def test_no_cell_needs_a_name_from_one_that_its_notebook_leaves_out(tmp_path):
    for name, text in pages().items():
        for rerun in {False, name in CHAPTERS}:
            notebook = export(text, rerun=rerun)
            notebook.cells = [cell for cell in notebook.cells if "book-only" not in tags(cell)]
            nbformat.write(notebook, tmp_path / f"{name}-rerun-{rerun}.ipynb")
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", tmp_path]
    done = subprocess.run([*command, "--no-cache"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_papermills_notebooks_have_markdown_for_prose_and_no_checks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(main, ["notebooks"]).exit_code == 0
    for name in CHAPTERS:
        cells = nbformat.read(f"_build/notebooks/{name}.ipynb", 4).cells
        assert "%pip install" in cells[1].source
        assert [cell.source for cell in cells if "book-only" in tags(cell)] == [], name


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapters_cell_holds_its_parameters_with_valid_defaults(name):
    assert not read_parameters(name, {}).changes
    (cell,) = (cell for cell in export(pages()[name]).cells if "parameters" in tags(cell))
    values = {}
    exec(cell.source, {}, values)
    assert values == {key: default for key, (default, _) in CHAPTERS[name].items()}
    assert "out" in values and all(meaning for _, meaning in CHAPTERS[name].values())


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_rerun_checks_its_parameters_and_names_its_conventions(name):
    source = "".join(cell.source for cell in export(pages()[name], rerun=True).cells)
    assert f'given = check_parameters("{name}", globals())' in source
    assert re.search(r"show_study\(|show_setting\(|conventions", source)


def test_the_listing_names_every_chapter_and_parameter():
    for part, (name, known) in zip(
        describe_chapters().split("\n\n"), CHAPTERS.items(), strict=False
    ):
        assert set(re.findall(r"[\w-]+", part)) >= {name, *known}


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("result", {}, "Did you mean 'results'"),
        ("results", {"lones": "200"}, "Did you mean 'loans'"),
        ("results", {"dof": "5"}, "Unknown key 'dof'"),
        ("t-copula", {"dof": "1"}, "dof: It should be greater than 2"),
        ("results", {"out": "elsewhere"}, "Two output folders"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, name, parameters, message):
    with pytest.raises(InputError, match=message):
        run_chapter(name, parameters, tmp_path / "out")
    assert not (tmp_path / "out").exists()
