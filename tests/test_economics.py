"""The cost over a deal's life, against a closed form and against running the deal day by day."""

from dataclasses import replace

import numpy as np
import pytest

from clolib import Deal, Pool, Problem
from clolib.outcome import economics

SALE = {"conventions": "market", "objective": "capital-cost", "coupon": 0.1, "sold": 2}
SALE |= {"attachments": [0.01, 0.12]}


def book(count):
    rng = np.random.default_rng(count)
    kinds = rng.choice(["bullet", "linear", "annuity"], count)
    return Pool(
        rng.lognormal(0, 0.5, count),
        rng.uniform(0.2, 0.6, count),
        rng.choice([1.5, 2, 3, 4.5, 7], count) + rng.random(count) * (kinds != "bullet"),
        rng.choice([0.003, 0.01, 0.03], count),
        rng.uniform(0.03, 0.07, count),
        columns={"amortisation": kinds, "risk_weight": rng.choice([0.5, 1.0], count)},
    )


def figures(pool, **deal):
    problem, selected = Problem(pool, Deal(**SALE | deal)), np.ones(len(pool), dtype=bool)
    return economics.summary(problem, selected, problem.evaluate(selected))


def test_bullets_of_one_maturity_under_sec_sa_cost_the_same_every_day():
    columns = {"risk_weight": np.ones(50)}
    pool = replace(book(50), maturity=np.full(50, 4.0), columns=columns)
    senior = 0.08 * (np.exp(-0.04 / 0.08) - np.exp(-0.92 / 0.08))  # Article 261, with K = 8%
    found = figures(pool, capital="sec-sa")
    assert found["lifetime_cost"] == pytest.approx(0.1 * 0.11 / (0.08 - 0.01 - senior))
    assert found["premium"] == pytest.approx(0.1 * 0.11 * pool.notional.sum())


def owed_at(pool, time):
    left, kinds = np.maximum(pool.maturity - time, 0), pool.columns["amortisation"]
    annuity = (1 - (1 + pool.rate) ** -left) / (1 - (1 + pool.rate) ** -pool.maturity)
    unit = np.select(
        [kinds == "bullet", kinds == "linear"], [left > 0, left / pool.maturity], annuity
    )
    return pool.notional * unit


@pytest.mark.parametrize(
    ("count", "deal"),
    [
        (40, {}),
        (40, {"repayment": "pro-rata"}),
        (40, {"horizon": 3, "capital": "sec-sa"}),
        (6000, {"capital": "sec-irba-stc"}),
    ],
)
def test_the_lifetime_cost_is_that_of_a_new_deal_on_the_loans_left_each_month(count, deal):
    pool, end = book(count), deal.get("horizon", 8)
    paid = freed = 0.0
    for time in np.arange(1 / 24, end, 1 / 12):
        owed = owed_at(pool, time)
        if not owed.any():
            break
        points = np.array([0.01, 0.12])
        if "repayment" not in deal:
            points = np.minimum(points * pool.notional.sum() / owed.sum(), 1)
        if points[0] == 1:
            break
        left = pool.take(owed > 0)
        left = replace(left, notional=owed[owed > 0], maturity=left.maturity - time)
        terms = SALE | deal | {"attachments": points[points < 1].tolist()}
        then = Deal(**terms | ({"horizon": end - time} if "horizon" in deal else {}))
        rule = then.rule()
        if "horizon" in deal:  # protection must run for a year when it begins, and not each day
            rule = rule.varied(horizon=end, years=time)
            left = replace(left, maturity=left.maturity + time)
        at = left.portion @ rule.loan_capital(left)
        freed += owed.sum() * rule.applied_to(left, left.portion).released(at, then.structure(left))
        paid += owed.sum() * 0.1 * (points[1] - points[0])
    assert figures(pool, **deal)["lifetime_cost"] == pytest.approx(paid / freed, rel=0.005)


def test_keeping_part_of_each_loan_scales_the_premium_and_the_release_alike():
    whole, part = (figures(book(40), retention=kind) for kind in ("first-loss", "each-loan"))
    assert part == pytest.approx(
        whole | {"premium": 0.95 * whole["premium"], "released": 0.95 * whole["released"]}
    )


def test_a_sale_that_never_frees_capital_has_no_lifetime_cost():
    pool = replace(book(40), maturity=np.full(40, 3.0), columns={})
    assert figures(pool, attachments=[0.9])["lifetime_cost"] is None
