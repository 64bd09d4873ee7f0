"""The two objectives of Section 5, and what any other must offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from clolib.arrays import Floats, Numbers
from clolib.bounds import NoBound, stands_by

#: A release of capital no larger than this is round-off, and counts as none.
NO_RELEASE = 1e-12


@dataclass(frozen=True)
class Figures:
    """The variables that an objective may use. Each is a float, or an array for many selections.

    Attributes
    ----------
    tranche_el, tranche_wal, tranche_size
        Of the tranche sold: its expected loss per unit of its notional, its weighted average
        life in years, and its share S of the deal.
    released
        The capital that the sale frees, per unit of the selected notional: ΔK of eq. 11.
    pool_capital, wam, wac
        Of the selection (eqs. 8 and 12).
    """

    tranche_el: Numbers
    tranche_wal: Numbers
    tranche_size: float
    released: Numbers
    pool_capital: Numbers
    wam: Numbers
    wac: Numbers


class Objective(ABC):
    """Something to minimise. It must rise with the tranche's expected loss."""

    name = "custom"
    #: Whether a selection that releases no capital is infeasible.
    needs_release = False
    #: Whether `report` holds the score within limits, so that results give the score as well.
    capped = False
    #: The averages that the score depends on. Programs 3 and 4 search over targets for them.
    averages: tuple[str, ...] = ("pool_capital", "wam", "wac")

    @abstractmethod
    def score(self, figures: Figures) -> Numbers:
        """Return the value that methods minimise, element by element."""

    def report(self, score: float) -> float:
        """Return the value to report for a score."""
        return score

    def scale(self, score: float) -> float:
        """Return what a difference from `score` is divided by to give a relative gap."""
        return max(abs(score), 1e-12)

    def least(self, corners: Figures, longest: float) -> float:
        """Return a lower bound on the score over a box.

        `corners` holds, at each corner of the box, planes that lie below the EL and above the
        WAL and the release. The WAL is nowhere above `longest`.
        """
        raise NoBound(f"the objective {self.name!r} gives none for its formula and coefficients.")

    def needed(self, corners: Figures, target: float) -> Floats:
        """Return the EL at each corner at which `least` would reach `target`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Rating(Objective):
    """The paper's risk score, a √EL - b ln WAL, reported within 0 and 20 (eq. 16)."""

    a: float = 300.0
    b: float = 0.5
    name, capped = "rating", True
    averages = ("wam", "wac")

    def score(self, figures: Figures) -> Numbers:
        loss = np.maximum(figures.tranche_el, 0)
        return self.a * np.sqrt(loss) - self.b * np.log(figures.tranche_wal)

    def report(self, score: float) -> float:
        return min(20.0, max(0.0, score))

    def scale(self, score: float) -> float:
        return max(score, 1.0)

    def needed(self, corners: Figures, target: float) -> Floats:
        root = (target + self.b * _above_log(corners.tranche_wal, corners)) / self.a
        return root * np.abs(root)

    def least(self, corners: Figures, longest: float) -> float:
        """Return the least score at a corner, or where the EL's plane crosses 0 between two.

        With the logarithm replaced by its tangent, the score is concave where that plane is
        positive and linear elsewhere, so it is least at one of those points.
        """
        if not (self.b >= 0 < self.a and stands_by(self, "least", "score")):
            return super().least(corners, longest)
        loss, wal = corners.tranche_el, corners.tranche_wal
        below, above = np.nonzero((loss[:, None] < 0) & (loss >= 0))
        along = loss[below] / (loss[below] - loss[above])
        lives = np.r_[wal, wal[below] + along * (wal[above] - wal[below])]
        roots = np.r_[np.sqrt(np.maximum(loss, 0)), np.zeros(len(along))]
        sloped = np.min(self.a * roots - self.b * _above_log(lives, corners))
        return max(sloped, self.a * roots.min() - self.b * np.log(longest))


def _above_log(wal: Floats, corners: Figures) -> Floats:
    """Return the tangent of ln WAL at the middle of the box, which lies above the logarithm."""
    middle = corners.tranche_wal.mean()
    return np.log(middle) + wal / middle - 1


@dataclass(frozen=True)
class CapitalCost(Objective):
    """The yearly cost of a unit of capital released, S (α + β EL / WAL) / ΔK (eqs. 18 to 20)."""

    alpha: float = 0.0004
    beta: float = 0.5
    name = "capital-cost"
    needs_release = True

    def cost(self, figures: Figures) -> Numbers:
        """Return the yearly spread paid, per unit of the selected notional: c of eq. 19."""
        spread = self.alpha + self.beta * figures.tranche_el / figures.tranche_wal
        return spread * figures.tranche_size

    def score(self, figures: Figures) -> Numbers:
        ratio = self.cost(figures) / np.maximum(figures.released, NO_RELEASE)
        return np.where(figures.released > NO_RELEASE, ratio, np.inf)

    def needed(self, corners: Figures, target: float) -> Floats:
        spread = target * corners.released / corners.tranche_size
        return corners.tranche_wal * (spread - self.alpha) / self.beta

    def least(self, corners: Figures, longest: float) -> float:
        """Return the least cost at a corner.

        F ≥ t reads S (α WAL + β EL) - t WAL ΔK ≥ 0. The WAL and the release depend on different
        averages, so the left side is linear in each group of them, and is least at a corner.
        """
        if not (self.alpha >= 0 < self.beta and stands_by(self, "least", "score", "cost")):
            return super().least(corners, longest)
        if corners.released.max() <= NO_RELEASE:
            return np.inf
        cost, some = self.cost(corners), corners.released > 0
        sloped = np.min(cost[some] / corners.released[some]) if (cost >= 0).all() else 0.0
        lowest = replace(corners, tranche_el=max(corners.tranche_el.min(), 0), tranche_wal=longest)
        return max(sloped, self.cost(lowest) / corners.released.max())
