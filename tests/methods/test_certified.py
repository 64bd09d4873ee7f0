import runpy
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clolib import life
from clolib.base.bounds import LONGEST
from clolib.base.errors import Infeasible
from clolib.deal import Deal
from clolib.loss import FactorModel, Tangent
from clolib.methods import solve
from clolib.methods.certified.box import Box
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.proof import Proof
from clolib.methods.certified.tangents import Tangents
from clolib.methods.engine.relaxation import Relaxation
from clolib.methods.exhaustive import best_of_all
from clolib.methods.search import OutOfTime, Search, Settings
from clolib.objectives import Figures
from clolib.pool.draw import draw_pool
from clolib.problem import Problem

CASES = runpy.run_path(str(Path(__file__).with_name("random_deals.py")))
OBJECTIVES = ["rating", "capital-cost"]
ORDERS = st.sampled_from(["junior-first", "senior-first"])


@pytest.mark.parametrize("seed", [*range(60), *range(100_000, 100_040), *range(200_000, 200_030)])
def test_small_pools_get_their_true_best_and_a_true_bound(seed):
    assert CASES["check"](seed).startswith(("optimal", "infeasible"))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_reference_optima_lie_between_the_bound_and_the_selection(reference, objective):
    for case in reference["drawn_pools"]:
        result = solve(Problem(draw_pool(case["loans"], case["seed"]), Deal(objective=objective)))
        assert result.status == "optimal" and 0 <= result.gap <= 1e-3
        assert result.lower_bound <= case[objective] <= result.objective * (1 + 1e-4)
        assert result.gap == pytest.approx(1 - result.lower_bound / result.objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_descent_reaches_the_relaxed_optimum(reference, pool_1000, objective):
    problem = Problem(pool_1000, Deal(objective=objective))
    descent = Descent(Tangents(Search(problem, Settings())), problem.rows, 1e-4)
    descent.improve(descent.tangents.at(np.ones(1000)))
    expected = reference["pool_1000"]["relaxed_optimum"][objective]
    assert descent.relaxed == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("objective", "known"), [("rating", 10.0455), ("capital-cost", 0.013817)])
def test_real_loans_under_caps(sba_pool, objective, known):
    limits = [{"by": column, "max_share": 0.12} for column in ("sector", "region")]
    result = solve(Problem(sba_pool, Deal(objective=objective, limit=limits)))
    assert result.gap <= 1e-3 and result.lower_bound < known


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("loans", [12, 400])
def test_a_bound_set_too_high_is_not_proved(objective, loans):
    problem = Problem(draw_pool(loans), Deal(objective=objective))
    known = solve(problem).objective

    class Stubborn(Search):
        """Claims that nothing scores below 1.02 times a known selection, whatever it is shown."""

        score = 1.02 * known

        def time_left(self):
            if self.evaluations > 80:
                raise OutOfTime
            return 60.0

    search = Stubborn(problem, Settings())
    descent = Descent(Tangents(search), problem.rows, 1e-3)
    with suppress(OutOfTime):
        Proof(descent, few=0).run(np.ones(loans))
    assert 0.8 * known < search.bound_trace[-1].score <= known


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_whatever_the_lp_answers(monkeypatch, seed):
    rng, propose = np.random.default_rng(seed), Relaxation.propose

    def careless(self, planes, scale, *box):
        answer = propose(self, planes, scale, *box)
        if not box:
            return answer
        return answer._replace(
            value=answer.value + scale * rng.normal(0, 0.01),
            tie_prices=answer.tie_prices * rng.lognormal(0, 0.1, len(answer.tie_prices)),
            row_prices=answer.row_prices * rng.lognormal(0, 0.3),
        )

    monkeypatch.setattr(Relaxation, "propose", careless)
    deal = Deal(objective=OBJECTIVES[seed % 2], limit=[{"by": "sector", "min_taken": 0.7}])
    problem = Problem(draw_pool(8, seed, sectors=["a", "b"]), deal)
    result = solve(problem, CASES["by_branching"], gap=0.02)
    assert result.lower_bound <= problem.evaluate(best_of_all(problem)).score


@given(st.floats(0.1, 40), st.floats(0.002, 0.5), st.floats(0, 0.9), st.floats(0, 10), ORDERS)
def test_the_wal_bends_no_more_than_derived(wam, wac, attachment, psa, order):
    def wal(maturity, rate):
        return life.tranche_wal(maturity, rate, attachment, 1, psa, order)

    steps = np.array([0.01 * wam, 0.001])
    around = np.array([-1, 0, 1])
    lines = [wal(wam + around * steps[0], wac), wal(wam, wac + around * steps[1])]
    for line, step, bound in zip(
        lines, steps, life.wal_curvature(*([wam, wac] + steps), psa), strict=True
    ):
        assert line[0] <= line[1] <= line[2]
        assert -(line @ [1, -2, 1]) / step**2 <= bound + 1e-6


@given(st.integers(0, 10**6), st.sampled_from(OBJECTIVES), ORDERS)
def test_a_box_bounds_every_point_inside(pool_12, seed, objective, order):
    rng = np.random.default_rng(seed)
    deal = Deal(objective=objective, repayment=order, psa=rng.uniform(0, 4), attachments=[0.1])
    problem = Problem(pool_12, deal.replace(rating_b=rng.uniform(0, 10)))
    low = rng.uniform([0.1, 0.5, 0], [0.2, 20, 0.1])
    high = low + np.array([0.1, 10, 0.1]) * 10 ** rng.uniform(-3, 0, 3)
    ranges = dict(zip(problem.averages, np.c_[low, high], strict=True))
    box = Box(problem, ranges | {LONGEST: (0, np.inf)})
    place = rng.beta(0.4, 0.4, (3, 2000))
    points = low[:, None] + (high - low)[:, None] * place
    level, slopes = rng.uniform(0, 0.003), rng.normal(0, 0.001, 3)
    figures = Figures.of(
        0.9, problem.values(points, problem.rule, tranche_el=np.maximum(level + slopes @ place, 0))
    )
    wal = box.heights["tranche_wal"]
    plane = wal[0] + (wal[[4, 2, 1]] - wal[0]) @ place
    assert np.all(figures.tranche_wal <= np.minimum(plane, box.planes["tranche_wal"].peak))
    cut = level + slopes @ (box.corners > low[:, None])
    assert box.least(cut) <= problem.objective.score(figures).min()


def test_stopped_early_it_returns_the_bound_so_far(pool_1000, monkeypatch):
    def until_a_bound(search):
        if search.bound_trace:
            raise OutOfTime
        return 60.0

    problem = Problem(pool_1000, Deal(objective="capital-cost"))
    final = solve(problem)
    monkeypatch.setattr(Search, "time_left", until_a_bound)
    early = solve(problem)
    assert early.status == "time-limit" and 0 < early.lower_bound < final.lower_bound


def test_a_lower_tranche_gets_its_best(pool_12):
    problem = Problem(pool_12, Deal(sold=2))
    result = solve(problem)
    assert (result.selected == best_of_all(problem)).all()
    assert (result.status, result.lower_bound, result.gap) == (
        "optimal",
        result.evaluation.score,
        0,
    )


def test_a_lower_tranche_that_releases_nothing_is_proved_infeasible(pool_12):
    with pytest.raises(Infeasible, match="releases capital"):
        solve(Problem(pool_12, Deal(objective="capital-cost", attachments=[0.01], sold=1)))


def test_a_bound_that_a_selection_beats_is_withheld():
    class Overstated(FactorModel):
        def __init__(self, pool):
            super().__init__(pool.lifetime_pd, pool.lgd, np.full(len(pool), 0.4))

        def tangent(self, shares, level):
            return Tangent(super().tangent(shares, level).slope, error=-1e-5)

    result = solve(Problem(draw_pool(200), loss=Overstated))
    assert result.lower_bound is None and "bounds is wrong" in result.notes[-1]


def test_margins_tell_the_loans_in_from_the_loans_out(pool_1000):
    result = solve(Problem(pool_1000))
    assert np.mean((result.margins < 0) == result.selected) > 0.98


def test_pools_that_cannot_lose_or_rate_below_zero():
    for attachment in (0.35, 0.9):
        result = solve(Problem(draw_pool(300), Deal(attachments=[attachment])))
        assert result.status == "optimal" and result.objective == 0
        assert result.gap == pytest.approx(result.evaluation.score - result.lower_bound)


def test_loans_just_too_large_for_a_single_name_cap_are_branched_on():
    pool = draw_pool(500)
    notional = pool.notional.copy()
    notional[np.argsort(pool.lgd * pool.pd)[:4]] = 40
    cap = 0.97 * 40 / (0.75 * notional.sum())
    deal = Deal(limit=[{"by": "id", "max_share": cap}])
    assert solve(Problem(replace(pool, notional=notional), deal)).status == "optimal"


def test_rounding_frees_more_loans_where_many_single_name_caps_bind():
    obligors = np.random.default_rng(0).integers(8000, size=20_000).astype(str)
    pool = replace(draw_pool(20_000), columns={"obligor": obligors})
    problem = Problem(pool, Deal(limit=[{"by": "obligor", "max_share": 0.0005}]))
    search = Search(problem, Settings(time_limit=600))
    descent = Descent(Tangents(search), problem.rows, 1e-3)
    descent.improve(descent.tangents.at(solve(problem, "heuristic-el").selected * 1.0))
    descent.insist()
    assert search.score < 1.02 * descent.relaxed
