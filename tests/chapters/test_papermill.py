"""Each chapter that takes parameters, run with small ones that are not its defaults."""

import re
from pathlib import Path
from statistics import mean, stdev
from urllib.parse import urlsplit
from urllib.request import url2pathname

import nbformat
import pandas
import papermill
import pytest
from bs4 import BeautifulSoup

from clolib.base.errors import InputError
from clolib.display import METHOD_NAMES
from clolib.experiments import Study
from clolib.experiments.pages import chapters, pages
from clolib.files.examples import book_folder
from clolib.loss.sectors import read_correlations
from clolib.pool.draw import draw_pool
from clolib.runner import run_chapter
from clolib.runner.chapters import execute
from clolib.runner.notebooks import export, tags

CHAPTERS = chapters()
del CHAPTERS["backtest"]  # it draws no pool, and test_backtest.py covers it
del CHAPTERS["pricing"]  # test_commands.py runs it, and Chapter 6 with every method
SORTS = [name for name in METHOD_NAMES if name.startswith("heuristic")]
SMALL = {"loans": "120", "time_limit": "0.3", "seed": "3"}
CASES = {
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
        "table-lives table-regret-rating figure-balances",
    ),
    "wrong-model": ({"loans": "40", "time_limit": "0.3", "dof": "6", "seed": "0,1"}, ""),
    "estimation-error": ({"loans": "60", "pools": "2", "noise": "0.25", "time_limit": "0.3"}, ""),
}


def text_of(path):
    """Return what a reader sees on a page, less the code, once the page is found to be whole."""
    page = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").main
    for link in page.select("a"):
        address = urlsplit(link["href"])
        assert address.scheme == "https" or Path(url2pathname(address.path)).is_file()
    for hidden in page.select("script, style, code, svg, summary"):
        hidden.decompose()
    for heading in page.select("h2, h3"):
        heading.insert(0, "§")
        heading.append("¶")
    text = " ".join(page.get_text(" ").split())
    assert not re.search(r"¶ ?(§|$)", text), "A section is empty."
    assert not re.search(r"\{eval\}|\bnan\b|np\.float|Warning", text)
    return text


def assert_names_only(text, methods, objectives):
    """Check that a page names the objectives that ran and no others, and no other method."""
    for method, name in METHOD_NAMES.items():
        words = {"certified": "[Cc]ertified", "scenario-lp": "[Ss]cenario LP"}
        named = re.search(words.get(method, re.escape(name)), text)
        assert method in methods or not named, name
    assert not re.search(r"Programs \d|Projection", text)
    for objective, words in {"rating": r"\b[Rr]ating\b", "capital-cost": "[Cc]apital cost"}.items():
        assert bool(re.search(words, text)) == (objective in objectives), objective


def exported(name, folder):
    nbformat.write(export(pages()[name], rerun=True), folder / f"{name}.ipynb")
    return folder / f"{name}.ipynb"


@pytest.mark.parametrize("name", [name for name in CHAPTERS if name != "results"])
def test_a_chapter_runs_with_other_parameters(name, tmp_path):
    parameters, outputs = CASES[name]
    assert run_chapter(name, parameters, tmp_path) == tmp_path
    for stem in outputs.split():
        for suffix in ("csv", "tex") if stem.startswith("table") else ("png", "pdf"):
            assert (tmp_path / f"{stem}.{suffix}").stat().st_size > 50
    nbformat.validate(nbformat.read(tmp_path / f"{name}.ipynb", 4))
    text = text_of(tmp_path / f"{name}.html")
    assert "This is a re-run" in text and "Exercise" not in text
    assert re.search("Conventions the (paper|market)'s|paper's conventions", text)
    if "methods" in CHAPTERS[name]:
        results = pandas.read_csv(tmp_path / "results.csv")
        assert set(results.loans) == {120} and results.value.notna().mean() > 0.8
        assert "Each run may take 0.3 s" in text
        assert not re.search(r"\b10?,000 loans|\b(60|120) s\b|2,500|250,000", text)
        assert list(tmp_path.glob("records/*-120-*")) and not list(book_folder().rglob("*-120-*"))


#: One objective and two methods for each chapter. Between them they cover each kind of method.
NARROW = {
    "results": {"objectives": "rating", "methods": "heuristic-el,certified"},
    "clusters": {"objectives": "capital-cost", "methods": "heuristic-ratio,certified"},
    "granularity": {"objectives": "rating", "methods": "heuristic-tail,program2"},
    "t-copula": {"objectives": "capital-cost", "methods": "heuristic-capital,heuristic-ratio"},
    "multi-industry": {"objectives": "rating", "methods": "heuristic-el,program1"},
    "cash-flows": {"objectives": "capital-cost"},
    "wrong-model": {"objectives": "rating"},
    "estimation-error": {"objectives": "rating"},
}
#: The methods of the chapters that have no such parameter.
FIXED_METHODS = dict.fromkeys(["cash-flows", "wrong-model"], ("certified", *SORTS))
FIXED_METHODS["estimation-error"] = ("certified", "heuristic-el", "heuristic-tail")
NOTHING = "No selection was found"
QUICK = {"clusters": {"pools": "1"}, "cash-flows": {"pools": "1"}}
QUICK |= {"wrong-model": {"seed": "0"}}
QUICK |= {"estimation-error": {"pools": "2", "noise": "0.25"}}
QUICK |= {"multi-industry": {"simulations": "500", "intra_correlation": "0.3"}}


def run_narrow(name, more, folder):
    """Run a chapter on one objective and two methods, and check that it names no others."""
    given = {"loans": "60", "time_limit": "0.2"} | QUICK.get(name, {}) | NARROW[name] | more
    text = text_of(run_chapter(name, given, folder) / f"{name}.html")
    methods = given["methods"].split(",") if "methods" in given else FIXED_METHODS[name]
    assert all(METHOD_NAMES[name] in text for name in methods if "methods" in given)
    assert_names_only(text, methods, given["objectives"].split(","))
    return text


def test_every_chapter_that_takes_a_deal_is_tried_with_few_methods():
    assert set(NARROW) == {name for name in CHAPTERS if "sold" in CHAPTERS[name]}


@pytest.mark.parametrize("name", NARROW)
def test_a_page_on_a_mezzanine_names_only_what_ran(name, tmp_path):
    # The first is rated worse than the scale allows, and the second releases capital.
    low, high = (2, 12) if NARROW[name]["objectives"] == "rating" else (10, 50)
    text = run_narrow(name, {"attachments": f"{low / 100},{high / 100}", "sold": "2"}, tmp_path)
    assert f"from {low}% to {high}% of the pool" in text and NOTHING not in text
    if name != "cash-flows":  # which shows every tranche
        assert "senior" not in text.lower()
    if name == "results":
        runs, table = (pandas.read_csv(tmp_path / f"{stem}.csv") for stem in (name, "table-3"))
        assert (runs.value == 20).all() and table.F.tolist() == pytest.approx(runs.score.tolist())
        assert "No score is capped" in text


@pytest.mark.parametrize("name", NARROW)
def test_a_page_with_no_feasible_selection_says_so_and_shows_no_result(name, tmp_path):
    (deal := tmp_path / "deal.toml").write_text('[[limit]]\naverage = "lgd"\nmax = 0.001\n')
    text = run_narrow(name, {"deal": str(deal)}, tmp_path / "out")
    assert "Notes" in text and "average lgd" in text
    assert NOTHING in text or name == "cash-flows"  # whose first results need no selection
    assert not re.search(r"Table \d+\.|Figure \d|Distance|regret over", text)


def test_several_seeds_give_the_mean_and_spread_of_each_seed_alone(tmp_path):
    more = {"seed": "3,1,2", "methods": "heuristic-el", "min_share": "0.6"}
    assert "is for seed 3 alone" in run_narrow("results", more, tmp_path)
    alone = [
        Study(**more | {"seed": seed}, loans=60, objectives="rating").solve().score[0]
        for seed in (3, 1, 2)
    ]
    means = pandas.read_csv(
        tmp_path / "means.csv",
    )
    assert means.loc[0, ["Mean F", "Std dev of F"]].tolist() == pytest.approx(
        [mean(alone), stdev(alone)]
    )
    assert pandas.read_csv(tmp_path / "table-3.csv").F.tolist() == pytest.approx(alone[:1])
    saved = pandas.read_csv(tmp_path / "results.csv")
    assert saved.seed.tolist() == [3, 1, 2] and set(saved.min_share) == {0.6}
    logistics = {"rerun", "jobs", "scheduler", "out"}
    assert set(CHAPTERS["results"]) - set(saved) == {"objectives", "methods", *logistics}


def test_the_page_carries_the_new_numbers_and_ones_own_method_is_solved_once(tmp_path):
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
        assert f"Rating score, {row.loans} loans" in text and f"{row.score:.4f}" in text
    assert calls.read_text() == "..."
    rows = pandas.read_csv(out / "table-4-2.csv")[["Method by", "Method"]].to_numpy().tolist()
    assert rows == [["Paper", "Heuristic (EL)"], ["You", "take_all"]]


@pytest.mark.parametrize("name", [name for name in CHAPTERS if "methods" in CHAPTERS[name]])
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
    assert "releases capital" in text and "Conventions the paper's" in text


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
    lives = pandas.read_csv(tmp_path / "out" / "table-lives.csv", index_col=0)
    assert lives.at["Your tape", "Pool"] == "−50%"
    assert "releases capital" in text and not re.search(r"\bnan\b|Warning", text)


def test_an_error_inside_the_notebook_is_the_librarys_own(tmp_path):
    with pytest.raises(InputError, match="50 loans cannot form 80"):
        run_chapter("results", {"loans": "50", "clusters": "80"}, tmp_path)


def test_a_readers_notebook_bears_other_parameters(tmp_path):
    notebook = export(pages()["results"])
    notebook.cells = [cell for cell in notebook.cells if "book-only" not in tags(cell)]
    given = {"loans": [60, 80], "methods": ["program4"], "laws": {"lgd": [3, 2]}, "seed": 1e1}
    given["objectives"] = "rating"
    done = execute(notebook, given | {"out": str(tmp_path)})
    saved = pandas.read_csv(tmp_path / "results.csv")
    assert saved.value.tolist() == pytest.approx(Study(**given).solve().value.tolist())
    shown = str([cell.get("outputs") for cell in done.cells])
    assert "with seed 10" in shown and "This is a re-run" in shown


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
