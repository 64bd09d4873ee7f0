"""Selections with fractions of loans, under all the limits, for pools of any size.

A small LP over groups of loans proposes prices for the limits. One pass over the loans at those
prices splits each group whose loans then fall on both sides of the cut-off. Repeating the two
solves the whole LP.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clolib.base.arrays import Floats, Indices, Numbers, weighted_quantile
from clolib.methods.engine.crowd import Crowd
from clolib.methods.engine.highs import elastic_lp
from clolib.methods.engine.pricing import Decided, least_total, price
from clolib.rows import Rows

_GROUPS = 120  # beyond this many, the groups that no longer matter are merged
_NARROW = 8  # the loans of a broken row with at most this many each get a group of their own
_REPACKED = 1e-4  # a crowd takes other subsets if they add this much to what all the loans gain
_NO_BOX = np.zeros(1)  # the height at the one corner of a box with no sides


class Vertex(NamedTuple):
    """The cheapest weights, with the loans' margins and the rows' prices in the last pass."""

    weights: Floats
    margins: Floats
    prices: Floats


class Tie(NamedTuple):
    """A row that ties a selection to a point of a box, which the LP picks as a mix of its corners.

    ``plane @ x`` is at most (sense 1), at least (-1) or equal to (0) that mix of the `places`.
    They are where the corners lie on one `axis`, or are all 0 for a row that is on no axis.
    """

    plane: Floats
    sense: int
    places: Floats
    axis: int = 0


class Proposal(NamedTuple):
    """The small LP's solution: weights by loan, its value, its prices and its mix of corners."""

    weights: Floats
    value: float
    plane_prices: Floats
    tie_prices: Floats
    row_prices: Floats
    mix: Floats


class Relaxation:
    """The weights from 0 to 1 that meet `rows`, and keep to the best subsets of a `crowd`."""

    _active = np.arange(0)  # the rows that have been broken so far
    _most_groups = _GROUPS

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.portion = portion = rows.portion
        self._labels = rows.unit_of if len(portion) <= _GROUPS else 0 * rows.unit_of
        self.crowd = Crowd.under(rows)
        free = np.ones(len(portion), dtype=bool)
        self._barred = self.crowd.barred(-1.0 * free) if self.crowd else ~free
        self.fix(Decided(~free, free))

    def under(self, rows: Rows) -> "Relaxation":
        """Return the relaxation under tighter rows, which starts from this one's groups."""
        other = copy(self)
        other.rows = rows
        other._active = np.arange(0)
        return other

    def inside(self, weights: Floats) -> list[Rows]:
        """Return rows near a point that stand in for the checks, but for that of a crowd."""
        return self.rows.inside(weights, self.crowd.check if self.crowd else None)

    def fix(self, decided: Decided) -> bool:
        """Hold the decided loans in or out, and free all others. Return whether a group split."""
        self._decided = decided
        self._kept = taken, free = decided.deciding(self._barred, False)
        return not free.all() and self._split(2 * taken + free)

    def refine(self, margins: Floats) -> bool:
        """Split the groups at the cut-off, and return whether any group was split."""
        split = self._split((margins > 0) + (margins >= 0).astype(np.int8))
        if self.crowd:
            barred = self.crowd.barred(margins)
            gains = np.maximum(-margins, 0) * self.portion
            if gains @ self._barred - gains @ barred > _REPACKED * gains.sum():
                self._barred = barred
                split |= self.fix(self._decided)
        return split

    def price(self, cost: Floats, prices: Floats) -> tuple[float, Floats]:
        """Bound the average of `cost` over the feasible selections that respect what is decided.

        Also return each loan's margin.
        """
        bound, margins = price(self.rows, cost, prices, self._kept)
        if self.crowd:
            margins = np.nan_to_num(margins, neginf=-1)  # the bars may put the floor out of reach
            bound = price(self.rows, cost + self.crowd.charge(margins), prices, self._decided)[0]
        return bound, margins

    def minimise(self, cost: Floats) -> Vertex:
        """Return the weights with the least ``cost @ y``, where y is weight times portion."""
        rows = self.rows
        portion = self.portion
        floor = least_total(rows)
        scale = np.abs(cost).max() or 1.0
        prices = 0 * rows.least
        proposal = None
        for _ in range(200):
            net = rows.even(cost - prices @ rows.matrix - prices @ rows.total if proposal else cost)
            allowed = portion * self._kept.free
            cut_off = max(0.0, weighted_quantile(net, allowed, floor))
            margins = net - cut_off
            if proposal is None:  # the sort alone may do, with as much at the cut-off as is needed
                short = floor - portion @ (margins < 0)
                part = np.clip(short / (portion @ (margins == 0) or 1), 0, 1)
                weights = np.heaviside(-margins, part)
                if rows.slack(weights * portion).min() > -1e-9:
                    break
            least = allowed @ np.minimum(margins, 0) + cut_off * floor + prices @ rows.least
            split = self.refine(margins)
            if proposal and (not split or proposal.value - least < 1e-7 * scale):
                break
            proposal = self.propose([cost], scale)
            if proposal is None:
                break
            weights = proposal.weights
            prices = proposal.row_prices
        return Vertex(weights, np.where(self._barred, scale, margins), prices)

    def propose(
        self,
        planes: list[Floats],
        scale: float,
        ties: Sequence[Tie] = (),
        heights: Floats = _NO_BOX,
    ) -> Proposal | None:
        """Minimise the highest of ``planes @ y``, less a mix of the `heights` at a box's corners.

        Rows may be missed at a penalty, so the LP always has a solution; None means that HiGHS
        failed. `scale` is a typical cost.
        """
        while True:  # bring in the rows that the solution breaks, until there are none
            proposal = self._solve(planes, scale, ties, heights)
            if proposal is None:
                return None
            slack = self.rows.slack(proposal.weights * self.portion)
            slack[self._active] = 0
            broken = np.flatnonzero(slack < -1e-9)
            if not len(broken):
                break
            worst = broken[np.argsort(slack[broken])[: 200 + len(self._active)]]
            self._active = np.append(self._active, worst)
            self._isolate()
        if self._labels.max() >= self._most_groups:  # merge the groups that have one weight
            self._labels = np.searchsorted(np.unique(proposal.weights), proposal.weights)
            self.fix(self._decided)
            self._isolate()
            self._most_groups = max(_GROUPS, 2 * self._labels.max())
        return proposal

    def _solve(
        self, planes: list[Floats], scale: float, ties: Sequence[Tie], heights: Floats
    ) -> Proposal | None:
        rows = self.rows
        labels = self._labels
        active = self._active
        count = labels.max() + 1
        sizes = count * self.portion  # so a typical group weighs 1

        # The columns are the groups, their total, the highest plane, and the mix of the corners.
        cost = np.r_[np.zeros(count), 0, 1, -heights / scale]
        mix = slice(count + 2, None)
        bounds = np.tile([0, np.inf], (len(cost), 1))
        bounds[:count, 1] = 1
        bounds[count + 1, 0] = -np.inf
        taken, free = self._kept
        bounds[labels[~free]] = taken[~free, None]

        # The rows are the planes, the ties, the floor, the two sums and then the limits.
        dense = np.zeros((len(planes) + len(ties) + 3, len(cost)))
        senses = np.ones(len(dense) + len(active))
        for row, plane in enumerate(planes):
            dense[row, :count] = -np.bincount(labels, sizes * plane) / scale
            dense[row, count + 1] = 1
        for row, (plane, sense, places, _) in enumerate(ties, len(planes)):
            dense[row, :count] = -np.bincount(labels, sizes * plane)
            dense[row, mix] = places
            senses[row] = sense
        dense[-3:, count] = 1, -1, -1
        dense[-2, :count] = np.bincount(labels, sizes)
        dense[-1, mix] = 1
        senses[len(dense) - 2 : len(dense)] = 0
        blocks = [sparse.csr_array(dense)]
        if len(active):
            members = sparse.csr_array((sizes, labels, np.arange(len(labels) + 1)))
            limits = rows.matrix[active] @ members, rows.total[active, None]
            blocks.append(sparse.hstack(limits, "csr"))
        sides = count * np.r_[np.zeros(len(dense) - 3), rows.floor, 0, 0, rows.least[active]]
        answer = elastic_lp(cost, bounds, blocks, senses, sides)
        if answer is None:
            return None

        x, value, duals = answer
        x = x.clip(*bounds.T)
        mixture = duals[: len(planes)]
        row_prices = 0 * rows.least  # a pass prices the floor anew
        row_prices[active] = scale * duals[len(dense) :]
        return Proposal(
            x[labels],
            scale * value / count,
            mixture / max(1.0, mixture.sum()),
            -scale * duals[len(planes) : len(dense) - 3],
            row_prices,
            x[mix] / (x[mix].sum() or 1),
        )

    def _split(self, parts: Numbers) -> bool:
        """Split each group by its loans' `parts`, from 0 to 2, and return whether any split."""
        before = self._labels.max()
        self._labels = _numbered(3 * self._labels + parts)
        return self._labels.max() > before

    def _isolate(self) -> None:
        """Give a group of its own to each loan in a narrow row of the LP. Tied loans count as one.

        Splits at the cut-off would take hundreds of rounds to tell apart the loans of many caps.
        """
        units = self.rows.unit_of
        matrix = self.rows.merged.matrix[self._active]
        alone = np.isin(units, matrix[np.diff(matrix.indptr) <= _NARROW].indices)
        self._labels = _numbered(np.where(alone, self._labels.max() + 1 + units, self._labels))


def _numbered(codes: Numbers) -> Indices:
    """Return small whole numbers renumbered from 0 without gaps, in the same order."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
