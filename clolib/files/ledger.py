"""The account of a tape's rows, which each step of reading adds to."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from clolib.base.arrays import Flags, Floats
from clolib.base.errors import InputError, brief
from clolib.files.cells import Cells, Values
from clolib.files.deal_file import TapeTerms
from clolib.files.table import Table, count_rows
from clolib.pool import Pool


class Tape:
    """A tape as read. `ids`, `reasons` and `notional` have an entry for each of its rows.

    Attributes
    ----------
    pool
        The eligible loans, in the tape's order.
    reasons
        Why a row is not eligible, or an empty string.
    notional
        NaN where it cannot be read, and 0 for a totals row.
    notes
        What was assumed in reading, and what was left out that the deal did not ask to be.
    read
        What was read, as the summary has it: the count and amount of the loans, and each column's
        header, unit, and least, median and greatest value.
    table, path, terms
        The cells as they were in the file, where that is, and the ``[tape]`` table that read them.
    sources
        The cells behind each column that the deal reads.
    index
        The index of the DataFrame that the tape came from, if it came from one.
    ineligible
        Whether each loan of the pool is there only because it is held.
    checked
        The rows that can raise a doubt about a column: those that no list under `exclude` names.
    """

    pool: Pool
    ids: Values
    notional: Floats
    read: dict[str, Any]
    sources: dict[str, Cells]
    ineligible: Flags
    checked: Flags
    notes: tuple[str, ...] = ()

    def __init__(self, source: Any, table: Table, terms: TapeTerms) -> None:
        self.table = table
        self.terms = terms
        self.path = Path(source).absolute() if isinstance(source, str | PathLike) else None
        self.index = source.index if isinstance(source, pandas.DataFrame) else None
        self.reasons = np.full(len(table.rows), "", dtype=object)

    def __repr__(self) -> str:
        return f"Tape({count_rows(len(self.ids))}, {len(self.pool):,} eligible)"

    @property
    def eligible(self) -> Flags:
        """Whether each row is in the pool."""
        return self.reasons == ""

    def left_out(self) -> pandas.DataFrame:
        """Return the rows and the notional left out for each reason. An unknown one is None."""
        rows = pandas.DataFrame({"reason": self.reasons, "notional": self.notional})
        groups = rows[~self.eligible].groupby("reason", sort=False)["notional"]
        counts = groups.agg(rows="size", notional=lambda amounts: amounts.sum(skipna=False))
        return counts.reset_index().replace({np.nan: None})

    def note(self, *texts: str) -> None:
        """Add to the `notes`."""
        self.notes = tuple(dict.fromkeys([*self.notes, *map(brief, texts)]))

    def leave_out(self, rows: Any, reason: str | Values) -> None:
        """Give a reason to those of some rows that have none."""
        self.reasons = np.where(rows & self.eligible, reason, self.reasons)

    def require_eligible(self, ids: Iterable[str], clause: str, rows: Any = ...) -> None:
        """Refuse ids that no eligible loan has, among all or some rows, and say why of each."""
        lost = sorted(set(ids).difference(self.ids[rows][self.eligible[rows]]))
        if lost:
            why = dict(zip(self.ids[rows], self.reasons[rows], strict=True))
            shown = ", ".join(f"{i!r:.60} ({why.get(i, 'not in the tape')})" for i in lost[:5])
            raise InputError(
                f"{clause} loans that are not eligible: {shown} ({len(lost):,} in all)."
            )
