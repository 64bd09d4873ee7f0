"""Step 2: planes below the expected loss, which the descent and the proof both compute and use."""

from collections import defaultdict

import numpy as np

from clolib.base.arrays import Floats
from clolib.methods.search import Search
from clolib.methods.slopes import Point, point_at

#: So many tangents of each figure are kept. Each is as long as the pool, and is a row of every LP
#: of the proof. A small pool can afford more, up to the second number, within so many entries.
_KEPT = 8
_MOST_KEPT = 40
_ENTRIES = 8000


class Tangents:
    """Scores weights exactly for a search, and keeps the latest tangents that this takes.

    Attributes
    ----------
    kept
        The tangents of each figure, by its name, each a plane and a weight. The figure, times its
        `way`, is at least ``plane @ x`` less the weight times an excess. For a loss that is the
        excess over the detachment. For a life it is the excess of the balance over the level that
        `Slice.bounding` does not take a tangent at. The error of integration has been taken off.
    sliced
        Whether the score may use the loss or the life. A proof finds out, since it checks the
        objective's `directions`.
    """

    sliced = True

    def __init__(self, search: Search) -> None:
        self.search = search
        self.problem = problem = search.problem
        self.finite = problem.finite
        self.kept: dict[str, list[tuple[Floats, float]]] = defaultdict(list)
        self._most = np.clip(_ENTRIES // len(problem.pool), _KEPT, _MOST_KEPT)

    def way(self, name: str) -> int:
        """Return the direction in which a figure that has tangents worsens the score."""
        if name != "tranche_wal":
            return 1
        return (self.problem.objective.directions or {}).get(name) or -1

    def at(self, weights: Floats, enough: float = np.inf) -> Point:
        """Return the exact score of `weights`, with its slope.

        The tangents of a finite pool's limit are far cheaper than its own, and lie below its loss
        too. For a senior tranche they come first, and will do if they show a score of `enough`.
        """
        problem = self.problem
        self.search.time_left()
        self.search.evaluations += 1
        point = point_at(problem.in_the_limit(), weights, self.sliced)
        if self.finite and (point.score < enough or problem.detachment < 1):
            exact = point_at(problem, weights)
            point = exact._replace(lumpiness=np.nan_to_num(exact.score - point.score))
        for name, part in point.slices.items():
            tangent, _ = part.bounding(self.way(name))
            self.keep(name, part.weight * (tangent.slope - tangent.error), part.weight)
        return point

    def keep(self, name: str, plane: Floats, weight: float) -> None:
        """Keep a figure's newest tangent, and forget its oldest if there are too many."""
        others = [old for old in self.kept[name] if (old[0] != plane).any()]
        self.kept[name] = [*others[1 - self._most :], (plane, weight)]

    def along(self, point: Point, ends: Floats, mixes: Floats) -> dict[str, Floats]:
        """Estimate each figure of `point.slices` at `mixes` of two `ends`, from the tangents."""
        estimates = {}
        for name, part in point.slices.items():
            way = self.way(name)
            other = part.bounding(way)[1].slope @ ends
            lines = [plane @ ends - weight * other for plane, weight in self.kept[name]]
            estimates[name] = np.maximum(way * np.max(lines @ mixes, axis=0), 1e-300)
        return estimates
