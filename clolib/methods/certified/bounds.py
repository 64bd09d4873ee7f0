"""A box of averages, with what each part of the problem says about it.

A *cut* says that the tranche's EL is at least an affine function of the averages K, WAM and WAC,
for every feasible selection. A *box* is a range for each average. The structure bounds the life
on a box, and the capital rule the release. The objective turns those and a cut into a lower bound
on F for all selections whose averages lie in the box.
"""

from dataclasses import dataclass, replace

import numpy as np

from clolib.arrays import Floats, subsets
from clolib.bounds import Plane
from clolib.life import wal_curvature as wal_curvature  # downloaded chapters import it from here
from clolib.objectives import Figures
from clolib.problem import AVERAGES, Problem


@dataclass(frozen=True, eq=False)
class Box:
    """Ranges of K, WAM and WAC, with planes that lie above the life and the release on them.

    Attributes
    ----------
    corners
        The eight corners, one a column.
    figures
        The objective's inputs at each corner, with the planes for the life and the release.
    """

    problem: Problem
    low: Floats
    high: Floats
    corners: Floats
    life: Plane
    figures: Figures

    @classmethod
    def cover(cls, problem: Problem, low: Floats, high: Floats) -> "Box":
        """Ask the parts for their planes on the box from `low` to `high`."""
        corners = np.where(subsets(3).T[::-1], high[:, None], low[:, None])
        named, structure = dict(zip(AVERAGES, corners, strict=True)), problem.structure
        life, released = structure.life_bound(named), np.full(8, np.nan)
        if problem.objective.needs_release:
            released = problem.rule.release_bound(structure, named).heights
        figures = Figures(0.0, life.heights, structure.thickness, released, **named)
        return cls(problem, low, high, corners, life, figures)

    @property
    def wal(self) -> Floats:
        """The height, at each corner, of the plane above the WAL."""
        return self.life.heights

    def needed(self, target: float) -> Floats:
        """Return the EL at each corner that would prove F >= `target` on the box."""
        return self.problem.objective.needed(self.figures, target)

    def least(self, tranche_el: Floats) -> float:
        """Return a lower bound on F in the box, from a cut's value at the corners."""
        figures = replace(self.figures, tranche_el=tranche_el)
        return self.problem.objective.least(figures, self.life.peak)
