"""Limits on the groups of a column, such as borrowers, and what whole loans imply about them."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.limits.bound import Bound
from clolib.pool import Pool
from clolib.rows import LoanFigures, Rows


class OnGroups(Bound):
    """A limit on the groups of the column `by`.

    Attributes
    ----------
    pool, codes, labels, members
        Once the limit is `given` a pool: that pool, each loan's group as a number, the groups'
        names, and a matrix with a row for each group and a 1 for each of its loans.
    """

    pool: Pool
    codes: Indices
    labels: list[str]
    members: sparse.csr_array

    def given(self, pool: Pool, figures: LoanFigures) -> Self:
        codes, labels = self.grouped(pool)
        members = sparse.csr_array((np.ones(len(pool)), (codes, np.arange(len(pool)))))
        fresh = replace(self)  # without what was worked out for another pool
        return fresh.varied(pool=pool, codes=codes, labels=labels, members=members)

    def grouped(self, pool: Pool) -> tuple[Indices, list[str]]:
        """Return each loan's group as a number, and the groups' names."""
        return pool.groups(self.terms.by)

    def totals(self, weights: Numbers = 1.0) -> Floats:
        """Return what is taken of each group, as a share of the pool's notional."""
        return self.members @ (self.pool.portion * weights)

    def row(self, matrix: Numbers, total: Numbers = 0.0, least: Numbers = 0.0) -> Rows:
        """Return one or more further rows of this limit. See `Rows`."""
        return Rows.of(self, self.pool, matrix, total, least)

    def pieces(self, rows: Rows, weights: Numbers) -> tuple[Numbers, ...]:
        """Return each loan's piece, and each piece's group, its size, and the part that is taken.

        A *piece* is a part of a group that can only be taken whole: a loan, or loans that `rows`
        tie together.
        """
        keys = self.codes * (rows.unit_of.max() + 1) + rows.unit_of
        _, first, of_loan = np.unique(keys, return_index=True, return_inverse=True)
        size, taken = (np.bincount(of_loan, self.pool.portion * part) for part in (1, weights))
        return of_loan, self.codes[first], size, taken / size

    def large(self, rows: Rows, weights: Numbers, level: float) -> tuple[Floats, Floats, Floats]:
        """Return tests of whether groups pass `level`, from the pieces that `weights` favour.

        Some groups get a set of pieces that together pass the level. The number of those pieces
        that are in, less `spare`, is at most 1 for a group that passes and at most 0 for any other.

        Returns
        -------
        counts
            For each loan of a set, one over its piece's size, so that ``counts @ y`` counts pieces.
        spare, size
            For each group, one less than the number of pieces in its set, and their total size.
        """
        of_loan, group, size, weight = self.pieces(rows, weights)
        order = np.lexsort((-size, -weight, size <= level, group))
        before = np.cumsum(size[order]) - size[order]
        used = np.empty(len(size), dtype=bool)
        used[order] = before - before[np.searchsorted(group[order], group[order])] <= level
        total, count, taken = (np.bincount(group, v * used) for v in (size, 1.0, weight))
        # A set of several pieces weakens a row wherever it is far from whole.
        kept = (total > level) & ((count == 1) | (taken > count - 1))
        return (used * kept[group] / size)[of_loan], (count - 1) * kept, total * kept
