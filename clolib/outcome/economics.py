"""What a sale costs the bank, on the first day and over its life."""

from typing import Any

import numpy as np

from clolib.balances import last_payment, released_over_time
from clolib.base.arrays import Flags
from clolib.objectives import NO_RELEASE
from clolib.problem import Evaluation, Problem

#: The deal's life is cut into so many equal steps, and again at so many quantiles of maturity.
_STEPS = 24


def spread(problem: Problem, of: Evaluation) -> float:
    """Return what the tranche sold pays a year: the deal's fixed coupon, or else eq. 20."""
    deal = problem.deal
    return deal.coupon or deal.spread_alpha + deal.spread_beta * of.tranche_el / of.tranche_wal


def summary(problem: Problem, selected: Flags, of: Evaluation) -> dict[str, Any]:
    """Return the ``notional``, the ``premium``, the capital ``released`` and the ``lifetime_cost``.

    That is the premium paid over the deal's life, over the integral of the capital released, with
    no defaults and no discounting. The ``premium`` itself is the first year's.
    """
    end = last_payment(problem, selected)
    steps = np.linspace(0, 1, _STEPS + 1)
    maturities = np.quantile(problem.pool.maturity[selected], steps, method="lower")
    edges = np.union1d(end * steps, maturities.clip(max=end))
    freed = released_over_time(problem, selected, (edges[:-1] + edges[1:]) / 2) @ np.diff(edges)
    paid = spread(problem, of) * problem.structure.thickness
    notional = float(problem.pool.notional @ selected)
    return {
        "notional": notional,
        "premium": paid * problem.deal.protected * notional,
        "released": problem.deal.protected * of.released,
        "lifetime_cost": float(paid * of.tranche_wal / freed) if freed > NO_RELEASE else None,
    }
