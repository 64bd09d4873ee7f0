"""A DataFrame as a table for the page, and as CSV and LaTeX."""

from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas

from clolib.display.output import output_path, show_html
from clolib.display.text import latex, number
from clolib.errors import InputError, suggest
from clolib.spreadsheet import guarded


def show_table(
    frame: pandas.DataFrame,
    caption: str,
    *,
    name: str | None = None,
    digits: int | str | Mapping[Any, int | str] = 3,
) -> None:
    """Show a table. Its text is escaped, and its index is left out if it only counts the rows.

    Parameters
    ----------
    name
        After `save_outputs`, the table is also saved under this name, as a CSV file with all
        digits and as a LaTeX file.
    digits
        The number of decimals, or a format such as ``".1%"``. A mapping gives one for each column
        that it names, and the other columns get 3 decimals. Under a header of several rows, a name
        from any row will do.
    """
    index = not isinstance(frame.index, pandas.RangeIndex) or frame.index.name is not None
    table = _as_text(frame, digits)
    words = [
        column
        for column, (_, values) in enumerate(frame.items())
        if len(values) and all(isinstance(value, str) for value in values.dropna())
    ]
    lead = frame.index.nlevels if index else 0
    if index:  # an index without a name gets an empty heading, in the header's last row
        headings = [str(level or "") for level in frame.index.names]
        table = table.reset_index(names=headings, col_level=-1, allow_duplicates=True)
    left = {*range(lead), *(lead + column for column in words)}
    show_html(
        f'<figure class="clo-table mathjax_ignore"><figcaption>{escape(caption)}</figcaption>'
        f'<div class="clo-scroll" style="overflow-x:auto" tabindex="0">{_html(table, left, lead)}'
        "</div></figure>",
        f"{caption}\n{table.to_string(index=False)}",
    )
    if path := output_path(name):
        _relabel(frame.map(guarded), guarded).to_csv(f"{path}.csv", index=index)
        source = _relabel(table.map(latex), latex).to_latex(
            index=False,
            caption=latex(caption),
            column_format="".join("l" if c in left else "r" for c in range(table.shape[1])),
            multicolumn_format="c",
        )
        Path(f"{path}.tex").write_text(source, encoding="utf-8")


def _as_text(frame: pandas.DataFrame, digits: int | str | Mapping[Any, Any]) -> pandas.DataFrame:
    keys = [(label, *label) if isinstance(label, tuple) else (label,) for label in frame.columns]
    if not isinstance(digits, Mapping):
        digits = dict.fromkeys(frame.columns, digits)
    known = [key for column in keys for key in column]
    for key in digits:
        if key not in known:
            raise InputError(f"The table has no column {key!r}. {suggest(key, known)}")
    formats = [next((digits[key] for key in column if key in digits), 3) for column in keys]
    rows = frame.astype(object).to_numpy()
    text = [[str(number(*pair)) for pair in zip(row, formats, strict=True)] for row in rows]
    return pandas.DataFrame(text, frame.index, frame.columns)


def _html(table: pandas.DataFrame, left: set[int], lead: int) -> str:
    """Return HTML in which the columns `left` align left, and the first `lead` are the index."""

    def cell(tag: str, text: Any, column: int, span: int = 1) -> str:
        align = "center" if span > 1 else "left" if column in left else "right"
        kind = "short" if len(str(text)) < 20 else "long"
        options = f'class="{kind}" colspan="{span}" style="text-align:{align}"'
        return f"<{tag} {options}>{escape(str(text))}</{tag}>"

    labels = [label if isinstance(label, tuple) else (label,) for label in table.columns]
    head = ""
    for depth in range(1, table.columns.nlevels + 1):
        last = depth == table.columns.nlevels
        starts = [
            c
            for c in range(len(labels))
            if last or not c or labels[c][:depth] != labels[c - 1][:depth]
        ]
        spans = zip(starts, [*starts[1:], len(labels)], strict=True)
        head += f"<tr>{''.join(cell('th', labels[a][depth - 1], a, b - a) for a, b in spans)}</tr>"
    body, above = "", ()
    for row in table.itertuples(index=False, name=None):
        # An outer label of the index is printed once for its group of rows.
        texts = [
            "" if c < lead - 1 and row[: c + 1] == above[: c + 1] else t for c, t in enumerate(row)
        ]
        body += f"<tr>{''.join(cell('td', text, c) for c, text in enumerate(texts))}</tr>"
        above = row
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _relabel(frame: pandas.DataFrame, change: Callable[[Any], Any]) -> pandas.DataFrame:
    return frame.rename(index=change, columns=change).rename_axis(
        index=lambda name: name and change(name)
    )
