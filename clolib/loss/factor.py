"""The large-pool limit of a one-factor model (Sections 3.1, 7.2 and 7.4)."""

from collections.abc import Iterator
from copy import copy
from math import sqrt

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtrit

from clolib.arrays import Flags, Floats, Indices, Numbers
from clolib.clock import checkpoint
from clolib.loss import quadrature
from clolib.loss.interface import LargePoolModel, Tangent
from clolib.loss.quadrature import REACH

_BLOCK = 2048  # loans handled at once, so that nodes by loans stays in the processor's cache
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
        exposure: Floats | None = None,
    ) -> None:
        self.dof, self.lgd_correlation = dof, lgd_correlation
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
        #: The values of √(V/ν) over which means are taken, and their weights. The weaker the
        #: factor, the more sharply losses depend on the scale, and the finer the rule.
        self.scales, self.scale_weights = quadrature.scale_rule(
            dof, widest=float(np.clip(np.median(loading) / 3.5, 0.01, 0.1))
        )

    def take(self, loans: Flags | Indices | slice) -> "FactorModel":
        """Return the model of the given loans alone."""
        part = copy(self)
        part._loans = self._loans[:, loans]
        return part

    def conditional_pd(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        """Return p_i(z) of eq. 7, with loans on the last axis."""
        return ndtr(self.distance(z, scale))

    def distance(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        """Return the level below which a loan's own shock makes it default, given the factor."""
        threshold, slope = self._loans[:2]
        return np.asarray(scale)[..., None] * threshold - np.asarray(z)[..., None] * slope

    def severity(self, z: Numbers) -> Floats:
        """Return what each loan loses in a default, per unit of notional, given the factor."""
        if not self.lgd_correlation:
            return self._loans[3]
        return self._loans[3] * ndtr(self._loans[2] - self._lgd_slope * np.asarray(z)[..., None])

    def conditional_loss(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        """Return each loan's expected loss per unit of notional. Shares average it to eq. 6."""
        return self.conditional_pd(z, scale) * self.severity(z)

    def crossing(self, shares: Floats, level: float, scale: float = 1.0) -> float:
        """Return the factor z* below which the pool's loss passes `level`, within ±REACH."""
        most = float(shares @ self.severity(-REACH))
        if most <= level or level <= 0:
            return REACH if level <= 0 else -REACH

        def surplus(z: float) -> float:  # nearly straight, so that the root takes few passes
            checkpoint()
            ratio = float(self.conditional_loss(z, scale) @ shares) / most
            return float(ndtri(min(max(ratio, 1e-300), 1 - 1e-16)) - ndtri(level / most))

        try:
            return brentq(surplus, -REACH, REACH, xtol=1e-8)
        except ValueError:  # the loss lies on one side of the level for every z
            return REACH if surplus(0.0) > 0 else -REACH

    def tangent(self, shares: Floats, level: float) -> Tangent:
        if level >= 1:  # no loss passes the whole notional
            return Tangent(np.zeros(len(shares)), 0.0)
        held = np.flatnonzero(shares)
        selected, held_shares = self.take(held), shares[held]
        halves = np.zeros((2, len(shares)))  # the sums over even and over odd scales
        probability = 0.0
        for k, (scale, mass) in enumerate(zip(self.scales, self.scale_weights, strict=True)):
            edge = selected.crossing(held_shares, level, scale)
            if edge > -REACH:
                tolerance = _TOLERANCE / (mass * len(self.scales))
                count = quadrature.enough_nodes(edge + REACH, self.steepness, tolerance)
                z, weights = quadrature.normal_rule(-REACH, edge, count)
                event = ndtr(edge) - ndtr(-REACH)
                probability += mass * event
                for block, part in self._blocks():
                    mean = weights @ part.conditional_loss(z, scale)
                    halves[k % 2, block] += mass * (mean - level * event)
        error = _TOLERANCE + _ROUND_OFF * probability
        if len(self.scales) > 1:  # the change from a rule of twice the step, and the tails left out
            error += float(np.abs(halves[0] - halves[1]).max()) + 1e-13
        return Tangent(halves.sum(axis=0), error)

    def excess(self, shares: Floats, level: float) -> float:
        held = np.flatnonzero(shares)  # loans left out need no slope
        return LargePoolModel.excess(self.take(held), shares[held], level)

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
        scales, mass = self.scales[::2], self.scale_weights[::2]
        scales, mass = scales[mass > 1e-9], mass[mass > 1e-9]
        weights = np.outer(mass, quadrature.density(z)).ravel()
        losses = self._at(np.tile(coarse, len(scales)), np.repeat(scales, len(coarse)))
        return weights / weights.sum(), losses, smoother

    def _at(self, z: Floats, scale: Floats) -> Floats:
        losses = np.empty((len(z), self._loans.shape[1]))
        for block, part in self._blocks():
            losses[:, block] = part.conditional_loss(z, scale)
        return losses

    def _blocks(self) -> Iterator[tuple[slice, "FactorModel"]]:
        count = self._loans.shape[1]
        for start in range(0, count, _BLOCK):
            checkpoint()
            block = slice(start, start + _BLOCK)
            yield block, self if count <= _BLOCK else self.take(block)


def default_threshold(lifetime_pd: Floats, dof: float | None) -> Floats:
    """Return the quantile z_i below which a loan's creditworthiness means default."""
    if dof is None:
        return ndtri(lifetime_pd)
    inside = (lifetime_pd > 1e-100) & (lifetime_pd < 1)
    quantile = stdtrit(dof, np.where(inside, lifetime_pd, 0.5))
    return np.where(inside, quantile, np.where(lifetime_pd < 1, -np.inf, np.inf))
