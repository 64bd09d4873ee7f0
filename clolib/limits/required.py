"""Loans that must be in: those that the deal names, and those that a top-up holds."""

from dataclasses import dataclass

import numpy as np
import pandas
from scipy import sparse

from clolib.base.arrays import Flags, Numbers
from clolib.base.errors import InputError, listed
from clolib.pool import Pool
from clolib.rows import Constraint, Headroom, Rows


@dataclass(frozen=True, eq=False)
class Held(Constraint):
    """The `loans` that are already in the deal stay in it.

    They may be most of the pool, so they share one row: all of their notional is taken.
    """

    loans: Numbers
    quotas = True
    reason = "already held"

    def __str__(self) -> str:
        return f"the loans that are held ({self.loans.sum():,}) stay in"

    def rows(self, pool: Pool) -> Rows:
        return Rows.of(self, pool, self.loans, least=pool.portion @ self.loans)

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        return Headroom(float(np.average(selected, weights=self.strata(pool, 0))), 1.0)

    def strata(self, pool: Pool, floor: float) -> Numbers:
        return self.loans


class MustInclude(Held):
    """The `loans`, which are ids, are selected. Each has a row, so that a fault can name it."""

    reason = "forced in by must_include"

    def __str__(self) -> str:
        return f"every loan that must_include names ({len(set(self.loans)):,}) is selected"

    def rows(self, pool: Pool) -> Rows:
        missing = sorted(set(self.loans) - set(pool.id))
        if missing:
            raise InputError(
                f"must_include names {listed(missing)}: no eligible loan has such an id. The "
                f"tape's ids are {listed(pool.id, 3)}."
            )
        named = self.strata(pool, 0)
        matrix = sparse.diags_array(1 / pool.portion, format="csr")[named]
        names = [f"loan {name} is selected (must_include)" for name in pool.id[named]]
        return Rows.of(self, pool, matrix, least=1, names=names)

    def strata(self, pool: Pool, floor: float) -> Numbers:
        return pandas.Index(pool.id).isin(self.loans)
