"""Loss models: from the shares of a selection to the expected loss of a tranche."""

from clolib.base.curves import Tangent
from clolib.loss.factor import FactorModel
from clolib.loss.finite import FinitePool
from clolib.loss.interface import LargePoolModel, LossModel
from clolib.loss.sectors import read_correlations

__all__ = [
    "FactorModel",
    "FinitePool",
    "LargePoolModel",
    "LossModel",
    "Tangent",
    "read_correlations",
]
