"""A tranche as a slice of a falling curve, and the plane that bounds a slice from above.

Given the factor z, a large pool's loss is linear in the shares, and it falls as z rises. The
*excess* of such a curve over a level is the area between the two, where the curve is the higher.
A tranche's expected loss is the excess over its attachment less that over its detachment. The
pool's balance is such a curve too, along time, and a tranche's life is a slice of it.

An excess is convex in the shares, so tangents bound it from below. To bound it from above one must
know roughly where the curve crosses the level.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from clolib.base.arrays import Floats


@dataclass(frozen=True)
class Tangent:
    """A plane under E(L - A)⁺ that touches it at given shares.

    For an event B, ``slope[i]`` is the mean of (loss of loan i - A) on B, and 0 off it. So
    ``slope @ x`` is at most E(L - A)⁺ for all shares x, and equal where B is the event L > A.

    Attributes
    ----------
    error
        The most by which integration and round-off may have moved any slope, or the chance.
    chance
        The probability of B. Only an objective that uses the expected shortfall needs it.
    """

    slope: Floats
    error: float
    chance: float | None = None


class Slice(NamedTuple):
    """A figure that is `weight` times the excess over a `lower` level less that over an `upper`."""

    lower: Tangent
    upper: Tangent
    weight: float

    @property
    def slope(self) -> Floats:
        """The figure's slope in the shares. The shares average it to the figure itself."""
        return self.weight * (self.lower.slope - self.upper.slope)

    def bounding(self, way: int) -> tuple[Tangent, Tangent]:
        """Return the tangent that bounds `way` times the figure from below, and then the other."""
        return (self.lower, self.upper) if way > 0 else (self.upper, self.lower)


class Curve(ABC):
    """Each loan's height, from 0 to 1, which never rises along an axis. Shares average them.

    Attributes
    ----------
    ends
        The range of the axis outside which nothing of note happens.
    """

    ends: tuple[float, float]

    @abstractmethod
    def height(self, at: float) -> Floats:
        """Return each loan's height at a point of the axis."""

    @abstractmethod
    def measure(self, at: float) -> float:
        """Return the weight of the axis up to a point, which may be infinite."""

    @abstractmethod
    def area(self, at: float) -> Floats:
        """Return the area under each loan's height up to a point, or slightly more."""

    def ceilings(self, level: float, low: float, high: float) -> list[Floats]:
        """Return planes above the excess over `level`, for shares that cross it in a range.

        The curve must be at least `level` at `low` and at most `level` at `high`; an infinite end
        asks nothing. Each finite end gives a plane, which is exact if the crossing is at that end,
        and errs at most by the square of the range's width.

        Up to `low` the excess is exactly linear, from there to `high` the curve is no higher than
        at `low`, and beyond `high` there is no excess. That gives the first plane. For the second,
        the excess over `level` is at most that over the curve's own height at `high`, once the
        part up to `low` has been counted exactly.
        """
        if not 0 < level < 1:  # no curve passes 0 or 1, so the excess is linear
            return [self.area(np.inf) * (level <= 0)]
        before, between = self.measure(low), self.measure(high) - self.measure(low)
        planes = []
        if low > -np.inf:
            planes.append(self.area(low) - level * before + (self.height(low) - level) * between)
        if high < np.inf:
            planes.append(self.area(high) - level * before - self.height(high) * between)
        return planes or [(1 - level) * self.area(np.inf)]  # the chord of (h - level)⁺ from 0 to 1


def bracket(
    falling: Callable[[float], float], low: float, high: float, precision: float
) -> list[float]:
    """Return the last point tried at which a function is above 0, and the first at which it is not.

    They lie within `precision` of each other, unless the second is an exact root. If the function
    keeps its sign from `low` to `high`, both are the end beyond which it would change.

    Examples
    --------
    >>> [round(at, 6) for at in bracket(lambda at: 2 - at**2, 0.0, 5.0, 1e-9)]
    [1.414214, 1.414214]
    >>> bracket(lambda at: 2 - at**2, 3.0, 5.0, 1e-9)
    [3.0, 3.0]
    """
    ends = [low, high]

    @cache
    def noted(at: float) -> float:
        value = falling(at)
        ends[int(value <= 0)] = at
        return value

    if noted(low) > 0 and noted(high) < 0:
        brentq(noted, low, high, xtol=precision)
    return ends
