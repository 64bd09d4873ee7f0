"""The nearest feasible selection to one that breaks a limit, or the limits that clash."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from clolib.base.arrays import Flags, Floats
from clolib.base.errors import Infeasible, NoSelection
from clolib.limits.size import size_rows
from clolib.methods.engine.covers import with_covers
from clolib.methods.engine.highs import second_opinion
from clolib.methods.engine.relaxation import Relaxation, Vertex
from clolib.methods.engine.rounding import round_loans
from clolib.methods.search import OutOfTime
from clolib.rows import TOLERANCE, Rows

REPAIRED = "The selection broke a limit, and was repaired to the nearest feasible one found."
_FEW = 40  # so many loans are decided again at first; a pool of no more is decided whole at once
_TRIED = 640  # the most loans that are decided again under rows that only stand in for a check
_INFEASIBLE = 2  # SciPy's status for a MILP that has no solution


def repair(limits: Sequence[Rows], selected: Flags, priority: Floats) -> Flags:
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
    floor = max(limits, key=lambda limit: limit.floor)
    if rows.floor > 1 + TOLERANCE:
        raise Infeasible(
            f"No selection exists in which {floor.names[0]}: all the eligible loans together come "
            f"to {100 / rows.floor:.6g}% of that."
        )
    rank = np.argsort(np.argsort(priority, kind="stable")) / len(priority)
    found = _nearest(rows, np.where(selected, -1, 0.99) + 0.01 * rank)
    if found is None:
        raise Infeasible(_clash(limits, floor))
    return found


def _nearest(stated: Rows, cost: Floats) -> Flags | None:
    """Return a cheap selection that meets the rows and their checks, or None if there is none.

    Rows that stand in for the checks mostly give one at once. Failing that, the checks add rows
    and split into cases, until a selection is found or every case is ruled out.
    """
    gap = 0.1 * float(np.median(stated.portion))
    waiting = [stated]
    sure = True
    while waiting:
        case = waiting.pop()
        relaxation = Relaxation(with_covers(case))
        relaxed = _relax(relaxation, cost)
        if relaxed is None:
            continue
        inside = relaxation.inside(relaxed.weights)
        if inside:
            narrow = with_covers(Rows.stack([case, *inside]))
            near = _relax(relaxation.under(narrow), cost)
            found = near and round_loans(narrow, *near[:2], _FEW, cost, gap, most=_TRIED)
            if found is not None and stated.admit(found):
                return found
        further = _further(case, relaxed.weights, 1e-6) if len(cost) > _FEW else []
        if not further:
            found = round_loans(relaxation.rows, *relaxed[:2], _FEW, cost, gap, most=np.inf)
            if found is None:
                opinion = second_opinion(relaxation.rows)
                if opinion.x is None:
                    sure &= opinion.status == _INFEASIBLE
                    continue
                found = opinion.x[case.unit_of] > 0.5
            if stated.admit(found):
                return found
            further = _further(case, found * 1.0, TOLERANCE)
            sure &= bool(further)
        waiting += further
    if not sure:
        raise NoSelection("No selection was found that meets the limits. They leave no room.")
    return None


def _further(rows: Rows, weights: Floats, by: float) -> list[Rows]:
    """Return the rows with those of the checks that a point breaks, or else in each case."""
    cuts = rows.cuts(weights, by)
    return [Rows.stack([rows, *cuts])] if cuts else [rows + case for case in rows.cases(weights)]


def _relax(relaxation: Relaxation, cost: Floats) -> Vertex | None:
    """Return the cheapest fractions of loans, or None if it is proved that none meet the rows."""
    relaxed = relaxation.minimise(cost)
    bound, _ = relaxation.price(cost, relaxed.prices)
    return None if bound > cost.max() + 1e-6 else relaxed  # no average is that high


def _clash(limits: Sequence[Rows], floor: Rows) -> str:
    """Drop each limit in turn, and leave it out if the rest still clash."""
    clash = list(limits)
    caveat = " Some of them may play no part."
    portion = floor.portion
    cost = np.linspace(0, 1, len(portion))
    # Without the floor any size will do, but caps are easier to meet in a deal of many loans.
    smaller = (floor.floor / 2, floor.floor / 8, portion.min())
    with suppress(OutOfTime, NoSelection):
        for limit in reversed(limits):
            rest = [other for other in clash if other is not limit]
            sizes = [floor.floor] if floor in rest else smaller
            cases = (Rows.stack([*rest, size_rows(portion, size)]) for size in sizes)
            if all(_nearest(case, cost) is None for case in cases):
                clash = rest
        caveat = " Dropping any one of them clears this clash."
    words = [f"{limit.owners[0]!s:.200}" for limit in clash]
    if len(words) == 1:
        return f"No selection exists in which {words[0]}."
    return f"No selection meets all of these: {'; '.join(words)}.{caveat}"
