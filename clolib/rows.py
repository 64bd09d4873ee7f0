"""Constraints on a selection, and the linear rows into which they compile."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from clolib.base.arrays import Flags, Floats, Indices, Numbers
from clolib.base.errors import InputError
from clolib.base.part import Part
from clolib.pool import Pool

#: A row that is short by no more than this holds. It forgives round-off and nothing else.
TOLERANCE = 1e-11


#: Gives a figure that the model computes for each loan, by its name.
LoanFigures: TypeAlias = Callable[[str], Floats]


class Headroom(NamedTuple):
    """A constraint's figure and its bound, at the `group` that is closest to it or furthest past.

    Both are shares if `share` is true.
    """

    value: float
    threshold: float
    group: str = ""
    share: bool = True


class Constraint(Part, ABC):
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
    columns
        The columns that it reads: as `str` for groups, and as `float` for numbers.
    """

    caps = False
    quotas = False
    columns: Mapping[str, type] = {}

    @abstractmethod
    def rows(self, pool: Pool) -> "Rows":
        """Return the rows that hold exactly when the constraint does. See `Rows.of`."""

    def given(self, pool: Pool, figures: LoanFigures) -> Self:
        """Return the constraint with what it needs of a pool, and of the model's `figures`."""
        return self

    def eased(self, pool: Pool, held: Flags) -> Self:
        """Return the constraint for a top-up: if `held` breaks it, it must only get no worse."""
        return self

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        """Return a selection's figure beside its bound. By default that is the least slack."""
        return Headroom(self.rows(pool).slack(selected * pool.portion).min(), 0.0)

    def strata(self, pool: Pool, floor: float) -> Indices:
        """Return a number for each loan. Loans whose numbers differ never share a cluster.

        `floor` is the least share of the pool's notional that is selected.
        """
        return np.zeros(len(pool), dtype=np.intp)


class Check(ABC):
    """A constraint that no short list of rows can state, such as a cap on the ten largest groups.

    Its own rows are only some that follow from it, and it goes along in their `checks`. It answers
    for the rest when it is shown a point: `weights` from 0 to 1 that meet the `rows` in force.
    """

    @abstractmethod
    def broken(self, weights: Floats) -> list[str]:
        """Return, in words, each way in which a selection breaks the constraint beyond its rows."""

    def largest_few(self) -> list[tuple[sparse.csr_array, int, float]]:
        """Return any caps on the few largest groups that it implies: members, top and share.

        The `top` largest of ``members @ y`` come to at most `share` of the total.
        """
        return []

    def cuts(self, rows: "Rows", weights: Floats) -> list["Rows"]:
        """Return rows that the point may break, but no feasible selection under `rows`."""
        return []

    def cases(self, rows: "Rows", weights: Floats) -> list["Rows"]:
        """Return sets of rows of which each feasible selection meets one, if that may help here."""
        return []

    def inside(self, rows: "Rows", weights: Floats) -> list["Rows"]:
        """Return rows near the point such that whole loans which meet them meet the constraint."""
        return []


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
    floor, ceiling
        The least and the most ``y.sum()`` that one of the rows asks for outright, or 0 and 1.
    checks
        The constraints that ask for more than their rows say.
    units
        If some loans go in or out together, a number for each loan that those loans share.
    """

    portion: Floats
    matrix: sparse.csr_array
    total: Floats
    least: Floats
    names: Sequence[str]
    owners: Sequence[Constraint]
    floor: float = 0.0
    ceiling: float = 1.0
    checks: tuple[Check, ...] = ()
    units: Indices | None = None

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
        if not sparse.issparse(matrix):
            matrix = np.atleast_2d(matrix)
        matrix = sparse.csr_array(matrix, dtype=float)
        count = matrix.shape[0]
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
        ones = np.ones(count)
        return cls(pool.portion, matrix, total * ones, least * ones, names, [owner] * count)

    @classmethod
    def stack(cls, parts: Sequence["Rows"]) -> "Rows":
        """Return the rows of all the parts. A later case of a check replaces an earlier one."""
        ties = {id(part.units): part.units for part in parts if part.units is not None}
        return cls(
            parts[0].portion,
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.total for part in parts]),
            np.concatenate([part.least for part in parts]),
            [name for part in parts for name in part.names],
            [owner for part in parts for owner in part.owners],
            max(part.floor for part in parts),
            min(part.ceiling for part in parts),
            tuple({check: check for part in parts for check in part.checks}.values()),
            _joined(list(ties.values())),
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

    def violations(self, selection: Numbers) -> list[str]:
        """Return, in words, each row and each check that the selection w breaks."""
        words = [self.names[row] for row in self.broken(selection * self.portion)]
        words += [said for check in self.checks for said in check.broken(selection * 1.0)]
        return list(dict.fromkeys(words))

    def admit(self, selection: Numbers) -> bool:
        """Return whether the selection w holds a loan and meets every row and check."""
        if not selection.any() or len(self.broken(selection * self.portion)):
            return False
        return not any(check.broken(selection * 1.0) for check in self.checks)

    def cuts(self, weights: Floats, by: float) -> list["Rows"]:
        """Return the further rows of the checks that a point breaks by more than `by`."""
        found = (cut for check in self.checks for cut in check.cuts(self, weights))
        return [cut for cut in found if cut.slack(weights * self.portion).min() < -by]

    def cases(self, weights: Floats) -> list["Rows"]:
        """Return the cases of the first check that has any at a point."""
        return next(filter(None, (check.cases(self, weights) for check in self.checks)), [])

    def inside(self, weights: Floats, but: Check | None = None) -> list["Rows"]:
        """Return rows near a point that can stand in for the checks, `but` for one."""
        return [part for c in self.checks if c != but for part in c.inside(self, weights)]

    @cached_property
    def unit_of(self) -> Indices:
        """Each loan's unit. A loan that is tied to no other is a unit by itself."""
        return np.arange(len(self.portion)) if self.units is None else self.units

    @cached_property
    def merged(self) -> "Rows":
        """The same rows with each unit as one loan, and without the checks."""
        if self.units is None:
            return self
        portion = np.bincount(self.units, self.portion).astype(float)
        matrix = self.per_unit(self.matrix)
        return replace(self, portion=portion, matrix=matrix, checks=(), units=None)

    def per_unit(self, values: Numbers) -> Numbers:
        """Return each unit's notional-weighted mean of `values`, which have a column a loan."""
        return values if self.units is None else values @ self._members

    def even(self, values: Floats) -> Floats:
        """Return, for each loan, its unit's mean of `values`. No feasible average changes by it."""
        return values if self.units is None else self.per_unit(values)[self.units]

    @cached_property
    def _members(self) -> sparse.csr_array:
        share = self.portion / np.bincount(self.unit_of, self.portion)[self.unit_of]
        return sparse.csr_array((share, self.unit_of, np.arange(len(share) + 1)))


def _joined(ties: list[Indices]) -> Indices | None:
    """Return the units in which loans that share a unit under any of the `ties` are together."""
    if len(ties) < 2:
        return ties[0] if ties else None
    loans = np.tile(np.arange(len(ties[0])), len(ties))
    firsts = np.concatenate([np.unique(units, return_index=True)[1][units] for units in ties])
    links = sparse.coo_array((np.ones(len(loans)), (loans, firsts)), (len(ties[0]),) * 2)
    return connected_components(links, directed=False)[1].astype(np.intp)
