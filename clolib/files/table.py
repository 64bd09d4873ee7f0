"""The table in a file or a DataFrame: its columns by header, and its rows by number."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from clolib.base.arrays import Flags, Indices
from clolib.base.errors import InputError, listed
from clolib.base.text import plain
from clolib.files.cells import Cells, cells_of
from clolib.files.deal_file import Column, toml_line
from clolib.files.source import within
from clolib.pool import STANDARD

DRAFT = "`clolib draft TAPE` prints a deal file to start from."


class Table:
    """The rows below a header, less the empty ones.

    Attributes
    ----------
    columns
        From the left, less the empty ones that have no header.
    rows
        Each row's number as a spreadsheet shows it. A DataFrame's or Parquet file's start at 1.
    misfit
        How many cells each row of a text file has beyond its header's, or below 0 if it has fewer.
    layout
        The ``encoding``, ``sheet`` and ``header_row`` that were used, where they apply.
    numbers
        A DataFrame's columns of numbers, by their headers.
    values_alone
        Whether the file is a workbook in which formats and errors cannot be seen.
    """

    values_alone = False
    numbers: Mapping[str, Any] = {}

    def __init__(
        self, columns: list[Cells], rows: Indices, misfit: Indices, layout: dict[str, Any]
    ) -> None:
        kept = np.flatnonzero(sum(cells.lengths() for cells in columns))
        if not len(kept):
            raise InputError("There are no rows below the header.")
        self.rows = rows[kept]
        self.misfit = misfit[kept]
        self.layout = layout
        self.columns: list[Cells] = []
        for cells in columns:
            longest = cells.lengths().max(initial=len(cells.header))
            within("characters in a cell", longest, f"The column {cells.header!r:.60}")
            if longest:
                self.columns.append(cells.take(kept))

    @property
    def headers(self) -> list[str]:
        """The headers, from the left."""
        return [cells.header for cells in self.columns]

    def find(self, header: str) -> list[Cells]:
        """Return every column under a header."""
        return [cells for cells in self.columns if plain(cells.header) == plain(header)]

    def locate(self, name: str, spec: Column) -> Cells:
        """Return the cells that an entry of ``[tape.columns]`` points at."""
        if spec.constant is not None:
            return cells_of([spec.constant]).take(0 * self.rows)
        header = spec.column or name
        found = self.find(header)
        if not found:
            close = [] if header in STANDARD else get_close_matches(header, self.headers, 1, 0.8)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(
                f"The tape has no column {header!r}.{hint}\n"
                f"Its headers are: {listed(self.headers, 40)}. {DRAFT}"
            )
        occurrence = spec.occurrence or 1
        if occurrence > len(found) or (len(found) > 1 and not spec.occurrence):
            raise InputError(
                f"The header {header!r} is over columns that start with "
                f"{listed(cells[0] for cells in found)}. Under [tape.columns], say which to read. "
                f"The first is {toml_line(name, {'column': header, 'occurrence': 1})}."
            )
        return found[occurrence - 1]

    def cite(self, rows: Flags, *columns: Cells) -> str:
        """Return the first few of some rows, with their cells in `columns` or else in the first."""
        found = np.flatnonzero(rows)
        shown = []
        for row in found[:5]:
            cells = [f"{c.header:.40} {c[row]!r:.60}" for c in columns or self.columns[:1]]
            shown.append(f"row {self.rows[row]} ({', '.join(dict.fromkeys(cells))})")
        if len(found) > 5:
            shown.append(f"and {len(found) - 5:,} more")
        return ", ".join(shown)


def count_rows(count: Any) -> str:
    """Return a number of rows in words."""
    return f"{count:,} {'row' if count == 1 else 'rows'}"
