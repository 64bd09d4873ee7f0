"""A target for the relief of risk-weighted assets (RWA), which takes the place of the floor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.life.structure import Structure
from clolib.limits.size import total_row
from clolib.pool import Pool
from clolib.rows import Check, Constraint, Headroom, Rows


@dataclass(frozen=True, eq=False)
class LeastRelief(Constraint, Check):
    """The sale frees at least `bound` of RWA, in money.

    Attributes
    ----------
    full
        The relief if the whole pool were selected, and each unit of it freed a unit of capital.
    capital
        Each loan's capital per unit. No sale frees more, which gives a least size for the deal.
    rule
        The capital rule, with a release that leaves out expected loss.
    """

    bound: float
    full: float
    pool: Pool
    capital: Floats
    rule: Any
    structure: Structure

    def __str__(self) -> str:
        return f"the relief of risk-weighted assets is at least {self.bound:,.15g}"

    def relief(self, weights: Numbers) -> float:
        """Return the RWA that a selection frees."""
        taken = weights * self.pool.portion
        shares = taken / taken.sum()
        rule = self.rule.applied_to(self.pool, shares)
        return float(self.full * taken.sum() * rule.released(self.capital @ shares, self.structure))

    def rows(self, pool: Pool) -> Rows:
        order = np.argsort(-self.capital)
        most = self.full * np.cumsum(np.r_[0, (self.capital * pool.portion)[order]])
        least = np.interp(self.bound, most, np.cumsum(np.r_[0, pool.portion[order]]))
        return replace(total_row(self, pool.portion, least * (1 - 1e-9), 1), checks=(self,))

    def broken(self, weights: Floats) -> list[str]:
        return [] if self.relief(weights) >= self.bound else [str(self)]

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        return Headroom(self.relief(selected), self.bound, share=False)
