"""The loss of a pool of finitely many borrowers (Section 7.1 and Appendix D).

It is the large pool's loss plus what lumpiness adds. That differs from 0 only for the values of the
factor at which the mean loss is near the level in question, so only that *window* is worked out.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.interpolate import pchip_interpolate
from scipy.special import ndtr

from clolib.base.arrays import Floats, Indices, Numbers, shortfall
from clolib.base.curves import Curve, Tangent
from clolib.loss import quadrature
from clolib.loss.factor import FactorModel
from clolib.loss.interface import TangentModel
from clolib.loss.lumps import Lumpy, added_at_most, added_if_normal
from clolib.loss.outcomes import Grid, Outcomes
from clolib.loss.quadrature import REACH

#: A score has so many nodes on each side of the factor at which the mean loss reaches the level,
#: and one more for each unit of that side's width.
_NODES = 16
#: The loss has kinks along the factor if LGDs move with it, or if one borrower's PDs cross. With
#: fewer than so many borrowers the kinks are sharp, and a score needs more nodes.
_FEW = 50
#: As shares of the loss: what a score's window may leave out, what a tangent's event may, and the
#: most by which a tangent's sums may err. None of them is ever below `_NEGLIGIBLE`.
_SCORE, _EVENT, _TOLERANCE, _NEGLIGIBLE = 1e-7, 2e-4, 1e-5, 1e-13
#: Any event gives a tangent, so its grid has a step so many times a score's.
_COARSER = 3
#: Scoring integrates by another rule, whose error is not proved. Tangents are lowered by this much
#: of their event's chance, so that a bound on the true loss should lie below the score too.
_SCORING = 1e-6
#: With more than so many bullets times scales, the normal law stands in for the grid, as long as
#: it is proved to be within this share of the loss.
_MANY, _NORMAL = 100_000, 0.004
#: The mean and variance are computed at these distances from a crossing, and read off between.
_SURVEYED = np.array([0, 0.5, 1.5, 3, 5, 7.5, 10, 14, 18])
_BETWEEN = np.geomspace(1e-4, 2 * REACH, 200)


@dataclass(frozen=True)
class Distribution:
    """The `probabilities` of the `losses` on a grid."""

    losses: Floats
    probabilities: Floats


class FinitePool(TangentModel):
    """The loss of the loans of a `FactorModel` themselves, without the large-pool limit.

    Parameters
    ----------
    obligors
        Each loan's borrower, as a number. One borrower's loans share their own shock as well as
        the factor, so they default together. By default each loan has a borrower of its own.
    most
        The largest share that each loan has in any feasible selection. The smaller it is, the
        tighter the bound for a tranche below the senior.
    """

    large_pool: FactorModel
    precision = 1e-4

    def __init__(
        self, large_pool: FactorModel, obligors: Indices | None = None, most: Floats | None = None
    ) -> None:
        count = len(large_pool.steepnesses)
        self.large_pool = large_pool
        self.obligors = np.arange(count) if obligors is None else obligors
        self.most = np.ones(count) if most is None else most
        self._scores: dict[tuple, Floats] = {}

    def tranche_el(self, shares: Floats, attachment: float, detachment: float) -> float:
        return float(self._score(shares, attachment, detachment, bracket=False)[0])

    def tranche_el_with_error(
        self, shares: Floats, attachment: float, detachment: float
    ) -> tuple[float, float]:
        """Return a tranche's expected loss (eq. 25), and a bound on the error of its method.

        The method is the grid or, for very many borrowers, the normal law given the factor. The
        errors of the integral over the factor and of the instalments are not counted.
        """
        return tuple(self._score(shares, attachment, detachment, bracket=True).tolist())

    def _score(self, shares: Floats, low: float, high: float, bracket: bool) -> Floats:
        key = (hash(shares.tobytes()), low, high)
        if key not in self._scores or (bracket and np.isnan(self._scores[key][1])):
            large = self.large_pool.excess(shares, low) - self.large_pool.excess(shares, high)
            added, error = self._selection(shares).added(low, high, large, bracket)
            self._scores[key] = np.clip([large + added, error], 0, high - low) / (high - low)
        return self._scores[key]

    def tranche_es(
        self, shares: Floats, attachment: float, detachment: float, tail: float
    ) -> float:
        law = self.distribution(shares)
        lost = np.clip((law.losses - attachment) / (detachment - attachment), 0, 1)
        return float(shortfall(lost, law.probabilities, tail))

    def distribution(self, shares: Floats) -> Distribution:
        """Return the distribution of the pool's loss, as a share of its notional."""
        selection = self._selection(shares)
        scales, masses = self.large_pool.scales.T
        z = np.linspace(-7, 7, int(np.clip(8 / np.linalg.norm(shares), 71, 1001)))
        weights = np.outer(masses, quadrature.density(z))
        weights /= weights.sum()
        total = np.zeros(ceil(1 / selection.step) + len(shares) + 2)
        for row, column in np.argwhere(weights > _NEGLIGIBLE):
            outcomes = selection.given(z[column], scales[row])
            grid = Grid(outcomes, selection.step, -log(_NEGLIGIBLE))
            total[grid.cells] += weights[row, column] * grid.probabilities
        total = np.trim_zeros(total, "b")
        return Distribution(selection.step * np.arange(len(total)), total / total.sum())

    def tangent(self, shares: Floats, level: float) -> Tangent:
        """Return the plane whose slope for a loan is the mean of (its loss - level) on an event.

        Any event gives a plane below E(L - level)⁺. This one holds all states below the window, and
        those within it in which the loss on the grid passes the level, with each LGD fixed at one
        value. Given the factor z, its chance is a sum of products of terms Φ(c + b z), so Gauss's
        rule has a proved error.

        That needs one slope b for each borrower. Loans of one borrower whose slopes differ are
        taken to have separate shocks, which can only lower E(L - level)⁺.
        """
        model = self.large_pool
        bullets, loan = self._bullets
        selection = self._selection(shares)
        surveys = selection.surveys(level)
        if not surveys:
            return model.tangent(shares, level)
        loss = model.excess(shares, level) + sum(survey.estimate for survey in surveys)
        tolerance = max(_TOLERANCE * loss, _NEGLIGIBLE)
        owner, starts = _runs(self.obligors[loan], bullets.steepnesses)
        sizes = shares[loan] * bullets.severity(surveys[len(surveys) // 2].centre)
        at_risk = np.bincount(owner, sizes) > 0
        steepness = model.steepness + bullets.steepnesses[starts] @ at_risk
        step = _COARSER * selection.step

        def at_scale(survey: _Survey) -> Floats:
            low, _, high = survey.window(_EVENT * loss / len(surveys))
            plane = model.plane_below(low, level, survey.scale, survey.mass)
            allowed = tolerance / (2 * survey.mass * len(surveys))
            count = quadrature.enough_nodes(high - low, steepness, allowed)
            for z, weight in quadrature.normal_rule(low, high, count).T if low < high else ():
                outcomes = Outcomes(bullets.conditional_pd(z, survey.scale), sizes, owner, starts)
                grid = Grid(outcomes, step, _depth(count * weight / allowed))
                chance, joint = grid.beyond(level / step)
                lost = np.bincount(loan, outcomes.per_bullet(joint) * bullets.severity(z))
                plane += survey.mass * weight * np.append(lost - level * chance, chance)
            return plane

        return quadrature.over_scales(map(at_scale, surveys), tolerance, _SCORING)

    def curves(self) -> list[Curve]:
        model = self.large_pool
        return [Lumpy(model, scale, mass, self.obligors, self.most) for scale, mass in model.scales]

    @cached_property
    def _bullets(self) -> tuple[FactorModel, Indices]:
        """The bullets by borrower, then by slope, the likeliest to fail first, and their loans."""
        bullets, loan = self.large_pool.instalments()
        order = np.lexsort((-bullets.distance(0), bullets.steepnesses, self.obligors[loan]))
        return bullets.take(order), loan[order]

    def _selection(self, shares: Floats) -> "_Selection":
        bullets, loan = self._bullets
        taken = np.flatnonzero(shares[loan])
        loan = loan[taken]
        return _Selection(bullets.take(taken), shares[loan], *_runs(self.obligors[loan]))


class _Survey(NamedTuple):
    """What lumpiness may add to the excess over a level, at one scale of the copula.

    Attributes
    ----------
    centre
        The factor at which the mean loss is the level.
    z, beyond
        Rows for the two sides of it: factors ever further off, and about the most that is added
        from each of them on.
    estimate
        What is added in all if the loss is normal.
    """

    scale: float
    mass: float
    centre: float
    z: Floats
    beyond: Floats
    estimate: float

    def window(self, left_out: float) -> tuple[float, float, float]:
        """Return the ends and centre of the factors outside which at most `left_out` is added."""
        ends = np.sum(self.beyond > max(left_out / 2, _NEGLIGIBLE), axis=1)
        return self.z[0, ends[0]], self.centre, self.z[1, ends[1]]


@dataclass(frozen=True)
class _Selection:
    """The bullets of one selection, with their `shares`, and as `Outcomes` wants them."""

    bullets: FactorModel
    shares: Floats
    owner: Indices
    starts: Indices

    @cached_property
    def step(self) -> float:
        """The step of the grid on which the selection is scored."""
        sizes = np.bincount(self.owner, self.shares * self.bullets.severity(-3.0))
        return max(min(sizes.sum() / 4096, sqrt(np.mean(sizes**2)) / 24), 1e-7)

    def given(self, z: float, scale: float) -> Outcomes:
        """Return what the borrowers can lose once the factor and the scale are known."""
        sizes = self.shares * self.bullets.severity(z)
        return Outcomes(self.bullets.conditional_pd(z, scale), sizes, self.owner, self.starts)

    def surveys(self, level: float) -> list[_Survey]:
        """Return a survey for each scale, or none if the loss is always on one side of `level`."""
        model = self.bullets
        if not 0 < level < min(1, float(self.shares @ model.severity(-REACH))):
            return []
        return [self._survey(level, scale, mass) for scale, mass in model.scales]

    def _survey(self, level: float, scale: float, mass: float) -> _Survey:
        centre = self.bullets.crossing(self.shares, level, scale)
        known = np.unique(np.clip(centre + np.r_[-_SURVEYED, _SURVEYED], -REACH, REACH))
        states = (self.given(at, scale) for at in known)
        figures = [(s.mean, s.variances.sum(), s.largest.max()) for s in states]
        z = np.clip(centre + np.outer([-1, 1], np.r_[0, _BETWEEN]), -REACH, REACH)
        logs = pchip_interpolate(known, np.log(np.array(figures) + 1e-100), z[:, :-1])
        mean, variance, largest = np.exp(logs).transpose(2, 0, 1)
        gap, weights = np.abs(mean - level), mass * np.abs(np.diff(ndtr(z)))
        most = weights * added_at_most(gap, variance, largest)
        beyond = np.cumsum(most[:, ::-1], axis=1)[:, ::-1]
        estimate = np.sum(weights * added_if_normal(gap, variance))
        return _Survey(scale, mass, centre, z, beyond, estimate)

    def added(self, low: float, high: float, large: float, bracket: bool) -> tuple[float, float]:
        """Return what lumpiness adds to the loss between two levels, and a bound on its error.

        `large` is the large pool's loss between them. On the grid the bound is dear, and is NaN
        unless `bracket` asks for it.
        """
        lower, upper = self.surveys(low), self.surveys(high)
        left_out = max(_SCORE * (large + sum(s.estimate for s in lower)), _NEGLIGIBLE)

        def nodes(count: int) -> list[tuple]:
            return [
                (z, survey.scale, level, sign * survey.mass * weight)
                for sign, level, surveys in ((1, low, lower), (-1, high, upper))
                for survey in surveys
                for start, end in pairwise(survey.window(left_out / len(surveys)))
                if start < end
                for z, weight in quadrature.normal_rule(start, end, count + int(end - start)).T
            ]

        if len(self.shares) * len(self.bullets.scales) > _MANY:
            added = error = 0.0
            for z, scale, level, weight in nodes(_NODES // 2):
                part, doubt = _if_normal(self.given(z, scale), level)
                added += weight * part
                error += abs(weight) * doubt
            if error <= _NORMAL * (large + added):
                return added, error + 2 * left_out
        slopes = self.bullets.steepnesses
        kinked = self.bullets.lgd_correlation or np.any(slopes != slopes[self.starts][self.owner])
        states = nodes(4 * _NODES if kinked and len(self.starts) < _FEW else _NODES)
        added, error = 0.0, 3 * left_out
        for z, scale, level, weight in states:
            given = self.given(z, scale)
            grid = Grid(given, self.step, _depth(abs(weight) * len(states) / left_out))
            surplus, mean = self.step * grid.cells - level, given.mean
            part = np.maximum(surplus if mean < level else -surplus, 0) @ grid.probabilities
            added += weight * part
            if bracket:
                # The grid's excess is at least the true one. The mean of (true loss - level) on the
                # event that the grid's loss passes the level is at most the true one.
                chance, joint = grid.beyond(level / self.step)
                least = joint @ given.loss - level * chance
                error += abs(weight * (part + max(0.0, mean - level) - least))
        return added, error if bracket else np.nan


def _if_normal(given: Outcomes, level: float) -> tuple[float, float]:
    """Return what lumpiness adds under the normal law, and the most by which that errs.

    The mean central limit theorem (Goldstein, 2010) bounds the error for |L - level| by the sum of
    the third absolute moments over the variance. The excess errs by half as much.
    """
    gap, variance = abs(given.mean - level), given.variances.sum()
    added = added_if_normal(gap, variance)
    third = given.largest @ given.variances / (2 * variance + 1e-100)
    return added, min(third, max(added, added_at_most(gap, variance, given.largest.max()) - added))


def _depth(precision: float) -> float:
    """Return a `Grid`'s depth at which a chance errs by at most one part in `precision`.

    The window leaves out 4 exp(-depth), which wraps round. The frequencies that are left out weigh
    less than 1 + ln(cells) times exp(-depth), or e times that once a borrower is taken out.
    """
    return log(60 * max(precision, 1.0))


def _runs(*labels: Numbers) -> tuple[Indices, Indices]:
    """Return each place's run, within which all the labels are equal, and where each run starts."""
    first = np.r_[True, np.diff(labels).any(axis=0)]
    return np.cumsum(first) - 1, np.flatnonzero(first)
