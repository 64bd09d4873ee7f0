"""What a loss model offers to the methods."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from clolib.arrays import Floats
from clolib.bounds import NoBound, stands_by


@dataclass(frozen=True)
class Tangent:
    """A plane under E(L - A)⁺ that touches it at given shares.

    For an event B, ``slope[i]`` is the mean of (loss of loan i - A) on B, and 0 off it. So
    ``slope @ x`` is at most E(L - A)⁺ for all shares x, and equal where B is the event L > A.

    Attributes
    ----------
    error
        The most by which integration and round-off may have moved any slope.
    """

    slope: Floats
    error: float


class LossModel(ABC):
    """The loss of a selection. This is all that Programs 1 and 2 and the heuristics need."""

    #: Whether the loss, given the factors, is linear in the shares. See `LargePoolModel`.
    linear = False

    @abstractmethod
    def tranche_el(self, shares: Floats, attachment: float, detachment: float) -> float:
        """Return a tranche's expected loss per unit of its notional, EL_j of eq. 5."""


class LargePoolModel(LossModel):
    """A model in which the loss, given the factors, is linear in the shares (eq. 6)."""

    linear = True

    @abstractmethod
    def tangent(self, shares: Floats, level: float) -> Tangent:
        """Return the tangent of E(L - level)⁺ at `shares`."""

    @abstractmethod
    def nodes(self, count: int) -> tuple[Floats, Floats]:
        """Return the weights of eq. 21, and each loan's loss at each node, nodes by loans."""

    def table(self) -> tuple[Floats, Floats, Floats]:
        """Return weights, losses and a smoother, for scoring many selections at once.

        ``(losses @ x).reshape(-1, len(smoother)) @ smoother``, flattened, is the pool's loss at
        each weight. By default that is a fine set of nodes as they are.
        """
        return *self.nodes(400), np.ones((1, 1))

    def excess(self, shares: Floats, level: float) -> float:
        """Return E(L - level)⁺."""
        return 0.0 if level >= 1 else max(0.0, float(self.tangent(shares, level).slope @ shares))

    def require_bound(self, detachment: float) -> None:
        """Raise `NoBound` unless the tangents bound the loss of a tranche that ends there."""
        if not stands_by(self, "tangent", "tranche_el", "excess"):
            raise NoBound("the loss model computes the tranche's loss apart from its tangents.")
        if detachment < 1:
            raise NoBound("the tranche sold is not the senior, so its expected loss is not convex.")

    def tranche_el(self, shares: Floats, attachment: float, detachment: float) -> float:
        loss = self.excess(shares, attachment) - self.excess(shares, detachment)
        return min(1.0, max(0.0, loss / (detachment - attachment)))
