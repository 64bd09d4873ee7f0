"""A part keeps its parent's bound while it keeps the formulas, and never gives a false one."""

from dataclasses import replace

import numpy as np
import pytest

from clolib import Deal, Problem, draw_pool, solve
from clolib.loss import FactorModel
from clolib.objectives import CapitalCost, Rating

#: One loan more than the certified method enumerates, so the bound comes from the parts.
LOANS = 17
DEAL = Deal(min_share=0.9, attachments=[0.05])


def test_a_rating_that_prefers_short_lives_is_not_certified_falsely(enumerate_best):
    pool = replace(draw_pool(LOANS, seed=20), maturity=np.linspace(1, 12, LOANS))
    problem = Problem(pool, DEAL.replace(min_share=0.8), objective=Rating(b=-3))
    result = solve(problem, gap=0.02)
    assert result.lower_bound is None or result.lower_bound <= enumerate_best(problem)
    assert result.lower_bound is not None or result.status != "optimal"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "objective",
    [
        Rating(b=-3),
        Rating(b=-30),
        Rating(a=0),
        Rating(a=-300),
        CapitalCost(alpha=-0.05),
        CapitalCost(beta=0),
        CapitalCost(beta=-0.5),
    ],
    ids=repr,
)
def test_any_coefficients_give_a_valid_bound_or_none(objective, seed, bounds, enumerate_best):
    problem = Problem(draw_pool(LOANS, seed), DEAL, objective=objective)
    result = solve(problem, gap=0.02)
    assert max(bounds, default=-np.inf) <= enumerate_best(problem)
    assert result.lower_bound is not None or f"objective {objective.name!r}" in result.notes[-1]


@pytest.mark.parametrize("parent", [Rating, CapitalCost])
def test_a_subclass_that_leaves_the_formula_alone_keeps_the_proof(parent):
    class Mine(parent):
        pass

    class Renamed(Mine):
        name = "renamed"

    pool = draw_pool(200)
    expected = solve(Problem(pool, DEAL, objective=parent()))
    for kind in (Mine, Renamed):
        result = solve(Problem(pool, DEAL, objective=kind()))
        assert (result.status, result.lower_bound) == ("optimal", expected.lower_bound)


class HalfScore:
    def score(self, figures):
        return super().score(figures) / 2


class HalfCost:
    def cost(self, figures):
        return super().cost(figures) / 2


class ShortLived(Rating):
    def score(self, figures):
        return super().score(figures) + figures.tranche_wal - 10


class Discounted(CapitalCost):
    def cost(self, figures):
        return super().cost(figures) * (1 - 5 * figures.wac)


@pytest.mark.parametrize(
    "parents",
    [
        (ShortLived,),
        (Discounted,),
        (HalfScore, Rating),
        (HalfScore, CapitalCost),
        (HalfCost, CapitalCost),
    ],
    ids=lambda parents: "-".join(parent.__name__ for parent in parents),
)
def test_an_objective_with_another_formula_inherits_no_bound(parents, bounds):
    objective = type("Mine", parents, {"name": "mine"})()
    result = solve(Problem(draw_pool(LOANS), DEAL, objective=objective))
    assert (result.status, result.lower_bound, bounds) == ("finished", None, [])
    assert "the objective 'mine'" in result.notes[-1]


class Gaussian(FactorModel):
    def __init__(self, pool):
        super().__init__(pool.lifetime_pd, pool.lgd, np.full(len(pool), 0.4))


class HalfLoss:
    def tranche_el(self, shares, attachment, detachment):
        return super().tranche_el(shares, attachment, detachment) / 2


class Insured(Gaussian):
    def excess(self, shares, level):
        return super().excess(shares, level + 0.01)


def test_a_loss_model_that_leaves_the_formulas_alone_keeps_the_proof(enumerate_best):
    problem = Problem(draw_pool(LOANS), DEAL, loss=Gaussian)
    result = solve(problem)
    assert result.status == "optimal" and result.lower_bound <= enumerate_best(problem)


@pytest.mark.parametrize("parents", [(HalfLoss, Gaussian), (Insured,)], ids=["mixin", "subclass"])
def test_a_loss_model_with_another_formula_inherits_no_bound(parents, bounds):
    result = solve(Problem(draw_pool(LOANS), DEAL, loss=type("Mine", parents, {})))
    assert (result.status, result.lower_bound, bounds) == ("finished", None, [])
    assert "the loss model" in result.notes[-1]
