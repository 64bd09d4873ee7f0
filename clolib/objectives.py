"""The two objectives of Section 5, the senior's size, and what any other must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from clolib.base.arrays import Floats, Numbers
from clolib.base.bounds import NoBound, stands_by
from clolib.base.errors import InputError, suggest

#: The averages that every problem has, and the figures that are no averages.
AVERAGES = ("pool_capital", "wam", "wac")
OF_TRANCHE = ("tranche_el", "tranche_es", "tranche_wal", "released")
#: A release of capital no larger than this is round-off, and counts as none.
NO_RELEASE = 1e-12
#: A senior that would have to attach above this does not exist.
HIGHEST = 1 - 1e-6
NO_SENIOR = "some senior tranche meets target_el"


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
    tranche_es
        The expected shortfall of the tranche sold, if the objective sets a `tail`.
    averages
        By its name, the average of each column of the tape that the objective's `averages` lists.
    """

    tranche_el: Numbers
    tranche_wal: Numbers
    tranche_size: float
    released: Numbers
    pool_capital: Numbers
    wam: Numbers
    wac: Numbers
    tranche_es: Numbers = None
    averages: Mapping[str, Numbers] = field(default_factory=dict)

    @classmethod
    def of(cls, tranche_size: float, values: Mapping[str, Numbers]) -> "Figures":
        """Return the figures that `values` gives by name. Any that it lacks are None."""
        columns = dict(values)
        named = {name: columns.pop(name, None) for name in (*AVERAGES, *OF_TRANCHE)}
        return cls(tranche_size=tranche_size, averages=columns, **named)


class Objective(ABC):
    """Something to minimise. It must not fall as the tranche's expected loss rises.

    A subclass writes `score`. With `directions` as well, the certified method proves its result.

    Attributes
    ----------
    averages
        The averages that the score depends on: any of ``pool_capital``, ``wam`` and ``wac``, and
        any column of the tape. Programs 3 and 4 search over targets for them.
    tail
        If the score uses the tranche's expected shortfall, the share of worst outcomes over which
        that is the mean loss, such as 0.01.
    directions
        For every figure that the score uses, by name, 1 if the score never falls as the figure
        rises, and -1 if it never rises. That must hold for all values of the figures, and not
        only for those of feasible selections. A subclass that changes `score` must state them
        again.
    needs_release
        Whether a selection that releases no capital is infeasible.

    Examples
    --------
    >>> from clolib import Problem, draw_pool, solve
    >>> class SafeAndShort(Objective):
    ...     directions = {"tranche_el": 1, "tranche_wal": 1}
    ...     def score(self, figures):
    ...         return 1000 * figures.tranche_el + figures.tranche_wal
    >>> solve(Problem(draw_pool(loans=500), objective=SafeAndShort())).status
    'optimal'
    """

    name = "custom"
    needs_release = False
    averages: tuple[str, ...] = AVERAGES
    tail: float | None = None
    directions: Any = None
    #: Whether `report` holds the score within limits, so that results give the score as well.
    capped = False
    #: Whether a method's own approximation of `score` is an estimate of the selection's score.
    estimable = True
    #: The methods from which the score is computed. A subclass that changes one inherits no bound.
    formulas: tuple[str, ...] = ("score",)
    #: If it is set, a selection's score is the lowest attachment at which the senior meets it.
    target_el: float | None = None

    @abstractmethod
    def score(self, figures: Figures) -> Numbers:
        """Return the value that methods minimise, element by element."""

    def report(self, score: float) -> float:
        """Return the value to report for a score."""
        return score

    def scale(self, score: float) -> float:
        """Return what a difference from `score` is divided by to give a relative gap."""
        return max(abs(score), 1e-12)

    def stated_directions(self) -> dict[str, int]:
        """Return the `directions` that are not 0, or raise `NoBound` if there are none to trust."""
        if self.directions is None or not stands_by(self, "directions", *self.formulas):
            raise NoBound(
                f"the objective {self.name!r} does not state the `directions` in which its score "
                "moves with each figure."
            )
        known = [*OF_TRANCHE, *AVERAGES, *self.averages]
        for name, way in self.directions.items():
            if name not in known or way not in (-1, 0, 1):
                raise InputError(
                    f"The `directions` of the objective {self.name!r} take 1 or -1 for a figure "
                    f"or a column in its `averages`, not {name!r}: {way!r}. {suggest(name, known)}"
                )
            if name == "tranche_es" and self.tail is None:
                raise InputError(f"The objective {self.name!r} needs a `tail` for `tranche_es`.")
        if min(self.directions.get(name, 0) for name in ("tranche_el", "tranche_es")) < 0:
            raise NoBound(f"the objective {self.name!r} falls as the tranche's loss rises.")
        return {name: way for name, way in self.directions.items() if way}

    @property
    def has_formula(self) -> bool:
        """Whether `least` and `needed` apply. They do better than the directions alone."""
        return False

    def least(self, corners: Figures, longest: float) -> float:
        """Return a lower bound on the score over a box.

        `corners` holds, at each corner of the box, planes that lie below the EL and above the
        WAL and the release. The WAL is nowhere above `longest`.
        """
        raise NotImplementedError

    def needed(self, corners: Figures, target: float) -> Floats:
        """Return the EL at each corner at which `least` would reach `target`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Rating(Objective):
    """The paper's risk score, a √EL - b ln WAL, reported within 0 and 20 (eq. 16)."""

    a: float = 300.0
    b: float = 0.5
    name = "rating"
    capped = True
    averages = ("wam", "wac")

    @property
    def directions(self) -> dict[str, int]:
        return {"tranche_el": np.sign(self.a), "tranche_wal": -1 if self.b >= 0 else 1}

    @property
    def has_formula(self) -> bool:
        return self.a > 0 and self.b >= 0 and stands_by(self, "least", *self.formulas)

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
    """The yearly cost of a unit of capital released, S (α + β EL / WAL) / ΔK (eqs. 18 to 20).

    A fixed coupon is α with a β of 0.
    """

    alpha: float = 0.0004
    beta: float = 0.5
    name = "capital-cost"
    needs_release = True
    formulas = ("score", "cost")

    @property
    def directions(self) -> dict[str, int] | None:
        spread = {"tranche_el": 1, "tranche_wal": -1} if self.beta else {}
        return spread | {"released": -1} if min(self.alpha, self.beta) >= 0 else None

    @property
    def has_formula(self) -> bool:
        return self.alpha >= 0 and self.beta > 0 and stands_by(self, "least", *self.formulas)

    def cost(self, figures: Figures) -> Numbers:
        """Return the yearly spread paid, per unit of the selected notional: c of eq. 19."""
        risk = self.beta * figures.tranche_el / figures.tranche_wal if self.beta else 0.0
        return (self.alpha + risk) * figures.tranche_size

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
        if corners.released.max() <= NO_RELEASE:
            return np.inf
        cost, some = self.cost(corners), corners.released > 0
        sloped = np.min(cost[some] / corners.released[some])
        if np.any(cost[~some] < sloped * corners.released[~some]):
            sloped = 0.0
        lowest = replace(corners, tranche_el=max(corners.tranche_el.min(), 0), tranche_wal=longest)
        return max(sloped, self.cost(lowest) / corners.released.max())


class Premium(CapitalCost):
    """The yearly premium in money, for a deal that has a target for its relief.

    `Problem.evaluate` scales the cost up by the capital released. Methods see the cost alone.
    """

    name = "premium"


@dataclass(frozen=True)
class SeniorSize(Objective):
    """The lowest attachment at which the senior's expected loss is at most `target_el`.

    `Problem.evaluate` finds that attachment for each selection. It is convex in the shares, as the
    senior's loss is, so the certified method is given it in that loss's place. The other methods
    steer by the loss itself, at a trial attachment.
    """

    target_el: float | None = None
    name = "senior-size"
    averages = ()
    estimable = False
    directions = {"tranche_el": 1}

    def score(self, figures: Figures) -> Numbers:
        return figures.tranche_el

    def scale(self, score: float) -> float:
        return max(score, 1e-3)
