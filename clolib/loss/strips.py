"""Loans that lose their scheduled balance at the time they default.

What a loan owes at that time is the sum of its later instalments. So it loses what a strip of
bullets would lose, one for each instalment, if they all shared the borrower's shock.
"""

from typing import Self

import numpy as np
from scipy import sparse

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.loss.factor import FactorModel


def instalments_for(shares: Numbers) -> Indices:
    """Return how many instalments stand for each loan's flow, from its borrower's largest share.

    Four give the mean loss. With k of them a borrower's variance is too high by about 1/(2k²) of
    itself, so larger borrowers get more. That keeps a senior's loss within about 0.2%.
    """
    affordable = np.clip(1_000_000 // len(shares), 4, 24)
    return np.clip(190 * np.sqrt(shares), 4, affordable).astype(np.intp)


class Strips(FactorModel):
    """A `FactorModel` of loans that repay in instalments.

    Parameters
    ----------
    loan, pds, amounts
        For each instalment: its loan, the chance of a default before its date, and its share of
        the loan's notional. The other parameters are those of a `FactorModel`.
    """

    def __init__(
        self,
        loan: Indices,
        pds: Floats,
        amounts: Floats,
        lifetime_pd: Floats,
        lgd: Floats,
        loading: Floats,
        dof: float | None,
        lgd_correlation: float,
    ) -> None:
        super().__init__(lifetime_pd, lgd, loading, dof, lgd_correlation)
        self._bullets = FactorModel(pds, lgd[loan], loading[loan], dof, lgd_correlation, amounts)
        self._bullets.scales = self.scales
        #: A row for each loan, with a 1 for each of its bullets.
        self._members = sparse.csr_array((np.ones(len(loan)), (loan, np.arange(len(loan)))))

    def take(self, loans: Indices | slice) -> Self:
        part = super().take(loans)
        rows = self._members[loans]
        part._bullets = self._bullets.take(rows.indices)
        part._members = sparse.csr_array((rows.data, np.arange(rows.nnz), rows.indptr))
        return part

    def instalments(self) -> tuple[FactorModel, Indices]:
        counts = np.diff(self._members.indptr)
        return self._bullets, np.repeat(np.arange(len(counts)), counts)

    def conditional_loss(self, z: Numbers, scale: Numbers = 1.0) -> Floats:
        return (self._members @ self._bullets.conditional_loss(z, scale).T).T

    def _loss_between(self, low: float, high: float, scale: float, tolerance: float) -> Floats:
        return self._members @ self._bullets._loss_between(low, high, scale, tolerance)
