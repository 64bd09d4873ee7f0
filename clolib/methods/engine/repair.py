"""The nearest feasible selection to one that breaks a limit, or the limits that clash."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from clolib.base.arrays import Flags, Floats
from clolib.base.errors import Infeasible, NoSelection
from clolib.limits.size import size_rows
from clolib.methods.engine.covers import with_all_covers
from clolib.methods.engine.elastic import second_opinion
from clolib.methods.engine.relaxation import Relaxation, Vertex
from clolib.methods.engine.rounding import Rounding
from clolib.methods.engine.solver import Solution
from clolib.methods.search import OutOfTime
from clolib.rows import TOLERANCE, Rows

REPAIRED = "The selection broke a limit, and was repaired to the nearest feasible one found."
_FEW = 40  # so many loans are decided again at first; a pool of no more is decided whole at once
_TRIED = 640  # the most loans that are decided again under rows that only stand in for a check


def repair(
    limits: Sequence[Rows], selected: Flags, priority: Floats, time_left: Callable[[], float]
) -> Flags:
    """Return a selection that meets all the `limits` and moves as little notional as it can.

    Among equal moves it prefers loans whose `priority` is low.

    Raises
    ------
    Infeasible
        If no selection meets the rows. The message names a smallest set of limits that clash.
    """
    rows = Rows.stack(limits)
    if rows.admit(selected):
        return selected
    if rows.floor > 1 + TOLERANCE:
        floor = max(limits, key=lambda limit: limit.floor)
        raise Infeasible(
            f"No selection exists in which {floor.names[0]}: all the eligible loans together come "
            f"to {100 / rows.floor:.6g}% of that."
        )
    rank = np.argsort(np.argsort(priority, kind="stable")) / len(priority)
    found = _nearest(rows, np.where(selected, -1, 0.99) + 0.01 * rank, time_left)
    if found.infeasible:
        raise Infeasible(_clash(limits, time_left))
    if found.x is None:
        raise NoSelection("No selection was found that meets the limits. They leave no room.")
    return found.x


def _nearest(stated: Rows, cost: Floats, time_left: Callable[[], float]) -> Solution:
    """Return a cheap selection that meets the rows and their checks, or rule one out.

    Rows that stand in for the checks mostly give one at once. Failing that, the checks add rows
    and split into cases, until a selection is found or every case is ruled out.
    """
    waiting = [stated]
    sure = True
    while waiting:
        case = waiting.pop()
        relaxation = Relaxation(with_all_covers(case), time_left)
        relaxed = _relax(relaxation, cost)
        if relaxed is None:
            continue
        inside = relaxation.inside(relaxed.weights)
        if inside:
            narrow = relaxation.under(with_all_covers(Rows.stack([case, *inside])))
            found = _round(narrow, _relax(narrow, cost), cost, _TRIED)
            if found.x is not None and stated.admit(found.x):
                return found
        further = _further(case, relaxed.weights, 1e-6) if len(cost) > _FEW else []
        if not further:
            found = _round(relaxation, relaxed, cost)
            if found.x is not None:
                if stated.admit(found.x):
                    return found
                further = _further(case, found.x * 1.0, TOLERANCE)
            sure &= found.infeasible or bool(further)
        waiting += further
    return Solution(None, sure)


def _further(rows: Rows, weights: Floats, by: float) -> list[Rows]:
    """Return the rows with those of the checks that a point breaks, or else in each case."""
    cuts = rows.cuts(weights, by)
    return [Rows.stack([rows, *cuts])] if cuts else [rows + case for case in rows.cases(weights)]


def _relax(relaxation: Relaxation, cost: Floats) -> Vertex | None:
    """Return the cheapest fractions of loans, or None if it is proved that none meet the rows."""
    relaxed = relaxation.minimise(cost)
    bound = relaxation.price(relaxed.charged, relaxed.prices).bound
    return None if bound > cost.max() + 1e-6 else relaxed  # no average is that high


def _round(
    relaxation: Relaxation, relaxed: Vertex | None, cost: Floats, most: float = np.inf
) -> Solution:
    """Decide ever more loans again, up to `most` of them, until whole loans meet the rows."""
    rows, time_left = relaxation.rows, relaxation.time_left
    count = _FEW
    while relaxed is not None and count <= most:
        rounding = Rounding(rows, relaxed.weights, relaxed.margins, count)
        found = rounding.solve(cost, time_left, 0.1 * float(np.median(rows.portion)))
        if found.x is not None:
            return found
        if count >= len(cost):
            return second_opinion(rows, time_left()) if most == np.inf else found
        count *= 4
    return Solution()


def _clash(limits: Sequence[Rows], time_left: Callable[[], float]) -> str:
    """Drop each limit in turn, and leave it out if the rest still clash."""
    clash = list(limits)
    caveat = " Some of them may play no part."
    floor = max(limits, key=lambda limit: limit.floor)
    cost = np.linspace(0, 1, len(floor.portion))
    # Without the floor any size will do, but caps are easier to meet in a deal of many loans.
    smaller = (floor.floor / 2, floor.floor / 8, floor.portion.min())
    with suppress(OutOfTime):
        # A quick round on fractions comes first, so that few idle limits are left if time runs out.
        for limit in reversed(limits):
            rest = [other for other in clash if other is not limit]
            if limit is not floor and not _relax(Relaxation(Rows.stack(rest), time_left), cost):
                clash = rest
        sure = True
        for limit in clash[::-1]:
            rest = [other for other in clash if other is not limit]
            for size in [floor.floor] if floor in rest else smaller:
                found = _nearest(
                    Rows.stack([*rest, size_rows(floor.portion, size)]), cost, time_left
                )
                if found.x is not None:
                    break
            if found.infeasible:
                clash = rest
            sure &= found.infeasible or found.x is not None
        if sure:
            caveat = " Dropping any one of them clears this clash."
    words = [f"{limit.owners[0]!s:.200}" for limit in clash]
    if len(words) == 1:
        return f"No selection exists in which {words[0]}."
    return f"No selection meets all of these: {'; '.join(words)}.{caveat}"
