"""Selections with fractions of loans, under all the limits, for pools of any size.

A small LP over groups of loans proposes prices for the limits. One pass over the loans at those
prices splits each group whose loans then fall on both sides of the cut-off. Repeating the two
solves the whole LP.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from clolib.arrays import Floats, Indices
from clolib.methods.engine.knapsack import fill_to, weighted_quantile
from clolib.methods.engine.pricing import Decided, least_total, price
from clolib.methods.engine.shared import silence
from clolib.rows import Rows

_PENALTY = 1e5  # for a unit by which a row is missed, when costs are near 1
_GROUPS = 120  # beyond this many, the groups that no longer matter are merged
_MEMORY = 8  # how many of the latest splits survive a merge


class Vertex(NamedTuple):
    """The cheapest weights, with the bound and margins of the last pass."""

    bound: float
    margins: Floats
    weights: Floats


class Envelope(NamedTuple):
    """Points in the space of the averages of `traits`, with a height at each."""

    traits: Floats
    corners: Floats
    heights: Floats


class Proposal(NamedTuple):
    """The small LP's solution: weights by loan, its value, and the prices of its rows."""

    weights: Floats
    value: float
    plane_prices: Floats
    trait_prices: Floats
    row_prices: Floats


class Relaxation:
    """The weights from 0 to 1 that meet `rows`."""

    def __init__(self, rows: Rows, time_left: Callable[[], float]) -> None:
        self.rows, self.portion, self.time_left = rows, rows.portion, time_left
        self._active = np.zeros(0, dtype=np.intp)  # the rows that have been broken so far
        self._labels = np.arange(len(self.portion)) * (len(self.portion) <= _GROUPS)
        self._splits: list[Indices] = []
        self._most_groups = _GROUPS
        self._decided = Decided.nothing(len(self.portion))

    def fix(self, decided: Decided) -> None:
        """Hold the decided loans in or out, and free all others."""
        self._decided = decided
        if not decided.free.all():
            self._split(2 * decided.taken + decided.free)

    def refine(self, margins: Floats) -> bool:
        """Split the groups at the cut-off, and return whether any group was split."""
        self._splits = [*self._splits[1 - _MEMORY :], (margins > 0) + (margins >= 0).astype(int)]
        return self._split(self._splits[-1])

    def minimise(self, cost: Floats) -> Vertex:
        """Return the weights with the least ``cost @ y``, where y is weight times portion.

        The bound is still on the average cost: above the highest cost, it proves infeasibility.
        """
        rows, portion, scale = self.rows, self.portion, np.abs(cost).max() or 1.0
        prices: Floats = np.zeros(len(rows))
        proposal, floor = None, least_total(rows)
        for _ in range(200):
            net = cost - prices @ rows.matrix - prices @ rows.total if proposal else cost
            cut_off = max(0.0, weighted_quantile(net, portion, floor))
            margins = net - cut_off
            if proposal is None:
                weights = fill_to(margins, portion, floor)
                if rows.slack(weights * portion).min() > -1e-9:
                    return Vertex(-np.inf, margins, weights)
            least = portion @ np.minimum(margins, 0) + cut_off * floor + prices @ rows.least
            split = self.refine(margins)
            if proposal and (not split or proposal.value - least < 1e-7 * scale):
                break
            if (proposal := self.propose(cost[None], scale)) is None:
                break
            prices, weights = proposal.row_prices, proposal.weights
        return Vertex(price(rows, cost, prices).bound, margins, weights)

    def propose(
        self, planes: Floats, scale: float, envelope: Envelope | None = None
    ) -> Proposal | None:
        """Minimise the highest of ``planes @ y``, less the height of the envelope, over groups.

        The averages must lie among the envelope's corners. Rows may be missed at a penalty, so
        the LP always has a solution; None means that HiGHS failed. `scale` is a typical cost.
        """
        while True:
            proposal = self._solve(planes / scale, scale, envelope)
            if proposal is None:
                return None
            slack = self.rows.slack(proposal.weights * self.portion)
            slack[self._active] = 0
            if not len(broken := np.flatnonzero(slack < -1e-9)):
                break
            worst = broken[np.argsort(slack[broken])[: 200 + len(self._active)]]
            self._active = np.concatenate([self._active, worst])
        if self._labels.max() >= self._most_groups:
            self._merge(proposal.weights)
        return proposal

    def _solve(self, planes: Floats, scale: float, envelope: Envelope | None) -> Proposal | None:
        labels, limits, count = self._labels, self._active, self._labels.max() + 1
        traits, corners, heights = envelope or (np.empty((0, len(labels))), np.empty((0, 0)), [])
        # The variables: the groups, their total, the highest plane, the mix of the corners, and
        # the amounts by which the averages and the rows are missed. A typical group weighs 1.
        total, top, mix = count, count + 1, slice(count + 2, count + 2 + len(heights))
        misses = np.full(2 * len(traits) + 1 + len(limits), _PENALTY)
        cost = np.r_[np.zeros(count + 1), 1, -np.divide(heights, scale), misses]
        bounds = np.tile([0, np.inf], (len(cost), 1))
        bounds[:count, 1], bounds[top, 0] = 1, -np.inf
        taken, free = self._decided
        bounds[labels[~free]] = taken[~free, None]
        sizes = count * self.portion
        members = sparse.csc_array((sizes, labels, np.arange(len(labels) + 1)))

        equal = np.zeros((len(traits) + 2, len(cost)))
        equal[:-2, :count], equal[:-2, mix] = (members @ traits.T).T, -corners
        eye = np.eye(len(traits))
        equal[:-2, mix.stop : mix.stop + 2 * len(traits)] = np.hstack([eye, -eye])
        equal[-2, :count], equal[-2, total] = np.bincount(labels, sizes), -1
        equal[-1, mix], equal[-1, total] = 1, -1 if envelope else 0
        at_most = np.zeros((len(planes) + 1, len(cost)))
        at_most[:-1, :count], at_most[:-1, top] = (members @ planes.T).T, -1
        at_most[-1, [total, -1 - len(limits)]] = -1  # the floor
        if len(limits):
            unused = sparse.csr_array((len(limits), len(cost) - len(limits) - top))
            blocks = [self.rows.matrix[limits] @ members.T, self.rows.total[limits, None], unused]
            at_most = sparse.vstack([at_most, -sparse.hstack([*blocks, sparse.eye(len(limits))])])
        most = np.r_[
            np.zeros(len(planes)), -count * self.rows.floor, -count * self.rows.least[limits]
        ]
        options = {"presolve": False, "time_limit": self.time_left()}
        with silence():
            answer = linprog(
                cost,
                at_most,
                most,
                equal,
                np.zeros(len(equal)),
                bounds,
                "highs-ds",
                options=options,
            )
        if answer.status != 0:
            return None
        mixture, prices = np.split(np.maximum(-answer.ineqlin.marginals, 0), [len(planes)])
        row_prices = np.zeros(len(self.rows))
        row_prices[limits] = scale * prices[1:]  # each pass finds the floor's price anew
        return Proposal(
            np.clip(answer.x[:count], *bounds[:count].T)[labels],
            scale * answer.fun / count,
            mixture / max(1.0, mixture.sum()),
            scale * answer.eqlin.marginals[:-2],
            row_prices,
        )

    def _split(self, parts: Indices) -> bool:
        before, labels = self._labels.max(), self._labels * (parts.max() + 1) + parts
        self._labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        return bool(self._labels.max() > before)

    def _merge(self, weights: Floats) -> None:
        """Keep only the splits that the last solution and the latest passes need."""
        by_group = np.zeros(self._labels.max() + 1)
        by_group[self._labels] = weights
        self._labels = np.unique(by_group, return_inverse=True)[1][self._labels]
        for parts in (*self._splits, 2 * self._decided.taken + self._decided.free):
            self._split(parts)
        self._most_groups = max(_GROUPS, 2 * self._labels.max())
