"""A target for the relief of RWA: against enumeration, and against a deal of a fixed size."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from clolib import Deal, Infeasible, InputError, NoSelection, Problem, draw_pool, evaluate, select
from clolib.outcome.regulation import weighted_assets

SALE = {"conventions": "market", "attachments": [0.01, 0.2], "sold": 2}
CAP = [{"by": "sector", "max_share": 0.6}]


def book(count, seed=0):
    pool, rng = draw_pool(count, seed, sectors=list("AB")), np.random.default_rng(seed)
    columns = pool.columns | {"risk_weight": rng.choice([0.5, 1, 1.5], count)}
    return replace(pool, notional=rng.uniform(1, 4, count), pd=pool.pd / 3, columns=columns)


def every_sale(pool, deal):
    """Return the relief and the premium of each selection that meets the limits, with no target."""
    problem = Problem(pool, Deal(**deal, objective="capital-cost", min_share=1e-6), finite=False)
    for flags in list(product([False, True], repeat=len(pool)))[1:]:
        of = problem.evaluate(selected := np.array(flags))
        if of.feasible:
            assets = weighted_assets(problem, selected, of)
            spread = deal.get("coupon") or 0.0004 + of.tranche_el / of.tranche_wal
            sold = 0.19 * problem.deal.protected * (pool.notional @ selected)
            yield assets["rwa_before"] - assets["rwa_after"], spread * sold


@pytest.mark.parametrize(
    ("seed", "terms"),
    [
        (0, {"coupon": 0.1}),
        (1, {"coupon": 0.1, "limit": CAP, "retention": "each-loan"}),
        (2, {"coupon": 0.1, "capital": "sec-sa", "horizon": 3}),
        (3, {"coupon": 0.1, "horizon": 3}),
        (4, {"limit": CAP}),
    ],
)
def test_the_least_premium_and_its_bound_agree_with_enumeration(seed, terms):
    pool, deal = book(8, seed), SALE | terms
    relief, premium = np.array(list(every_sale(pool, deal))).T
    for target in relief.max() * np.array([0.4, 0.8]):
        found = select(pool, deal | {"min_rwa_relief": target}, gap=1e-5, finite=False)
        least = premium[relief >= target].min()
        assert found.rwa_before - found.rwa_after >= target * (1 - 1e-12)
        assert found.lower_bound <= least <= found.objective * (1 + 1e-9)
        if "coupon" in terms:
            assert found.status == "optimal" and found.objective == pytest.approx(least)


def test_a_large_deal_just_meets_its_target_and_no_smaller_one_does():
    pool, deal = book(1500), SALE | {"coupon": 0.1, "limit": CAP, "capital": "sec-sa"}
    found = select(pool, deal | {"min_rwa_relief": 800}, gap=0.01)
    assert (found.status, found.objective_name) == ("optimal", "premium")
    assert 800 <= found.rwa_before - found.rwa_after < 810
    assert found.objective == pytest.approx(0.1 * 0.19 * found.notional)
    size = {"min_notional": 0.97 * found.notional, "max_notional": 0.98 * found.notional}
    smaller = select(pool, deal | size, objective="capital-cost", gap=0.01)
    assert smaller.rwa_before - smaller.rwa_after < 800
    short = evaluate(pool, smaller, deal | {"min_rwa_relief": 800})
    assert short.violations == ["the relief of risk-weighted assets is at least 800"]
    assert short.tests[0]["value"] == pytest.approx(smaller.rwa_before - smaller.rwa_after)


def test_a_top_up_adds_the_heaviest_loans_and_its_margins_agree():
    pool, deal = book(300), SALE | {"coupon": 0.1, "min_rwa_relief": 200, "capital": "sec-sa"}
    deal["attachments"] = [0.01, 0.6]  # so thick that more capital always frees more
    found = select(pool, deal, held=list(pool.id[:30]), gap=0.01)
    assert found.selected[:30].all() and 200 <= found.rwa_before - found.rwa_after < 203
    assert not found.selected[30:][pool.columns["risk_weight"][30:] < 1].any()
    assert found.reasons.why.str.contains("though its margin").mean() < 0.02


def test_a_floor_that_the_deal_states_still_holds():
    deal = SALE | {"coupon": 0.1, "min_rwa_relief": 10, "min_notional": 300, "capital": "sec-sa"}
    assert 300 <= select(book(300), deal, gap=0.01).notional < 304


@pytest.mark.parametrize(("ceiling", "target"), [(None, 1e4), (12, 11), (None, 17)])
def test_a_target_out_of_reach_is_refused_with_the_most_that_was_found(ceiling, target):
    pool, deal = book(8), SALE | {"coupon": 0.1, "limit": CAP, "max_notional": ceiling}
    most = max(relief for relief, _ in every_sale(pool, deal))
    with pytest.raises(Infeasible) as refusal:
        select(pool, deal | {"min_rwa_relief": max(target, 1.01 * most)}, finite=False)
    said = float(re.search(r"found is ([\d.]+\d)", str(refusal.value))[1])
    assert 0.9 * most <= said <= most + 0.005


def test_a_heuristic_meets_a_target_or_says_what_it_reached():
    deal = SALE | {"coupon": 0.1, "min_rwa_relief": 200}
    found = select(book(300), deal, method="heuristic-capital")
    assert 200 <= found.rwa_before - found.rwa_after < 206
    with pytest.raises(NoSelection, match="most relief"):
        select(book(300), deal | {"min_rwa_relief": 1e3}, method="heuristic-capital")


@pytest.mark.parametrize(
    ("terms", "cause"), [({"capital": "paper"}, "sec-irba"), ({"objective": "rating"}, "Drop")]
)
def test_a_target_needs_a_regulation_and_its_own_objective(terms, cause):
    with pytest.raises(InputError, match=cause):
        select(book(8), SALE | {"min_rwa_relief": 1} | terms)
