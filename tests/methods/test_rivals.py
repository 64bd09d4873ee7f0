from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from clolib import Deal, Infeasible, InputError, NoSelection, Pool, Problem, draw_pool, solve
from clolib.loss import LargePoolModel, LossModel, Tangent
from clolib.methods import HEURISTICS, METHODS, RIVALS
from clolib.methods.engine.repair import repair
from clolib.methods.exhaustive import best_of_all
from clolib.methods.heuristics import fill
from clolib.methods.sorts import loss_over_capital, tail_loss

OBJECTIVES = ["rating", "capital-cost"]


def test_the_rivals_run_only_by_name():
    assert list(RIVALS) == ["heuristic-tail", "heuristic-ratio", "scenario-lp"]
    assert not set(RIVALS) & {*METHODS, *HEURISTICS}
    with pytest.raises(InputError, match="scenario-lp"):
        solve(Problem(draw_pool(5)), "scenario_lp")


@pytest.mark.parametrize("loans", [50, 5000])
def test_the_tail_loss_is_the_mean_over_the_worst_hundredth_of_the_factor(loans):
    problem = Problem(draw_pool(loans))
    exact = integrate.quad_vec(
        lambda z: problem.loss.conditional_loss(z) * stats.norm.pdf(z), -9, stats.norm.ppf(0.01)
    )[0]
    assert tail_loss(problem) == pytest.approx(exact / 0.01, rel=5e-3)


def test_under_a_t_copula_the_worst_states_depend_on_the_scale_too():
    problem, rng = Problem(draw_pool(20), Deal(loss={"dof": 4})), np.random.default_rng(0)
    z, scale = rng.normal(size=200_000), np.sqrt(rng.chisquare(4, 200_000) / 4)
    losses = problem.loss.conditional_loss(z, scale)
    worst = np.argsort(losses @ problem.pool.portion)[-2000:]
    assert tail_loss(problem) == pytest.approx(losses[worst].mean(axis=0), rel=0.03)


def test_a_loan_without_capital_comes_last():
    pool = Pool(np.ones(3), [0.5, 0.9, 0.5], np.full(3, 5), [1, 0.2, 0.01], np.full(3, 0.05))
    assert list(np.argsort(loss_over_capital(Problem(pool)))) == [2, 1, 0]


@pytest.mark.parametrize(
    ("objective", "method", "within"),
    [
        ("rating", "heuristic-tail", 0.02),
        ("capital-cost", "heuristic-ratio", 0.02),
        ("rating", "scenario-lp", 0.002),
        ("capital-cost", "scenario-lp", 0.002),
    ],
)
def test_each_ends_near_the_optimum_of_its_objective(
    reference, pool_1000, objective, method, within
):
    result = solve(Problem(pool_1000, Deal(objective=objective)), method)
    optimum = reference["pool_1000"]["relaxed_optimum"][objective]
    assert 0.9999 < result.objective / optimum < 1 + within
    assert result.status == "finished" and not result.notes


DEALS = {
    "plain": {},
    "a floor on the rate": {"limit": [{"average": "rate", "min": 0.019}]},
    "caps": {"limit": [{"by": "sector", "max_share": 0.6}]},
    "quotas": {"limit": [{"by": "sector", "min_taken": 0.6}]},
    "whole borrowers": {"limit": [{"by": "obligor", "all_or_none": True}]},
    "the two largest": {"limit": [{"by": "obligor", "top": 2, "max_share": 0.55}]},
    "mezzanine": {"attachments": [0.05, 0.3], "sold": 2},
    "junior": {"attachments": [0.3], "sold": 1},
    "moving LGD": {"loss": {"lgd_correlation": 0.2}},
    "loan by loan": {"life": "loan-by-loan"},
}


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("deal", DEALS)
def test_against_enumeration(deal, objective):
    pool = draw_pool(10, seed=1, sectors=["A", "B"])
    pool = replace(pool, columns={**pool.columns, "obligor": np.array(list("aabbcdefgh"))})
    problem = Problem(pool, Deal(objective=objective, **DEALS[deal]))
    best = problem.evaluate(best_of_all(problem)).score
    scores = {}
    for method in RIVALS:
        result = solve(problem, method)
        assert result.evaluation == problem.evaluate(result.selected) and result.evaluation.feasible
        scores[method] = result.evaluation.score
    assert best <= min(scores.values())
    assert scores["scenario-lp"] <= best + 0.03 * abs(best)  # one loan is a tenth of the pool


def test_the_size_of_the_senior(pool_1000):
    problem = Problem(pool_1000, Deal(objective="senior-size", target_el=2e-5))
    bound = solve(problem).lower_bound
    assert bound <= solve(problem, "scenario-lp").objective < 1.002 * bound
    assert solve(problem, "heuristic-tail").objective < 1.005 * bound


def test_under_the_worst_case_the_tail_sort_goes_by_the_worst_stress():
    pool = draw_pool(30, sectors=["A", "B"])
    deal = Deal(stress=[{"where": {"sector": ["A"]}, "pd_times": 2}], worst_case=True)
    stressed = Problem(deal.stress[0].apply(pool))
    assert tail_loss(Problem(pool, deal)) == pytest.approx(tail_loss(stressed), rel=5e-3)


def test_a_sort_that_breaks_a_limit_gets_more_than_the_nearest_repair(pool_1000):
    problem = Problem(pool_1000, Deal(limit=[{"average": "rate", "min": 0.018}]))
    key = tail_loss(problem)
    nearest = repair(problem.limits, fill(problem, key), key)
    result = solve(problem, "heuristic-tail")
    assert result.objective < 1.01 * solve(problem).lower_bound
    assert problem.evaluate(nearest).score > 1.1 * result.objective
    assert "linear program" in result.notes[0]


@pytest.mark.parametrize("method", RIVALS)
def test_limits_that_clash_are_named(method):
    problem = Problem(draw_pool(30), Deal(limit=[{"average": "maturity", "min": 20}]))
    with pytest.raises(Infeasible, match="maturity"):
        solve(problem, method)


@pytest.mark.parametrize("method", RIVALS)
def test_a_sale_that_releases_no_capital(method):
    problem = Problem(draw_pool(30), Deal(objective="capital-cost", attachments=[0.6]))
    with pytest.raises(Infeasible if method == "scenario-lp" else NoSelection, match="releases"):
        solve(problem, method)


@pytest.mark.parametrize("method", RIVALS)
def test_on_a_finite_pool_a_rival_chooses_as_on_its_limit(method):
    large, finite = (Problem(draw_pool(15), finite=flag) for flag in (False, True))
    assert list(solve(finite, method).selected) == list(solve(large, method).selected)


class TwoStates(LargePoolModel):
    """In one year in twenty, loans default five times as often. Its tangents give no chance."""

    def __init__(self, pool):
        self.losses = np.outer([1, 5], pool.lgd * pool.lifetime_pd)

    def nodes(self, count):
        return np.array([0.95, 0.05]), self.losses

    def tangent(self, shares, level):
        counted = self.nodes(2)[0] * (self.losses @ shares > level)
        return Tangent(counted @ (self.losses - level), 0.0)


def test_a_large_pool_model_of_ones_own():
    problem = Problem(draw_pool(10), loss=TwoStates)
    assert list(np.argsort(tail_loss(problem))) == list(np.argsort(problem.loss.losses[1]))
    assert list(solve(problem, "scenario-lp").selected) == list(best_of_all(problem))


def test_a_model_without_states_is_refused_by_the_tail_sort():
    class Flat(LossModel):
        def __init__(self, pool):
            pass

        def tranche_el(self, shares, attachment, detachment):
            return 0.01

    with pytest.raises(InputError, match="has no `tangent`"):
        solve(Problem(draw_pool(10), loss=Flat), "heuristic-tail")


@pytest.mark.parametrize("loans", [6, 2500])
@pytest.mark.parametrize("pd", [0, 1])
def test_the_tail_loss_of_a_pool_that_loses_the_same_in_every_state(pd, loans):
    problem = Problem(replace(draw_pool(loans), pd=np.full(loans, pd)))
    assert tail_loss(problem) == pytest.approx(pd * problem.pool.lgd)
