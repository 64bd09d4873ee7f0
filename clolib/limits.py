"""The floor and the limits of a deal (the paper's set W), with one class for each kind."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas
from pydantic import Field, model_validator
from scipy import sparse

from clolib.arrays import Flags, Floats, Indices, Numbers
from clolib.errors import InputError, listed
from clolib.pool import Pool
from clolib.rows import Constraint, Headroom, Rows
from clolib.terms import Number, Share, Terms


class Limit(Terms):
    """A limit on the selection: on each group of a column, or on a column's average.

    Attributes
    ----------
    by, max_share, min_taken
        Each group of the column `by` is at most `max_share` of the selected notional, and at
        least `min_taken` of the group's own eligible notional is selected.
    average, min, max
        The notional-weighted average of the column `average` lies between `min` and `max`.

    Examples
    --------
    >>> print(*Limit(by="sector", max_share=0.2).constraints())
    each sector is at most 20% of the selection
    """

    by: str | None = None
    max_share: Share | None = None
    min_taken: Annotated[Number, Field(ge=0, le=1)] | None = None
    average: str | None = None
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key, value in self if value is not None}
        if len(given) != 1 + len(self.constraints()) or len(given) == 1:
            raise ValueError(
                "A limit takes `by` with `max_share` or `min_taken`, or `average` with `min` or "
                f"`max`. This one has: {', '.join(sorted(given)) or 'nothing'}."
            )
        return self

    def constraints(self) -> list[Constraint]:
        """Return a constraint for each bound that the limit states."""
        kinds = (
            (GroupCap, self.by, self.max_share),
            (GroupQuota, self.by, self.min_taken),
            (LeastAverage, self.average, self.min),
            (MostAverage, self.average, self.max),
        )
        return [
            kind(on, bound) for kind, on, bound in kinds if on is not None and bound is not None
        ]


@dataclass(frozen=True)
class Floor(Constraint):
    """At least `share` of the eligible notional is selected: the paper's N(w) ≥ N̲."""

    share: float

    def __str__(self) -> str:
        return f"at least {_percent(self.share)} of the notional is selected"

    def rows(self, pool: Pool) -> Rows:
        return self.row(pool.portion)

    def row(self, portion: Floats) -> Rows:
        """Return the floor's row, which needs nothing of the pool but each loan's portion."""
        matrix, one = sparse.csr_array((1, len(portion))), np.ones(1)
        return Rows(portion, matrix, one, self.share * one, [str(self)], [self], self.share)


@dataclass(frozen=True)
class _OnColumn(Constraint):
    """A `bound` on something that is computed from one `column`, whose cells are of a `kind`."""

    column: str
    bound: float
    kind: ClassVar[type] = str

    @property
    def columns(self) -> dict[str, type]:
        return {self.column: self.kind}


class GroupCap(_OnColumn):
    """Each group of a column is at most `bound` of the selected notional."""

    caps = True

    def __str__(self) -> str:
        return f"each {self.column} is at most {_percent(self.bound)} of the selection"

    def rows(self, pool: Pool) -> Rows:
        members, groups = _members(pool, self.column)
        rule = f"is at most {_percent(self.bound)} of the selection"
        names = [f"{self.column} {group} {rule}" for group in groups]
        return Rows.of(self, pool, -members, total=self.bound, names=names)

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        members, groups = _members(pool, self.column)
        shares = members @ (pool.portion * selected) / (pool.portion @ selected)
        rule = f"Each {self.column} at most {_percent(self.bound)} of the selection"
        return Headroom(rule, groups[shares.argmax()], shares.max(), self.bound - shares.max())

    def strata(self, pool: Pool, floor: float) -> Indices:
        """Keep apart each group that is large enough to reach the cap."""
        codes = pool.groups(self.column)[0]
        can_bind = np.bincount(codes, pool.portion) > self.bound * floor
        return np.where(can_bind[codes], codes + 1, 0)


class GroupQuota(_OnColumn):
    """At least `bound` of each group's own eligible notional is selected."""

    quotas = True

    def __str__(self) -> str:
        return f"at least {_percent(self.bound)} of each {self.column} is selected"

    def rows(self, pool: Pool) -> Rows:
        members, groups = _members(pool, self.column)
        names = [
            f"at least {_percent(self.bound)} of {self.column} {g} is selected" for g in groups
        ]
        return Rows.of(
            self, pool, members, least=self.bound * (members @ pool.portion), names=names
        )

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        members, groups = _members(pool, self.column)
        taken = members @ (pool.portion * selected) / (members @ pool.portion)
        rule = f"Each {self.column} at least {_percent(self.bound)} taken"
        return Headroom(rule, groups[taken.argmin()], taken.min(), taken.min() - self.bound)

    def strata(self, pool: Pool, floor: float) -> Indices:
        return pool.groups(self.column)[0] * (self.bound > 0)


class LeastAverage(_OnColumn):
    """The notional-weighted average of a column is at least `bound`."""

    kind, sign, side = float, 1, "at least"

    def __str__(self) -> str:
        return f"the average {self.column} is {self.side} {self.bound:g}"

    def rows(self, pool: Pool) -> Rows:
        return average_row(
            self, pool, self.sign * pool.numbers(self.column), self.sign * self.bound
        )

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        value = float(np.average(pool.numbers(self.column), weights=pool.portion * selected))
        share = self.column in ("lgd", "pd", "rate")
        bound = _percent(self.bound) if share else f"{self.bound:g}"
        rule = f"Average {self.column} {self.side} {bound}"
        return Headroom(rule, "", value, self.sign * (value - self.bound), share)


class MostAverage(LeastAverage):
    """The notional-weighted average of a column is at most `bound`."""

    sign, side = -1, "at most"


@dataclass(frozen=True)
class MustInclude(Constraint):
    """The loans with the given ids are selected. However many they are, this is one term."""

    ids: tuple[str, ...]
    quotas = True

    def __str__(self) -> str:
        return f"every loan that must_include names ({len(set(self.ids)):,}) is selected"

    def rows(self, pool: Pool) -> Rows:
        if missing := sorted(set(self.ids) - set(pool.id)):
            raise InputError(
                f"must_include names {listed(missing)}: no eligible loan has such an id. The "
                f"tape's ids are {listed(pool.id, 3)}."
            )
        loans = np.flatnonzero(self.strata(pool, 0))
        matrix = sparse.diags_array(1 / pool.portion, format="csr")[loans]
        names = [f"loan {name} is selected (must_include)" for name in pool.id[loans]]
        return Rows.of(self, pool, matrix, least=1, names=names)

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        held = float(np.average(selected, weights=self.strata(pool, 0)))
        return Headroom(f"Loans named in must_include ({len(set(self.ids)):,})", "", held, held - 1)

    def strata(self, pool: Pool, floor: float) -> Indices:
        return pandas.Series(pool.id).isin(self.ids).to_numpy().astype(np.intp)


@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """The row ``coefficients @ w >= least``. See `linear_limit`."""

    coefficients: Floats
    least: float
    name: str
    caps = True

    def __str__(self) -> str:
        return self.name

    @property
    def quotas(self) -> bool:  # type: ignore[override]
        return self.least > 0 and self.coefficients.min() >= 0

    def rows(self, pool: Pool) -> Rows:
        entries = self.coefficients / pool.portion
        common = 0.0 if self.quotas else float(np.median(entries))
        rest = np.where(np.isclose(entries, common, rtol=1e-14, atol=0), 0, entries - common)
        if 2 * np.count_nonzero(rest) < len(rest):
            # A cap on a group has the same entry for every loan outside it. That entry moves to
            # the total, which leaves the sparse row that `GroupCap` would have made.
            scale = np.abs(rest).max() or abs(common) or 1.0
            return Rows.of(self, pool, rest / scale, common / scale, self.least / scale)
        scale = np.abs(self.coefficients).sum()
        return Rows.of(self, pool, entries / scale, least=self.least / scale)


def linear_limit(pool: Pool, coefficients: Numbers, least: float, name: str) -> Rows:
    """Return the row ``coefficients @ w >= least``, for a limit that no deal key expresses.

    Examples
    --------
    >>> from clolib import Problem, draw_pool
    >>> pool = draw_pool(loans=4)
    >>> few = linear_limit(pool, [-1, -1, -1, -1], -3, "at most three loans are selected")
    >>> Problem(pool, limits=[few]).evaluate([1, 1, 1, 1]).violations
    ('at most three loans are selected',)
    """
    coefficients = np.asarray(pool.in_order(coefficients), dtype=float)
    if coefficients.shape != (len(pool),) or not np.isfinite(np.r_[coefficients, least]).all():
        raise InputError(f"The limit {name!r} needs a finite bound and coefficient for each loan.")
    return Linear(coefficients, least, name).rows(pool)


def average_row(owner: Constraint, pool: Pool, values: Floats, least: float) -> Rows:
    """Return the row that holds the notional-weighted average of `values` at `least` or more."""
    scale = max(np.abs(values).max(), abs(least)) or 1.0
    return Rows.of(owner, pool, values / scale, total=-least / scale)


def _members(pool: Pool, column: str) -> tuple[sparse.csr_array, list[str]]:
    """Return a matrix of groups by loans, with a 1 for each member, and the groups' names."""
    codes, groups = pool.groups(column)
    return sparse.csr_array((np.ones(len(pool)), (codes, np.arange(len(pool))))), groups


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"
