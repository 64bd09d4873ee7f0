"""What lumpiness adds to E(L - level)⁺ once the factor is known.

The large pool's loss is the mean μ of the finite pool's. The finite pool's excess over a level is
(μ - level)⁺ plus the mean by which the loss ends up on the other side of the level. That part
depends on the *gap* |μ - level|, and on the spread of the loss.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from clolib.base.arrays import Floats, Indices, Numbers, weighted_quantile
from clolib.loss.factor import AtScale
from clolib.loss.quadrature import REACH, density

#: The variance is bounded at these values of the factor, and the mean so far beyond a crossing.
_MARKS = np.r_[-REACH, np.arange(-5, 2, 0.5)]
_BEYOND = np.array([0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.1, 1.5, 2, 3])
#: A scale of the copula with less weight than this is not worth those passes over the loans.
_LIGHT = 1e-9


def added_if_normal(gap: Numbers, variance: Numbers) -> Numbers:
    """Return what lumpiness adds if the loss is normal."""
    spread = np.sqrt(variance) + 1e-100
    return spread * density(gap / spread) - gap * ndtr(-gap / spread)


def added_at_most(gap: Numbers, variance: Numbers, largest: Numbers) -> Numbers:
    """Return the most that lumpiness can add, if no borrower can lose more than `largest`.

    Scarf's bound needs only the variance, and is the smaller near the level. Further off, y⁺ is at
    most exp(θy - 1)/θ for any θ > 0, and Bennett's bound on the mean of that is the smaller.

    Examples
    --------
    A loss of 0 or 2 with equal chances passes its mean by 0.5 on average.

    >>> print(added_at_most(gap=0.0, variance=1.0, largest=2.0))
    0.5
    """
    variance, largest = variance + 1e-100, largest + 1e-50
    scarf = variance / 2 / (np.sqrt(variance + gap**2) + gap)
    ratio = largest * gap / variance
    theta = np.log1p(ratio) / largest
    exponent = variance / largest * (ratio / largest - theta) - theta * gap
    return np.minimum(scarf, np.exp(exponent - 1) / (theta + 1e-100))


@dataclass(frozen=True, eq=False)
class Lumpy(AtScale):
    """The large pool's curve, with ceilings that hold for the finite pool.

    Attributes
    ----------
    obligors, most
        Each loan's borrower, and the largest share that it has in any feasible selection.
    """

    obligors: Indices
    most: Floats

    def ceilings(self, level: float, low: float, high: float) -> list[Floats]:
        added = self._added(level, high) if 0 < level < 1 else 0.0
        return [plane + added for plane in super().ceilings(level, low, high)]

    def _added(self, level: float, high: float) -> float:
        """Return the most that lumpiness adds, for shares whose mean is below `level` at `high`.

        The bounds on the mean and the variance never rise with the factor, so on each step of it
        those at the step's start hold. Up to `high` the gap is taken as 0.
        """
        if self.mass < _LIGHT:
            return self.mass / 4  # a loss between 0 and 1 has a standard deviation of at most 1/2
        later = high + _BEYOND[high + _BEYOND < REACH]
        crossing = self.height(min(high, REACH))
        means = [level, *(self._mean_at_most(z, crossing, level) for z in later)]
        steps = np.union1d(_MARKS, later[later > -REACH])
        gap = np.maximum(level - np.take(means, np.searchsorted(later, steps, side="right")), 0)
        variance = self._variances[np.searchsorted(_MARKS, steps, side="right") - 1]
        added = added_at_most(gap, variance, self._largest.max())
        return self.mass * float(np.diff(ndtr(np.r_[steps, np.inf])) @ added + ndtr(-REACH))

    @cached_property
    def _largest(self) -> Floats:
        """For each loan, the most that its borrower can lose."""
        each = np.bincount(self.obligors, self.most * self.model.severity(-REACH))
        return np.minimum(each, 1)[self.obligors]

    @cached_property
    def _variances(self) -> Floats:
        """Bounds at the marks. A borrower's variance is at most its mean times its largest loss."""
        losses = (self.model.conditional_loss(z, self.scale) for z in _MARKS)
        return np.array([self._average_at_most(loss * self._largest) for loss in losses])

    def _mean_at_most(self, z: float, crossing: Floats, level: float) -> float:
        """Bound the mean loss at `z`, for shares that average `crossing` to at most `level`.

        Any price on that condition gives a bound. A good one is the ratio of the two losses at
        which the loans with the highest ratios have used the level up.
        """
        loss = self.model.conditional_loss(z, self.scale)
        price = -weighted_quantile(-loss / (crossing + 1e-300), self.most * crossing, level)
        priced = price * level + self._average_at_most(loss - price * crossing)
        return min(priced, self._average_at_most(loss))

    def _average_at_most(self, values: Floats) -> float:
        cut_off = -weighted_quantile(-values, self.most, 1)
        return cut_off + float(self.most @ np.maximum(values - cut_off, 0))
