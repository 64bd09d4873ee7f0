"""Step 6: bound the score on a box of averages, from what each part of the problem says of it.

A *cut* says that the tranche's EL is at least an affine function of a selection's averages, such
as K, WAM and WAC. A *box* is a range for each average. The structure bounds the life on a box by a
plane, and the capital rule the release. The objective turns those and a cut into a lower bound on
F for all selections whose averages lie in the box.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from clolib.base.arrays import Floats, Numbers, subsets
from clolib.base.bounds import LONGEST, NoBound, Plane
from clolib.objectives import NO_RELEASE, Figures
from clolib.problem import Problem

#: An objective that only states its directions is scored at the best corner of about so many cells.
_CELLS = 4096
#: The values of the EL between which the EL that such an objective needs is interpolated.
_LOSSES = np.r_[0, np.geomspace(1e-12, 1, 400)]
#: The ranges that a figure cannot leave, wherever its plane goes.
_RANGES = {"tranche_el": (0, 1), "tranche_es": (0, 1), "tranche_wal": (1e-300, np.inf)}


class Box:
    """Some `ranges` by name, with a plane on the favourable side of each figure.

    The last range is that of the longest loan's maturity. The others are the box's axes.

    Attributes
    ----------
    names, corners
        The axes, and the corners, one a column. The first is the lowest and the last the highest.
    planes
        The planes for the life and the release, where the objective needs them. Those given
        are not asked for again.
    heights
        Each figure that the objective uses, but the EL, at each corner.
    """

    def __init__(
        self, problem: Problem, ranges: dict[str, tuple[float, float]], **planes: Plane
    ) -> None:
        self.problem = problem
        self.objective = problem.objective
        self.ranges = ranges
        self.names = list(ranges)[:-1]
        self._ends = 1 * subsets(len(self.names)).T[::-1]  # 1 where a corner is at the high end
        self.corners: Floats = np.take_along_axis(np.array([*ranges.values()])[:-1], self._ends, 1)
        named = dict(zip(self.names, self.corners, strict=True))
        ways = problem.directions
        self.planes = planes
        if "tranche_wal" in ways.keys() - named - planes.keys():
            planes["tranche_wal"] = problem.structure.life_bound(named, -ways["tranche_wal"])
        if releases(problem) and "released" not in planes:
            shown = named | {LONGEST: np.array(ranges[LONGEST])}
            side = -ways.get("released", -1)
            planes["released"] = problem.rule.release_bound(problem.structure, shown, side)
        self.heights = {name: named[name] for name in ways if name in named}
        if ways.get("tranche_wal") == -1 and "tranche_wal" in named:  # keep it clear of 0
            self.heights["tranche_wal"] = np.maximum(named["tranche_wal"], 1e-9)
        self.heights |= {name: plane.heights for name, plane in planes.items()}

    def within(self, name: str, low: float, high: float) -> "Box":
        """Return the box with one range narrowed. It keeps the planes that do not depend on it."""
        known = {k: p for k, p in self.planes.items() if name not in (*p.doubt, LONGEST)}
        return Box(self.problem, self.ranges | {name: (low, high)}, **known)

    def rises(self, heights: Floats) -> Floats:
        """Return how much some `heights` at the corners rise along each axis, on average."""
        return (2 * self._ends - 1) @ heights * 2 / len(heights)

    def needed(self, target: float) -> Floats:
        """Return the EL at each corner that would prove F >= `target`. It only guides the LP."""
        if self.objective.has_formula:
            return self.objective.needed(self._figures(self.heights), target)
        losses = _LOSSES[:, None] + 0 * self.corners[0]
        scores = self.score(self.heights | {"tranche_el": losses})
        finite = np.isfinite(scores)
        if target == -np.inf or not finite.any():
            return losses[0]
        spread = np.ptp(scores[finite]) + abs(target) + 1e-300
        # No EL passes 1. So if the score ignores the EL, a cut above 1 still rules a point out.
        tilt = 1e-7 * spread
        excess = np.clip(scores - target, -2 * spread, 2 * spread) + tilt * losses
        step = np.clip(np.sum(excess < 0, axis=0), 1, len(_LOSSES) - 1) - 1
        before, after = np.take_along_axis(excess, np.array([step, step + 1]), axis=0)
        return _LOSSES[step] - before / np.maximum((after - before) / np.diff(_LOSSES)[step], tilt)

    def least(self, tranche_el: Numbers) -> Numbers:
        """Return a lower bound on F in the box, from a cut's value at the corners."""
        heights = self.heights | {"tranche_el": tranche_el + 0 * self.corners[0]}
        if self.objective.has_formula:
            life = self.planes.get("tranche_wal")
            peak = life.peak if life else heights["tranche_wal"].max()
            return self.objective.least(self._figures(heights), peak)
        # Otherwise cut the box evenly along each axis that some figure depends on.
        used = np.zeros(len(self.names), dtype=bool)
        for figure in self.heights.values():
            used |= np.abs(self.rises(figure)) > 1e-13 * np.abs(figure).max()
        sides = np.where(used, int(_CELLS ** (1 / max(1, used.sum())) + 1e-9), 1)
        first = np.indices(sides.tolist()).reshape(len(sides), -1) / sides[:, None]
        values = self.best_within(first, first + 1 / sides[:, None], heights)
        return np.min(self.score(values), where=values["tranche_el"] <= 1, initial=np.inf)

    def best_within(
        self, first: Floats, last: Floats, planes: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """Return the most favourable value of some `planes`, given at the corners, in small boxes.

        These reach from a column of `first` to that of `last`, as fractions of this box's sides.
        """
        ways = {"released": -1, "tranche_el": 1} | self.problem.directions
        values = {}
        for name, heights in planes.items():
            rises = self.rises(heights)
            lowest = np.where(ways[name] * rises > 0, rises, 0)
            round_off = ways[name] * 1e-14 * np.abs(heights).max()
            values[name] = heights[0] + lowest @ first + (rises - lowest) @ last - round_off
        return values

    def score(self, values: Mapping[str, Floats]) -> Floats:
        """Return the score of favourable figures, given only those that the objective states."""
        objective = self.objective
        ways = self.problem.directions
        least = 2 * NO_RELEASE if objective.needs_release else self.problem.rule.least_release
        ranges = _RANGES | {"released": (least, np.inf)}
        shape = 0 * values["tranche_el"]
        given = {n: shape + np.clip(values[n], *ranges.get(n, (-np.inf, np.inf))) for n in ways}
        try:
            with np.errstate(all="ignore"):
                scores = objective.score(self._figures(given))
        except (TypeError, KeyError, AttributeError):
            raise NoBound(
                f"the objective {objective.name!r} uses a figure that its `directions` leave out."
            ) from None
        scores = np.fmax(scores + shape, -np.inf)  # what is not a number bounds nothing
        if objective.needs_release and ways.get("released", -1) < 0:
            return np.where(values["released"] > NO_RELEASE, scores, np.inf)
        return scores

    def check_directions(self) -> None:
        """Raise `NoBound` if the score is seen to move against a stated direction in this box."""
        rng = np.random.default_rng(0)
        values: Any = {n: rng.uniform(v.min(), v.max(), _CELLS) for n, v in self.heights.items()}
        values["tranche_el"] = rng.choice(_LOSSES, _CELLS)
        before = self.score(values)
        for name, way in self.problem.directions.items():
            other = rng.permutation(values[name])
            after = self.score(values | {name: other})
            usable = np.isfinite(before) & np.isfinite(after)
            moves = way * np.sign(other - values[name])[usable] * (after[usable] - before[usable])
            if np.any(moves < -1e-9 * np.abs(before[usable])):
                raise NoBound(
                    f"the objective {self.objective.name!r} moves against its `directions` in "
                    f"{name}."
                )

    def _figures(self, values: Mapping[str, Floats]) -> Figures:
        return Figures.of(self.problem.structure.thickness, values)


def releases(problem: Problem) -> bool:
    """Return whether the proof must bound the capital released."""
    return "released" in problem.directions or problem.objective.needs_release
