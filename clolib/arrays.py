"""Names for the kinds of array that the library passes around."""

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
