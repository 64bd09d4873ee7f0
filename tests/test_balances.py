"""Each tranche's balance over time."""

from dataclasses import replace

import numpy as np
import pytest

from clolib import Deal, Problem, draw_pool
from clolib.balances import last_payment, mean_balances, tranche_balances

KINDS = {"amortisation": ["bullet", "linear", "annuity"] * 2, "age": [0, 1, 2, 3, 0, 0]}
POOL, CHOSEN = replace(draw_pool(6), columns=KINDS), [1, 1, 1, 1, 0, 1]


@pytest.mark.parametrize("life", ["one-loan", "loan-by-loan"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"repayment": "senior-first", "horizon": 3.3}, {"repayment": "pro-rata", "cpr": 0.2}],
)
def test_the_area_under_each_balance_is_the_life_that_is_scored(life, keys):
    deal = Deal(life=life, **keys)
    problem, sizes = Problem(POOL, deal), np.array([0.1, 0.1, 0.8])
    lives = [Problem(POOL, deal.replace(sold=k)).evaluate(CHOSEN).tranche_wal for k in (1, 2, 3)]
    end = last_payment(problem, CHOSEN)
    years = np.arange(np.ceil(end) + 1)
    means = mean_balances(problem, CHOSEN, years)
    assert means.sum(axis=1) / sizes == pytest.approx(lives, rel=1e-7)
    fine = tranche_balances(problem, CHOSEN, (np.arange(400 * years[-1]) + 0.5) / 400)
    assert fine.reshape(3, -1, 400).mean(axis=2) == pytest.approx(means, abs=5e-4)
    start, eve, last = tranche_balances(problem, CHOSEN, [0, end - 1e-3, end]).T
    assert start == pytest.approx(sizes) and eve.sum() > 0 == last.sum()
