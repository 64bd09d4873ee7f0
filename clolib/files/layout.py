"""Finding the table in a file: its format, its sheet, its header and the rows below that."""

import re
from collections.abc import Collection
from itertools import islice, tee
from os import PathLike
from typing import Any

import numpy as np
import pandas
import pyarrow as pa
from pandas.api.types import is_numeric_dtype

from clolib.base.errors import InputError, listed, suggest, wrong_type
from clolib.base.spreadsheet import BALANCES
from clolib.base.text import plain
from clolib.files.cells import cells_of
from clolib.files.deal_file import TapeTerms, in_toml
from clolib.files.delimited import encoding_of, text_rows
from clolib.files.parquet import parquet_frame
from clolib.files.source import HEAD, LIMITS, Rows, check_size, read_bytes
from clolib.files.table import Table

_is_figure = re.compile(r"\W*\d[\W\d]*").fullmatch


class Unsettled(InputError):
    """The table cannot be found without a key of ``[tape]``, which the last line proposes."""


def read_table(source: Any, wanted: Collection[str], terms: TapeTerms, kind: str = "tape") -> Table:
    """Read a file or a DataFrame. The header is the row that names most of `wanted`."""
    if isinstance(source, pandas.DataFrame):
        return _frame_table(source)
    if not isinstance(source, str | PathLike):
        raise wrong_type(source, f"A {kind} is a path or a pandas DataFrame")
    data = read_bytes(source, kind, LIMITS["bytes unpacked"])
    keys = set(map(plain, wanted))
    if data.startswith(b"\x1f\x8b"):
        raise InputError(f"The {kind} {source} is compressed. Unpack it first.")
    if data.startswith(b"PAR1") and b"\0" in data:
        return _frame_table(parquet_frame(data))
    if not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        encoding = terms.encoding or encoding_of(data)
        rows = text_rows(data, encoding, terms.separator)
        return _grid_table(rows, keys, terms.header_row, {"encoding": encoding})
    from clolib.files.sheets import workbook_sheets

    sheets, values_alone = workbook_sheets(data)
    name = terms.sheet or _likeliest_sheet(sheets, keys)
    if name not in sheets:
        raise InputError(f"There is no sheet {name!r}. {suggest(name, sheets)}")
    table = _grid_table(sheets[name], keys, terms.header_row, {"sheet": name})
    table.values_alone = values_alone
    return table


def _frame_table(frame: pandas.DataFrame) -> Table:
    check_size(*frame.shape)
    frame = frame.reset_index([n for n in frame.index.names if n is not None and n not in frame])
    columns = [cells_of(series, header) for header, series in frame.items()]
    rows = np.arange(len(frame))
    table = Table(columns, rows + 1, 0 * rows, {})
    table.numbers = {
        cells.header: series.to_numpy()[table.rows - 1]
        for cells, (_, series) in zip(columns, frame.items(), strict=True)
        if is_numeric_dtype(series)
    }
    return table


def _likeliest_sheet(sheets: dict[str, Rows], keys: set[str]) -> str:
    """Return the one sheet in use, or the only one whose headers are those of loans."""
    scores = {}
    for name in sheets:
        sheets[name], ahead = tee(sheets[name])
        found = [_score(row, keys) for _, row in islice(ahead, HEAD) if any(row)]
        if found and name != BALANCES:
            scores[name] = max(found)
    if not scores:
        raise InputError("The workbook is empty.")
    best = max(scores, key=scores.__getitem__)
    if sum(2 * named >= scores[best][0] for named, _ in scores.values()) > 1:
        raise Unsettled(
            f"The workbook has several sheets: {listed(scores, 12)}. A selection must be on one. "
            f"For a tape, name the one with the loans under [tape], as in\nsheet = {in_toml(best)}"
        )
    return best


def _grid_table(rows: Rows, keys: set[str], top: int | None, layout: dict[str, Any]) -> Table:
    """Return the table below a header, which is row `top` or else names most of `keys`."""
    rows = (pair for pair in rows if any(pair[1]))
    head = dict(islice(rows, (top or 0) + HEAD))
    if not head:
        raise InputError("The file is empty.")
    if top is None:
        top = _header_row(head, keys)
    header = head.get(top, [])
    block = {top: header} | {number: row for number, row in head.items() if number > top}
    numbers = list[int]()
    blocks = []
    while block:  # in Arrow's arrays, text takes a fraction of the memory
        numbers += block
        check_size(len(numbers) - 1, max(map(len, block.values())))
        blocks.append(pa.array(block.values(), pa.list_(pa.large_string())))
        block = dict(islice(rows, 500))
    grid = pa.concat_arrays(blocks)
    del blocks
    starts = np.array(grid.offsets)[1:-1]
    widths = np.diff(grid.offsets)[1:]
    widest = widths.max(initial=len(header))
    check_size(len(widths), widest)
    headers = dict(enumerate(header if top else range(1, widest + 1)))
    columns = [
        cells_of(grid.values.take(pa.array(starts + k, mask=k >= widths)), headers.get(k))
        for k in range(widest)
    ]
    misfit = np.zeros_like(widths)
    if "encoding" in layout:  # in a workbook, each cell has its own place
        usual = np.bincount(widths, minlength=1).argmax()  # empty cells may end every row
        named = len(header) - header.count("")
        misfit = widths - widths.clip(named or usual, max(len(header), usual))
        for cells in columns[len(header) or usual :]:
            misfit[cells.lengths() > 0] = 1
    return Table(columns, np.array(numbers[1:]), misfit, layout | {"header_row": top})


def _header_row(head: dict[int, list[str]], keys: set[str]) -> int:
    """Return the number of the row that looks most like a header, unless it looks like a loan."""
    top = max(head, key=lambda number: _score(head[number], keys))
    figures = {number: len(list(filter(_is_figure, row))) for number, row in head.items()}
    if _score(head[top], keys)[0] < 2 and 2 * figures[top] > max(figures.values()):
        raise Unsettled(
            f"The file seems to have no header: the likeliest, row {top}, holds "
            f"{listed(cells_of(head[top]).map())}. Under [tape], give the header's row, or name "
            "the columns 1, 2, 3 and so on with\nheader_row = 0"
        )
    return top


def _score(row: list[str], keys: set[str]) -> tuple[int, int]:
    """Return how much a row looks like the header: its count of `keys`, and then of words."""
    words = {plain(cell) for cell in row[: LIMITS["columns"]] if not _is_figure(cell)} - {""}
    return len(words & keys), len(words)
