"""Constraints on a selection, and the linear rows into which they compile."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clolib.arrays import Flags, Floats, Indices, Numbers
from clolib.errors import InputError
from clolib.pool import Pool

#: A row that is short by no more than this holds. It forgives round-off and nothing else.
TOLERANCE = 1e-11


class Headroom(NamedTuple):
    """How far a selection stays inside a constraint, at the `group` that comes closest to it.

    `room` is the distance from `value` to the bound, and is negative if the constraint is broken.
    Both are shares if `share` is true.
    """

    rule: str
    group: str
    value: float
    room: float
    share: bool = True


class Constraint(ABC):
    """One bound that a selection must meet. A kind of limit is one subclass of this.

    A subclass must write `rows`, and ``__str__``, which gives the constraint in words, such as
    "each sector is at most 20% of the selection". Every method and the proof then honour it.

    Attributes
    ----------
    caps
        Whether each row keeps a group of loans small. The proof then adds the tighter rows that
        whole loans obey.
    quotas
        Whether each row asks for at least so much of a group of loans. The heuristics then fill
        those groups first.
    """

    caps = False
    quotas = False

    @abstractmethod
    def rows(self, pool: Pool) -> "Rows":
        """Return the rows that hold exactly when the constraint does. See `Rows.of`."""

    @property
    def columns(self) -> Mapping[str, type]:
        """The columns that the constraint reads: `str` for groups and `float` for numbers."""
        return {}

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        """Return how far a selection stays inside. By default that is its tightest row's slack."""
        rows = self.rows(pool)
        slack = rows.slack(selected * pool.portion)
        return Headroom(str(self), rows.names[int(slack.argmin())], np.nan, slack.min())

    def strata(self, pool: Pool, floor: float) -> Indices:
        """Return a number for each loan. Loans whose numbers differ never share a cluster.

        `floor` is the least share of the pool's notional that is selected.
        """
        return np.zeros(len(pool), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear rows that a selection must meet: ``matrix @ y + total * y.sum() >= least``.

    Here y = w * portion is what is taken of each loan, as a share of the pool's notional. Keeping
    the total apart leaves `matrix` sparse, even with a cap on every obligor.

    Attributes
    ----------
    portion
        Each loan's share of the pool's notional.
    names, owners
        Each row in words, and the constraint that it comes from.
    floor
        The least ``y.sum()`` that one of the rows asks for outright, or 0.
    """

    portion: Floats
    matrix: sparse.csr_array
    total: Floats
    least: Floats
    names: Sequence[str]
    owners: Sequence[Constraint]
    floor: float = 0.0

    @classmethod
    def of(
        cls,
        owner: Constraint,
        pool: Pool,
        matrix: Numbers,
        total: Numbers = 0.0,
        least: Numbers = 0.0,
        names: Sequence[str] = (),
    ) -> "Rows":
        """Return the rows of one constraint. `matrix` has a column for each loan.

        Keep the entries near 1 in size. Without `names`, each row takes its owner's words.
        """
        if type(owner).__str__ is object.__str__:
            raise InputError(f"{type(owner).__name__} needs `__str__`, to give the limit in words.")
        matrix = sparse.csr_array(
            matrix if sparse.issparse(matrix) else np.atleast_2d(matrix), dtype=float
        )
        count, ones = matrix.shape[0], np.ones(matrix.shape[0])
        names = list(names) or [str(owner)] * count
        sizes = {np.size(total), np.size(least)} - {1} | {len(names)}
        if matrix.shape[1] != len(pool) or sizes != {count} or not count:
            raise InputError(
                f"The limit {str(owner)!r} needs at least one row with an entry for each of the "
                f"{len(pool):,} loans, and a name, total and bound for each row. Its matrix has "
                f"the shape {matrix.shape}."
            )
        if not np.isfinite(np.r_[matrix.data, total, least]).all():
            raise InputError(f"The limit {str(owner)!r} has an entry that is not a finite number.")
        return cls(pool.portion, matrix, total * ones, least * ones, names, [owner] * count)

    @classmethod
    def stack(cls, parts: Sequence["Rows"]) -> "Rows":
        """Return the rows of all the parts, in a time that grows only with their size."""
        return cls(
            parts[0].portion,
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.total for part in parts]),
            np.concatenate([part.least for part in parts]),
            [name for part in parts for name in part.names],
            [owner for part in parts for owner in part.owners],
            max(part.floor for part in parts),
        )

    def __add__(self, other: "Rows") -> "Rows":
        return Rows.stack([self, other])

    def __len__(self) -> int:
        return len(self.least)

    def row(self, number: Numbers) -> tuple[Indices, Floats]:
        """Return the loans that have an entry in one row of `matrix`, and those entries."""
        span = slice(*self.matrix.indptr[number : number + 2])
        return self.matrix.indices[span], self.matrix.data[span]

    def slack(self, taken: Floats) -> Floats:
        """Return by how much each row is met, for one y or for one in each row of `taken`."""
        return (self.matrix @ taken.T).T + taken.sum(axis=-1)[..., None] * self.total - self.least

    def broken(self, taken: Floats) -> Indices:
        """Return the numbers of the rows that y breaks."""
        return np.flatnonzero(self.slack(taken) < -TOLERANCE)

    def admit(self, selection: Numbers) -> bool:
        """Return whether the selection w holds a loan and meets every row."""
        return bool(selection.any()) and not len(self.broken(selection * self.portion))
