"""Step 4: find a good selection, by Frank-Wolfe over fractions of loans and then by rounding.

The constants here steer the search alone. No bound depends on them.
"""

from typing import NamedTuple

import numpy as np

from clolib.base.arrays import Floats
from clolib.limits.size import size_rows
from clolib.methods.certified.tangents import Tangents
from clolib.methods.engine.covers import with_covers
from clolib.methods.engine.relaxation import Relaxation, Vertex
from clolib.methods.engine.rounding import round_loans
from clolib.methods.slopes import Point
from clolib.rows import TOLERANCE, Rows

#: The gap is shared out. The descent stops once its slope promises less than the first fraction
#: of it, or a step gains less than the second.
_PROMISE = 0.3
_GAIN = 0.1
#: Rounding is content to lose the first fraction of the gap. CBC works to within the second.
_ROUNDED = 0.3
_MILP = 0.02
#: A point and a vertex lie apart if they differ in this much of the pool.
_APART = 0.01
#: It seeks no finer gap than this, since its slopes come from differences.
_FINEST = 1e-5
#: A descent takes at most so many steps, and a line search so many exact scores.
_STEPS = 60
_TRIALS = 6
#: A vertex is sought in at most so many rounds, while it breaks a check's cut by more than this.
_CUTS = 40
_BROKEN = 1e-4
#: The steps that a line search tries, and the same as the weights of the line's two ends.
_REACHES = np.geomspace(1e-3, 1, 48)
_ALONG = np.stack([1 - _REACHES, _REACHES])
#: Rounding makes a quick try and then a longer one. Each has a number of loans that CBC decides,
#: a number of branches, and how many times more loans are decided if those cannot meet the rows.
#: Two dozen loans have enough subsets to land very close to the floor.
_QUICK = (24, 20, 4)
_LONG = (40, 100, 16)
#: Each loan that is taken in part frees two more, up to this number.
_MOST_EXTRA = 300
#: Polishing visits at most so many rows. It blurs the margins by a lognormal factor with this
#: spread, so that each try frees other loans, and divides those of the row's own loans by this.
_POLISHED_ROWS = 20
_BLUR = 0.7
_FAVOUR = 30


class Lead(NamedTuple):
    """The end of a descent under some rows: its lowest point, and the last cheapest vertex."""

    rows: Rows
    point: Point
    vertex: Vertex


class Descent:
    """A local search under the `stated` rows, to within `gap`. It offers what it finds.

    Attributes
    ----------
    relaxed
        The best score reached with fractions of loans.
    """

    relaxed = np.inf
    _best: Lead | None = None
    _insisted_at = np.inf

    def __init__(self, tangents: Tangents, stated: Rows, gap: float) -> None:
        self.tangents = tangents
        self.search = tangents.search
        self.problem = tangents.problem
        self.stated = stated
        self.portion = stated.portion
        self.gap = gap
        self.relaxation = Relaxation(with_covers(stated))

    def descend(self, point: Point) -> Lead:
        """Step from a feasible point towards the cheapest vertex for as long as that gains.

        A finite pool's tangents are too dear for that. Its points come from its limit or the proof.
        """
        for _ in range(_STEPS):
            vertex = self._cheapest(point.slope)
            room = self.room(point.score)
            if self.tangents.finite or self._change(point, vertex) > -_PROMISE * room:
                break
            before = point.score
            point = self._step(point, vertex.weights)
            if before - point.score < _GAIN * room:
                break
        return Lead(self.relaxation.rows, point, vertex)

    def _cheapest(self, slope: Floats) -> Vertex:
        """Return the cheapest vertex, once the cuts of the checks that it broke have been added."""
        for _ in range(_CUTS):
            vertex = self.relaxation.minimise(slope)
            rows = self.relaxation.rows
            cuts = rows.cuts(vertex.weights, _BROKEN)
            if not cuts:
                break
            self.relaxation = self.relaxation.under(Rows.stack([rows, *cuts]))
        return vertex

    def improve(self, point: Point) -> None:
        """Descend from a feasible point, round the result quickly and offer it."""
        search = self.search
        before = search.score
        rows, point, vertex = lead = self.descend(point)
        self.relaxed = min(self.relaxed, point.score)
        if not self.tangents.finite:  # try the cheapest single loan that completes the floor
            selected = vertex.weights >= 1
            short = rows.floor - self.portion @ selected
            if short > TOLERANCE:
                fits = ~selected & (self.portion >= short)
                selected[np.where(fits, point.slope * self.portion, np.inf).argmin()] = True
            if rows.admit(selected):
                search.offer(selected)
        if point.lumpiness or self._falls_short(point):
            self._round_narrowly(lead)
        if search.score < before or search.margins is None:
            search.margins = vertex.margins

    def _round_narrowly(self, lead: Lead) -> None:
        """Round under rows that stand in for the checks, and that hold the averages in place.

        Where the score bends, the vertex lies far beyond the lowest point. So no average may then
        be more favourable than the point has it. The floor is raised towards the point's size,
        since covers rule out most near a floor.
        """
        problem = self.problem
        rows, point, vertex = lead
        parts = self.relaxation.inside(point.weights)
        if self.portion @ np.abs(point.weights - vertex.weights) > _APART:
            # Where loans tie, their best mix lies this far from any vertex, so round it as it is.
            self._round(lead, point.weights, vertex.margins)
            # A lumpy pool gains by leaving its limit's averages, so there only K is kept.
            names = problem.averages[:1] if point.lumpiness else problem.averages
            for name, trait in zip(names, problem.traits, strict=False):
                if point.partials[name] and np.ptp(trait):
                    worse = np.sign(point.partials[name]) * (trait - trait @ point.shares)
                    parts.append(Rows.of(rows.owners[0], problem.pool, worse / np.ptp(trait)))
        if parts or point.lumpiness or len(rows) > len(self.stated):
            size = min(float(point.weights @ self.portion), (rows.floor + rows.ceiling) / 2)
            rows = with_covers(Rows.stack([self.stated, size_rows(self.portion, size), *parts]))
            point = self._for_whole_loans(point)
            vertex = self.relaxation.under(rows).minimise(point.slope)
            if rows.slack(vertex.weights * self.portion).min() < -1e-7:
                return
            point = point._replace(score=point.score + self._change(point, vertex))
        lead = Lead(rows, point, vertex)
        self._round_vertex(lead, *_QUICK)
        if not self._best or point.score <= self._best.point.score:
            self._best = lead
            self._insisted_at = np.inf

    def _for_whole_loans(self, point: Point) -> Point:
        """Return the point with the slope of taking each loan whole, or dropping it whole.

        What lumpiness adds goes with the variance of the loss, to which a loan adds by the square
        of the part taken. So the whole loan costs what the slope would be with half of it taken.
        """
        if not point.lumpiness:
            return point
        pool = self.problem.pool
        risk = np.sqrt(self.problem.expected_loss * pool.lgd)  # about its loss in a bad year
        of_borrower = np.bincount(pool.obligors, point.shares * pool.lgd)[pool.obligors]
        variance = point.shares @ (risk * of_borrower)
        own = risk * pool.lgd * self.portion / (point.weights @ self.portion)
        slope = point.slope + point.lumpiness / (variance or 1) * own * (1 - 2 * point.weights)
        return point._replace(slope=slope - slope @ point.shares)

    def pursue(self, point: Point) -> None:
        """Try to turn a promising fractional point into a better selection.

        At a kink in the score one slope misleads the rounding, so the point is also rounded up.
        """
        if point.score < self.relaxed - self.room(point.score) / 4:
            self.improve(point)
        whole = point.weights > 1e-9
        if self.stated.admit(whole):
            self.search.offer(whole)

    def insist(self) -> None:
        """Round the lowest point by the slower ways, once for each gap that is sought.

        They wait until they are asked for, since a proof may first find a better point to round.
        """
        if self._best and self.gap < self._insisted_at:
            self._insisted_at = self.gap
            self._round_vertex(self._best, *_LONG)
            self.polish()

    def polish(self) -> None:
        """Decide again a random two dozen loans near the cut-off, once for each binding row.

        The floor is such a row, and favours no loans.
        """
        search = self.search
        lead = self._best
        if not (lead and search.best):
            return
        rows, _, vertex = lead
        binding = np.flatnonzero(rows.slack(vertex.weights * self.portion) < 1e-7)
        for row in search.rng.permutation(binding)[:_POLISHED_ROWS]:
            blur = search.rng.lognormal(0, _BLUR, len(self.portion))
            doubt = (np.abs(vertex.margins) + 1e-12) * blur
            doubt[rows.row(row)[0]] /= _FAVOUR
            self._round(lead, search.best.selected * 1.0, doubt)

    def _change(self, point: Point, vertex: Vertex) -> float:
        """Return the change in the score that the slope at a point promises at a vertex."""
        return float(np.average(point.slope, weights=vertex.weights * self.portion + 1e-300))

    def _step(self, point: Point, weights: Floats) -> Point:
        """Return a lower point on the way to `weights`, or else the same point.

        The line is searched with the tangents in hand standing in for the EL, which takes no
        integral. Only the point chosen is scored exactly, and its tangent improves the next try.
        """
        problem = self.problem
        both = np.stack([point.weights, weights], axis=1)
        totals = self.portion @ both
        ends = both * self.portion[:, None] / totals
        averages = problem.traits @ ends @ _ALONG
        rules = problem.capital_rules(point.shares)
        plane = point.planes["released"]
        further = plane @ ends @ _ALONG - plane @ point.shares
        reach = len(_REACHES)
        for _ in range(_TRIALS):
            values = problem.values(averages, rules, **self.tangents.along(point, ends, _ALONG))
            scores = problem.score(values | {"released": values["released"] + further})
            reach = int(scores[:reach].argmin())
            mix = _ALONG[:, reach] / totals
            trial = self.tangents.at(np.minimum(both @ mix / mix.sum(), 1))
            if trial.score < point.score or point.score == np.inf:
                return trial
            if not reach:
                break
        return point

    def _round_vertex(self, lead: Lead, count: int, branches: int, growth: int) -> None:
        count += min(2 * int(np.count_nonzero(lead.vertex.weights % 1)), _MOST_EXTRA)
        self._round(lead, *lead.vertex[:2], count, branches, growth * count)

    def _round(
        self,
        lead: Lead,
        weights: Floats,
        margins: Floats,
        count: int = 24,
        branches: int = 100,
        most: int = 0,
    ) -> None:
        """Let CBC decide some loans again and offer the result, unless the best is good enough."""
        rows, point, _ = lead
        if self._falls_short(point):
            gap = _MILP * self.room(point.score)
            found = round_loans(rows, weights, margins, count, point.slope, gap, branches, 0, most)
            if found is not None:
                self.search.offer(found)

    def _falls_short(self, point: Point) -> bool:
        """Return whether the best selection lies too far above a point."""
        return self.search.score > point.score + _ROUNDED * self.room(point.score)

    def room(self, score: float) -> float:
        """Return the gap that is sought, in the units of a score."""
        scale = self.problem.objective.scale(score) if score < np.inf else 1e-9
        return max(self.gap, _FINEST) * scale
