"""Proofs for a lower tranche, an objective of one's own, and the finite pool, on larger pools."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from clolib import (
    Deal,
    Infeasible,
    InputError,
    NoSelection,
    Pool,
    Problem,
    draw_pool,
    read_deal,
    read_tape,
    solve,
)
from clolib.methods.certified.proof import Proof
from clolib.methods.heuristics import PRIORITIES, fill
from clolib.methods.search import OutOfTime, Search
from clolib.objectives import Objective

CASES = Path(__file__).parents[2] / "benchmarks" / "cases"
MEZZANINE = Deal(objective="capital-cost", attachments=[0.05, 0.25], sold=2)


@pytest.mark.parametrize("capital", ["paper", "sec-irba"])
@pytest.mark.parametrize("objective", ["rating", "capital-cost"])
@pytest.mark.parametrize(("attachments", "sold"), [([0.05, 0.25], 2), ([0.25], 1)])
def test_a_lower_tranche_is_proved_under_limits(attachments, sold, objective, capital):
    limit = [{"by": "sector", "max_share": 0.345}, {"average": "maturity", "max": 5}]
    deal = Deal(
        objective=objective, attachments=attachments, sold=sold, capital=capital, limit=limit
    )
    problem = Problem(draw_pool(500, sectors=list("abc")), deal)
    result = solve(problem, gap=0.003, time_limit=600)
    assert result.status == "optimal"
    assert result.lower_bound <= solve(problem, "program4").evaluation.score


@pytest.mark.parametrize("objective", ["rating", "capital-cost"])
def test_under_a_t_copula_the_bound_is_valid_and_the_run_ends(objective):
    problem = Problem(draw_pool(120), MEZZANINE.replace(objective=objective, loss={"dof": 8}))
    result = solve(problem, time_limit=600)
    assert result.status in ("finished", "optimal") and 0 <= result.gap < 0.1


def test_a_mezzanine_sale_with_ten_limits():
    deal = read_deal(CASES / "mezzanine-sale.toml")
    problem = Problem(read_tape(CASES / "mezzanine-sale.csv", deal).pool, deal)
    result = solve(problem, gap=0.005, time_limit=600)
    assert result.status == "optimal"
    assert result.lower_bound <= solve(problem, "scenario-lp").objective


@pytest.mark.parametrize("capital", ["paper", "sec-irba"])
@pytest.mark.parametrize("loans", [10, 300])
def test_a_sale_that_can_release_nothing_is_proved_so(loans, capital):
    deal = MEZZANINE.replace(attachments=[0.01, 0.02], capital=capital)
    problem = Problem(draw_pool(loans), deal)
    with pytest.raises(Infeasible, match="releases capital by selling the tranche from 1% to 2%"):
        solve(problem)
    with pytest.raises(NoSelection, match="releases no capital.*The certified method can tell"):
        solve(problem, "program4")


def test_a_bound_just_short_of_no_release_does_not_end_the_proof(monkeypatch):
    """The best release is about -0.1%, so the bound given to each branch here is a true one."""
    explore = Proof._explore
    monkeypatch.setattr(
        Proof, "_explore", lambda proof, branch, bound: explore(proof, branch, max(bound, -5e-7))
    )
    with pytest.raises(Infeasible, match="releases capital"):
        solve(Problem(draw_pool(300), MEZZANINE.replace(attachments=[0.05, 0.186])))


def test_the_few_selections_that_release_capital_are_found():
    """A thin mezzanine releases capital only from the loans that need least of it."""
    pool = draw_pool(200)
    pool = replace(pool, maturity=np.where(np.arange(200) % 2, 1.0, 15.0), pd=pool.pd / 4)
    problem = Problem(pool, MEZZANINE.replace(attachments=[0.005, 0.088], min_share=0.7))
    assert all(
        problem.evaluate(fill(problem, by(problem))).released < 0 for by in PRIORITIES.values()
    )
    assert solve(problem, gap=0.05).evaluation.released > 0


def test_loans_that_differ_in_their_grade_alone():
    counts = {0.0003: 77, 0.001: 59, 0.003: 59, 0.01: 70, 0.03: 74, 0.08: 73, 0.2: 88}
    pd, ones = np.repeat(list(counts), list(counts.values())), np.ones(500)
    pool = Pool(ones, 0.45 * ones, 5 * ones, pd, 0.05 * ones)
    result = solve(Problem(pool, Deal(objective="capital-cost")), time_limit=600)
    assert result.status == "optimal" and result.objective == pytest.approx(0.094936, abs=5e-7)


def test_a_finer_gap_rounds_again(pool_1000):
    result = solve(Problem(pool_1000, Deal(objective="capital-cost")), gap=3e-4)
    assert result.status == "optimal"


@pytest.mark.parametrize("objective", ["rating", "capital-cost"])
def test_a_tighter_gap_continues_the_same_run(objective, steps):
    rng = np.random.default_rng(0)
    pool = replace(
        draw_pool(600),
        notional=rng.lognormal(0, 1, 600),
        columns={"obligor": rng.integers(400, size=600)},
    )
    problem = Problem(
        pool, Deal(objective=objective, limit=[{"by": "obligor", "max_share": 0.015}])
    )
    steps(6000)
    runs = [solve(problem, gap=gap) for gap in (0.02, 1e-3, 1e-4)]
    assert runs[1].status == "optimal"
    for loose, tight in zip(runs, runs[1:], strict=False):
        for trace in ("trace", "bound_trace"):
            first, second = ([step[1:] for step in getattr(run, trace)] for run in (loose, tight))
            assert first == second[: len(first)]


@pytest.mark.parametrize("deal", [Deal(), Deal(objective="capital-cost"), MEZZANINE], ids=range(3))
def test_a_run_stopped_at_any_point_has_a_bound(deal, monkeypatch):
    problem = Problem(
        draw_pool(400, sectors=list("abc")),
        deal.replace(limit=[{"by": "sector", "max_share": 0.34}]),
    )
    final, found = solve(problem, gap=0.02), []

    def until_scored(search):
        if search.best is not None and search.evaluations >= allowed:
            raise OutOfTime
        return 60.0

    monkeypatch.setattr(Search, "time_left", until_scored)
    for allowed in (0, 3):  # noqa: B007
        found.append(solve(problem).lower_bound)
    assert -np.inf < found[0] < found[1] <= final.evaluation.score


def with_carbon(loans):
    carbon = np.random.default_rng(0).lognormal(4, 1, loans)
    return replace(draw_pool(loans), columns={"carbon": carbon})


class Green(Objective):
    name, averages, tail = "green", ("carbon",), 0.01
    directions = {"tranche_es": 1, "carbon": 1}

    def score(self, figures):
        return figures.tranche_es + figures.averages["carbon"] / 2000


def test_a_column_and_the_shortfall_serve_every_method(steps):
    problem = Problem(with_carbon(200), objective=Green())
    best = solve(problem, gap=0.005, time_limit=600)
    carbon = np.average(problem.pool.columns["carbon"], weights=problem.shares(best.selected))
    assert best.status == "optimal" and best.evaluation.further["carbon"] == pytest.approx(carbon)
    sort = solve(problem, "heuristic-el").objective
    steps(1500)
    for method in ("program1", "program3", "program4"):
        assert (
            best.lower_bound
            <= solve(problem, method, clusters=100).objective
            < (sort + best.objective) / 2
        )


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"directions": None}, "does not state the `directions`"),
        ({"directions": {"tranche_es": 1}}, "uses a figure that its `directions` leave out"),
        ({"directions": {"carbon": 1}}, "uses a figure that its `directions` leave out"),
        (
            {"directions": {"tranche_es": 1, "carbon": -1}},
            "moves against its `directions` in carbon",
        ),
        ({"score": lambda self, f: -f.averages["carbon"]}, "does not state the `directions`"),
    ],
)
def test_directions_that_cannot_be_trusted_give_no_bound(changes, note):
    result = solve(Problem(with_carbon(30), objective=type("Mine", (Green,), changes)()))
    assert result.lower_bound is None and note in result.notes[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"directions": {"tranche_els": 1}}, "Did you mean 'tranche_e[ls]'"),
        ({"directions": {"carbon": "up"}}, "take 1 or -1"),
        ({"tail": 99}, "share of outcomes"),
        ({"tail": None}, "needs a `tail`"),
        ({"averages": ("carbn",)}, "Did you mean 'carbon'"),
    ],
)
def test_a_wrong_statement_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(with_carbon(30), objective=type("Mine", (Green,), changes)()))


def test_selecting_for_a_lumpy_pool_beats_the_large_pools_best(sba_pool):
    pool = sba_pool.take(np.arange(150))
    problem = Problem(pool, finite=True)
    result = solve(problem, gap=0.03, time_limit=600)
    assert problem.evaluate(solve(Problem(pool)).selected).score == pytest.approx(13.672, abs=0.01)
    assert result.status == "optimal" and result.objective <= 12.7


def test_a_finite_mezzanine_is_selected_for_and_bounded():
    pool = replace(draw_pool(150), notional=np.random.default_rng(0).lognormal(0, 1, 150))
    deal = Deal(attachments=[0.2, 0.4], sold=2)
    problem = Problem(pool, deal, finite=True)
    result = solve(problem, gap=0.05, time_limit=600)
    assert result.evaluation.score < problem.evaluate(solve(Problem(pool, deal)).selected).score
    assert 0 < result.lower_bound < result.evaluation.score
