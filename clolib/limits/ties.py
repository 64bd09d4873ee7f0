"""Loans that go in or out together, such as all those of one borrower."""

from dataclasses import replace

import numpy as np

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.limits.grouping import OnGroups
from clolib.pool import Pool
from clolib.rows import Check, Rows


class AllOrNone(OnGroups, Check):
    """Of each group's eligible loans, all are selected or none.

    The loans of a group become one unit, which the methods take or leave whole. A group's figure
    is 1 if it is split, and must be 0. So a top-up exempts a group of which a part is held.
    """

    def stated(self, figures: Numbers) -> float:
        return 0.0

    def clause(self, extent: str) -> str:
        return f"no {self.terms.by} has some loans in and others out"

    def figures(self, pool: Pool, selected: Numbers) -> Flags:
        codes = self.codes
        some = np.empty(len(self.labels))
        some[codes] = selected
        return np.bincount(codes, np.abs(selected - some[codes]) > 1e-9) > 0

    def rows(self, pool: Pool) -> Rows:
        codes = self.codes
        if self.is_eased:
            codes = np.where(self.as_held[codes] > 0, -1 - np.arange(len(pool)), codes)
        units = np.unique(codes, return_inverse=True)[1]
        nothing = self.row(np.zeros(len(pool)))
        if units.max() + 1 == len(pool):
            return nothing
        return replace(nothing, units=units, checks=(self,))

    def broken(self, weights: Floats) -> list[str]:
        split = np.flatnonzero(self.figures(self.pool, weights) > self.in_force())
        groups = [self.labels[k] for k in split]
        return [self.say(f"the loans of {self.terms.by} {g} are all in or all out") for g in groups]
