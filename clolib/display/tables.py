"""A DataFrame as a table for the page, and as CSV and LaTeX."""

from collections.abc import Iterable, Mapping
from html import escape
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import pandas
from pandas.api.types import infer_dtype

from clolib.base.errors import InputError, suggest
from clolib.base.spreadsheet import guarded
from clolib.display.digits import number
from clolib.display.showing import output_path, show_html
from clolib.display.tex import table_float

_SIDES = {"l": "left", "r": "right"}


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
    table = _as_text(frame, digits)
    if _has_labels(frame):  # an index without a name gets an empty heading, in the last row
        headings = [level or "" for level in frame.index.names]
        table = table.reset_index(names=headings, col_level=-1, allow_duplicates=True).map(str)
    lead = table.shape[1] - frame.shape[1]
    sides = "l" * lead + "".join(
        "l" if infer_dtype(values) == "string" else "r" for _, values in frame.items()
    )
    lead = max(lead, 1)
    # An outer label of the index is printed once for its group of rows.
    outer = table.iloc[:, : lead - 1]
    table.iloc[:, : lead - 1] = outer.mask(outer.eq(outer.shift()).cummin(axis=1), "")
    if main:
        _require(main, list(table))
    roles = ["main" if label == (main or "F") else "" for label in table]
    roles[:lead] = ["label"] * lead
    table = table.rename(columns=str)
    html = _html(table, sides, roles)
    show_html(
        f'<figure class="clo-table mathjax_ignore"><figcaption>{escape(caption)}</figcaption>'
        f'<div class="clo-scroll" style="overflow-x:auto" tabindex="0">{html}</div></figure>',
        f"{caption}\n{table.to_string(index=False)}",
    )
    path = output_path(name)
    if path:
        save_table(frame, path.name)
        source = table_float(table, sides, lead, caption, path.name)
        Path(f"{path}.tex").write_text(source, encoding="utf-8")


def save_table(frame: pandas.DataFrame, name: str) -> None:
    """After `save_outputs`, save a table as ``NAME.csv`` without showing it. Text stays text."""
    path = output_path(name)
    if path:
        safe = frame.map(guarded).rename(index=guarded, columns=guarded)
        safe.rename_axis(index=guarded).to_csv(f"{path}.csv", index=_has_labels(frame))


def _has_labels(frame: pandas.DataFrame) -> bool:
    return any(frame.index.names) or not isinstance(frame.index, pandas.RangeIndex)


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


def _html(table: pandas.DataFrame, sides: str, roles: list[str]) -> str:
    """Return a table of text as HTML. `roles` gives each column a class for ``book.css``."""

    def row(tag: str, texts: Iterable[str]) -> str:
        return "".join(
            f'<{tag} class="{role} {"short" if len(text) < 20 else "long"}" '
            f'style="text-align:{_SIDES[side]}">{escape(text)}</{tag}>'
            for text, side, role in zip(texts, sides, roles, strict=True)
        )

    titles = table.columns.to_frame().to_numpy()
    head = ""
    for depth in range(1, titles.shape[1]):  # in an upper row, equal neighbours are merged
        merged = "".join(
            f'<th colspan="{len(list(equal))}" style="text-align:center">{escape(key[-1])}</th>'
            for key, equal in groupby(titles[:, :depth].tolist())
        )
        head += f"<tr>{merged}</tr>"
    head += f"<tr>{row('th', titles[:, -1])}</tr>"
    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in table.to_numpy())
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
