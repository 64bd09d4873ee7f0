"""The objective senior-size, and a fixed coupon."""

import numpy as np
import pytest

from clolib import Deal, InputError, NoSelection, Pool, Problem, draw_pool, evaluate, select, solve
from clolib.base.arrays import subsets
from clolib.loss.sizing import lowest_attachment

SIZED = {"objective": "senior-size", "target_el": 2e-5}


@pytest.mark.parametrize(("loans", "finite"), [(400, False), (20, True)])
def test_the_senior_just_meets_its_target(loans, finite):
    pool = draw_pool(loans)
    outcome = select(pool, SIZED | {"attachments": [0.02, 0.9, 0.95]}, finite=finite, gap=0.05)
    at = outcome.objective
    assert outcome.attachments == [0.02, at] and outcome.lower_bound <= at
    for nudge, meets in ((0, True), (-1e-4, False)):
        fixed = evaluate(pool, outcome, {"attachments": [at + nudge]}, finite=finite)
        assert (fixed.tranche_el <= 2e-5) == meets
    assert outcome.tranche_el == pytest.approx(2e-5, rel=1e-3)
    if finite:  # a few loans need far more below the senior than their large-pool limit does
        assert evaluate(pool, outcome, SIZED).objective < at - 0.03


@pytest.mark.parametrize("loss", [{}, {"dof": 5}, {"lgd_correlation": 0.4}])
def test_the_plane_lies_below_every_selections_attachment(loss):
    problem = Problem(draw_pool(4), Deal(loss=loss))
    shares = [problem.shares(w) for w in subsets(4)[1:]]
    found = [lowest_attachment(problem.loss, x, 1e-3) for x in shares]
    planes = np.array([tangent.slope - tangent.error for _, tangent in found])
    below = np.array([at for at, _ in found]) - planes @ np.transpose(shares)
    assert below.min() >= 0 and np.diag(below).max() < 1e-4


@pytest.mark.parametrize("method", ["heuristic-el", "heuristic-tail", "program3", "program4"])
def test_other_methods_size_the_senior_too(method):
    problem = Problem(draw_pool(100), Deal(**SIZED))
    bound, result = solve(problem).lower_bound, solve(problem, method)
    assert bound <= result.objective <= 1.1 * bound and result.before_projection is None


def test_a_target_that_the_whole_pool_meets_needs_no_junior():
    outcome = select(draw_pool(50), SIZED | {"target_el": 0.5})
    assert (outcome.objective, outcome.attachments, outcome.status) == (0, [], "optimal")


def test_a_coupon_replaces_the_papers_spread():
    deal = {"objective": "capital-cost", "attachments": [0.01, 0.2], "sold": 2}
    pool = draw_pool(300)
    fixed, papers = select(pool, deal | {"coupon": 0.09}), select(pool, deal)
    assert fixed.objective == pytest.approx(0.09 * 0.19 / fixed.released)
    assert fixed.status == "optimal" and fixed.released > 1.01 * papers.released


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"objective": "senior-size"}, "needs `target_el`"),
        (SIZED | {"sold": 1}, "sells the senior"),
        ({"coupon": 9}, "less than or equal to 1"),
        ({"coupon": 0.09, "spread_beta": 1.0}, "stands in for"),
        ({"min_notional": 2.0, "max_notional": 1.0}, "above max_notional"),
    ],
)
def test_terms_that_do_not_fit_are_refused(terms, words):
    with pytest.raises(InputError, match=words):
        Deal(**terms)


def test_a_pool_with_no_senior_at_all_says_so():
    lost = Pool([1, 2], [1, 1], [5, 5], [1, 1], [0.05, 0.05])
    with pytest.raises(NoSelection, match="some senior tranche meets target_el"):
        solve(Problem(lost, Deal(**SIZED)), time_limit=2)
