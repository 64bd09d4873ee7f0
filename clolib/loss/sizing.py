"""The lowest attachment at which a senior tranche meets a target for its expected loss."""

import numpy as np
from scipy.special import ndtri

from clolib.base.arrays import Floats
from clolib.base.curves import Tangent, bracket
from clolib.base.errors import InputError
from clolib.loss.interface import TangentModel
from clolib.objectives import HIGHEST

#: The attachment that is found meets the target, and is at most about this far above the lowest.
_PRECISION, _FINITE_PRECISION = 1e-9, 1e-7
#: The search aims this far below the target, on a normal scale, so that round-off cannot miss it.
_ROUND_OFF = 1e-14


def lowest_attachment(loss: TangentModel, shares: Floats, target: float) -> tuple[float, Tangent]:
    """Return the lowest A with E(L - A)⁺ ≤ target (1 - A), and a plane below it for all shares.

    The tangent at A gives E(L - a)⁺ ≥ slope · x - (a - A) P for any shares x and any level a, where
    P is the chance that L passes A. So a selection meets the target τ at a only if

        a ≥ A + (slope · x - τ (1 - A)) / (P - τ).

    The slope and P each have an error, and a - A is at most 1, so the error is counted twice.

    Examples
    --------
    >>> from clolib import Problem, draw_pool
    >>> problem = Problem(draw_pool(loans=100))
    >>> at, _ = lowest_attachment(problem.loss, problem.pool.portion, 1e-4)
    >>> print(f"{problem.loss.tranche_el(problem.pool.portion, at, 1):.6f}")
    0.000100
    """
    low, precision = 0.0, _PRECISION
    if loss.large_pool is not None:  # its limit is quick, and needs no higher an attachment
        low, precision = lowest_attachment(loss.large_pool, shares, target)[0], _FINITE_PRECISION

    def surplus(at: float) -> float:  # nearly straight, so that the root takes few scores
        lost = loss.tranche_el(shares, at, 1)
        return ndtri(np.clip(lost, 1e-30, 1 - 1e-16)) - ndtri(target) + _ROUND_OFF

    at = bracket(surplus, low, HIGHEST, precision)[1]
    tangent = loss.tangent(shares, at) if loss.sloped else Tangent(shares, 0.0)
    if tangent.chance is None:
        raise InputError("senior-size needs a loss model whose tangents give their `chance`.")
    rate = tangent.chance - target
    if rate <= 1e-6 * target:  # a higher attachment hardly helps, so the tangent says nothing
        return at, Tangent(np.zeros(len(shares)), 0.0)
    slope = at + (tangent.slope - target * (1 - at)) / rate
    return at, Tangent(slope, (2 * tangent.error + 1e-15 * np.abs(slope).max()) / rate)
