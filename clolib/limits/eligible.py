"""A limit on the eligible loans alone, for a top-up that holds some which no longer are.

A held loan in default raises the average PD of the held loans, and with it the bound that a top-up
allows. So each limit applies a second time, to the pool without such loans.
"""

from dataclasses import dataclass, field, replace
from functools import partialmethod
from typing import Any, Self

import numpy as np
from scipy import sparse

from clolib.base.arrays import Flags, Floats
from clolib.pool import Pool
from clolib.rows import Check, Constraint, Headroom, LoanFigures, Rows

_WORDS = "{} (counting only eligible loans)"


@dataclass(frozen=True)
class AmongEligible(Constraint, Check):
    """A `limit` on the `part` of the pool that is `eligible`. All the other loans are held."""

    limit: Any
    pool: Pool
    part: Pool
    eligible: Flags = field(compare=False)

    def __str__(self) -> str:
        return _WORDS.format(self.limit)

    def given(self, pool: Pool, figures: LoanFigures) -> Self:
        limit = self.limit.given(self.part, lambda name: figures(name)[self.eligible])
        return self.varied(limit=limit)

    def eased(self, pool: Pool, held: Flags) -> Self:
        held = held[self.eligible]
        return self.varied(limit=self.limit.eased(self.part, held)) if held.any() else self

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        return self.limit.headroom(self.part, selected[self.eligible])

    def rows(self, pool: Pool) -> Rows:
        return self._widened(self.limit.rows(self.part))

    def broken(self, weights: Floats) -> list[str]:
        return list(map(_WORDS.format, self.limit.broken(weights[self.eligible])))

    def _ask(self, question: str, rows: Rows, weights: Floats) -> list[Rows]:
        """Put a question to the limit. A check reads only the size and the ties of its `rows`."""
        ceiling = 1 - (1 - rows.ceiling) / float(rows.portion @ self.eligible)
        units = rows.unit_of[self.eligible]
        rows = replace(rows, portion=self.part.portion, units=units, floor=0.0, ceiling=ceiling)
        answer = getattr(self.limit, question)(rows, weights[self.eligible])
        return list(map(self._widened, answer))

    cuts = partialmethod(_ask, "cuts")
    cases = partialmethod(_ask, "cases")
    inside = partialmethod(_ask, "inside")

    def _widened(self, rows: Rows) -> Rows:
        """Return rows on the part as rows on the pool, whose total has the other loans in it."""
        portion, units = self.pool.portion, rows.units
        size = float(portion @ self.eligible)
        if units is not None:
            labels = -1 - np.arange(len(portion))
            labels[self.eligible] = units
            units = np.unique(labels, return_inverse=True)[1]
        return Rows(
            portion,
            rows.matrix @ sparse.eye_array(len(portion), format="csr")[self.eligible],
            rows.total,
            rows.least * size + rows.total * (1 - size),
            list(map(_WORDS.format, rows.names)),
            [self] * len(rows),
            ceiling=1 - (1 - rows.ceiling) * size,
            checks=tuple(self.varied(limit=check) for check in rows.checks),
            units=units,
        )
