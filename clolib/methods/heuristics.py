"""The paper's four rules of thumb (Section 6.2): sort the loans, and take them in order."""

from collections.abc import Callable

import numpy as np

from clolib.base.arrays import Flags, Floats, Indices
from clolib.methods.engine.repair import REPAIRED, repair
from clolib.methods.search import Search
from clolib.problem import Problem
from clolib.rows import TOLERANCE

#: What each heuristic sorts by, lowest first.
PRIORITIES: dict[str, Callable[[Problem], Floats]] = {
    "heuristic-el": lambda problem: problem.expected_loss,
    "heuristic-maturity": lambda problem: -problem.pool.maturity,
    "heuristic-capital": lambda problem: -problem.capital,
    "heuristic-rate": lambda problem: -problem.pool.rate,
}


def fill(problem: Problem, priority: Floats) -> Flags:
    """Take loans, lowest `priority` first, until each group's quota is met and then the floor.

    Ties go by row, and the loan that crosses the floor is taken. Caps and limits on averages are
    not looked at, so the result may break them.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> fill(Problem(draw_pool(loans=5)), np.array([1, 2, 3, 4, 5])).tolist()
    [True, True, True, True, False]
    """
    rows = problem.rows
    portion = rows.portion
    priority = problem.pool.in_order(priority)
    selected = np.zeros(len(portion), dtype=bool)

    def top_up(loans: Indices, worth: Floats, least: float) -> None:
        short = least - TOLERANCE - worth @ selected[loans]
        if short > 0 or (least > 0 and not selected.any()):
            order = np.argsort(priority[loans], kind="stable")
            order = order[~selected[loans[order]]]
            selected[loans[order[: np.searchsorted(np.cumsum(worth[order]), short) + 1]]] = True

    for row in np.flatnonzero([owner.quotas for owner in rows.owners])[::-1]:  # named loans first
        loans, entries = rows.row(row)
        top_up(loans, entries * portion[loans], rows.least[row])
    top_up(np.arange(len(portion)), portion, rows.floor)
    return selected


def offer_sorted(problem: Problem, search: Search, priority: Floats) -> Flags | None:
    """Offer the loans in order of `priority`. If that needed a repair, return what it gave."""
    sorted_in = fill(problem, priority)
    selected = repair(problem.limits, sorted_in, priority)
    if selected is sorted_in:
        search.offer(selected)
        return None
    search.offer(selected, note=REPAIRED)
    return selected


def heuristic(name: str, problem: Problem, search: Search) -> None:
    """Run one of the heuristics, and repair its selection if that breaks a limit."""
    offer_sorted(problem, search, PRIORITIES[name](problem))
