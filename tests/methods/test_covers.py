"""The rows that whole loans obey under a cap on each obligor."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clolib.base.errors import Infeasible
from clolib.deal import Deal
from clolib.limits.size import size_rows
from clolib.methods import solve
from clolib.methods.engine.covers import with_covers, without_covers
from clolib.pool.draw import draw_pool
from clolib.problem import Problem
from clolib.rows import TOLERANCE


def capped(notional, obligors, cap, floor):
    pool = replace(draw_pool(len(notional)), notional=notional, columns={"obligor": obligors})
    return pool, Deal(min_share=floor, limit=[{"by": "obligor", "max_share": cap}])


def holds(rows, taken):
    return rows.slack(taken).min(axis=-1) >= -TOLERANCE


@given(st.integers(0, 10**6))
def test_no_feasible_selection_breaks_a_cover(seed):
    rng = np.random.default_rng(seed)
    whole = rng.random() < 0.5  # whole amounts land exactly on a cap or the floor
    notional = rng.integers(1, 6, 12) if whole else rng.lognormal(0, 1, 12)
    obligors = rng.integers(rng.integers(2, 9), size=12)
    pool, deal = capped(notional, obligors, rng.choice([0.25, 0.4, 0.5, 0.75]), 0.5)
    taken = (np.arange(1, 2**12)[:, None] >> np.arange(12) & 1) * pool.portion
    rows = Problem(pool, deal).rows
    assert np.array_equal(holds(with_covers(rows), taken), holds(rows, taken))
    low, high = np.sort(rng.choice(taken.sum(axis=1)[taken.sum(axis=1) >= 0.5], 2))
    inside = (low - 1e-13 <= taken.sum(axis=1)) & (taken.sum(axis=1) <= high + 1e-13)
    assert np.array_equal(
        holds(with_covers(rows + size_rows(pool.portion, low, high)), taken),
        holds(rows, taken) & inside,
    )
    assert not np.any(
        holds(without_covers(rows + size_rows(pool.portion, 0.6)), taken) > holds(rows, taken)
    )


def test_a_cover_rules_out_part_of_a_loan_that_is_too_large():
    pool, deal = capped([30] + [10] * 7, list("abcdefgh"), cap=0.4, floor=0.5)
    rows = Problem(pool, deal).rows
    half_of_it = np.array([0.5, 1, 1, 1, 0.5, 0, 0, 0]) * pool.portion
    in_a_larger_deal = np.array([1, 1, 1, 1, 1, 1, 0, 0]) * pool.portion
    tighter = with_covers(rows)
    assert holds(rows, half_of_it) and not holds(tighter, half_of_it)
    assert holds(tighter, in_a_larger_deal)
    assert not holds(without_covers(rows), in_a_larger_deal)


@pytest.mark.parametrize("objective", ["rating", "capital-cost"])
def test_the_gap_closes_with_dozens_of_obligors_above_their_cap(objective):
    rng = np.random.default_rng(0)
    pool, deal = capped(rng.lognormal(0, 1, 2000), rng.integers(1000, size=2000), 0.005, 0.75)
    assert np.sum(np.bincount(pool.columns["obligor"], pool.portion) > 0.005 * 0.75) > 24
    result = solve(Problem(pool, deal.replace(objective=objective)), time_limit=600)
    assert result.status == "optimal" and result.evaluations < 400


def test_a_single_name_cap_and_the_floor_are_a_smallest_clash(sba_pool):
    deal = Deal(min_share=0.5, limit=[{"by": "id", "max_share": 0.005}])
    with pytest.raises(Infeasible, match="50% of the notional.*each id.*Dropping any one"):
        solve(Problem(sba_pool, deal), time_limit=120)


def test_a_loan_that_the_tolerance_lets_in_is_not_barred():
    pool, deal = capped([1 + 2e-11, 1, 1, 1], list("abcd"), cap=0.25, floor=0.5)
    rows = Problem(pool, deal).rows
    assert holds(rows, pool.portion) and holds(
        without_covers(rows + size_rows(pool.portion, 1)), pool.portion
    )
