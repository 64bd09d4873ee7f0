"""Names for the kinds of array that the library passes around, and a few sums on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
#: A float, or an array of floats that a formula treats element by element.
Numbers: TypeAlias = Any


def subsets(count: int) -> Flags:
    """Return every subset of so many things, one a row, with the empty one first."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def shortfall(losses: Floats, weights: Floats, tail: float) -> Floats:
    """Return the mean of the worst `tail` of some weighted losses, along their last axis.

    Examples
    --------
    >>> print(shortfall(np.array([0.0, 1.0, 0.5]), np.array([0.7, 0.1, 0.2]), tail=0.2).round(6))
    0.75
    """
    order = np.argsort(-losses, axis=-1)
    counted = np.diff(np.minimum(np.cumsum(weights[order], axis=-1), tail), prepend=0)
    return np.sum(counted * np.take_along_axis(losses, order, axis=-1), axis=-1) / tail


def weighted_quantile(values: Floats, weights: Floats, mass: float) -> float:
    """Return the least value at or below which the weights reach `mass`, in linear time."""
    while len(values) > 512:
        pivot = np.sort(values[:: len(values) // 32])[16]
        below, above = values < pivot, values > pivot
        reached = weights.sum() - weights @ above
        if weights @ below >= mass and below.any():
            keep = np.flatnonzero(below)
        elif reached < mass and above.any():
            keep = np.flatnonzero(above)
            mass -= reached
        else:
            return float(pivot)
        values, weights = values[keep], weights[keep]
    order = np.argsort(values)
    last = np.searchsorted(np.cumsum(weights[order]), mass)
    return float(values[order.take(last, mode="clip")])
