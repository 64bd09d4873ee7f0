"""Limits on the notional-weighted average of a figure that each loan has."""

from typing import Self

import numpy as np

from clolib.base.arrays import Flags, Numbers
from clolib.limits.bound import Bound
from clolib.pool import Pool
from clolib.pool.conditions import in_words, picked
from clolib.rows import LoanFigures, Rows

#: The figures that the model computes for each loan. A tape's own column of that name comes first.
COMPUTED = ("wal", "capital", "expected_loss")


class Average(Bound):
    """The mean of the column `average`, by notional, over the selected loans that meet `where`.

    If none of those is selected, the limit holds, and its figure is taken to be its bound.

    Attributes
    ----------
    values
        Each loan's figure, or NaN outside `where`, once the limit is `given` a pool.
    """

    values: Numbers

    def clause(self, extent: str) -> str:
        loans = f" of loans whose {in_words(self.terms.where)}" if self.terms.where else ""
        return f"the average {self.terms.average}{loans} is {extent}"

    def extent(self, bound: float) -> str:
        """Return the bound as the deal file gave it, even if it is a share."""
        return f"at {'least' if self.sign > 0 else 'most'} {bound:g}"

    def given(self, pool: Pool, figures: LoanFigures) -> Self:
        name = self.terms.average
        counted = picked(pool, self.terms.where)
        if name in COMPUTED and name not in pool.columns:
            values, share = figures(name), name != "wal"
        else:
            values, share = pool.numbers(name, blanks=True), name in ("lgd", "pd", "rate")
            pool.require(~counted | np.isfinite(values), name, "a number")
        return self.varied(values=np.where(counted, values, np.nan), share=share)

    def figures(self, pool: Pool, selected: Flags) -> float:
        weights = pool.portion * selected * np.isfinite(self.values)
        return np.nansum(weights * self.values) / weights.sum() if weights.any() else self.bound

    def rows(self, pool: Pool) -> Rows:
        """A loan outside `where` counts as if it were at the bound, so it changes nothing."""
        bound = self.in_force()
        values = np.nan_to_num(self.values, nan=bound)
        scale = self.sign * (max(np.abs(values).max(), abs(bound)) or 1.0)
        return Rows.of(self, pool, values / scale, total=-bound / scale)
