"""The size of the deal: a floor, as a share or in money, and a ceiling."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.limits.bound import Bound
from clolib.pool import Pool
from clolib.rows import Constraint, Rows


class Size(Bound):
    """The selected notional: as a share, for the paper's floor N(w) ≥ N̲, or in money."""

    def clause(self, extent: str) -> str:
        if self.share:
            return f"{extent} of the notional is selected"
        return f"the selected notional is {extent}"

    def figures(self, pool: Pool, selected: Flags) -> Numbers:
        return min(1.0, pool.portion @ selected) if self.share else pool.notional @ selected

    def rows(self, pool: Pool) -> Rows:
        whole = 1 if self.share else pool.notional.sum()
        return total_row(self, pool.portion, self.in_force() / whole, self.sign)


def size_rows(portion: Floats, low: Numbers, high: float | None = None) -> Rows:
    """Return the row by which the selected share is at least `low`, and any that caps it."""
    floor = total_row(Size(low, 1), portion, low, 1)
    return floor if high is None else floor + total_row(Size(high), portion, high, -1)


def total_row(owner: Constraint, portion: Floats, share: float, sign: int) -> Rows:
    """Return the row by which at least (`sign` 1) or at most (-1) a `share` is selected."""
    empty, total = sparse.csr_array((1, len(portion))), np.full(1, float(sign))
    row = Rows(portion, empty, total, share * total, [str(owner)], [owner])
    return replace(row, floor=share) if sign > 0 else replace(row, ceiling=min(1.0, share))
