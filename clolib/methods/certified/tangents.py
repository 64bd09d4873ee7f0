"""The tangents that the descent and the proof both compute, and both use."""

from typing import NamedTuple

import numpy as np

from clolib.arrays import Flags, Floats
from clolib.methods.search import Search
from clolib.problem import Problem

#: So many tangents are kept. Each is as long as the pool, and is a row of every LP of the proof.
_KEPT = 8


class Point(NamedTuple):
    """Weights, with their shares, their EL and score, and the slope of each in the shares.

    The slope of the EL is `loss`. It is the tangent at the attachment less `tail`, the tangent at
    the detachment, both per unit of the tranche.
    """

    weights: Floats
    shares: Floats
    tranche_el: float
    loss: Floats
    tail: Floats
    score: float
    slope: Floats


class Tangents:
    """Scores weights exactly, and keeps the latest tangents that this takes.

    Attributes
    ----------
    planes
        Rows p such that E(L - A)⁺, per unit of the tranche, is at least ``p @ x`` for all shares
        x. The error of integration has been taken off.
    """

    def __init__(self, problem: Problem, search: Search) -> None:
        self.problem, self.search = problem, search
        self.planes: list[Floats] = []

    def at(self, weights: Floats) -> Point:
        """Return the exact score of `weights`, and its slope."""
        problem, thickness = self.problem, self.problem.structure.thickness
        self.search.time_left()
        self.search.evaluations += 1
        shares = weights * problem.pool.portion / (weights @ problem.pool.portion)
        tangent = problem.loss.tangent(shares, problem.attachment)
        self.planes = [*self.planes[1 - _KEPT :], (tangent.slope - tangent.error) / thickness]
        tail = problem.loss.tangent(shares, problem.detachment).slope / thickness
        loss = tangent.slope / thickness - tail
        tranche_el = max(loss @ shares, 0)
        score, partials = problem.sensitivities(tranche_el, shares)
        slope = partials[0] * loss + partials[1:] @ problem.traits
        return Point(weights, shares, tranche_el, loss, tail, score, slope - slope @ shares)

    def prefer(self, useful: Flags) -> None:
        """Let the tangents marked `useful` be the last to be forgotten."""
        self.planes = [self.planes[k] for k in np.argsort(useful, kind="stable")]
