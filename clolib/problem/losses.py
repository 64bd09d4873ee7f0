"""The loss model that a deal's terms ask for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import xlog1py

from clolib import capital
from clolib.base.arrays import Floats, Indices, Numbers
from clolib.deal import Deal
from clolib.loss.factor import FactorModel
from clolib.loss.finite import FinitePool
from clolib.loss.interface import LossModel
from clolib.loss.sectors import comparable_loadings, sector_structure
from clolib.loss.strips import Strips, instalments_for
from clolib.loss.worst import WorstOf
from clolib.pool import Pool


def views(pool: Pool, deal: Deal) -> list[Pool]:
    """Return the loans as the deal's losses see them: shrunk, and then under any worst case."""
    shrunk = deal.noise.shrink(pool)
    return [shrunk, *(stress.apply(shrunk, pool) for stress in deal.stress if deal.worst_case)]


def loss_model(
    pool: Pool, deal: Deal, own: Callable[[Pool], LossModel] | None, finite: bool, most: Floats
) -> Any:
    """Return the model by which a problem scores a pool's `views`: the deal's, or one's own.

    `most` is the largest share that each loan has in any feasible selection.
    """
    models: list[Any] = [
        own(protected(view, deal)) if own else _large_pool(view, deal, most)
        for view in views(pool, deal)
    ]
    if finite:
        models = [FinitePool(model, pool.obligors, most) for model in models]
    return WorstOf(models, deal.tranche_sold) if len(models) > 1 else models[0]


def _large_pool(pool: Pool, deal: Deal, most: Floats) -> FactorModel:
    """Return the large-pool model of a deal. With sectors it is their comparable single factor."""
    terms = deal.loss
    if terms.sectors is None:
        loading = np.sqrt(capital.correlation(pool.pd))
    else:
        sector, correlations = sector_structure(pool, terms.sectors)
        weight = pool.portion * expected_loss(pool, deal)
        loading = comparable_loadings(sector, correlations, weight, terms.intra_correlation)
    return factor_model(pool, deal, loading, most)


def factor_model(pool: Pool, deal: Deal, loading: Floats, most: Floats) -> FactorModel:
    """Return the model with the given loadings, and the deal's copula, LGD and exposure."""
    terms = deal.loss
    lifetime_pd = protected(pool, deal).lifetime_pd
    arguments: Any = (lifetime_pd, pool.lgd, loading, terms.dof, terms.lgd_correlation)
    if deal.exposure == "full":
        return FactorModel(*arguments)
    borrowers = np.bincount(pool.obligors, most)[pool.obligors]
    strips = _strips(pool, deal, instalments_for(borrowers))
    return FactorModel(*arguments) if len(strips[0]) == len(pool) else Strips(*strips, *arguments)


def expected_loss(pool: Pool, deal: Deal) -> Floats:
    """Return each loan's expected loss up to the horizon, per unit of its notional."""
    if deal.exposure == "full":
        return pool.lgd * protected(pool, deal).lifetime_pd
    loan, pds, amounts = _strips(pool, deal, 4)
    return pool.lgd * np.bincount(loan, pds * amounts)


def _strips(pool: Pool, deal: Deal, counts: Numbers) -> tuple[Indices, Floats, Floats]:
    """Return each instalment's loan, the chance of a default before it, and its amount."""
    loan, dates, amounts = deal.schedule(pool).instalments(counts)
    return loan, -np.expm1(xlog1py(dates, -pool.pd[loan])), amounts


def protected(pool: Pool, deal: Deal) -> Pool:
    """Return the pool with each maturity cut to the deal's horizon, up to which defaults count."""
    if deal.horizon is None:
        return pool
    return replace(pool, maturity=np.minimum(pool.maturity, deal.horizon))
