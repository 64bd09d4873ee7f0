"""The proof: branch on boxes of the three averages, and on loans where rounding costs too much."""

import heapq
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from clolib.arrays import Floats
from clolib.methods.certified.bounds import Box
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.tangents import Point
from clolib.methods.engine.pricing import Decided, price
from clolib.methods.engine.relaxation import Envelope, Proposal, Relaxation
from clolib.methods.exhaustive import completions
from clolib.methods.search import Search
from clolib.problem import Problem
from clolib.structure import WAL_MARGIN

#: A branch gets so many rounds of LP and pass before it is split regardless.
_ROUNDS = 25
#: So many of the cuts that hold for all selections are kept, to close boxes with no LP.
_CUTS = 500
#: No smaller gap is sought, since the margins for round-off are not far below it.
_LEAST_GAP = 5e-7
#: A loan is split before a box if fractions gain this part of the gap, and the box's width costs
#: less than this multiple of that gain.
_FRACTIONS_GAIN, _WIDTH_COSTS = 0.9, 10
#: In the choice of a loan to split, the price of a narrow limit on it counts this many times.
_PRESSURE = 20
#: The best selection is polished after multiples of so many splits on loans, ever less often.
_POLISH_EVERY = 20


class Branch(NamedTuple):
    """The selections whose averages lie in `box` and that respect the loans `decided`."""

    box: Box
    decided: Decided


class Proof:
    """Raises a lower bound on F, weakest branch first, until it is within the gap of the best.

    Only `price`, `Box.least` and `_enumerate` produce bounds. Solvers choose prices
    and splits, so their errors can slow the proof but cannot falsify it. A branch with at most
    `few` undecided loans is enumerated.
    """

    def __init__(self, problem: Problem, search: Search, descent: Descent, few: int) -> None:
        self.problem, self.search, self.descent, self.few = problem, search, descent, few
        problem.loss.require_bound(problem.detachment)
        self.portion, self.rows, self.tangents = (
            problem.pool.portion,
            descent.deal_rows,
            descent.tangents,
        )
        self.relaxation = Relaxation(self.rows, search.time_left)
        low = np.array([price(self.rows, row).bound for row in problem.traits])
        high = np.array([-price(self.rows, -row).bound for row in problem.traits])
        low = np.maximum(low, problem.traits.min(axis=1))
        if problem.objective.needs_release:  # at or below the threshold, none is released
            low[0] = max(low[0], problem.rule.threshold(problem.structure))
        self.root = Box.cover(problem, low, np.maximum(high, low))
        self.root.least(np.zeros(8))  # an objective that gives no bound says so here
        # Centred and scaled averages keep the LP well conditioned.
        self._centre = ((low + high) / 2)[:, None]
        self._unit = np.maximum(np.ptp(problem.traits, axis=1), 1e-4 * high + 1e-12)[:, None]
        self._traits = (problem.traits - self._centre) / self._unit
        self._cuts = np.zeros((1, 4))  # valid for all selections; the first is EL >= 0
        self._closed = np.inf  # the least bound of the branches closed
        self._waiting = np.inf  # and of those in the queue
        self._loan_splits = 0

    @property
    def target(self) -> float:
        """The bound that a branch must reach to be closed."""
        score, gap = self.search.score, max(self.search.settings.gap, _LEAST_GAP)
        if score == np.inf:
            return score
        return score - gap * (1 - 1e-6) * self.problem.objective.scale(score)

    def run(self) -> None:
        """Close every branch, reporting the bound to the search as it rises."""
        order = count()
        queue = [(-np.inf, next(order), Branch(self.root, Decided.nothing(len(self.portion))))]
        while queue:
            bound, _, branch = heapq.heappop(queue)
            self._waiting = queue[0][0] if queue else np.inf
            self._report(bound)
            self.search.time_left()
            bound, children = self._explore(branch, bound)
            if not children:
                self._closed = min(self._closed, bound)
            for child in children:
                heapq.heappush(queue, (bound, next(order), child))
        self.search.prove(self._closed)

    def _report(self, bound: float) -> None:
        self.search.prove(min(bound, self._closed, self._waiting))

    def _explore(self, branch: Branch, bound: float) -> tuple[float, list[Branch]]:
        """Return a bound for the branch, and its parts if that does not close it."""
        box, relaxation = branch.box, self.relaxation
        if branch.decided.free.sum() <= self.few:
            return max(bound, self._enumerate(branch.decided)), []
        corners = (box.corners - self._centre) / self._unit
        known = self._cuts[:, :1] + self._cuts[:, 1:] @ corners
        if bound < self.target:
            best = np.min(known - box.needed(self.target), axis=1).argmax()
            bound = max(bound, box.least(known[best]))
        if bound >= self.target:
            return bound, []
        relaxation.fix(branch.decided)
        point, latest, pressure = None, None, np.zeros(len(self.rows))
        for _ in range(_ROUNDS):
            needed, planes = box.needed(self.target), np.array(self.tangents.planes)
            planes = np.vstack([planes, np.zeros(len(self.portion))])
            scale = max(np.abs(planes[-2]).max(), np.abs(needed).max(), 1e-14)
            proposal = relaxation.propose(planes, scale, Envelope(self._traits, corners, needed))
            if proposal is None:
                break
            cut, margins = self._cut(proposal, planes, branch)
            if cut[0] == np.inf:  # the floor is out of reach
                return np.inf, []
            refined, latest = relaxation.refine(margins), (cut[0] + cut[1:] @ corners, margins)
            bound, pressure = max(bound, box.least(latest[0])), proposal.row_prices / scale
            self._report(bound)
            if bound >= self.target:
                return bound, []
            if proposal.value >= 0 or not proposal.weights.any():
                if refined:
                    continue
                break
            # The LP sees a point that may score below the target. Look at it exactly.
            point, before = self.tangents.at(proposal.weights), self.target
            missed = point.tranche_el - np.max(planes @ point.shares)
            if point.score < self.target:
                self.descent.pursue(point)
            if self.target == before and missed < -0.5 * proposal.value:
                break
        if halves := self._split_box(box, point, bound):
            return bound, [Branch(half, branch.decided) for half in halves]
        decided = self._settled(branch, *latest) if latest else branch.decided
        return bound, self._split_on_loan(Branch(box, decided), point, pressure)

    def _cut(self, proposal: Proposal, planes: Floats, branch: Branch) -> tuple[Floats, Floats]:
        """Turn the LP's prices into a cut by one pass. Return it with each loan's margin."""
        self.tangents.prefer(proposal.plane_prices[:-1] > 0)
        slopes = proposal.trait_prices
        cost = proposal.plane_prices @ planes - slopes @ self._traits
        priced = price(self.rows, cost, proposal.row_prices, branch.decided)
        terms = proposal.plane_prices @ np.abs(planes).max(axis=1)
        terms += np.abs(slopes) @ (1 + np.abs(self._centre / self._unit)[:, 0])
        cut = np.r_[priced.bound - 100 * np.finfo(float).eps * terms, slopes]
        if branch.decided.free.all():
            self._cuts = np.vstack([self._cuts[-_CUTS:], cut])
        return cut, priced.margins

    def _split_box(self, box: Box, point: Point | None, bound: float) -> list[Box]:
        """Return two halves, or none if the box's width is not what keeps it open."""
        root, objective = self.root, self.problem.objective
        widths = (box.high - box.low) / np.maximum(root.high - root.low, 1e-300)
        axis = 1 + int(np.argmax(list(box.life.doubt.values())))
        if objective.needs_release:
            # The cover's error is the product of the ranges of K and of the WAL.
            wider = widths[0] > sum(box.life.doubt.values()) / (
                sum(root.life.doubt.values()) + 1e-300
            )
            axis = 0 if wider and box.high[0] - box.low[0] > 1e-9 else axis
        narrow = box.high[axis] - box.low[axis] <= 1e-7 * box.high[axis] + 1e-9
        if narrow or (point is not None and self._rounding_matters(point, bound)):
            return []
        low, high = box.low.copy(), box.high.copy()
        at = 0.5
        if point is not None:
            at = (self.problem.traits[axis] @ point.shares - low[axis]) / (high[axis] - low[axis])
        low[axis] = high[axis] = low[axis] + np.clip(at, 0.25, 0.75) * (high[axis] - low[axis])
        return [Box.cover(self.problem, box.low, high), Box.cover(self.problem, low, box.high)]

    def _rounding_matters(self, point: Point, bound: float) -> bool:
        """Whether a fractional point keeps a box open, and the box's width matters less."""
        gain = self.search.score - point.score
        return (
            gain > _FRACTIONS_GAIN * (self.search.score - self.target)
            and point.score - bound < _WIDTH_COSTS * gain
        )

    def _settled(self, branch: Branch, cut: Floats, margins: Floats) -> Decided:
        """Decide each loan whose other way is already ruled out.

        The cut came from taking the loans whose margin is negative. A selection that goes against
        one of those choices raises the cut by at least that loan's margin times its portion. If
        that reaches the target, only the cut's own choice is left to explore.
        """
        box, rises = branch.box, np.abs(margins) * self.portion * (1 - 1e-9)
        dear = branch.decided.free & (rises > np.max(box.needed(self.target) - cut))
        if not dear.any() or (bound := box.least(cut + rises[dear].min())) < self.target:
            return branch.decided
        self._closed = min(self._closed, bound)
        return branch.decided.deciding(dear, margins < 0)

    def _split_on_loan(self, branch: Branch, point: Point | None, pressure: Floats) -> list[Branch]:
        """Decide both ways a large loan taken in part, first any that a narrow limit presses on."""
        self._loan_splits += 1
        if self._loan_splits % _POLISH_EVERY == 0 and self._loan_splits.bit_count() <= 3:
            self.descent.polish()
        if not branch.decided.free.any():
            return [branch]
        matrix = self.rows.matrix
        pressed = (pressure / np.maximum(np.diff(matrix.indptr), 1)) @ abs(matrix)
        part = 0 if point is None else np.minimum(point.weights, 1 - point.weights)
        doubt = self.portion * (1e-9 + part + _PRESSURE * pressed * (part > 1e-6))
        loan = np.arange(len(doubt)) == np.argmax(doubt * branch.decided.free)
        return [Branch(branch.box, branch.decided.deciding(loan, way)) for way in (True, False)]

    def _enumerate(self, decided: Decided) -> float:
        """Bound every completion by the tangents, and score the lowest exactly until none is."""
        problem, portion, (taken, free) = self.problem, self.portion, decided
        choices = completions(problem, taken, free)
        if not len(choices):
            return np.inf
        totals = portion @ taken + choices @ portion[free]

        def means(rows: Floats) -> Floats:
            return (
                (rows @ (portion * taken))[:, None] + (rows * portion)[:, free] @ choices.T
            ) / totals

        figures = problem.figures(0.0, means(problem.traits), problem.rule)
        wal, released = figures.tranche_wal * (1 + WAL_MARGIN), figures.released + 1e-15
        figures = replace(figures, tranche_wal=wal, released=released)
        loss = np.maximum(means(np.array(self.tangents.planes)).max(axis=0), 0)
        scored: set[int] = set()
        while True:
            lower = problem.objective.score(replace(figures, tranche_el=loss))
            least = int(lower.argmin())
            exact = len(portion) <= self.few  # the whole pool: settle for nothing but the best
            if least in scored or lower[least] >= (self.search.score if exact else self.target):
                return float(lower[least])
            scored.add(least)
            selected = taken.copy()
            selected[free] = choices[least]
            self.search.offer(selected)
            self.tangents.at(selected * 1.0)
            loss = np.maximum(loss, means(self.tangents.planes[-1][None])[0])
