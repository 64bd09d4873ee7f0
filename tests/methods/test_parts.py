"""The pieces that methods are made of, each against SciPy or enumeration."""

from dataclasses import replace
from itertools import islice
from unittest.mock import Mock

import mip
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize, rosen

from clolib.base.arrays import weighted_quantile
from clolib.base.errors import Infeasible
from clolib.deal import Deal
from clolib.methods import clustering, solve
from clolib.methods.engine import solver
from clolib.methods.engine.pricing import Decided, cheapest
from clolib.methods.engine.relaxation import Relaxation
from clolib.methods.engine.repair import repair
from clolib.methods.exhaustive import Completions
from clolib.methods.paper.screen import Screen
from clolib.methods.paper.simplex import nelder_mead
from clolib.methods.paper.subprogram import SubProgram
from clolib.methods.search import OutOfTime
from clolib.pool import Pool
from clolib.pool.draw import draw_pool
from clolib.problem import Problem

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(1, 5000), st.floats(0.001, 1), st.sampled_from([3, 10**9]))
def test_weighted_quantile_is_that_of_a_sort(seed, count, mass, kinds):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(kinds, size=count) * 1.0, rng.dirichlet(np.ones(count))
    order = np.argsort(values)
    place = min(np.searchsorted(weights[order].cumsum(), mass), count - 1)
    assert weighted_quantile(values, weights, mass) == values[order[place]]


@given(SEEDS, st.floats(0.05, 1), st.floats(0, 0.9), st.floats(-1, 1))
def test_cheapest_is_the_optimum_of_the_fractional_program(seed, floor, held, paid):
    rng = np.random.default_rng(seed)
    cost, size = rng.normal(size=20), rng.dirichlet(np.ones(20)) * (1.001 - held)
    exact = linprog(  # in x = y s and s = 1 / total
        np.r_[cost, paid],
        np.c_[np.eye(20), -size],
        np.zeros(20),
        [np.r_[np.ones(20), held]],
        [1],
        [(0, None)] * 20 + [(0, 1 / floor)],
    )
    assert cheapest(cost, size, floor, held, paid)[0] == pytest.approx(exact.fun, abs=1e-7)


@pytest.mark.parametrize("shift", [-1, 0, 1])
def test_the_relaxation_solves_the_whole_lp(shift):
    pool = draw_pool(600, sectors=list("abcdefgh"))
    limits = [
        {"by": "sector", "max_share": 0.135, "min_taken": 0.7},
        {"average": "pd", "min": 0.034},
    ]
    rows = Problem(pool, Deal(limit=limits)).rows
    cost = 50 * pool.pd * pool.lgd - 1 + shift
    matrix = (rows.matrix.toarray() + rows.total[:, None]) * pool.portion
    exact = linprog(cost * pool.portion, -matrix, -rows.least, bounds=(0, 1))
    ours = Relaxation(rows).minimise(cost)
    assert cost @ (ours.weights * pool.portion) == pytest.approx(exact.fun, abs=1e-6)
    assert rows.slack(ours.weights * pool.portion).min() > -1e-8


@pytest.mark.parametrize("seed", range(4))
def test_repair_moves_the_least_notional(seed):
    pool, everything = draw_pool(12, seed, sectors=["a", "b"]), np.ones(12, dtype=bool)
    problem = Problem(pool, Deal(min_share=0.3, limit=[{"by": "sector", "max_share": 0.53}]))
    repaired = repair(problem.limits, everything, np.zeros(12))
    ways = Completions(problem.rows, Decided.forced(problem.rows))
    least = 1 - max(ways.selection(way) @ pool.portion for way in range(len(ways)))
    assert ~repaired @ pool.portion == pytest.approx(least, abs=0.1 * np.median(pool.portion))
    assert problem.evaluate(repaired).feasible


def test_the_limits_named_are_a_smallest_clash():
    pool = draw_pool(300, sectors=["a", "b", "c"])
    limits = [
        {"by": "sector", "max_share": 0.6},
        {"average": "maturity", "max": 3.8},
        {"average": "lgd", "max": 0.9},
    ]
    with pytest.raises(Infeasible) as error:
        solve(Problem(pool, Deal(limit=limits, must_include=["L0001"])), "heuristic-el")
    assert str(error.value).startswith(
        "No selection meets all of these: at least 75% of the notional is selected; "
        "the average maturity is at most 3.8. Dropping any one"
    )
    with pytest.raises(
        Infeasible, match="^No selection exists in which each sector is at most 30%"
    ):
        solve(Problem(pool, Deal(limit=[{"by": "sector", "max_share": 0.3}])))


def test_a_clash_that_only_whole_loans_have():
    half = [0.5] * 3
    pool = Pool([1, 3, 9], half, half, half, half, columns={"g": list("abb")})
    with pytest.raises(Infeasible, match="each g is at most 60%"):
        solve(Problem(pool, Deal(min_share=0.1, limit=[{"by": "g", "max_share": 0.6}])))


def test_cbc_is_not_believed_when_it_calls_a_time_out_infeasible(monkeypatch):
    clock = iter(range(0, 1000, 10))
    monkeypatch.setattr(solver, "perf_counter", lambda: next(clock))
    monkeypatch.setattr(mip.Model, "optimize", lambda *_, **__: mip.OptimizationStatus.INFEASIBLE)
    monkeypatch.setattr(solver, "seconds_left", Mock(side_effect=[5.0] * 4 + [OutOfTime]))
    program = solver.Program(np.ones(1), np.ones(2), whole=True)
    with pytest.raises(OutOfTime):
        program.solve()


def test_a_relaxed_lp_on_cbc_keeps_to_its_tolerance():
    """At CBC's own tolerance of 1e-6, x = 1 would pass for x >= 1 + 1e-7."""
    program = solver.Program(np.ones(2), np.ones(3))
    row = program.add_row(np.ones(2), 2)
    assert program.solve() == pytest.approx([1, 1])
    row.rhs = 2 + 1e-7
    assert program.solve() is None


def test_a_false_infeasibility_from_cbc_is_overruled(monkeypatch):
    monkeypatch.setattr(solver.Program, "solve", lambda *_: None)
    problem = Problem(draw_pool(30), Deal(limit=[{"average": "maturity", "max": 5}]))
    assert solve(problem, "heuristic-maturity").evaluation.feasible


@pytest.mark.parametrize("dof", [None, 10])
def test_the_subprogram_is_the_papers_with_a_slack_for_every_node(dof):
    problem = Problem(draw_pool(60), Deal(loss={"dof": dof}))
    size, (weights, losses) = problem.pool.portion, problem.loss.nodes(100)
    targets = problem.traits[1:] @ size * [1.02, 0.9]
    floors = np.vstack([size, problem.traits[1:] * size])
    exact = linprog(
        np.r_[np.zeros(60), 1e4 * weights],
        np.block([[losses * size, -np.eye(len(weights))], [-floors, np.zeros((3, len(weights)))]]),
        0.75 * np.r_[np.full(len(weights), 0.2), -1, -targets],
        bounds=[(0, 1)] * 60 + [(0, None)] * len(weights),
    )
    ours = SubProgram(problem, problem.rows, 100, 1.0, np.ones(60)).relax(targets)
    loss = weights @ np.maximum(losses @ (ours * size) - 0.75 * 0.2, 0)
    assert 1e4 * loss == pytest.approx(exact.fun, rel=1e-5)


@pytest.mark.parametrize(
    "terms", [{}, {"objective": "capital-cost"}, {"loss": {"dof": 5}}, {"sold": 2}]
)
def test_the_screen_is_nearly_exact(terms):
    problem = Problem(draw_pool(100), Deal(**terms))
    population = (np.random.default_rng(0).random((5, 100)) < 0.75) * 1.0
    exact = [problem.evaluate(weights).score for weights in population]
    assert Screen(problem, problem.capital_rules(problem.pool.portion))(
        population
    ) == pytest.approx(exact, rel=1e-3)


def test_the_simplex_takes_scipys_steps():
    def function(x):
        return rosen(8 * x - 3)

    start, ours, theirs = np.array([0.4, 0.45, 0.42]), [], []
    simplex = np.vstack([start, start + 0.02 * np.eye(3)])
    for point in islice(nelder_mead(lambda xs: np.array([*map(function, xs)]), start, 0.02), 1, 60):
        ours.append(point.copy())
    options = {"initial_simplex": simplex, "maxiter": 60}
    minimize(function, start, method="Nelder-Mead", callback=theirs.append, options=options)
    assert np.array(ours) == pytest.approx(np.array(theirs))


@pytest.mark.parametrize("pairs", [30_000_000, 2000])
def test_clusters_stay_within_sectors_and_project_nearest_first(monkeypatch, pairs):
    monkeypatch.setattr(clustering, "_PAIRS", pairs)  # the smaller takes the path of large pools
    pool = draw_pool(600, sectors=["A", "B"])
    clusters = clustering.cluster(
        Problem(pool, Deal(loss={"sectors": "duellmann-masschelein"})), 30
    )
    weights = np.random.default_rng(0).random(30)
    selected = clusters.project(weights)
    assert len(clusters.centroids) == 30
    assert clusters.centroids.portion @ clusters.centroids.lgd == pytest.approx(
        pool.portion @ pool.lgd
    )
    for q, weight in enumerate(weights):
        member = clusters.labels == q
        assert len(set(pool.columns["sector"][member])) == 1
        taken, wanted = pool.portion[member & selected], weight * pool.portion[member].sum()
        distance = clusters.distance[member & selected]
        assert taken.sum() - taken[distance.argmax()] < wanted <= taken.sum()
        assert distance.max() <= clusters.distance[member & ~selected].min(initial=np.inf)


def test_no_cluster_crosses_a_group_that_can_reach_its_cap():
    groups = np.array(["large"] * 200 + [f"small {k % 40}" for k in range(400)])
    pool = replace(draw_pool(600), columns={"g": groups})
    clusters = clustering.cluster(Problem(pool, Deal(limit=[{"by": "g", "max_share": 0.2}])), 30)
    assert not set(clusters.labels[:200]) & set(clusters.labels[200:])
    assert len(clusters.centroids) == 30  # so the 40 small groups were not kept apart


def test_default_clusters():
    sizes = [1, 200, 1000, 2000, 10_000, 10**6]
    assert [*map(clustering.default_clusters, sizes)] == [1, 40, 200, 500, 2500, 2500]
