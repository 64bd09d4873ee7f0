"""A DataFrame as a table for the page, and as CSV and LaTeX."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from pandas.api.types import infer_dtype

from clolib.base.errors import InputError, suggest
from clolib.base.spreadsheet import guarded
from clolib.display.digits import number
from clolib.display.showing import output_path, show_html
from clolib.display.tex import table_float


def show_table(
    frame: pandas.DataFrame,
    caption: str,
    *,
    name: str | None = None,
    digits: int | str | Mapping[Any, int | str] = 3,
    main: Any = None,
) -> None:
    """Show a table. Its text is escaped, and its index is left out if it only counts the rows.

    Parameters
    ----------
    name
        After `save_outputs`, the table is also saved under this name, as a CSV file with all
        digits and as a LaTeX file. That file needs no package, and its label is ``tab:NAME``.
    digits
        The number of decimals, or a format such as ``".1%"``. A mapping gives one for each column
        that it names, and the other columns get 3 decimals. Under a header of several rows, a name
        from any row will do.
    main
        The column that stays in view, with the labels of the rows, when a narrow screen scrolls
        the others. By default that is the objective, ``"F"``, if the table has one such column.
    """
    index = _has_labels(frame)
    lead = frame.index.nlevels if index else 0
    table = _as_text(frame, digits)
    if index:  # an index without a name gets an empty heading, in the header's last row
        headings = [level or "" for level in frame.index.names]
        table = table.reset_index(names=headings, col_level=-1, allow_duplicates=True).map(str)
    # An outer label of the index is printed once for its group of rows.
    outer = table.iloc[:, : max(lead - 1, 0)]
    table.iloc[:, : outer.shape[1]] = outer.mask(outer.eq(outer.shift()).cummin(axis=1), "")
    words = [infer_dtype(values) == "string" for _, values in frame.items()]
    sides = "l" * lead + "".join(np.where(words, "l", "r"))
    labels = list(table.columns)
    if main is not None:
        _require(main, labels)
    roles = {column: " main" for column, label in enumerate(labels) if label == (main or "F")}
    lead = max(lead, 1)
    table = table.rename(columns=str)
    html = _html(table, sides, roles | {lead - 1: " label"})
    show_html(
        f'<figure class="clo-table mathjax_ignore"><figcaption>{escape(caption)}</figcaption>'
        f'<div class="clo-scroll" style="overflow-x:auto" tabindex="0">{html}</div></figure>',
        f"{caption}\n{table.to_string(index=False)}",
    )
    path = output_path(name)
    if path:
        save_table(frame, path.name)
        label = "tab:" + re.sub(r"[^A-Za-z0-9.]+", "-", path.name)
        source = table_float(table, sides, lead, caption, label)
        Path(f"{path}.tex").write_text(source, encoding="utf-8")


def save_table(frame: pandas.DataFrame, name: str) -> None:
    """After `save_outputs`, save a table as ``NAME.csv`` without showing it. Text stays text."""
    path = output_path(name)
    if path:
        safe = frame.map(guarded).rename(index=guarded, columns=guarded)
        safe.rename_axis(index=guarded).to_csv(f"{path}.csv", index=_has_labels(frame))


def _has_labels(frame: pandas.DataFrame) -> bool:
    return not isinstance(frame.index, pandas.RangeIndex) or frame.index.name is not None


def _require(column: Any, known: list[Any]) -> None:
    if column not in known:
        raise InputError(f"The table has no column {column!r}. {suggest(column, known)}")


def _as_text(frame: pandas.DataFrame, digits: int | str | Mapping[Any, Any]) -> pandas.DataFrame:
    keys = [(label, *label) if isinstance(label, tuple) else (label,) for label in frame.columns]
    if not isinstance(digits, Mapping):
        digits = dict.fromkeys(frame.columns, digits)
    for key in digits:
        _require(key, list(chain(*keys)))
    formats = [next((digits[key] for key in column if key in digits), 3) for column in keys]
    text = [list(map(number, row, formats)) for row in frame.astype(object).to_numpy()]
    return pandas.DataFrame(text, frame.index, frame.columns, dtype=object)


def _html(table: pandas.DataFrame, sides: str, roles: dict[int, str]) -> str:
    """Return a table of text as HTML. `roles` gives some columns a class for ``book.css``."""

    def row(tag: str, cells: Iterable[Sequence[Any]]) -> str:
        """Return a row whose cells each end in their text. Equal neighbours are merged."""
        html = ""
        column = 0
        for (*_, text), equal in groupby(cells):
            span = len(list(equal))
            kind = "short" if len(text) < 20 else "long"
            align = "center"
            if span == 1:
                kind += roles.get(column, "")
                align = "left" if sides[column] == "l" else "right"
            options = f'class="{kind}" colspan="{span}" style="text-align:{align}"'
            html += f"<{tag} {options}>{escape(text)}</{tag}>"
            column += span
        return f"<tr>{html}</tr>"

    titles = table.columns.to_frame().to_numpy()
    head = [row("th", titles[:, : depth + 1].tolist()) for depth in range(titles.shape[1])]
    body = [row("td", enumerate(cells)) for cells in table.to_numpy()]
    return f"<table><thead>{''.join(head)}</thead><tbody>{''.join(body)}</tbody></table>"
