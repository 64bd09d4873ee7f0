"""A range of the deal's size, within which caps on whole loans are tighter."""

from collections.abc import Callable
from functools import cached_property
from math import sqrt

import numpy as np

from clolib.methods.engine.covers import between
from clolib.methods.engine.relaxation import Relaxation
from clolib.rows import Rows

#: The best deal is mostly near its floor. So ranges are halved on a log scale of the distance from
#: a point this far below the floor, in proportion.
_BELOW = 0.02


class Total:
    """The selections whose share of the pool's notional lies from `low` to `high`.

    Parameters
    ----------
    stated
        The problem's own rows.
    rows
        Those, and then the rows that follow from them on this range. Their floor is `low`.

    Attributes
    ----------
    growth
        For each row that is a cover, how much it is eased as the total rises, and 0 for the others.
    too_large
        The loans that break a cap by themselves, however large the deal is within the range.
    """

    def __init__(
        self, stated: Rows, rows: Rows, high: float, time_left: Callable[[], float]
    ) -> None:
        self._stated, self.rows, self.low, self.high = stated, rows, rows.floor, high
        self.relaxation = Relaxation(rows, time_left)
        covers = (np.arange(len(rows)) >= len(stated)) & (np.diff(rows.matrix.indptr) > 0)
        self.growth = rows.total * covers
        # A row on one loan that the total cannot ease, and that the loan alone breaks.
        alone = np.flatnonzero(covers & (np.diff(rows.matrix.indptr) == 1) & (rows.total == 0))
        self.too_large = np.zeros(len(rows.portion), dtype=bool)
        self.too_large[rows.matrix[alone[rows.least[alone] == 0]].indices] = True

    @cached_property
    def halves(self) -> list["Total"]:
        """The two halves of the range. Every branch that splits it shares them, and their LPs."""
        stated, origin = self._stated, (1 - _BELOW) * self._stated.floor
        at = origin + sqrt((self.low - origin) * (self.high - origin))
        return [
            Total(stated, between(stated, low, high), high, self.relaxation.time_left)
            for low, high in ((self.low, at), (at, self.high))
        ]
