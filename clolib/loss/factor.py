"""The large-pool limit of a one-factor model (Sections 3.1, 7.2 and 7.4)."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from math import sqrt
from typing import Self
from warnings import catch_warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import newton
from scipy.special import ndtr, ndtri, stdtrit

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.base.bounds import stands_by
from clolib.base.clock import checkpoint
from clolib.base.curves import Curve, Tangent, bracket
from clolib.loss import quadrature
from clolib.loss.interface import LargePoolModel
from clolib.loss.quadrature import REACH

_BLOCK = 2048  # loans handled at once, so that nodes by loans stays in the processor's cache
_MANY = 20_000  # above this many loans, a pass over them costs more than the means to save one
_MARKS = 0.5  # the step between the factors up to which an integral is remembered
_SAMPLED = 25  # one loan in so many gives a first guess of where the loss crosses a level
_TOLERANCE = 1e-15  # of the integral over the factor
_ROUND_OFF = 1e-13  # relative to the probability of the event integrated over


class FactorModel(LargePoolModel):
    """Loans that default independently once a normal factor Z, and a scale, are known.

    Parameters
    ----------
    lifetime_pd, lgd, loading
        Each loan's p, λ and a of eq. 1. No loading may be negative.
    dof
        Degrees of freedom of a t-copula, whose scale is √(V/ν). Without it the scale is 1.
    lgd_correlation
        c in λ(Z) = Φ((Φ⁻¹(λ) - √c Z)/√(1 - c)), whose mean is λ.
    exposure
        The share of each loan's notional that is at risk in a default. By default all of it.
    """

    def __init__(
        self,
        lifetime_pd: Floats,
        lgd: Floats,
        loading: Floats,
        dof: float | None = None,
        lgd_correlation: float = 0.0,
        exposure: Numbers = None,
    ) -> None:
        self.dof = dof
        self.lgd_correlation = lgd_correlation
        residual = np.sqrt(1 - loading**2)
        exposure = np.ones(len(lgd)) if exposure is None else exposure
        self._lgd_slope = sqrt(lgd_correlation / (1 - lgd_correlation))
        # One column a loan: its threshold and slope inside Φ, then the same for LGD.
        self._loans = np.stack(
            [
                default_threshold(lifetime_pd, dof) / residual,
                loading / residual,
                ndtri(lgd) / sqrt(1 - lgd_correlation),
                exposure if lgd_correlation else exposure * lgd,
            ]
        )
        #: How sharply a loss can change with the factor; see `quadrature.enough_nodes`.
        self.steepness = 1 + self._loans[1].max() ** 2 + self._lgd_slope**2
        #: The values of √(V/ν) over which means are taken, each with its weight. The weaker the
        #: factor, the more sharply losses depend on the scale, and the finer the rule.
        self.scales = quadrature.scale_rule(dof, np.clip(np.median(loading) / 3.5, 0.01, 0.1))
        self._marks: dict[float, Floats] | None = {} if dof is None and len(lgd) > _MANY else None

    @property
    def steepnesses(self) -> Floats:
        """The square of the slope b with which each loan's PD, Φ(c - b z), follows the factor."""
        return self._loans[1] ** 2

    def take(self, loans: Indices | slice) -> Self:
        """Return the model of the given loans alone."""
        part = copy(self)
        part._loans = np.ascontiguousarray(self._loans[:, loans])
        part._marks = None
        return part

    def instalments(self) -> tuple["FactorModel", Indices]:
        """Return the model of the parts that are lost whole or not at all, and each one's loan."""
        return self, np.arange(self._loans.shape[1])

    def conditional_pd(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        """Return p_i(z) of eq. 7, with loans on the last axis."""
        checkpoint()
        return ndtr(self.distance(np.asarray(z)[..., None], np.asarray(scale)[..., None]))

    def distance(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        """Return the level below which a loan's own shock makes it default, given its factor."""
        return scale * self._loans[0] - z * self._loans[1]

    def severity(self, z: Numbers) -> Floats:
        """Return what each loan loses in a default, per unit of notional, given the factor."""
        if not self.lgd_correlation:
            return self._loans[3]
        return self._loans[3] * ndtr(self._loans[2] - self._lgd_slope * z)

    def conditional_loss(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        """Return each loan's expected loss per unit of notional. Shares average it to eq. 6."""
        return self.conditional_pd(z, scale) * self.severity(np.asarray(z)[..., None])

    def crossing(self, shares: Floats, level: float, scale: float = 1.0) -> float:
        """Return the factor z* below which the pool's loss passes `level`, within ±REACH."""
        most = float(shares @ self.severity(-REACH))
        if most <= level or level <= 0:
            return REACH if level <= 0 else -REACH

        def surplus(z: float) -> float:  # nearly straight, so that the root takes few passes
            ratio = self.conditional_loss(z, scale) @ shares / most
            return ndtri(min(max(ratio, 1e-300), 1 - 1e-16)) - ndtri(level / most)

        sample = shares[::_SAMPLED]
        if len(shares) > _MANY and sample.any():
            few = self.take(slice(None, None, _SAMPLED))
            guess = few.crossing(sample / sample.sum(), level, scale)
            with (
                catch_warnings(action="ignore"),
                suppress(RuntimeError),
            ):  # a flat stretch stalls it
                found = newton(surplus, guess, x1=guess + 0.01, tol=1e-6, maxiter=6)
                if abs(found - guess) < 1 and abs(found) < REACH:
                    return found
        return bracket(surplus, -REACH, REACH, 1e-8)[1]

    def tangent(self, shares: Floats, level: float) -> Tangent:
        if level >= 1:  # no loss passes the whole notional
            return Tangent(np.zeros(len(shares)), 0.0, 0.0)
        selected, its_shares = self._selected(shares)
        planes = (
            self.plane_below(selected.crossing(its_shares, level, scale), level, scale, mass)
            for scale, mass in self.scales
        )
        return quadrature.over_scales(planes, _TOLERANCE, _ROUND_OFF)

    def plane_below(self, edge: float, level: float, scale: float, mass: float) -> Floats:
        """Return a tangent's slopes and then its chance, on the factors below `edge`."""
        event = ndtr(edge) - ndtr(-REACH)
        return mass * np.append(self.loss_below(edge, scale, mass) - level * event, event)

    def loss_below(self, edge: float, scale: float, mass: float) -> Floats:
        """Return each loan's mean loss over the factors below `edge`, at a scale of that `mass`.

        A search asks for many edges that lie close together. So for a large pool the integral up
        to the nearest of some fixed marks is remembered, and only the short rest is computed.
        """
        tolerance = _TOLERANCE / (mass * len(self.scales))
        marks = self._marks
        if marks is None:
            return self._loss_between(-REACH, edge, scale, tolerance)
        mark = round(edge / _MARKS) * _MARKS
        if mark not in marks:
            marks[mark] = self._loss_between(-REACH, mark, scale, tolerance / 2)
        return marks[mark] + self._loss_between(mark, edge, scale, tolerance / 2)

    def _loss_between(self, low: float, high: float, scale: float, tolerance: float) -> Floats:
        count = quadrature.enough_nodes(abs(high - low), self.steepness, tolerance)
        z, weights = quadrature.normal_rule(low, high, count)
        parts = (self.take(slice(k, k + _BLOCK)) for k in range(0, self._loans.shape[1], _BLOCK))
        return np.concatenate([weights @ part.conditional_loss(z, scale) for part in parts])

    def curves(self) -> list[Curve]:
        if not stands_by(self, "curves", "tangent"):
            return super().curves()
        return [AtScale(self, *pair) for pair in self.scales]

    def excess(self, shares: Floats, level: float) -> float:
        return LargePoolModel.excess(*self._selected(shares), level)

    def _selected(self, shares: Floats) -> tuple[Self, Floats]:
        """Return the model and the shares without the loans left out, which need no slope."""
        if self._marks is not None or shares.all():  # remembered integrals are for all the loans
            return self, shares
        taken = np.flatnonzero(shares)
        return self.take(taken), shares[taken]

    def nodes(self, count: int) -> tuple[Floats, Floats]:
        z, z_weights = quadrature.paper_rule(count)
        scales, scale_weights = quadrature.paper_scale_rule(self.dof)
        weights = np.outer(scale_weights, z_weights)
        row, column = np.nonzero(weights > 1e-17)  # the rest cannot change a sum of doubles
        return weights[row, column], self._at(z[column], scales[row])

    def table(self) -> tuple[Floats, Floats, Floats]:
        # The loss is smooth in z, so a spline through a coarse grid stands in for a fine one.
        coarse = np.linspace(-7, 7, 1 + min(400, int(28 * sqrt(self.steepness))))
        z = np.linspace(-7, 7, 561 if self.dof is None else 141)
        smoother = CubicSpline(coarse, np.eye(len(coarse)))(z).T
        scales, mass = np.transpose([pair for pair in self.scales[::2] if pair[1] > 1e-9])
        weights = np.outer(mass, quadrature.density(z)).ravel()
        losses = self._at(np.tile(coarse, len(scales)), np.repeat(scales, len(coarse)))
        return weights / weights.sum(), losses, smoother

    def _at(self, z: Floats, scale: Floats) -> Floats:
        rows = map(self.conditional_loss, z, scale)
        return np.fromiter(rows, (float, self._loans.shape[1:]), len(z))


@dataclass(frozen=True, eq=False)
class AtScale(Curve):
    """The loans' losses along the factor, at one scale of the copula, whose weight is `mass`."""

    model: FactorModel
    scale: float
    mass: float
    ends = (-REACH, REACH)

    def height(self, at: float) -> Floats:
        return self.model.conditional_loss(at, self.scale)

    def measure(self, at: float) -> float:
        return self.mass * ndtr(at)

    def area(self, at: float) -> Floats:
        mean = self.model.loss_below(min(at, REACH), self.scale, self.mass)
        return self.mass * mean + 2 * _TOLERANCE + _ROUND_OFF * self.measure(at)


def default_threshold(lifetime_pd: Floats, dof: float | None) -> Floats:
    """Return the quantile z_i below which a loan's creditworthiness means default."""
    if dof is None:
        return ndtri(lifetime_pd)
    inside = (lifetime_pd > 1e-100) & (lifetime_pd < 1)
    return np.where(inside, stdtrit(dof, lifetime_pd), ndtri(np.round(lifetime_pd)))  # or ±∞
