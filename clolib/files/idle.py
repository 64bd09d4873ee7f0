"""Notes on settings that do nothing, which often show that a tape was misread."""

import numpy as np

from clolib.deal import Deal
from clolib.errors import brief
from clolib.files.cells import Cells
from clolib.files.matching import cells_found
from clolib.files.table import header_key
from clolib.files.tape import Tape
from clolib.rows import TOLERANCE, Rows


def idle_limits(tape: Tape, deal: Deal) -> list[str]:
    """Return a note on each of the deal's limits that no selection from the tape can break."""
    notes = []
    for constraint in deal.constraints():
        if _always_hold(constraint.rows(tape.pool), deal.min_share):
            found = [_found(tape, name, kind) for name, kind in constraint.columns.items()]
            said = f"No loan can break the limit that {constraint}, so it does nothing."
            notes.append(brief(" ".join([said, *found])))
    return notes


def percentages(tape: Tape, deal: Deal) -> list[str]:
    """Return what each limited column of percentages holds, since its bound may be in percent."""
    return [_found(tape, n, float) for n in dict.fromkeys(deal.columns(float)) if _signed(tape, n)]


def _always_hold(rows: Rows, floor: float) -> bool:
    """Return whether each row holds for the selection that is worst for it, by two bounds."""
    own, total = rows.matrix, rows.total
    above_floor = own.minimum(0) @ rows.portion + np.where(total > 0, total * floor, total)
    # With the total folded in, the worst selection takes just the loans that count against a row.
    against, totals = own.copy(), np.repeat(total, np.diff(own.indptr))
    against.data = np.minimum(own.data + totals, 0) - np.minimum(totals, 0)
    any_size = against @ rows.portion + np.minimum(total, 0)
    return bool(np.all(np.maximum(above_floor, any_size) >= rows.least - TOLERANCE / 1000))


def _source(tape: Tape, name: str) -> Cells | None:
    return {header_key(n): cells for n, cells in tape.sources.items()}.get(header_key(name))


def _signed(tape: Tape, name: str) -> bool:
    return (cells := _source(tape, name)) is not None and bool(cells.matches(".*%").any())


def _found(tape: Tape, name: str, kind: type) -> str:
    """Return what a column holds, as it was read and as it is written."""
    if kind is float:
        values = tape.pool.numbers(name)
        read = f"{name} runs from {values.min():g} to {values.max():g}"
    else:
        codes, groups = tape.pool.groups(name)
        largest = np.bincount(codes, tape.pool.portion).max()
        read = f"The largest of the {len(groups):,} groups of {name} is {largest:.2%} of the pool"
    if (cells := _source(tape, name)) is None:
        return f"{read}."
    signed = kind is float and _signed(tape, name)
    advice = " A percentage is read as a fraction, so a bound of 14% is 0.14." * signed
    return f"{read}, from cells such as {cells_found(cells, tape.eligible)}.{advice}"
