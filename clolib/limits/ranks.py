"""Caps by rank: the largest groups, whichever they are, may pass the cap on the others."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.limits.bound import percent
from clolib.limits.parts import Groups
from clolib.limits.size import total_row
from clolib.pool import Pool
from clolib.rows import TOLERANCE, Check, Rows

#: To tell which loans are too large for a cap, the deal's size is split this far above a point's,
#: in proportion. It is not split once its range is narrower than the second fraction.
_STEP, _NARROWEST = 0.03, 2e-3


class RankCaps(Groups, Check):
    """The largest group is at most ``largest[0]``, the next ``largest[1]``, and the rest `bound`.

    A group with a bound of its own takes no rank. The limit is not convex: two selections that
    give the exception to different groups can each meet it while their mix does not. So the proof
    splits on which groups take the exceptions.

    In a top-up, a group that is held above its cap may stay at that share, whatever its rank. It
    can only push the other groups down the ranks, so those still meet the caps among themselves.
    """

    def clause(self, extent: str, group: str = "") -> str:
        caps = ", ".join(map(percent, self.terms.largest))
        return super().clause(extent, group) + ("" if group else f", but the largest may be {caps}")

    def stated(self, figures: Numbers) -> Floats:
        """Give each group the cap of its rank. With no figures, any group may be the largest."""
        bounds = super().stated(figures)
        if figures is None:
            bounds[np.isnan(self.own_bounds)] = self.terms.largest[0]
        else:
            bounds[self._by_size(figures)] = self._caps
        return bounds

    def rows(self, pool: Pool) -> Rows:
        return replace(super().rows(pool), checks=(self,) if self._drops else ())

    def broken(self, weights: Floats) -> list[str]:
        shares = self.figures(self.pool, weights)
        order = self._by_size(shares)
        tolerance = TOLERANCE / (self.totals(weights).sum() or 1)
        over = shares > self.in_force(shares) + tolerance
        over &= shares <= self.in_force() + tolerance  # else its own row is broken
        return [
            self.say(self.clause(self.extent(self._caps[rank]), self.group(order[rank])))
            + f", being number {rank + 1} in size"
            for rank in np.flatnonzero(over[order])
        ]

    def cuts(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Any j groups are within the j highest caps, and at most j pass the cap after those."""
        shares = self.figures(self.pool, weights)
        order = self._not_eased(self._by_size(shares))
        if not len(order):
            return []
        count = np.argmax(np.cumsum(shares[order] - self._caps[: len(order)])) + 1
        inside = np.isin(self.codes, order[:count])
        # Each of the groups may pass its cap by the tolerance, so the row is their mean.
        together = self.row(inside / -count, self._caps[:count].mean())
        return [together, *(self._few(rows, weights, order, j, rows.ceiling) for j in self._drops)]

    def cases(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Split on which of j + 1 groups keeps to the cap that only j may pass, or on the size."""
        caps, members = self._caps, self.members
        size = float(rows.portion @ weights)
        shares = self.figures(self.pool, weights)
        tolerance = (TOLERANCE if set(weights) <= {0, 1} else 1e-6) / (size or 1)
        ranked = self._by_size(shares, tolerance)
        order = self._not_eased(ranked)
        drops = [j for j in self._drops if j < len(order)]
        for j in sorted(drops, key=lambda j: caps[j] - shares[order[j]]):
            if shares[order[j]] > caps[j] + tolerance:
                # The m largest pass the cap, and the next does not. If j pass it, no other does.
                signs = [
                    np.r_[-np.ones(m), np.ones(1 if m < j else len(order) - j)]
                    for m in range(j + 1)
                ]
                return [
                    self.row(-members[order[: len(s)]] * s[:, None], s * caps[j]) for s in signs
                ]
        for j in self._drops:
            bounds = np.fmax(np.full(len(shares), caps[j]), self.as_held)
            over = ranked[j:][(shares > bounds + tolerance)[ranked[j:]]]
            if len(over):  # in a top-up, the smallest of these j + 1 keeps to its bound
                some = np.r_[ranked[:j], over[0]]
                return [
                    self.row(-members[[k]], bounds[k])
                    + self.row(members[some] - members[np.full(j + 1, k)])
                    for k in some
                ]
        at = min(size * (1 + _STEP), (size + rows.ceiling) / 2)
        lumpy = (self._few(rows, weights, order, j, size) for j in drops)
        if at > size * (1 + _NARROWEST) and any(
            row.slack(weights * rows.portion) < -0.1 * self.bound * size for row in lumpy
        ):
            return [total_row(self, rows.portion, at, sign) for sign in (-1, 1)]
        return []

    def inside(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Give the exceptions to the groups that are largest now. No held one may overtake them."""
        members = self.members
        sizes = self.totals(weights).round(10) + 1e-10 * self.totals()
        found = [self.row(-members, self.in_force(sizes))]
        if self.is_eased:
            order = self._by_size(sizes)
            before = order[np.arange(-1, len(order) - 1).clip(0, len(self.terms.largest) - 1)]
            found.append(self.row(members[before] - members[order]))
        return found

    def _few(self, rows: Rows, weights: Floats, groups: Indices, j: int, size: float) -> Rows:
        """Return the row by which at most j `groups` pass cap j, in a deal of at most `size`."""
        level = self._caps[j] * size + 2 * TOLERANCE
        counts, spare, _ = self.large(rows, weights, level)
        counts = counts * np.isin(self.codes, groups)
        scale = max(level, 1e-3)
        most = j + spare[groups].sum()
        return self.row(-scale * counts, least=-scale * most)

    def _by_size(self, shares: Floats, tolerance: float = TOLERANCE) -> Indices:
        """Return the groups that take a rank, largest first. Of equals, one as held comes last."""
        ranked = np.flatnonzero(np.isnan(self.own_bounds))
        sizes = shares - tolerance * (shares <= self.as_held + tolerance)
        return ranked[np.argsort(-sizes[ranked], kind="stable")]

    def _not_eased(self, groups: Indices) -> Indices:
        return groups[np.isnan(self.as_held[groups])] if self.is_eased else groups

    @cached_property
    def _caps(self) -> Floats:
        """The cap of each rank."""
        count = np.isnan(self.own_bounds).sum()
        return np.r_[self.terms.largest, np.full(count, self.bound)][:count]

    @cached_property
    def _drops(self) -> list[int]:
        """The ranks, from 0, at which the cap falls."""
        return (np.flatnonzero(np.diff(self._caps)) + 1).tolist()
