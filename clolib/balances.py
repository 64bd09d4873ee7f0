"""What each tranche of a selection is still owed as time passes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.life import ORDERS
from clolib.life.schedule import Schedule
from clolib.objectives import NO_RELEASE
from clolib.pool import Pool
from clolib.problem import Problem

#: A larger selection is followed through time by a sample of so many loans.
_SAMPLE = 2000


def tranche_balances(problem: Problem, selection: Numbers, times: Numbers) -> Floats:
    """Return each tranche's balance at each time in years, as a share of the selected notional.

    There is a row for each tranche, junior first, and the rows add up to the pool's balance. They
    follow the deal's `life`, `repayment`, prepayment and `horizon`, with no defaults. The area
    under a row, over the tranche's size, is its weighted average life.

    Examples
    --------
    Two equal bullets end after 2 and 6 years. The senior is repaid first.

    >>> from clolib import Deal
    >>> bullets = {"amortisation": ["bullet"] * 2}
    >>> pool = Pool([1, 1], [0.5] * 2, [2, 6], [0.01] * 2, [0.05] * 2, columns=bullets)
    >>> deal = Deal(life="loan-by-loan", repayment="senior-first", attachments=[0.2], psa=0)
    >>> tranche_balances(Problem(pool, deal), [1, 1], [0, 3, 6]).round(2).tolist()
    [[0.2, 0.2, 0.0], [0.8, 0.3, 0.0]]
    """
    schedule, shares = _schedule(problem, selection)
    owed = np.array([schedule.height(time) @ shares for time in np.ravel(times)])
    return _by_tranche(problem, lambda level: np.maximum(owed - level, 0))


def mean_balances(problem: Problem, selection: Numbers, times: Floats) -> Floats:
    """Return the mean of each row of `tranche_balances` between one time and the next."""
    schedule, shares = _schedule(problem, selection)
    area = cache(lambda time: schedule.years_until(time) @ shares)

    def above(level: float) -> Floats:
        ends = np.minimum(times, schedule.repayment_time(shares, level))
        return np.array([area(end) - level * end for end in ends])

    return np.maximum(np.diff(_by_tranche(problem, above)), 0) / np.diff(times)


def released_over_time(problem: Problem, selected: Flags, times: Floats) -> Floats:
    """Return the capital released at each time, per unit of today's protected notional.

    No loan defaults. The tranches' balances give their attachments at that time, and the loans that
    are left have the capital of their shorter maturities.
    """
    pool, structure = problem.pool, problem.structure
    shares = problem.shares(selected)
    loans = np.flatnonzero(shares)
    if len(loans) > _SAMPLE:  # evenly by notional, in order of maturity and capital
        order = loans[np.lexsort((problem.capital[loans], np.round(4 * pool.maturity[loans])))]
        picks = np.searchsorted(np.cumsum(shares[order]), (np.arange(_SAMPLE) + 0.5) / _SAMPLE)
        shares = np.bincount(order[picks], minlength=len(pool)) / _SAMPLE
    sample, shares = pool.take(shares > 0), shares[shares > 0]
    schedule = problem.deal.schedule(sample)
    sold = structure.tranches.index(structure.sold)
    released = np.zeros(len(times))
    for k, owed in enumerate(tranche_balances(problem, selected, times).T):
        left = shares * schedule.height(times[k])
        if owed[sold] > NO_RELEASE and left.any():
            tops = np.cumsum(owed)
            points = list(pairwise([0.0, *tops / tops[-1]]))
            then = replace(
                structure, tranches=[p for p in points if p[0] < p[1]], sold=points[sold]
            )
            unit = problem.rule.released_after(times[k], sample, left / left.sum(), then)
            released[k] = tops[-1] * unit
    return released


def last_payment(problem: Problem, selection: Numbers) -> float:
    """Return the time at which every tranche has been repaid."""
    return _schedule(problem, selection)[0].ends[1]


def _by_tranche(problem: Problem, above: Callable[[float], Floats]) -> Floats:
    """Return each tranche's slice of the pool's balance, from what lies `above` each level."""
    rows = []
    for attachment, detachment in problem.structure.tranches:
        low, width = ORDERS[problem.structure.repayment](attachment, detachment)
        rows.append((above(low) - above(low + width)) * (detachment - attachment) / width)
    return np.array(rows)


def _schedule(problem: Problem, selection: Numbers) -> tuple[Schedule, Floats]:
    """Return the loans that repay the tranches, and their shares. They may be one average loan."""
    pool = problem.pool
    shares = problem.shares(selection)
    if problem.structure.schedule is not None:
        return problem.structure.schedule.take(shares > 0), shares[shares > 0]
    wam, wac = (np.minimum([v @ shares], v.max()) for v in (pool.maturity, pool.rate))
    one = np.ones(1)
    average = Pool(one, one, wam, one, wac, columns={"amortisation": ["annuity"]})
    return problem.deal.schedule(average), one
