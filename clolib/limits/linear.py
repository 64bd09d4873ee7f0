"""A limit that is given as a row of coefficients."""

from dataclasses import dataclass

import numpy as np

from clolib.base.arrays import Floats, Numbers
from clolib.base.errors import InputError
from clolib.pool import Pool
from clolib.rows import Constraint, Rows


@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """The row ``coefficients @ w >= least``. See `linear_limit`."""

    coefficients: Floats
    least: float
    name: str
    quotas: bool = False
    caps = True

    def __str__(self) -> str:
        return self.name

    def rows(self, pool: Pool) -> Rows:
        entries = self.coefficients / pool.portion
        common = 0.0 if self.quotas else float(np.median(entries))
        rest = np.where(np.isclose(entries, common, rtol=1e-14, atol=0), 0, entries - common)
        if 2 * np.count_nonzero(rest) < len(rest):
            # A cap on a group has the same entry for every loan outside it. That entry moves to
            # the total, which leaves the sparse row that `Groups` would have made.
            scale = np.abs(rest).max() or abs(common) or 1.0
            return Rows.of(self, pool, rest / scale, common / scale, self.least / scale)
        scale = np.abs(self.coefficients).sum()
        return Rows.of(self, pool, entries / scale, least=self.least / scale)


def linear_limit(pool: Pool, coefficients: Numbers, least: float, name: str) -> Constraint:
    """Return the limit ``coefficients @ w >= least``, for a rule that no deal key expresses.

    Examples
    --------
    >>> from clolib import Problem, draw_pool
    >>> pool = draw_pool(loans=4)
    >>> few = linear_limit(pool, [-1, -1, -1, -1], -3, "at most three loans are selected")
    >>> Problem(pool, limits=[few]).evaluate([1, 1, 1, 1]).violations
    ('at most three loans are selected',)
    """
    coefficients = np.asarray(pool.in_order(coefficients), dtype=float)
    if coefficients.shape != (len(pool),) or not np.isfinite(np.r_[coefficients, least]).all():
        raise InputError(f"The limit {name!r} needs a finite bound and coefficient for each loan.")
    return Linear(coefficients, least, name, least > 0 and coefficients.min() >= 0)
