"""A cap on the few largest groups together, such as the ten largest borrowers."""

from dataclasses import replace
from typing import Any

import numpy as np

from clolib.base.arrays import Floats, Numbers
from clolib.limits.grouping import OnGroups
from clolib.pool import Pool
from clolib.rows import TOLERANCE, Check, Rows

#: A range of the last group's size is not split once it is narrower than this part of its top.
_NARROWEST = 2e-3
#: A point that has this many times the cap is no guide to which groups may stay large.
_FAR = 1.01


class TopCap(OnGroups, Check):
    """The `top` largest groups together are at most `bound` of the selected notional.

    Write k for `top`, and t for the size of the k-th largest group. The k largest then come to
    k t + Σ (size - t)⁺, and at any other t that sum is greater. Whole loans make the sum linear
    once t is fixed. So the proof splits the range of t, which runs from `low` to `high`.
    """

    low, high = 0.0, 1.0
    caps = True

    @property
    def top(self) -> int:
        """The number of groups that count."""
        return self.terms.top

    def clause(self, extent: str) -> str:
        groups = f"the {self.top:,} largest by {self.terms.by}"
        return f"{groups} are together {extent} of the selection"

    def figures(self, pool: Pool, selected: Numbers) -> float:
        totals = self.totals(selected)
        return np.sort(totals)[-self.top :].sum() / (totals.sum() or 1)

    def rows(self, pool: Pool) -> Rows:
        return replace(self._largest(1.0, self.top), checks=(self,))

    def broken(self, weights: Floats) -> list[str]:
        excess = (self.figures(self.pool, weights) - self.in_force()) * self.totals(weights).sum()
        return [str(self)] if excess > TOLERANCE else []

    def largest_few(self) -> list[Any]:
        return [(self.members, self.top, self.in_force())]

    def cuts(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Also cap as many groups as are too large on average, which rules out far more."""
        sizes = np.sort(self.totals(weights))[::-1]
        many = int(np.sum(np.cumsum(sizes - self.in_force() * sizes.sum() / self.top) > 0))
        counts = sorted({self.top, max(self.top, many)})
        return [*(self._largest(weights, k) for k in counts), *self._of_range(rows, weights)]

    def _of_range(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Return the two rows that the range of t implies.

        Fewer than k groups are larger than `high`. Each of them is among the k largest, and the
        rest of those are at least `low`.
        """
        high = self._high(rows)
        counts, spare, size = self.large(rows, weights, high)
        few = self.row(-high * counts, least=-high * (self.top - 1 + spare.sum()))
        over = np.maximum(size - self.low, 0)
        least = self.top * self.low - over @ spare
        light = self.row(-over[self.codes] * counts, self.in_force(), least)
        return [few, light]

    def cases(self, rows: Rows, weights: Floats) -> list[Rows]:
        last, together = self._if_whole(rows, weights)
        low, high = self.low, self._high(rows)
        allowed = self.in_force() * (rows.portion @ weights)
        if together <= allowed * (1 + _NARROWEST) or high - low <= _NARROWEST * high:
            return []
        at = float(np.clip(last, (3 * low + high) / 4, (low + 3 * high) / 4))
        lower, upper = self.varied(high=at), self.varied(low=at)
        # In the upper half, each group must leave room for k - 1 others of at least that size.
        others = (self.top - 1) * at
        large = self.totals() >= min(self.in_force() * rows.floor - others, 0.999 * last)
        each = self.row(-self.members[large], self.in_force(), others)
        return [
            replace(Rows.stack([*half._of_range(rows, weights), *more]), checks=(half,))
            for half, more in ((lower, []), (upper, [each]))
        ]

    def inside(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Fix t, which makes (size - t)⁺ linear for a group of one piece.

        A group of several pieces is held on one side of t: above it if it is now among the largest.
        """
        totals = self.totals(weights)
        last, together = self._if_whole(rows, weights)
        allowed = self.in_force() * totals.sum()
        if together > allowed + TOLERANCE:
            # Drop the largest groups until the next k fit, and put t at the last of those.
            sizes = np.r_[np.sort(totals)[::-1], np.zeros(self.top)]
            fits = np.convolve(sizes, np.ones(self.top), "valid") <= allowed + TOLERANCE
            guess = float(sizes[fits.argmax() + self.top - 1])
            last = max(self.low, min(guess, self._high(rows), float(allowed) / self.top))
        whole = self.totals()
        first = np.argsort(-totals, kind="stable")[: self.top]
        several = (np.bincount(self.pieces(rows, weights)[1]) > 1) & (whole > last)
        above = several & np.isin(np.arange(len(totals)), first) & (totals > last * (1 + 1e-6))
        if self.figures(self.pool, weights) > _FAR * self.in_force():
            above[:] = False  # they must come down to t
        charge = np.where(several, above, np.maximum(1 - last / whole, 0))[self.codes]
        found = [self.row(-charge, self.in_force(), (self.top - above.sum()) * last)]
        if several.any():
            signs = np.where(above, 1.0, -1.0)[several]
            sides = self.members[several] * signs[:, None]
            found.append(self.row(sides, least=signs * last))
        return found

    def _high(self, rows: Rows) -> float:
        return min(self.high, (self.in_force() * rows.ceiling + 2 * TOLERANCE) / self.top)

    def _largest(self, weights: Numbers, count: int) -> Rows:
        """Return the row by which `count` groups, at least k, average no more than the k may."""
        groups = np.argsort(-self.totals(weights), kind="stable")[:count]
        inside = np.isin(self.codes, groups)
        return self.row(-self.top / count * inside, total=self.in_force())

    def _if_whole(self, rows: Rows, weights: Floats) -> tuple[float, float]:
        """Return t and the k largest together, if a part of a loan is a chance of all of it."""
        _, group, size, weight = self.pieces(rows, weights)
        whole = np.bincount(group, size * (weight > 1e-9))
        order = np.argsort(-whole)[: np.count_nonzero(whole)]
        chances = np.cumsum(self.totals(weights)[order] / whole[order])
        k = np.searchsorted(chances, self.top - 1e-9)
        counted = np.diff(np.minimum(chances, self.top), prepend=0)
        return float(whole[order[k]]) if k < len(order) else 0.0, float(counted @ whole[order])
