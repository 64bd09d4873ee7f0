"""The proof: branch on ranges of a few figures, and on loans where rounding costs too much."""

import heapq
from itertools import count

import numpy as np

from clolib.base.arrays import Floats
from clolib.base.bounds import CONCENTRATION
from clolib.methods.certified.blame import Blame, blame, blind, incurable
from clolib.methods.certified.branch import Branch
from clolib.methods.certified.cuts import Cut, next_cut
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.leaves import enumerate_branch
from clolib.methods.certified.settling import split_on_loan
from clolib.methods.certified.space import Space
from clolib.methods.slopes import Point

#: The gaps that the proof seeks in turn, whatever gap the user asks for. That only says when to
#: stop, so a tighter one continues the very same run. The margins for round-off are not far below
#: the last.
GAPS = (1e-3, 1e-4, 1e-5, 5e-7)
#: A branch gets so many rounds of LP and pass before it is split regardless.
_ROUNDS = 25
#: A loan is split before a box if fractions gain this part of the gap, and the branch's width costs
#: less than this multiple of the gap or, if few loans are undecided, of that gain.
_FRACTIONS_GAIN = 0.9
_WIDTH_COSTS = 0.7
#: So it is if the width costs less than this part of the gap, as at a jump in the score.
_NEGLIGIBLE = 1e-3
#: A branch is given up if what no split can cure costs this many times what splits can, unless it
#: has so few open choices that making them all is in reach.
_INCURABLE = 4
_IN_REACH = 20
#: The best selection is polished after multiples of so many splits on loans, ever less often.
_POLISH_EVERY = 20
#: The proof has stalled if doubling its work leaves this much of the gap. It first looks after so
#: many splits for each second of the time limit, and no sooner than after the third number. Each
#: evaluation of a finite pool counts as the last number of splits.
_STALLED = 0.9
_PATIENCE = 2
_LEAST_PATIENCE = 100
_DEAR = 3


class Proof:
    """Raises a lower bound on F, weakest branch first, until it is within the gap of the best.

    Only `price`, `Box.least` and `enumerate_branch` produce bounds. Solvers choose prices and
    splits, so their errors can slow the proof but cannot falsify it. A branch with at most `few`
    open choices is enumerated.

    Raises
    ------
    NoBound
        If a part of the problem gives no bound.
    """

    _closed = np.inf  # the least bound of the branches closed
    _given_up = np.inf  # of those among them that fell short of the target
    _waiting = np.inf  # and of those in the queue
    _loan_splits = 0

    def __init__(self, descent: Descent, few: int) -> None:
        self.descent = descent
        self.few = few
        self.search = descent.search
        self.tangents = descent.tangents
        self.space = Space(self.tangents)
        self.root = root = self.space.root
        self._descents = {descent.stated: descent}
        self._enumerated = root.choices <= few
        self._report(root.box.least(0.0))

    @property
    def target(self) -> float:
        """The bound that a branch must reach to be closed."""
        score = self.search.score
        if score < np.inf and not self._enumerated:  # else seek the very best
            score -= self.descent.gap * (1 - 1e-6) * self.search.problem.objective.scale(score)
        return min(score, self._given_up)

    @property
    def done(self) -> bool:
        """Whether there is nothing more to prove."""
        return self.search.proved and not self._enumerated

    def run(self, weights: Floats) -> None:
        """Find a good selection from feasible weights, then close the branches at finer gaps."""
        if self.done:
            return
        point = self.tangents.at(weights, self.target)
        self._sketch()
        if point.lumpiness or not self.tangents.finite:  # else the limit's best is good enough
            self.descent.improve(point)
            self._sketch()
        for gap in GAPS if self.search.best else ():
            for descent in self._descents.values():
                if gap < descent.gap:  # what was rounded well enough may no longer be
                    descent.gap = gap
                    descent.relaxed = np.inf
            if not self.close_all() or self.search.proved:
                return

    def _sketch(self) -> None:
        """Give a rough bound from the latest tangent and one pass, in case time runs out."""
        for plane in self.space.below("tranche_el", self.root)[-1:]:
            self._report(self.root.box.least(self.root.total.least(plane)))

    def close_all(self) -> bool:
        """Explore the weakest branch until none is left. Return whether all reached the target."""
        self._closed = shortfall = np.inf
        order = count()
        queue = [(-np.inf, next(order), self.root)]
        look = max(_LEAST_PATIENCE, _PATIENCE * self.search.settings.time_limit)
        work = 0
        while queue:
            bound, _, branch = heapq.heappop(queue)
            self._waiting = queue[0][0] if queue else np.inf
            self._report(bound)
            if work >= look:
                if self.search.score - bound > _STALLED * shortfall:
                    return False
                shortfall = self.search.score - bound
                look *= 2
            if self.done:
                return True
            self.search.time_left()
            evaluations = self.search.evaluations
            bound, parts = self._explore(branch, bound)
            if self.tangents.finite:
                work += _DEAR * (self.search.evaluations - evaluations)
            if parts:
                work += 1
            else:
                self._closed = min(self._closed, bound)
            for part in parts:
                heapq.heappush(queue, (bound, next(order), part))
        self.search.prove(self._closed)
        return self._given_up == np.inf

    def _report(self, bound: float) -> None:
        self.search.prove(min(bound, self._closed, self._waiting))

    def _explore(self, branch: Branch, bound: float) -> tuple[float, list[Branch]]:
        """Return a bound for the branch, and its parts if that does not close it."""
        space = self.space
        tangents = self.tangents
        if bound < self.target and branch.choices <= self.few:
            return max(bound, enumerate_branch(space, branch, lambda: self.target)), []
        cut = why = point = None
        for _ in range(_ROUNDS):
            target = self.target
            if bound >= target:
                break

            # Step 5. Tie the expected loss to the averages. That takes Step 3, one sort.
            cut = next_cut(space, branch, target)
            if cut is None:
                break
            if cut.heights[0] == np.inf:  # the floor is out of reach
                return np.inf, []

            # Step 6. Bound the score on the box.
            bound = max(bound, branch.box.least(cut.heights))
            self._report(bound)
            # Where the LP sees nothing below the target, its groups may be too coarse to prove it.
            if cut.refined and (cut.proposal.value >= 0 or not cut.shares.any()):
                continue
            if bound >= target or self.done or not cut.shares.any():
                break
            why = blame(space, branch, cut, target)
            point = None
            if CONCENTRATION in space.used:
                tangents.keep(CONCENTRATION, space.concentration.touch(cut.shares), 0.0)
            if why.estimate >= target:  # the branch's width explains why it is open
                break
            if tangents.finite and bound > self._waiting:  # its dear planes can wait their turn
                return bound, [branch]

            # Step 2. Put a plane below the expected loss, at the deal that the LP finds best.
            point = tangents.at(cut.proposal.weights, target)

            # Step 4. Find a good selection near that deal, if it is promising.
            if point.score < target:
                self._descent(branch).pursue(point)
            learnt = point.score - incurable(space, branch, point, why) - why.estimate
            if self.target == target and 2 * learnt < target - why.estimate + why.width:
                break  # the new plane makes up less than half of the LP's shortfall

        if bound >= self.target or self.done:
            return bound, []
        # Step 7. Split the box, or whatever else keeps the branch open.
        return bound, self._split(branch, bound, cut, why or blind(branch.box, self.target), point)

    def _split(
        self, branch: Branch, bound: float, cut: Cut | None, why: Blame, point: Point | None
    ) -> list[Branch]:
        """Return the parts of an open branch, or none if splitting would gain next to nothing."""
        in_reach = branch.choices <= _IN_REACH
        on_loans = in_reach and why.width < _NEGLIGIBLE * self.descent.room(self.search.score)
        if point:
            gain = self.search.score - point.score
            gap = self.search.score - self.target
            narrow = why.width < _WIDTH_COSTS * (gain if in_reach else gap)
            cases = branch.total.answer(point.weights) if gain > why.width else []
            if cases:
                if narrow:
                    self._descent(branch).insist()
                return branch.under(cases)
            lost = incurable(self.space, branch, point, why)
            hopeless = lost > max(_INCURABLE * why.width + max(gain, 0), gap - gain)
            if hopeless and not in_reach:
                self._descent(branch).insist()
                self._given_up = min(self._given_up, bound)
                return []
            on_loans |= hopeless or (narrow and gain > _FRACTIONS_GAIN * gap)
        parts = [] if on_loans else why.split(branch)
        if not parts and cut and cut.shares.any():
            parts = branch.under(branch.total.answer(cut.proposal.weights))
        if parts:
            return parts
        descent = self._descent(branch)
        descent.insist()
        self._loan_splits += 1
        if self._loan_splits % _POLISH_EVERY == 0 and self._loan_splits.bit_count() <= 3:
            descent.polish()
        parts, left_out = split_on_loan(branch, cut, self.target)
        self._closed = min(self._closed, left_out)
        return parts

    def _descent(self, branch: Branch) -> Descent:
        """Return the descent that keeps to a branch's rows."""
        rows = branch.total.stated
        if rows not in self._descents:
            self._descents[rows] = Descent(self.tangents, rows, self.descent.gap)
        return self._descents[rows]
