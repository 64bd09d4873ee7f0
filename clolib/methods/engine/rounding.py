"""From fractions of loans to whole loans, by a MILP over the loans nearest the cut-off."""

from dataclasses import replace

import numpy as np

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.methods.engine.solver import Program
from clolib.rows import TOLERANCE, Rows


def round_loans(
    stated: Rows,
    weights: Floats,
    margins: Floats,
    count: int,
    planes: Floats,
    gap: float,
    branches: int = 100,
    offsets: Numbers = 0.0,
    most: float = 0,
) -> Flags | None:
    """Decide the `count` least settled loans again, and return a selection that meets the rows.

    CBC minimises the highest of ``planes @ y + offsets``, to within `gap` or `branches`. If it
    finds nothing, four times as many loans are decided, until there are `most`. Loans that are
    tied together count as one. The checks of the rows are not looked at.
    """
    rows = stated.merged
    selected, free = _unsettle(rows, stated.per_unit(weights), stated.per_unit(margins), count)
    slopes = stated.per_unit(np.atleast_2d(planes))
    taken = selected * rows.portion
    unit = rows.portion[free].mean()  # the MILP counts in typical loans
    sizes = rows.portion[free] / unit
    slack = rows.slack(taken) / unit
    own = replace(rows, matrix=rows.matrix[:, free])
    worst = slack + own.matrix.minimum(0) @ sizes + np.minimum(rows.total, 0) * sizes.sum()
    # A row that holds at the floor, whichever loans make it up, is left out of the MILP.
    worst += np.maximum(rows.total, 0) * max(0.0, rows.floor - TOLERANCE - taken.sum()) / unit

    scale = np.abs(slopes[:, free]).max() or 1.0
    heights = (slopes @ taken + offsets) / (scale * unit)
    # The one further variable is the highest plane.
    cost = np.r_[0 * sizes, 0, 1]
    program = Program(sizes, cost, (0, sizes.sum() + 1), (-1e9, 1e9), whole=True)
    if not selected.any():
        program.add_row(np.ones(len(free)), 1)
    for slope, height in zip(slopes, heights - heights.max(), strict=True):
        program.add_row(np.r_[-slope[free] * sizes / scale, 0, 1], height)
    limits = {
        row: program.add_limit(own, row, -slack[row] - TOLERANCE / unit)
        for row in np.flatnonzero(worst < 0)
    }

    for spare in (1e-6, 1e-5, 1e-4):
        found = program.solve(branches, gap / (scale * unit))
        if found is None:
            break
        selected[free] = found > 0.5
        broken = rows.broken(selected * rows.portion)
        if not len(broken):
            return selected[stated.unit_of]
        for row in limits.keys() & broken:  # CBC's tolerance let it through
            limits[row].rhs = spare - slack[row]
    if count >= min(most, len(selected)):
        return None
    return round_loans(stated, weights, margins, 4 * count, planes, gap, branches, offsets, most)


def _unsettle(rows: Rows, weights: Floats, margins: Floats, count: int) -> tuple[Flags, Numbers]:
    """Return which loans stay in, and the `count` loans that are to be decided again.

    Those are the loans taken in part, then those whose `margins` are nearest 0.
    """
    portion = rows.portion
    fixed = weights >= 1 - 1e-9
    partial = (weights > 1e-9) & ~fixed
    count = min(count, len(portion))
    # Among equals, spread the choice over the tape.
    spread = 1 + 1e-9 * (np.arange(len(portion)) * 0.6180339887 % 1)
    doubt = np.where(partial, -1, np.abs(margins) + 1e-300) * spread
    free = np.sort(np.argpartition(doubt, count - 1)[:count])
    fixed[free] = partial[free] = False
    # Any others that are taken in part are taken in turn, while their notional is owed.
    loans = np.flatnonzero(partial)
    owed = 0.0
    for loan in loans[np.argsort(weights[loans], kind="stable")]:
        owed += weights[loan] * portion[loan]
        if owed > portion[loan] / 2:
            fixed[loan] = True
            owed -= portion[loan]
    return fixed, free
