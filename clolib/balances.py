"""What each tranche of a selection is still owed as time passes."""

from dataclasses import replace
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
    ranges = zip(_ranges(problem), problem.structure.tranches, strict=True)
    return np.array(
        [(b - a) * np.clip((owed - low) / width, 0, 1) for (low, width), (a, b) in ranges]
    )


def mean_balances(problem: Problem, selection: Numbers, times: Floats) -> Floats:
    """Return the mean of each row of `tranche_balances` between one time and the next."""
    schedule, shares = _schedule(problem, selection)
    areas = np.array([schedule.years_until(time) @ shares for time in times])

    def above(level: float) -> Floats:
        """Return the area between the pool's balance and a `level` below it, up to each time."""
        if not 0 < level < 1:
            return areas * (level < 1)
        end = schedule.repayment_time(shares, level)
        last = schedule.years_until(end) @ shares - level * end
        return np.where(times < end, areas - level * times, last)

    ranges = zip(_ranges(problem), problem.structure.tranches, strict=True)
    own = [(above(low) - above(low + width)) * (b - a) / width for (low, width), (a, b) in ranges]
    return np.maximum(np.diff(own), 0) / np.diff(times)


def released_over_time(problem: Problem, selected: Flags, times: Floats) -> Floats:
    """Return the capital released at each time, per unit of today's protected notional.

    No loan defaults. The tranches' balances give their attachments at that time, and the loans that
    are left have the capital of their shorter maturities.
    """
    pool, structure = problem.pool, problem.structure
    loans, shares = np.flatnonzero(selected), problem.shares(selected)[selected]
    if len(loans) > _SAMPLE:  # evenly by notional, in order of maturity and then of capital
        order = np.lexsort((problem.capital[loans], np.round(4 * pool.maturity[loans])))
        picks = np.searchsorted(np.cumsum(shares[order]), (np.arange(_SAMPLE) + 0.5) / _SAMPLE)
        loans, counts = np.unique(loans[order[picks]], return_counts=True)
        shares = counts / _SAMPLE
    sample = pool.take(loans)
    schedule, sold = problem.deal.schedule(sample), structure.tranches.index(structure.sold)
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
    shares, structure = problem.shares(selection), problem.structure
    terms = problem.pool.maturity
    last = terms @ shares if structure.schedule is None else terms[shares > 0].max()
    return float(min(last, structure.horizon))


def _ranges(problem: Problem) -> list[tuple[float, float]]:
    return [ORDERS[problem.structure.repayment](*pair) for pair in problem.structure.tranches]


def _schedule(problem: Problem, selection: Numbers) -> tuple[Schedule, Floats]:
    """Return the loans that repay the tranches, and their shares. They may be one average loan."""
    shares, structure, pool = problem.shares(selection), problem.structure, problem.pool
    if structure.schedule is not None:
        loans = np.flatnonzero(shares)
        return structure.schedule.take(loans), shares[loans]
    wam, wac = (np.clip([v @ shares], v.min(), v.max()) for v in (pool.maturity, pool.rate))
    one = Pool(np.ones(1), np.zeros(1), wam, np.zeros(1), wac)
    return Schedule.of(one, structure.psa, structure.cpr, structure.horizon), np.ones(1)
