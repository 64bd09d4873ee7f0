"""Planes around the sum of the borrowers' squared shares, on which SEC-IRBA depends.

The sum is convex, so its tangents lie below it. Whole loans allow more. A loan that is in has the
share portion / total, so its squared share is its share times that: linear, once the total is
known.
"""

import numpy as np

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.pool import Pool

#: Each plane is moved by this fraction, which is more than its round-off.
_MARGIN = 1e-9


class Concentration:
    """The planes for one pool. It remembers the latest tangent for borrowers with several loans."""

    _shared: Numbers = 0.0

    def __init__(self, pool: Pool, units: Indices) -> None:
        self._obligors = pool.obligors
        some = np.empty(len(pool), dtype=np.intp)
        some[pool.obligors] = units  # a borrower whose loans are one unit counts as one loan
        self._alone = self._exposure(1.0 * (units != some[pool.obligors])) == 0
        self._whole = self._exposure(pool.portion)

    def touch(self, shares: Floats) -> Floats:
        """Return the tangent at `shares`."""
        exposure = self._exposure(shares)
        several = exposure * ~self._alone
        self._shared = 2 * several - several @ shares * (1 + _MARGIN)
        return 2 * exposure - exposure @ shares * (1 + _MARGIN)

    def under(self, high: float) -> Floats:
        """Return a plane below the sum, for whole loans whose total is at most `high`."""
        return self._alone * self._whole / high * (1 - _MARGIN) + self._shared

    def over(self, low: float) -> Floats:
        """Return a plane above the sum, for a total of at least `low`.

        A borrower's share is then at most the portion of all its loans divided by `low`.
        """
        return np.minimum(self._whole / low, 1) * (1 + _MARGIN)

    def of_whole_loans(self, shares: Floats, total: float) -> Numbers:
        """Return the sum as whole loans near `shares` would have it, at that total."""
        return np.where(self._alone, self._whole / total, self._exposure(shares)) @ shares

    def _exposure(self, shares: Floats) -> Numbers:
        """Return, for each loan, its borrower's share."""
        return np.bincount(self._obligors, shares)[self._obligors]
