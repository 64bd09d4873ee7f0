"""Where a curve crosses a level, which puts a ceiling on its excess over that level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from clolib.base.arrays import Floats
from clolib.base.curves import Curve
from clolib.methods.certified.total import Total

#: The first range of a crossing is found by halving the axis so many times: few if the range can be
#: split later, and more if it cannot.
_HALVINGS = 6
_FINAL_HALVINGS = 11
#: A curve with less weight than this is not worth those passes over the loans.
_LIGHT = 1e-10
#: The planes of so many crossings are remembered, divided by the number of loans: about 100 MB.
_REMEMBERED = 3_000_000


@dataclass(frozen=True, eq=False)
class Crossing:
    """The selections whose `curves` each cross a level within a range.

    With one curve, as under a Gaussian factor, the range can be split until the ceiling is as
    tight as need be. With many, as under a t-copula, that would take too many branches. The ranges
    then stay those that hold for every feasible selection.
    """

    curves: list[Curve]
    ranges: list[tuple[float, float]]
    _planes: Callable[["Crossing"], tuple[list[Floats], list[Floats]]]

    @property
    def planes(self) -> tuple[list[Floats], list[Floats]]:
        """One or two ceilings on the excess over the level, and the conditions on a single curve.

        A condition is a row c with ``c @ x >= 0``.
        """
        return self._planes(self)

    @property
    def splits(self) -> bool:
        """Whether the range can be split."""
        return len(self.curves) == 1

    def look(self, shares: Floats) -> tuple[float, float]:
        """Estimate what splits could take off the ceiling at `shares`, and say where to split."""
        curve = self.curves[0]
        low, high = self.ranges[0]
        first, last = np.clip([low, high], *curve.ends)
        if not self.splits or last - first < 1e-9:
            return 0.0, np.nan
        ceilings, conditions = self.planes
        gaps = [abs(float(row @ shares)) for row in conditions]
        place = 0.75 if low == -np.inf else 0.5
        if len(gaps) == 2:  # go by where a straight line between the two ends would cross
            place = gaps[0] / (sum(gaps) + 1e-300)
        errors = np.multiply(gaps, [1 - place / 2, (1 + place) / 2][: len(gaps)])
        error = min(errors, default=1.0) * (curve.measure(high) - curve.measure(low))
        return min(error, *ceilings @ shares), first + np.clip(place, 0.25, 0.75) * (last - first)

    def split(self, at: float) -> list["Crossing"]:
        """Return the selections that are past the level at a point, and those that are not yet."""
        low, high = self.ranges[0]
        return [replace(self, ranges=[ends]) for ends in ((low, at), (at, high))]


def anywhere(total: Total, curves: list[Curve], level: float) -> Crossing:
    """Return the crossing whose ranges hold all the selections of `total`."""
    loans = len(total.rows.portion)
    halvings = _HALVINGS if len(curves) == 1 else _FINAL_HALVINGS

    def end(curve: Curve, side: int) -> float:
        """Return the furthest point at which every selection is still on one side."""
        if not 0 < level < 1:  # the excess is the whole area, or nothing
            return np.inf if level <= 0 else -np.inf
        sure, unsure = curve.ends[::side]
        found = -side * np.inf
        for _ in range(halvings if curve.measure(np.inf) > _LIGHT else 0):
            middle = (sure + unsure) / 2
            if total.least(side * (curve.height(middle) - level)) > 0:
                sure = found = middle
            else:
                unsure = middle
        return found

    @lru_cache(max(4, _REMEMBERED // loans))
    def planes(crossing: Crossing) -> tuple[list[Floats], list[Floats]]:
        each = (c.ceilings(level, *ends) for c, ends in zip(curves, crossing.ranges, strict=True))
        if not crossing.splits:
            return [sum((first for first, *_ in each), np.zeros(loans))], []
        ends = zip((1, -1), crossing.ranges[0], strict=True)
        conditions = [side * (curves[0].height(at) - level) for side, at in ends if np.isfinite(at)]
        return next(each), conditions

    return Crossing(curves, [(end(c, 1), end(c, -1)) for c in curves], planes)
