"""A least number of groups, such as borrowers, in the deal."""

from dataclasses import replace

import numpy as np

from clolib.base.arrays import Floats, Numbers
from clolib.limits.grouping import OnGroups
from clolib.pool import Pool
from clolib.rows import Check, Rows


class LeastCount(OnGroups, Check):
    """At least `bound` groups have a loan in the selection.

    A group counts min(1, its loans that are in). Either of the two is linear and no less than the
    minimum, so any choice between them gives a row that every feasible selection meets.
    """

    def clause(self, extent: str) -> str:
        return f"{extent} groups by {self.terms.by} are in the selection"

    def figures(self, pool: Pool, selected: Numbers) -> float:
        return np.minimum(self.members @ selected, 1).sum()

    def rows(self, pool: Pool) -> Rows:
        return replace(self._row(1 / pool.portion, self.in_force()), checks=(self,))

    def broken(self, weights: Floats) -> list[str]:
        short = self.figures(self.pool, weights) < self.in_force() - 1e-7
        return [str(self)] if short else []

    def cuts(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Count 1 for each group that has more than one piece in, and the pieces of the others."""
        of_loan, group, size, weight = self.pieces(rows, weights)
        full = np.bincount(group, weight) > 1 + 1e-9
        return [self._row((~full[group] / size)[of_loan], self.in_force() - full.sum())]

    def inside(self, rows: Rows, weights: Floats) -> list[Rows]:
        """Let one piece stand for each group: the one most taken or, among equals, the smallest."""
        of_loan, group, size, weight = self.pieces(rows, weights)
        order = np.lexsort((size, -weight.round(9), group))
        stands = np.zeros(len(size))
        stands[order[np.unique(group[order], return_index=True)[1]]] = 1
        return [self._row((stands / size)[of_loan], self.in_force())]

    def _row(self, counts: Floats, least: float) -> Rows:
        return self.row(counts / len(counts), least=least / len(counts))
