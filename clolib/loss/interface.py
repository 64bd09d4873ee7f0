"""What a loss model offers to the methods. Each class adds an ability to the one before."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from clolib.base.arrays import Floats
from clolib.base.bounds import NoBound, stands_by
from clolib.base.curves import Curve, Tangent, bracket
from clolib.base.errors import InputError


class LossModel(ABC):
    """The loss of a selection. This is all that Programs 1 and 2 and the heuristics need."""

    #: Whether the model is a `TangentModel`, and whether it is a `LargePoolModel`.
    sloped = linear = False
    #: For a finite pool, its large-pool limit.
    large_pool: "LargePoolModel | None" = None

    @abstractmethod
    def tranche_el(self, shares: Floats, attachment: float, detachment: float) -> float:
        """Return a tranche's expected loss per unit of its notional, EL_j of eq. 5."""

    def tranche_es(
        self, shares: Floats, attachment: float, detachment: float, tail: float
    ) -> float:
        """Return a tranche's expected shortfall: its mean loss in the worst `tail` of outcomes."""
        raise InputError(
            f"The objective uses the expected shortfall, so {type(self).__name__} must write "
            "`tranche_es`, or give tangents with their `chance`."
        )


class TangentModel(LossModel):
    """A model that gives the slope of its loss in the shares, which the certified method needs."""

    sloped = True
    #: The level at which the worst outcomes begin is found to within this.
    precision = 1e-9

    @abstractmethod
    def tangent(self, shares: Floats, level: float) -> Tangent:
        """Return the tangent of E(L - level)⁺ at `shares`."""

    def curves(self) -> list[Curve]:
        """Return curves whose excesses over any level add up to E(L - level)⁺."""
        raise NoBound(
            f"the loss model {type(self).__name__} bounds the loss of a senior tranche only."
        )

    def require_bound(self) -> None:
        """Raise `NoBound` unless the tangents are those of the loss by which the model scores."""
        if not stands_by(self, "tangent", "tranche_el", "tranche_es", "excess"):
            raise NoBound("the loss model computes the tranche's loss apart from its tangents.")

    def worst(self, shares: Floats, attachment: float, detachment: float, tail: float) -> Tangent:
        """Return the mean of (loss - attachment) on the worst `tail` of outcomes, as a plane.

        The event is cut back if it holds outcomes that miss the tranche, and widened if it leaves
        out some that wipe the tranche out. In each case the expected shortfall is this plane less
        E(L - detachment)⁺, divided by the thickness and by the larger of `tail` and the chance.
        """

        @cache
        def event(level: float) -> Floats:  # the plane, its error and the chance
            tangent = self.tangent(shares, level)
            chance = tangent.chance
            if chance is None:
                raise InputError("The expected shortfall needs each tangent's `chance`.")
            return np.r_[tangent.slope + (level - attachment) * chance, 2 * tangent.error, chance]

        def surplus(level: float) -> float:
            return np.log((event(level)[-1] / tail + 1e-9) / (1 + 1e-9))

        # A toss of a coin between the two nearest events has a chance of exactly `tail`.
        wide, narrow = map(event, bracket(surplus, attachment, detachment, self.precision))
        mix = narrow + np.interp(tail, [narrow[-1], wide[-1]], [0, 1]) * (wide - narrow)
        return Tangent(mix[:-2], *mix[-2:])


class LargePoolModel(TangentModel):
    """A model in which the loss, given the factors, is linear in the shares (eq. 6)."""

    linear = True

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

    def tranche_el(self, shares: Floats, attachment: float, detachment: float) -> float:
        loss = self.excess(shares, attachment) - self.excess(shares, detachment)
        return min(1.0, max(0.0, loss / (detachment - attachment)))

    def tranche_es(
        self, shares: Floats, attachment: float, detachment: float, tail: float
    ) -> float:
        worst = self.worst(shares, attachment, detachment, tail)
        loss = float(worst.slope @ shares) - self.excess(shares, detachment)
        return min(1.0, max(0.0, loss / (detachment - attachment) / max(tail, worst.chance or 0)))
