"""Caps that bind on a great many small groups, such as borrowers, in time linear in the loans.

An LP with a row for each group would take a time that grows with their square. But once each loan
has its margin, the best whole loans under each group's cap can be found by trying every subset.
Barring the others leaves an LP with no such rows, and what those subsets gain gives a bound.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from clolib.base.arrays import Flags, Floats, subsets
from clolib.methods.engine.covers import CROWD, Overfull, overfull
from clolib.methods.engine.pricing import least_total
from clolib.rows import TOLERANCE, Check, Rows


class Crowd:
    """Groups whose loans can pass their cap. Those that do come to at most `exempt` of the deal.

    Attributes
    ----------
    check
        The check that keeping every group to its cap satisfies, if there is one.
    width
        What the last `charge` allowed for a total above the floor, as an average cost.
    """

    width = 0.0

    def __init__(self, rows: Rows, groups: Overfull, check: Check | None, exempt: float) -> None:
        self._rows = rows
        capped, room, excess, self._units, self._use = groups
        self.check = check
        self._exempt = exempt
        self._sets = subsets(self._use.shape[1])
        used = self._use @ self._sets.T
        # A subset fits at the floor with all the group's other loans, and may fit at the ceiling.
        self._fits = used <= (used[:, -1] - excess)[:, None]
        growth = rows.total[capped] * (rows.ceiling - rows.floor)
        self._may_fit = used <= (room + growth + 4 * TOLERANCE)[:, None]

    @classmethod
    def under(cls, rows: Rows) -> "Crowd | None":
        """Return the crowd of a cap on the few largest groups, or else of the rows, or None."""
        for check in rows.checks:
            for members, top, share in check.largest_few():
                # Any group above share / top is among the largest, which together keep to share.
                each = np.full(members.shape[0], share / top)
                owners: Any = [check] * len(each)
                capped = replace(rows, matrix=-members, total=each, least=0 * each, owners=owners)
                groups = overfull(capped)
                if len(groups.rows) > CROWD:
                    return cls(capped, groups, check, share + 2 * TOLERANCE / least_total(rows))
        groups = overfull(rows)
        distinct = {rows.names[row] for row in groups.rows}  # a cover has its cap's name
        return cls(rows, groups, None, 0) if len(distinct) > CROWD else None

    def barred(self, margins: Floats) -> Flags:
        """Return the loans outside each group's best subset. A tie goes to the larger subset."""
        gains = np.maximum(-margins, 1e-6 * np.abs(margins).mean())
        best = np.argmax(self._worth(gains) * self._fits, axis=1)
        barred = np.zeros(len(self._rows.merged.portion), dtype=bool)
        barred[self._units[~self._sets[best] & (self._use > 0)]] = True
        return barred[self._rows.unit_of]

    def charge(self, margins: Floats) -> Floats:
        """Return a cost for each loan whose average no feasible selection has above 0.

        It is what the groups' loans gain by their margins, less the most that any subsets gain.
        """
        gains = np.maximum(-margins, 0)
        rows = self._rows
        worth = self._worth(gains) / least_total(rows)
        most = np.max(worth * self._may_fit, axis=1).sum()
        self.width = most - np.max(worth * self._fits, axis=1).sum()
        portion = rows.merged.portion
        counted = np.bincount(self._units.ravel(), self._use.ravel(), len(portion)) / portion
        allowed = (most + self._exempt * gains.max()) * (1 + 1e-9)
        return rows.even(gains) * counted[rows.unit_of] - allowed

    def _worth(self, gains: Floats) -> Floats:
        """Return what each subset of each group gains."""
        return self._rows.per_unit(gains)[self._units] * self._use @ self._sets.T
