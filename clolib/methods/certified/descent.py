"""Finding the selection: Frank-Wolfe over fractions of loans, then rounding.

The constants here steer the search alone. No bound depends on them.
"""

import numpy as np

from clolib.arrays import Floats, Indices
from clolib.limits import Floor
from clolib.methods.certified.tangents import Point, Tangents
from clolib.methods.engine.covers import with_covers, without_covers
from clolib.methods.engine.relaxation import Relaxation, Vertex
from clolib.methods.engine.rounding import Rounding
from clolib.methods.heuristics import PRIORITIES
from clolib.methods.search import Search
from clolib.problem import Problem
from clolib.rows import TOLERANCE, Rows

#: The gap is shared out. The descent stops once its slope promises less than the first fraction
#: of it, or a step gains less than the second.
_PROMISE, _GAIN = 0.1, 0.01
#: Rounding is content to lose the first fraction of the gap, and polishing the second. CBC works
#: to within the third.
_ROUNDED, _POLISHED, _MILP = 0.3, 0.5, 0.02
#: A descent takes at most so many steps, and a line search so many exact scores.
_STEPS, _TRIALS = 60, 6
#: The steps that a line search tries, as the weights of the line's two ends.
_ALONG = np.stack([1 - np.geomspace(1e-3, 1, 48), np.geomspace(1e-3, 1, 48)])
#: Rounding makes a quick try and then a longer one: how many loans CBC decides, and in how many
#: branches. Two dozen loans have enough subsets to land very close to the floor.
_QUICK, _LONG = (24, 20), (40, 100)
#: Each binding row frees two more loans, up to the first number. If those cannot meet the rows,
#: the count is tripled until it passes the second.
_MOST_EXTRA, _MOST_FREE = 300, 2000
#: Polishing visits at most so many rows. It blurs the margins by a lognormal factor with this
#: spread, so that each try frees other loans, and divides those of the row's own loans by this.
_POLISHED_ROWS, _BLUR, _FAVOUR = 20, 0.7, 30


class Descent:
    """A local search, which offers its selections to `search`.

    Attributes
    ----------
    relaxed
        The best score reached with fractions of loans.
    deal_rows
        The deal's rows with their covers, which the proof shares.
    """

    def __init__(self, problem: Problem, search: Search) -> None:
        self.problem, self.search, self.portion = problem, search, problem.pool.portion
        self.tangents = Tangents(problem, search)
        self.relaxed = np.inf
        self.deal_rows = with_covers(problem.rows)
        self.rows = Rows.stack([self.deal_rows, *problem.demands[len(problem.terms) :]])
        self._lowest: tuple[Point, Vertex] | None = None
        self._relaxation = Relaxation(self.deal_rows, search.time_left)
        self._gap = max(search.settings.gap, 1e-5)

    def descend(self, weights: Floats, within: Relaxation | None = None) -> tuple[Point, Vertex]:
        """Return the lowest point reached from feasible weights, and the last cheapest vertex."""
        point = self.tangents.at(weights)
        for _ in range(_STEPS):
            vertex, gap = (within or self._relaxation).minimise(point.slope), self._room(point)
            fall = -point.slope @ (vertex.weights * self.portion) / (vertex.weights @ self.portion)
            if fall < _PROMISE * gap or (lower := self._step(point, vertex.weights)) is None:
                break
            point, gain = lower, point.score - lower.score
            if gain < _GAIN * gap:
                break
        return point, vertex

    def improve(self, weights: Floats) -> None:
        """Descend from feasible weights, round the result and offer it."""
        point, vertex = self.descend(weights)
        if point.score <= self.relaxed:
            self.relaxed, self._lowest = point.score, (point, vertex)
            self.search.margins = vertex.margins
        self._round(point, vertex)

    def pursue(self, point: Point) -> None:
        """Try to turn a promising fractional point into a better selection."""
        if point.score < self.relaxed - self._room(point) / 4:
            self.improve(point.weights)
            self.relaxed = min(self.relaxed, point.score)
        if self.problem.rows.admit(whole := point.weights > 1e-9):
            self.search.offer(whole)

    def try_other_starts(self) -> None:
        """Descend from each heuristic's end of the pool. Without a proof, F may have many dips."""
        for rule in PRIORITIES.values():
            priority = rule(self.problem)
            self.improve(self._relaxation.minimise(priority - priority.min()).weights)

    def _step(self, point: Point, weights: Floats) -> Point | None:
        """Return a lower point on the way to `weights`.

        The line is searched with the tangents in hand standing in for the EL, which takes no
        integral. Only the point chosen is scored exactly, and its tangent improves the next try.
        """
        problem, totals = self.problem, np.array([point.weights, weights]) @ self.portion
        ends = np.stack([point.shares, weights * self.portion / totals[1]], axis=1)
        averages, rules = problem.traits @ ends @ _ALONG, problem.capital_rules(point.shares)
        lines, reach = [point.loss @ ends], _ALONG.shape[1]
        lines += [plane @ ends - point.tail @ ends for plane in self.tangents.planes]
        for _ in range(_TRIALS):
            figures = problem.figures(np.max(lines @ _ALONG, axis=0, initial=0), averages, rules)
            reach = int(problem.objective.score(figures)[:reach].argmin())
            mix = _ALONG[:, reach] / totals
            between = (mix[0] * point.weights + mix[1] * weights) / mix.sum()
            trial = self.tangents.at(np.minimum(between, 1))
            if trial.score < point.score or point.score == np.inf:
                return trial
            if reach == 0:
                break
            lines.append((trial.loss + trial.tail - point.tail) @ ends)
        return None

    def _round(self, point: Point, vertex: Vertex) -> None:
        """Offer whole loans near the relaxed point, trying harder while the loss is notable."""
        search, portion = self.search, self.portion
        enough = point.score + _ROUNDED * self._room(point)
        # Keep the whole loans, and reach the floor with the cheapest single loan that does.
        selected = vertex.weights >= 1
        if (short := self.rows.floor - portion @ selected) > TOLERANCE:
            costs = np.where(~selected & (portion >= short), point.slope * portion, np.inf)
            selected[costs.argmin()] = True
        if self.rows.admit(selected):
            search.offer(selected)
        extra = min(2 * len(self._binding(vertex)), _MOST_EXTRA)
        tries, found = [(count + extra, branches) for count, branches in (_QUICK, _LONG)], False
        while tries and search.score > enough:
            count, branches = tries.pop(0)
            rounding = Rounding(self.rows, vertex.weights, vertex.margins, count)
            found |= self._decide(point, rounding, branches)
            if not tries and not found and count < min(len(portion), _MOST_FREE):
                tries.append((3 * count, branches))
        if search.score > enough and len(self.deal_rows) > len(self.problem.rows):
            self._settle(point)
        if search.score > enough:
            self.polish()

    def _settle(self, point: Point) -> None:
        """Descend and round at a fixed total. Above the floor, a sliver of every cover is in."""
        floor, reached = self.rows.floor, float(point.weights @ self.portion)
        for total in [floor, reached] if reached > floor + 1e-6 else [floor]:
            rows = without_covers(
                Rows.stack([*self.problem.demands, Floor(total).row(self.portion)])
            )
            relaxation = Relaxation(rows, self.search.time_left)
            if (weights := relaxation.minimise(point.slope).weights).any():
                near, vertex = self.descend(weights, relaxation)
                count = _QUICK[0] + min(2 * int(np.count_nonzero(vertex.weights % 1)), _MOST_EXTRA)
                self._decide(near, Rounding(rows, vertex.weights, vertex.margins, count), _QUICK[1])

    def polish(self) -> None:
        """Decide again a random two dozen loans near the cut-off, once for each binding row."""
        search, rows = self.search, self.rows
        if self._lowest is None:
            return
        point, vertex = self._lowest
        favoured = [
            rows.row(k)[0] for k in search.rng.permutation(self._binding(vertex))[:_POLISHED_ROWS]
        ]
        for loans in [*favoured, np.arange(0)]:
            if search.best is None or search.score <= point.score + _POLISHED * self._room(point):
                return
            blur = search.rng.lognormal(0, _BLUR, len(self.portion))
            doubt = (np.abs(vertex.margins) + 1e-12) * blur
            doubt[loans] /= _FAVOUR
            self._decide(
                point, Rounding(rows, search.best.selected * 1.0, doubt, _QUICK[0]), _LONG[1]
            )

    def _binding(self, vertex: Vertex) -> Indices:
        """Return the rows on particular loans that the vertex only just meets."""
        tight = self.rows.slack(vertex.weights * self.portion) < 1e-7
        return np.flatnonzero(tight & (np.diff(self.rows.matrix.indptr) > 0))

    def _decide(self, point: Point, rounding: Rounding, branches: int) -> bool:
        gap = _MILP * self._room(point)
        selected = rounding.solve(point.slope[None], self.search.time_left, branches, gap).selected
        if selected is not None:
            self.search.offer(selected)
        return selected is not None

    def _room(self, point: Point) -> float:
        """Return the gap that is sought, in units of the score."""
        return self._gap * (
            self.problem.objective.scale(point.score) if point.score < np.inf else 1e-9
        )
