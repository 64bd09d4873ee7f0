"""A branch of the proof: a set of selections, and the planes that hold on it."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clolib.arrays import Flags, Floats
from clolib.bounds import CONCENTRATION, LONGEST
from clolib.curves import Curve
from clolib.methods.certified.bounds import Box
from clolib.methods.certified.concentration import Concentration
from clolib.methods.certified.crossing import Crossing
from clolib.methods.certified.tangents import Tangents
from clolib.methods.certified.total import Total
from clolib.methods.engine.knapsack import weighted_quantile
from clolib.methods.engine.pricing import Decided, least_total, price
from clolib.problem import Problem
from clolib.rows import TOLERANCE

#: A branch keeps so many of its own and its parents' cuts, which close many boxes with no LP.
_CUTS = 300
#: The curve of which each figure is a slice.
CURVE_OF = {"tranche_el": "(loss)", "tranche_es": "(loss)", "tranche_wal": "(balance)"}


class Tie(NamedTuple):
    """A row that ties the shares to an axis of the box, or with no `axis` to 0.

    ``plane @ x`` is at most (sense 1), at least (-1) or equal to (0) the selection's place on the
    axis, in the axis's own scale.
    """

    plane: Floats
    sense: int
    axis: int | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """The selections that lie within `box`, `crossings` and `total`, and respect what is `decided`.

    Attributes
    ----------
    cuts
        Cuts that hold on the branch whatever its box: a constant, then a slope for each axis.
    """

    box: Box
    crossings: Mapping[str, Crossing]
    total: Total
    decided: Decided
    cuts: deque[Floats]

    def narrowed(self, **changes: object) -> "Branch":
        """Return a part of this branch. Its cuts may not hold outside it, so it gets its own."""
        return replace(self, cuts=self.cuts.copy(), **changes)  # type: ignore[arg-type]

    def halves(self, axis: int, at: float) -> list["Branch"]:
        """Return the branch with its box split at a value of one axis."""
        box, low, high = self.box, self.box.low.copy(), self.box.high.copy()
        low[axis] = high[axis] = at
        parts = ((box.low, high), (low, box.high))
        return [
            replace(self, box=Box.cover(box.problem, *ends, box.names, box.longest, box))
            for ends in parts
        ]

    def by_longest(self, at: float) -> list["Branch"]:
        """Return the selections with no loan longer than `at`, and those with one."""
        box, maturity = self.box, self.box.problem.pool.maturity
        ranges = (box.longest[0], at), (maturity[maturity > at].min(), box.longest[1])
        short, long = (Box.cover(box.problem, box.low, box.high, box.names, r) for r in ranges)
        barred, others = self.decided.deciding(maturity > at, False), replace(self, box=long)
        if self.decided.taken[maturity > at].any():
            return [others]
        return [self.narrowed(box=short, decided=barred), others]

    def by_crossing(self, curve: str, at: float) -> list["Branch"]:
        """Return the selections whose curve crosses its level before a point, and the others."""
        parts = self.crossings[curve].split(at)
        return [self.narrowed(crossings={**self.crossings, curve: part}) for part in parts]

    def by_total(self) -> list["Branch"]:
        """Return the selections in each half of the range of the total."""
        return [
            self.narrowed(total=half, decided=self.decided.deciding(half.too_large, False))
            for half in self.total.halves
        ]

    @property
    def barred(self) -> Flags | None:
        """The loans that are too long for this branch, if there are any."""
        too_long = self.box.problem.pool.maturity > self.box.longest[1]
        return too_long if too_long.any() else None


class Space:
    """The axes along which a problem's selections are boxed, and the box that holds them all.

    The axes are the problem's averages, the expected shortfall and a loan-by-loan life if the
    objective uses them, and whatever else the capital rule depends on.
    The LP sees each centred and scaled.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, pool, ways = problem, problem.pool, problem.objective.stated_directions()
        self._releases = "released" in ways or problem.objective.needs_release
        further = problem.rule.depends_on if self._releases else ()
        averaged = dict(zip(problem.averages, problem.traits, strict=True))
        averaged |= {n: pool.numbers(n) for n in further if n not in (CONCENTRATION, LONGEST)}
        # Each axis lies between two averages. For an average they are one and the same.
        between = {name: (values, values) for name, values in averaged.items()}
        if CONCENTRATION in further:  # a whole loan's share is at least its portion
            most = self.concentration.over(least_total(problem.rows))
            between[CONCENTRATION] = pool.portion * (1 - 1e-9), most
        if "tranche_es" in ways:
            between["tranche_es"] = np.zeros(len(pool)), np.ones(len(pool))
        if (schedule := problem.structure.schedule) is not None and "tranche_wal" in ways:
            between["tranche_wal"] = problem.structure.life_between(pool.portion)
        self.names, self._ways = list(between), ways
        low = np.array([max(self.least(under), under.min()) for under, _ in between.values()])
        high = np.array([min(-self.least(-over), over.max()) for _, over in between.values()])
        low = np.where([name == "tranche_wal" for name in self.names], low.clip(0), low)
        if problem.objective.needs_release:  # at or below the threshold, none is released
            low[0] = max(low[0], problem.rule.threshold(problem.structure))
        shortest = weighted_quantile(pool.maturity, pool.portion, least_total(problem.rows) - 1e-9)
        longest = (shortest, pool.maturity.max())
        self.root = Box.cover(problem, low, np.maximum(high, low), self.names, longest)
        if not problem.objective.has_formula:
            self.root.check_directions()

        self.centre = (low + high) / 2
        spread = np.array([over.max() - under.min() for under, over in between.values()])
        self.unit = np.maximum(spread, 1e-4 * np.abs(high) + 1e-12)
        # An axis that no figure depends on, such as K for the rating, needs no row in the LP.
        self.used = {
            *ways,
            *(n for p in self.root.planes.values() for n, d in p.doubt.items() if d),
        }
        self.used |= {"pool_capital"} if self._releases else set()
        self._ties = []
        for axis, (name, (under, over)) in enumerate(between.items()):
            sides = [(under, 0)] if under is over else [(under, 1), (over, -1)]
            if name in self.used and name not in ("tranche_es", CONCENTRATION):
                self._ties += [
                    Tie(self._scaled(plane, axis), sense, axis) for plane, sense in sides
                ]
        # The curves whose excess needs a ceiling, with its level and the width of the slice.
        self._curves: dict[str, tuple[list[Curve], float, float]] = {}
        self._uses_loss = bool({"tranche_el", "tranche_es"} & set(ways))
        if self._uses_loss:
            problem.loss.require_bound()
        if self._uses_loss and problem.detachment < 1:
            slice_of_loss = problem.detachment, problem.structure.thickness
            self._curves[CURVE_OF["tranche_el"]] = problem.loss.curves(), *slice_of_loss
        if schedule is not None and "tranche_wal" in ways:
            foot, width = problem.structure.repaid_within
            level = foot + width * (ways["tranche_wal"] > 0)
            self._curves[CURVE_OF["tranche_wal"]] = [schedule], level, width

    @cached_property
    def concentration(self) -> Concentration:
        """The planes around the concentration, for a capital rule that depends on it."""
        return Concentration(self.problem.pool)

    def way(self, name: str) -> int:
        """Return the direction in which a figure worsens the score."""
        return self._ways.get(name, 1) if name in CURVE_OF else 1

    def least(self, values: Floats) -> float:
        """Return a bound on the least average of `values` that the floor allows."""
        return price(self.problem.rows, values).bound

    def whole(self, total: Total) -> Branch:
        """Return the branch of all feasible selections."""
        loans = len(self.problem.pool)
        crossings = {
            name: Crossing.everywhere(*parts, self.least, loans)
            for name, parts in self._curves.items()
        }
        no_loss_is_negative: deque[Floats] = deque([np.zeros(1 + len(self.names))], _CUTS)
        return Branch(self.root, crossings, total, Decided.nothing(loans), no_loss_is_negative)

    def corners(self, box: Box) -> Floats:
        """Return a box's corners as the LP sees them."""
        return (box.corners - self.centre[:, None]) / self.unit[:, None]

    def below(self, name: str, branch: Branch, tangents: Tangents) -> list[Floats]:
        """Return planes below a figure times its `way`, for the selections of a branch."""
        if name not in tangents.kept or (name == "tranche_el" and not self._uses_loss):
            return []
        if (crossing := branch.crossings.get(CURVE_OF.get(name, ""))) is None:
            return [tangent.plane for tangent in tangents.kept[name]]
        return [plane - weight * crossing.ceiling for plane, weight in tangents.kept[name]]

    def ties(self, branch: Branch, tangents: Tangents) -> list[Tie]:
        """Return the rows that hold for a branch's selections: first the tangents of each axis."""
        ties = [
            Tie(self._scaled(self.way(name) * plane, axis), self.way(name), axis)
            for axis, name in enumerate(self.names)
            for plane in self.below(name, branch, tangents)
        ]
        if CONCENTRATION in self.used:
            axis, total, planes = self.names.index(CONCENTRATION), branch.total, self.concentration
            sides = (
                (planes.under(total.high + 2 * TOLERANCE), 1),
                (planes.over(least_total(total.rows)), -1),
            )
            ties += [Tie(self._scaled(plane, axis), sense, axis) for plane, sense in sides]
        conditions = (
            row for crossing in branch.crossings.values() for row in crossing.conditions()
        )
        return ties + self._ties + [Tie(row, -1) for row in conditions]

    def _scaled(self, plane: Floats, axis: int) -> Floats:
        return (plane - self.centre[axis]) / self.unit[axis]
