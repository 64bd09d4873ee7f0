"""A workbook whose rows are written as XML. openpyxl takes over ten times as long for each cell."""

import re
from datetime import date
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from clolib.base.spreadsheet import is_risky
from clolib.files.cells import TYPED, Cells

#: A number that a workbook can hold without losing a digit that may be part of a code.
NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?"
#: A workbook counts its days wrongly before March 1900.
_DATE = r"(190[1-9]|19[1-9]\d|[2-9]\d{3})-\d\d-\d\d"
#: What XML cannot hold, or would turn into a line feed. A workbook writes it as ``_x000D_``.
_NOT_XML = "[\x00-\x08\x0b-\x1f\ufffe\uffff]"
_TO_ESCAPE = re.compile(f"{_NOT_XML}|_(?=x[0-9A-Fa-f]{{4}}(_|{_NOT_XML}))")
_NUMBER = re.compile(NUMBER + r"(e[+-]\d+)?%?")
#: The styles of cell, whose numbers count from 1. A quoted cell stays text even when it is edited.
_STYLES: list[dict[str, Any]] = [
    {"font": Font(bold=True), "quotePrefix": True},
    {"quotePrefix": True},
    {"number_format": "0.00%"},
    {"number_format": "yyyy-mm-dd"},
    {"number_format": "#,##0.00"},
]
USUAL, _HEADER, _QUOTED, _PERCENT, _DAY, MONEY = range(6)
#: Columns, each with the style of its numbers. Cells that are not `typed` are written as text.
Sheet = dict[Cells, int]


def workbook_file(sheets: dict[str, Sheet], comment: bytes) -> bytes:
    """Return the file of some sheets by their titles, each with a frozen header and a filter."""
    book = Workbook()
    for attributes in _STYLES:
        cell = WriteOnlyCell(book.active)
        for name, value in attributes.items():
            setattr(cell, name, value)
        _ = cell.style_id  # to ask for the number is to add the style
    book.remove(book.active)
    for title, columns in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for k, cells in enumerate(columns, 1):
            letter = get_column_letter(k)
            width = cells.lengths().max(initial=len(cells.header))
            sheet.column_dimensions[letter].width = min(width, 40) + 4
        sheet.auto_filter.ref = f"A1:{letter}{len(cells.text) + 1}"
    empty = BytesIO()
    book.save(empty)
    file = BytesIO()
    filled = {sheet.path[1:]: sheets[sheet.title] for sheet in book}
    with ZipFile(empty) as source, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as target:
        target.comment = comment
        for name in source.namelist():
            head, *tail = re.split(b"<sheetData ?/>|<sheetData></sheetData>", source.read(name))
            with target.open(name, "w") as part:
                part.write(head)
                if tail:
                    _write_rows(part, filled[name])
                    part.write(tail[0])
    return file.getvalue()


def _write_rows(part: Any, sheet: Sheet) -> None:
    letters = [get_column_letter(k + 1) for k in range(len(sheet))]
    columns = [
        [
            _xml(_HEADER, cells.header),
            *cells.sub("^.", TYPED + r"\0", cells.typed).map(partial(_xml, style)),
        ]
        for cells, style in sheet.items()
    ]
    part.write(b"<sheetData>")
    for number, row in enumerate(zip(*columns, strict=True), 1):
        pairs = zip(letters, row, strict=True)
        xml = "".join([f'<c r="{letter}{number}" {cell}</c>' for letter, cell in pairs if cell])
        part.write(f'<row r="{number}">{xml}</row>'.encode())
    part.write(b"</sheetData>")


def _xml(style: int, cell: str) -> str:
    """Return the inside of a cell: a number or a date if that changes nothing, and else text."""
    text = cell.removeprefix(TYPED)
    if text != cell and _NUMBER.fullmatch(text):
        if text.endswith("%"):
            return f's="{_PERCENT}"><v>{Decimal(text[:-1]).scaleb(-2)}</v>'
        return f's="{style}"><v>{text}</v>'
    if text != cell and re.fullmatch(_DATE, text):
        return f's="{_DAY}"><v>{to_excel(date.fromisoformat(text))}</v>'
    if style != _HEADER and (is_risky(text) or text.startswith("#")):
        style = _QUOTED
    safe = escape(_TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    return text and f's="{style}" t="inlineStr"><is><t xml:space="preserve">{safe}</t></is>'
