"""Rules for integrating over the factor Z, and over the scale √(V/ν) of a t-copula."""

from collections.abc import Iterator
from functools import cache
from math import log, pi, sqrt

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import gammainccinv, gammaincinv, roots_legendre

from clolib.base.arrays import Floats, Numbers
from clolib.base.curves import Tangent

#: The factor lies beyond ±REACH with a probability of 1e-19 on each side.
REACH = 9.0
#: The ellipses that `enough_nodes` tries.
_RHO = 1 + np.geomspace(1e-4, 1e3, 120)

legendre = cache(roots_legendre)


def density(z: Numbers) -> Numbers:
    """Return the standard normal density."""
    return np.exp(-z * z / 2) / sqrt(2 * pi)


def paper_rule(count: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of eq. 24 for a mean over Z, with x = tan(πu/2)."""
    u, weights = legendre(count)
    nodes = np.tan(pi * u / 2)
    return nodes, pi / 2 * weights * density(nodes) * (1 + nodes**2)


def normal_rule(low: float, high: float, count: int) -> Floats:
    """Return a row of Gauss-Legendre nodes and one of weights, for a mean over a range of Z."""
    u, weights = legendre(count)
    nodes = low + (high - low) * (u + 1) / 2
    return np.array([nodes, (high - low) / 2 * weights * density(nodes)])


def enough_nodes(width: float, steepness: float, tolerance: float) -> int:
    """Return a count at which `normal_rule` is proved to err by less than `tolerance`.

    The integrand is φ(z) times factors Φ(c + b z), and `steepness` is 1 + Σb². At a distance y
    from the real line its size is at most M = φ(0) exp(steepness y²/2). Chebyshev coefficients
    then fall as 2Mρ⁻ᵏ for each ellipse ρ, and n nodes are exact to degree 2n - 1, so the error
    is at most 4 width M ρ⁻²ⁿ/(1 - 1/ρ).
    """
    height = width * (_RHO - 1 / _RHO) / 4
    logs = steepness * height**2 / 2 + np.log1p(1.6 * width / (1 - 1 / _RHO) / tolerance)
    return 1 + int(np.min(logs / np.log(_RHO)) / 2)


def scale_rule(dof: float | None, widest: Numbers) -> Floats:
    """Return pairs of a scale √(V/ν) and its weight, to scoring accuracy. No `dof` is the Gaussian.

    The trapezoid rule on the log of the scale converges geometrically, and resolves the small
    scales where a senior tranche loses. Its step is at most `widest`.
    """
    if dof is None or dof > 1e14:
        return np.ones((1, 2))
    half = dof / 2
    low, high = (log(inverse(half, 1e-14) / half) / 2 for inverse in (gammaincinv, gammainccinv))
    logs = np.arange(low, high, min(widest, 0.3 / sqrt(dof)))
    weights = np.exp(dof * (logs - np.expm1(2 * logs) / 2))
    return np.c_[np.exp(logs), weights / weights.sum()]


def over_scales(planes: Iterator[Floats], error: float, relative: float) -> Tangent:
    """Return the tangent that sums some slopes and a chance for each scale of `scale_rule`.

    It errs by `error`, by a share `relative` of its chance, and by the rule's own error. That is
    estimated by the change that twice the step would make, and the tails that are left out.
    """
    total = change = next(planes)
    own = 0.0
    for plane in planes:
        total = total + plane
        change = plane - change
        own = np.abs(change).max() + 1e-13
    return Tangent(total[:-1], error + relative * total[-1] + own, total[-1])


def paper_scale_rule(dof: float | None) -> tuple[Floats, Floats]:
    """Return the scales and weights of Appendix E: Gauss's rule for the chi-squared law."""
    if dof is None:
        return np.ones(1), np.ones(1)
    # SciPy's Laguerre weights overflow for a large ν, so take them from the Jacobi matrix.
    k = np.arange(32)
    half = dof / 2
    nodes, vectors = eigh_tridiagonal(2 * k + half, np.sqrt(k[1:] * (k[1:] + half - 1)))
    return np.sqrt(nodes / half), vectors[0] ** 2
