"""The axes along which a proof branches, and the planes that tie a selection to them."""

from functools import cached_property

import numpy as np

from clolib.base.arrays import Floats, weighted_quantile
from clolib.base.bounds import CONCENTRATION, LONGEST
from clolib.methods.certified.box import Box, releases
from clolib.methods.certified.branch import BALANCE, CURVE_OF, LOSS, Branch
from clolib.methods.certified.concentration import Concentration
from clolib.methods.certified.crossing import anywhere
from clolib.methods.certified.tangents import Tangents
from clolib.methods.certified.total import Total
from clolib.methods.engine.pricing import least_total
from clolib.methods.engine.relaxation import Tie
from clolib.methods.stand_ins import uses_loss
from clolib.rows import TOLERANCE


class Space:
    """The axes along which a problem's selections are boxed, and the branch that holds them all.

    The axes are the problem's averages, the expected shortfall and a loan-by-loan life if the
    objective uses them, and whatever else the capital rule depends on.

    Attributes
    ----------
    root
        The branch of all feasible selections.
    used
        The axes that the score depends on. The others, such as K for the rating, need no row.
    """

    def __init__(self, tangents: Tangents) -> None:
        self.tangents = tangents
        self.problem = problem = tangents.problem
        structure = problem.structure
        total = Total(problem.rows, problem.rows.floor)
        self._between = between = self._axes()
        box = self._whole_box(total)
        if not problem.objective.has_formula:
            box.check_directions()
        # The LP sees each axis less its centre and divided by its unit, which keeps it well scaled.
        self._centre = box.corners.mean(axis=1)
        spread = [over.max() - under.min() for under, over in between.values()]
        self._unit = np.maximum(spread, 1e-4 * np.abs(box.corners[:, -1]) + 1e-12)
        self.used = set(problem.directions)
        if releases(problem):
            self.used.add("pool_capital")
        for plane in box.planes.values():
            self.used.update(name for name, doubt in plane.doubt.items() if doubt)
        tangents.sliced = not self.used.isdisjoint(CURVE_OF)

        crossings = {}  # of the curves whose excess over a level needs a ceiling
        if uses_loss(problem):
            problem.loss.require_bound()
            if problem.detachment < 1:
                crossings[LOSS] = anywhere(total, problem.loss.curves(), problem.detachment)
        if structure.schedule and "tranche_wal" in between:
            foot, width = structure.repaid_within
            level = foot + width if tangents.way("tranche_wal") > 0 else foot
            crossings[BALANCE] = anywhere(total, [structure.schedule], level)
        self.root = Branch(box, crossings, total, total.forced)

    def _axes(self) -> dict[str, tuple[Floats, Floats]]:
        """Return, for each axis, a plane below it and one above. For an average they are one."""
        problem = self.problem
        portion = problem.pool.portion
        averaged = dict(zip(problem.averages, problem.traits, strict=True))
        if releases(problem):
            averaged |= problem.rule.averages(problem.pool)
        between = {name: (values, values) for name, values in averaged.items()}
        if releases(problem) and CONCENTRATION in problem.rule.depends_on:
            least = portion * (1 - 1e-9)  # a whole loan's share is at least its portion
            between[CONCENTRATION] = least, self.concentration.over(least_total(problem.rows))
        if "tranche_es" in problem.directions:
            between["tranche_es"] = 0 * portion, np.ones_like(portion)
        if problem.structure.schedule and "tranche_wal" in problem.directions:
            between["tranche_wal"] = problem.structure.life_between(portion)
        return between

    def _whole_box(self, total: Total) -> Box:
        """Return the box that holds every selection which reaches the floor."""
        problem = self.problem
        pool = problem.pool
        lowest = {"tranche_wal": 0.0}
        if problem.objective.needs_release:  # at or below the threshold, none is released
            lowest["pool_capital"] = problem.rule.threshold(problem.structure)
        ranges = {}
        for name, (under, over) in self._between.items():
            low = max(total.least(under), under.min(), lowest.get(name, -np.inf))
            ranges[name] = low, max(low, min(-total.least(-over), over.max()))
        shortest = weighted_quantile(pool.maturity, pool.portion, least_total(problem.rows) - 1e-9)
        return Box(problem, ranges | {LONGEST: (shortest, pool.maturity.max())})

    @cached_property
    def concentration(self) -> Concentration:
        """The planes around the concentration, for a capital rule that depends on it."""
        return Concentration(self.problem.pool, self.problem.rows.unit_of)

    def below(self, name: str, branch: Branch) -> list[Floats]:
        """Return planes below a figure times its `way`, for the selections of a branch.

        The last ones are from the newest tangent.
        """
        kept = self.tangents.kept[name]
        if name == "tranche_el" and not uses_loss(self.problem):
            return []
        crossing = branch.crossings.get(CURVE_OF.get(name, ""))
        ceilings = crossing.planes[0] if crossing else [0]
        return [plane - weight * ceiling for plane, weight in kept for ceiling in ceilings]

    def ties(self, branch: Branch) -> list[Tie]:
        """Return the rows that tie a branch's selections to its box and to its crossings."""
        corners = branch.box.corners
        rows = branch.total.rows
        ties = []
        for axis, name in enumerate(branch.box.names):
            way = self.tangents.way(name)
            planes = [(way * plane, way) for plane in self.below(name, branch)]
            if name in self.used and name == CONCENTRATION:
                planes.append((self.concentration.under(rows.ceiling + 2 * TOLERANCE), 1))
                planes.append((self.concentration.over(least_total(rows)), -1))
            elif name in self.used and name not in CURVE_OF:
                planes.append((self._between[name][0], 0))
            centre = self._centre[axis]
            unit = self._unit[axis]
            places = (corners[axis] - centre) / unit
            ties += [Tie((plane - centre) / unit, sense, places, axis) for plane, sense in planes]
        for crossing in branch.crossings.values():
            ties += [Tie(row, -1, 0 * corners[0]) for row in crossing.planes[1]]
        return ties
