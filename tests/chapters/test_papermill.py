"""Each chapter that takes parameters, run with small ones that are not its defaults."""

import html
import re

import nbformat
import pandas
import papermill
import pytest
from papermill.cli import papermill as papermill_command

from clolib.draw import draw_pool
from clolib.errors import InputError
from clolib.experiments import Study
from clolib.experiments.parameters import CHAPTERS
from clolib.files.examples import book_folder
from clolib.loss.sectors import read_correlations
from clolib.runner import run_chapter
from clolib.runner.notebooks import export, pages

SMALL = {"loans": "120", "time_limit": "0.3", "seed": "3"}
CASES = {
    "results": (SMALL, "table-3 table-5 table-7 figure-1 figure-2"),
    "clusters": (SMALL | {"pools": "2", "clusters": "5,40"}, "figure-3"),
    "pool-statistics": ({"loans": "300", "laws": "{lgd: [2, 5]}"}, "table-1 table-8 figure-4"),
    "prepayment": ({"psa": "2", "maturity": "7", "rate": "0", "attachment": "0.3"}, "figure-5"),
    "granularity": (SMALL | {"min_share": "0.6"}, "table-9 table-10"),
    "t-copula": (SMALL | {"dof": "6", "objectives": "rating", "nodes": "40"}, "table-11"),
    "multi-industry": (
        SMALL | {"intra_correlation": "0.3", "sector_floor": "0.6", "simulations": "5000"},
        "table-12",
    ),
    "cash-flows": (
        {"loans": "150", "pools": "1", "seed": "3", "objectives": "rating"},
        "table-lives table-regret figure-balances figure-repayments",
    ),
}


def text_of(path):
    """Return what a reader sees on a page, less the code."""
    page = path.read_text(encoding="utf-8")
    page = re.sub(r"<(script|style|code|svg)\b.*?</\1>", "", page, flags=re.DOTALL)
    return html.unescape(re.sub("<[^>]+>", " ", page))


def exported(name, folder):
    nbformat.write(export(pages()[name]), folder / f"{name}.ipynb")
    return folder / f"{name}.ipynb"


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_runs_with_other_parameters(name, tmp_path):
    parameters, outputs = CASES[name]
    assert run_chapter(name, parameters, tmp_path) == tmp_path
    for stem in outputs.split():
        for suffix in ("csv", "tex") if stem.startswith("table") else ("png", "pdf"):
            assert (tmp_path / f"{stem}.{suffix}").stat().st_size > 50
    nbformat.validate(nbformat.read(tmp_path / f"{name}.ipynb", 4))
    text = text_of(tmp_path / f"{name}.html")
    assert not re.search(r"\{eval\}|\bnan\b|np\.float|Warning", text)
    if "time_limit" in parameters:
        results = pandas.read_csv(tmp_path / "results.csv")
        assert set(results.loans) == {120} and results.value.notna().mean() > 0.8
        assert "Each run may take 0.3 s" in text
        assert not re.search(r"\b10?,000 loans|\b(60|120) s\b|2,500|250,000", text)
        assert list(tmp_path.glob("records/*-120-*")) and not list(book_folder().rglob("*-120-*"))


def test_the_prose_carries_the_new_numbers_and_ones_own_method_is_solved_once(tmp_path):
    calls, file = tmp_path / "calls", tmp_path / "mine.py"
    file.write_text(
        "def take_all(problem, search):\n"
        f"    with open({str(calls)!r}, 'a') as log: log.write('.')\n"
        "    return [1] * len(problem.pool)\n"
    )
    given = {"loans": "90,110,130", "objectives": "rating", "min_share": "0.6"}
    out = run_chapter(
        "results", given | {"methods": f"heuristic-el,{file}:take_all"}, tmp_path / "o"
    )
    text = text_of(out / "results.html")
    for row in Study(**given, methods="heuristic-el").solve().itertuples():
        assert f"At {row.loans} loans the best sort is Heuristic (EL), at {row.score:.4f}" in text
    assert calls.read_text() == "..."
    assert pandas.read_csv(out / "table-4-2.csv").Method.tolist() == ["Heuristic (EL)", "take_all"]


@pytest.mark.parametrize(
    "name", [name for name in CHAPTERS if "methods" in CHAPTERS[name].model_fields]
)
def test_a_tape_on_which_one_objective_is_infeasible_still_gets_its_page(name, tmp_path):
    tape = tmp_path / "tape.csv"
    pool = draw_pool(60, 1, {"lgd": (2, 7)}, list(read_correlations().index))
    pool.to_frame().to_csv(tape, index=False)
    given = {"tape": str(tape), "time_limit": "0.5", "methods": "heuristic-el,program4,certified"}
    given |= {"clusters": {"pools": "1"}, "multi-industry": {"simulations": "500"}}.get(name, {})
    out = run_chapter(name, given, tmp_path / "out")
    found = pandas.read_csv(out / "results.csv").groupby("objective").value.count()
    assert found["capital-cost"] == 0 < found["rating"]
    text = text_of(out / f"{name}.html")
    assert "releases capital" in text and not re.search(r"\bnan\b|Warning", text)


def test_the_cash_flows_of_a_tape_follow_its_deal(tmp_path):
    (tmp_path / "tape.csv").write_text(
        "notional,lgd,maturity,pd,rate,Type\n1,0.1,2,0.01,0,BLLT\n1,0.1,8,0.01,0,BLLT\n"
    )
    (tmp_path / "deal.toml").write_text(
        'psa = 0\nrepayment = "pro-rata"\n[tape.columns]\namortisation = "Type"\n'
    )
    given = {"tape": str(tmp_path / "tape.csv"), "deal": str(tmp_path / "deal.toml")}
    text = text_of(run_chapter("cash-flows", given, tmp_path / "out") / "cash-flows.html")
    # Two bullets live 5 years, and one interest-free annuity of 5 years half as long.
    assert "On your tape, that misstates the life of the tranche sold by −50%" in text
    assert "releases capital" in text and not re.search(r"\bnan\b|Warning|paper's pools", text)


def test_an_error_inside_the_notebook_is_the_librarys_own(tmp_path):
    with pytest.raises(InputError, match="50 loans cannot form 80"):
        run_chapter("results", {"loans": "50", "clusters": "80"}, tmp_path)


def test_plain_papermill_takes_a_yaml_file_and_flags(tmp_path):
    (tmp_path / "given.yaml").write_text(
        "loans: [60, 80]\nmethods: [program4]\nlaws: {lgd: [3, 2]}\nobjectives: rating\n"
    )
    files = [exported("results", tmp_path), tmp_path / "done.ipynb", "-f", tmp_path / "given.yaml"]
    flags = ["-p", "rerun", "true", "-p", "seed", "1e1", "-p", "out", tmp_path / "out"]
    papermill_command(list(map(str, files + flags)), standalone_mode=False)
    expected = Study(
        loans=[60, 80], methods="program4", laws={"lgd": (3, 2)}, objectives="rating", seed=10
    ).solve()
    saved = pandas.read_csv(tmp_path / "out" / "results.csv")
    assert saved.value.tolist() == pytest.approx(expected.value.tolist())
    assert "drawn from the laws of Table 1 with seed 10" in (tmp_path / "done.ipynb").read_text()


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("results", {"time_limt": 1}, "Did you mean 'time_limit'"),
        ("prepayment", {"rate": 5}, "rate: It should be less than or equal to 1"),
    ],
)
def test_plain_papermill_refuses_bad_parameters(tmp_path, name, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        papermill.execute_notebook(exported(name, tmp_path), None, parameters, progress_bar=False)
