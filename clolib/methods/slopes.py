"""The score of fractions of loans, with its slope in the shares, by the chain rule."""

from typing import Any, NamedTuple

from clolib.base.arrays import Floats
from clolib.base.curves import Slice
from clolib.problem import Problem


class Point(NamedTuple):
    """Weights, with their shares, their exact score and its slope in the shares.

    Attributes
    ----------
    slices
        The tangents of each figure that is a slice of a curve, such as the tranche's EL.
    partials
        The score's derivative in each figure and each average, by name.
    planes
        The slope of each of those in the shares. The release's is through what it depends on
        besides K.
    slope
        Its average at `shares` is 0, since a larger deal with the same mix has the same score.
    lumpiness
        For a finite pool, what the score exceeds that of its limit by, where that is known.
    """

    weights: Floats
    shares: Floats
    slices: dict[str, Slice]
    partials: dict[str, float]
    planes: dict[str, Floats]
    score: float
    slope: Floats
    lumpiness: float = 0.0


def point_at(problem: Problem, weights: Floats, sliced: bool = True) -> Point:
    """Return the score of some weights, and its slope. A score that needs no slices may say so."""
    pool = problem.pool
    shares = weights * pool.portion / (weights @ pool.portion)
    slices = problem.slices(shares) if sliced else {}
    planes = {name: part.slope for name, part in slices.items()}
    measured = {name: max(float(plane @ shares), 0) for name, plane in planes.items()}
    score, partials = problem.sensitivities(shares, **measured)
    further = 0 * shares
    if partials["released"]:
        at = problem.capital @ shares
        further += problem.rule.further_slope(problem.structure, pool, shares, at)
    planes |= dict(zip(problem.averages, problem.traits, strict=True), released=further)
    slope: Any = sum(partials[name] * plane for name, plane in planes.items())
    return Point(weights, shares, slices, partials, planes, score, slope - slope @ shares)
