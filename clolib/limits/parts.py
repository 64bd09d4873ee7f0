"""Limits on parts of a selection: a bucket of loans, or each group of a column."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.base.errors import InputError, listed
from clolib.limits.bound import Bound, percent
from clolib.limits.grouping import OnGroups
from clolib.pool import Pool
from clolib.pool.conditions import among, in_words, picked
from clolib.rows import LoanFigures, Rows


class Parts(Bound):
    """What is selected from each of some parts of the pool, as a share of it all or in money.

    Attributes
    ----------
    members
        Once the limit is `given` a pool: a row for each part, with a 1 for each of its loans.
    """

    members: Numbers

    def names(self) -> Sequence[str]:
        """Return each part's row in words, if there are several."""
        return ()

    def figures(self, pool: Pool, selected: Numbers) -> Numbers:
        amounts = pool.notional * selected
        return self.members @ amounts / ((amounts.sum() or 1) if self.share else 1)

    def rows(self, pool: Pool) -> Rows:
        matrix, bounds = self.sign * self.members, self.sign * self.in_force()
        if self.share:
            return Rows.of(self, pool, matrix, total=-bounds, names=self.names())
        return Rows.of(self, pool, matrix, least=bounds / pool.notional.sum(), names=self.names())

    def extent(self, bound: float) -> str:
        return super().extent(bound) + (" of the selection" if self.share else "")

    @property
    def caps(self) -> bool:  # type: ignore[override]
        return self.sign < 0


class Bucket(Parts):
    """The part is the loans that meet the conditions `where`."""

    def clause(self, extent: str) -> str:
        return f"loans whose {in_words(self.terms.where)} make up {extent}"

    def given(self, pool: Pool, figures: LoanFigures) -> Self:
        return self.varied(members=picked(pool, self.terms.where).astype(int))

    def strata(self, pool: Pool, floor: float) -> Indices:
        return self.members


class Groups(OnGroups, Parts):
    """The parts are the groups of a column."""

    @property
    def exceptions(self) -> Mapping[str, float]:
        """The groups that have a bound of their own, which only `max_share` allows."""
        return self.terms.groups or {} if self.share and self.caps else {}

    def clause(self, extent: str, group: str = "") -> str:
        if group:
            return f"{self.terms.by} {group} is {extent}"
        own = ", ".join(f"{name} {percent(bound)}" for name, bound in self.exceptions.items())
        return f"each {self.terms.by} is {extent}" + (f" ({own})" if own else "")

    def group(self, number: int) -> str:
        return self.labels[number]

    def names(self) -> list[str]:
        stated = zip(self.labels, self.stated(None).tolist(), strict=True)
        return [self.say(self.clause(self.extent(bound), group)) for group, bound in stated]

    def stated(self, figures: Numbers) -> Floats:
        return np.nan_to_num(self.own_bounds, nan=self.bound)

    @cached_property
    def own_bounds(self) -> Floats:
        """The bound that `groups` gives to each group, or NaN."""
        bounds = np.full(len(self.labels), np.nan)
        for group, bound in self.exceptions.items():
            meant = among(self.labels, (group,))
            if not np.isnan(bounds[meant]).all():
                raise InputError(
                    f"`groups` names one {self.terms.by} twice: {listed(self.exceptions)}."
                )
            bounds[meant] = bound
        return bounds

    def strata(self, pool: Pool, floor: float) -> Indices:
        """Keep apart each group that is large enough to reach its cap."""
        totals = self.totals()
        unit = floor if self.share else 1 / pool.notional.sum()
        can_bind = totals > self.in_force(totals) * unit
        return np.where(can_bind[self.codes], self.codes + 1, 0)


class Borrowers(Groups):
    """The groups are the borrowers, and a loan with no ``obligor`` has one of its own."""

    def grouped(self, pool: Pool) -> tuple[Indices, list[str]]:
        first = np.unique(pool.obligors, return_index=True)[1]
        cells = pool.columns.get("obligor", pool.id)
        return pool.obligors, [str(cells[loan]) or pool.id[loan] for loan in first]


class Quota(Groups):
    """At least `bound` of each group's own eligible notional is selected."""

    quotas = True

    def extent(self, bound: float) -> str:
        return f"at least {percent(bound)} selected"

    def figures(self, pool: Pool, selected: Numbers) -> Floats:
        return self.totals(selected) / self.totals()

    def rows(self, pool: Pool) -> Rows:
        least = self.in_force() * self.totals()
        return Rows.of(self, pool, self.members, least=least, names=self.names())

    def strata(self, pool: Pool, floor: float) -> Indices:
        return self.codes if self.bound else 0 * self.codes
