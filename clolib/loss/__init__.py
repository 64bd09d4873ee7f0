"""Loss models: from the shares of a selection to the expected loss of a tranche."""

import numpy as np

from clolib import capital, life
from clolib.arrays import Floats
from clolib.deal import Deal
from clolib.loss.factor import FactorModel
from clolib.loss.finite import FinitePool
from clolib.loss.interface import LargePoolModel, LossModel, Tangent
from clolib.loss.sectors import comparable_loadings, sector_structure
from clolib.pool import Pool

__all__ = ["FactorModel", "FinitePool", "LargePoolModel", "LossModel", "Tangent", "deal_loss"]


def deal_loss(pool: Pool, deal: Deal) -> FactorModel:
    """Return the large-pool model of a deal. With sectors it is their comparable single factor."""
    terms = deal.loss
    if terms.sectors is None:
        loading = np.sqrt(capital.correlation(pool.pd))
    else:
        sector, correlations = sector_structure(pool, terms.sectors)
        weight = pool.portion * pool.lgd * pool.lifetime_pd
        loading = comparable_loadings(sector, correlations, weight, terms.intra_correlation)
    return factor_model(pool, deal, loading)


def factor_model(pool: Pool, deal: Deal, loading: Floats) -> FactorModel:
    """Return the model with the given loadings, and the deal's copula, LGD and exposure."""
    terms, exposure = deal.loss, deal_exposure(pool, deal)
    return FactorModel(
        pool.lifetime_pd, pool.lgd, loading, terms.dof, terms.lgd_correlation, exposure
    )


def deal_exposure(pool: Pool, deal: Deal) -> Floats:
    """Return the share of each loan's notional that the deal puts at risk in a default."""
    if deal.exposure == "full":
        return np.ones(len(pool))
    return life.exposure_at_default(pool.pd, pool.maturity, pool.rate)
