"""Every selection of a handful of loans."""

from collections.abc import Callable

import numpy as np

from clolib.base.arrays import Flags, Floats, subsets
from clolib.base.errors import Infeasible, InputError
from clolib.methods.engine.pricing import Decided
from clolib.methods.search import seconds_left
from clolib.problem import Problem
from clolib.rows import TOLERANCE, Rows

MOST_CHOICES = 16


class Completions:
    """Every way to make the choices that are still open and meet the rows, apart from the checks.

    Loans that are tied are one choice.
    """

    def __init__(self, rows: Rows, decided: Decided) -> None:
        self._portion = rows.portion
        self._taken = decided.taken
        self._members = np.unique(rows.unit_of[decided.free])[:, None] == rows.unit_of
        sizes = (self._members * rows.portion).T
        effect = rows.matrix @ sizes + np.outer(rows.total, sizes.sum(axis=0))
        slack = rows.slack(decided.taken * rows.portion)
        at_risk = slack + np.minimum(effect, 0).sum(axis=1) < 0
        choices = subsets(len(self._members))
        holds = (slack[at_risk] + choices @ effect[at_risk].T >= -TOLERANCE).all(axis=1)
        self._choices = choices[holds & (choices.any(axis=1) | decided.taken.any())]

    def __len__(self) -> int:
        return len(self._choices)

    def selection(self, way: int) -> Flags:
        """Return one of the ways as a selection."""
        return self._taken | self._choices[way] @ self._members

    def means(self, values: Floats) -> Floats:
        """Return, for each way, the average of `values` over its loans."""
        each = np.array([values * self._portion, self._portion]).T
        sums, totals = (self._taken @ each + self._choices @ (self._members @ each)).T
        return sums / totals


def best_of_all(problem: Problem, time_left: Callable[[], float] = seconds_left) -> Flags:
    """Return the true best selection, by scoring every feasible one exactly.

    There may be at most 16 choices. A loan that must be in is none, and tied loans are one.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> best_of_all(Problem(draw_pool(loans=5))).tolist()
    [False, True, True, True, True]
    """
    rows = problem.rows
    decided = Decided.forced(rows)
    count = decided.choices(rows)
    if count > MOST_CHOICES:
        raise InputError(f"Enumeration takes at most {MOST_CHOICES} loans to choose, not {count}.")
    ways = Completions(rows, decided)
    tried = (ways.selection(way) for way in range(len(ways)) if time_left())
    best = min(filter(rows.admit, tried), key=lambda w: problem.evaluate(w).score, default=None)
    if best is None or problem.evaluate(best).score == np.inf:
        cause = "meets the floor and the limits" if best is None else "releases capital"
        raise Infeasible(f"No selection {cause}: every one was tried.")
    return best
