"""Notes on settings that do nothing, which often show that a tape was misread."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from clolib.base.errors import brief, listed, suggest
from clolib.base.text import plain
from clolib.deal import Deal
from clolib.files.ledger import Tape
from clolib.limits.eligible import AmongEligible
from clolib.limits.parts import Borrowers
from clolib.pool.conditions import Range, among, picked
from clolib.problem import Problem
from clolib.rows import TOLERANCE, Rows


def idle_limits(tape: Tape, deal: Deal, problem: Problem | None = None) -> list[str]:
    """Return a note on each limit that no selection can break, and each name that no loan has.

    The `problem` of this tape and deal is made here, unless it is given.
    """
    if not (deal.constraints() or deal.stress):
        return []
    problem = problem or Problem(tape.pool, deal)
    notes = _unmatched(tape, deal)
    for rows in problem.limits:
        limit = rows.owners[0]
        implied = rows.checks or isinstance(limit, Borrowers | AmongEligible)
        if limit in problem.constraints and not implied and _always_hold(rows, problem.rows.floor):
            notes.append(f"No loan can break the limit that {limit}, so it does nothing.")
            notes += _in_percent(tape, limit.columns)
    return list(map(brief, notes))


def _unmatched(tape: Tape, deal: Deal) -> list[str]:
    """Return notes on values under `where` or `groups` that no eligible loan has."""
    parts: Any = deal.limit + deal.stress
    wheres = [part.where for part in parts if part.where]
    wheres += [{limit.by: limit.groups} for limit in deal.limit if limit.groups]
    notes = []
    for column, values in chain(*map(dict.items, wheres)):
        if not isinstance(values, Range):
            groups = tape.pool.groups(column)[1]
            absent = [value for value in values if not among(groups, (value,)).any()]
            if absent:
                hint = suggest(absent[0], groups[:999])
                notes.append(f"No eligible loan has {listed(absent)} as its {column}. {hint}")
    for stress in deal.stress:
        if not picked(tape.pool, stress.where).any():
            notes.append(
                f"The stress {str(stress)!r} applies to no eligible loan, so it does nothing."
            )
    return list(dict.fromkeys(notes))


def percentages(tape: Tape, deal: Deal) -> list[str]:
    """Return hints for a deal that cannot be met: misspelt names, and bounds in percent."""
    return [*_unmatched(tape, deal), *_in_percent(tape, deal.columns(float))]


def _always_hold(rows: Rows, floor: float) -> bool:
    """Return whether each row holds for the selection that is worst for it, by two bounds."""
    own = rows.matrix
    total = rows.total
    above_floor = own.minimum(0) @ rows.portion + np.where(total > 0, total * floor, total)
    # With the total folded in, the worst selection takes just the loans that count against a row.
    against = own.copy()
    totals = np.repeat(total, np.diff(own.indptr))
    against.data = np.minimum(own.data + totals, 0) - np.minimum(totals, 0)
    any_size = against @ rows.portion + np.minimum(total, 0)
    return bool(np.all(np.maximum(above_floor, any_size) >= rows.least - TOLERANCE / 1000))


def _in_percent(tape: Tape, names: Iterable[str]) -> list[str]:
    """Return a reminder for each of some columns whose cells are percentages."""
    return [
        f"{name} has cells such as {cells.commonest(tape.eligible)}. A percentage is read as a "
        "fraction, so a bound of 14% is 0.14."
        for name, cells in tape.sources.items()
        if plain(name) in map(plain, names) and cells.matches(".*%").any()
    ]
