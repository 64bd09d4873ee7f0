"""Monte Carlo for the full model, with a factor for each sector (Section 7.3 and Appendix F)."""

from dataclasses import dataclass
from math import sqrt

import numpy as np
import pandas
from scipy.interpolate import CubicSpline, RectBivariateSpline

from clolib import capital
from clolib.base.arrays import Floats, Indices
from clolib.base.errors import InputError
from clolib.deal import Deal
from clolib.loss import FactorModel
from clolib.loss.sectors import sector_structure
from clolib.pool import Pool
from clolib.problem.losses import factor_model, views


@dataclass(frozen=True)
class Estimate:
    """A simulated tranche EL, per unit of the tranche's notional."""

    tranche_el: float
    standard_error: float
    draws: int
    seed: int


def simulate(
    pool: Pool,
    deal: Deal,
    shares: Floats,
    *,
    draws: int = 250_000,
    seed: int = 0,
    loan_by_loan: bool = False,
) -> Estimate:
    """Estimate the expected loss of the tranche sold under the deal's full model (eq. 30).

    The factors are drawn. Given them, the loss is its large-pool limit or, with `loan_by_loan`,
    the sum of drawn defaults. One seed gives both the same factors. Under `worst_case` every
    stress meets the same draws, and the highest estimate is returned.
    """
    if not isinstance(draws, int | np.integer) or not 2 <= draws <= 100_000_000:
        raise InputError(f"A simulation takes from 2 to 100,000,000 draws, not {draws!r}.")
    deal = deal.under(pool.conventions)
    each = (_simulate(view, deal, shares, draws, seed, loan_by_loan) for view in views(pool, deal))
    return max(each, key=lambda estimate: estimate.tranche_el)


def _simulate(
    pool: Pool, deal: Deal, shares: Floats, draws: int, seed: int, loan_by_loan: bool
) -> Estimate:
    terms, (attachment, detachment) = deal.loss, deal.tranche_sold
    if terms.sectors is None:
        sector, matrix = np.zeros(len(pool), dtype=np.intp), np.ones((1, 1))
        rho = capital.correlation(pool.pd)
    else:
        sector, correlations = sector_structure(pool, terms.sectors)
        matrix, rho = correlations.to_numpy(), np.full(len(pool), terms.intra_correlation)
    model = factor_model(pool, deal, np.sqrt(rho), shares)

    rng = np.random.default_rng(seed)
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T  # unique, even where singular
    factors = root @ rng.standard_normal((len(matrix), draws))
    scale = np.sqrt(rng.chisquare(terms.dof, draws) / terms.dof) if terms.dof else np.ones(draws)
    losses = np.zeros(draws)
    for each in np.unique(sector[shares > 0]):
        taken = np.flatnonzero(shares * (sector == each))
        losses += _mean_loss(model.take(taken), shares[taken], factors[each], scale)
    if loan_by_loan:
        # By Bernstein's inequality, the other draws reach the tranche less than once in 1e13.
        gap, largest = np.maximum(attachment - losses, 0), np.bincount(pool.obligors, shares).max()
        near = np.flatnonzero(gap**2 <= 60 * largest * (np.maximum(losses, 0) + gap / 3))
        states = factors[:, near].T, scale[near, None]
        losses[near] = _drawn_loss(model, shares, pool.obligors, sector, *states, rng)
    hits = np.clip((losses - attachment) / (detachment - attachment), 0, 1)
    return Estimate(float(hits.mean()), float(hits.std(ddof=1) / sqrt(draws)), draws, seed)


def _mean_loss(model: FactorModel, shares: Floats, z: Floats, scale: Floats) -> Floats:
    """Return one sector's large-pool loss in each draw, from a spline through a grid."""
    grid = np.linspace(z.min() - 0.1, z.max() + 0.1, int(60 * sqrt(model.steepness)))
    if model.dof is None:
        return CubicSpline(grid, [model.conditional_loss(at) @ shares for at in grid])(z)
    logs = np.log(scale)
    levels = np.linspace(logs.min() - 0.01, logs.max() + 0.01, 8 + int(10 * np.ptp(logs)))
    table = [model.conditional_loss(grid, np.exp(level)) @ shares for level in levels]
    return RectBivariateSpline(levels, grid, np.array(table)).ev(logs, z)


def _drawn_loss(
    model: FactorModel,
    shares: Floats,
    obligors: Indices,
    sector: Indices,
    factors: Floats,
    scale: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return the loss in each draw, a row of `factors`, with a shock drawn for every borrower.

    If each borrower has one bullet, the sectors are drawn in turn, which keeps the arrays small.
    """
    bullets, loan = model.instalments()
    taken = np.flatnonzero(shares[loan])
    turns = sector[loan[taken]]
    if np.bincount(obligors[loan[taken]]).max() > 1:
        turns[:] = 0
    losses = np.zeros(len(scale))
    for turn in np.unique(turns):
        drawn = taken[turns == turn]
        part, loans = bullets.take(drawn), loan[drawn]
        own, borrowers = pandas.factorize(obligors[loans])
        batch = 1 + 50_000 // len(loans)
        for start in range(0, len(scale), batch):
            rows = slice(start, start + batch)
            z = factors[rows].take(sector[loans], axis=1)
            shocks = rng.standard_normal((len(z), len(borrowers)), dtype=np.float32)
            defaults = shocks.take(own, axis=1) < part.distance(z, scale[rows])
            losses[rows] += np.vecdot(defaults, part.severity(z) * shares[loans])
    return losses
