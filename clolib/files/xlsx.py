"""What the cells of an xlsx file show beyond their values: formats, errors and bare formulas.

The library that reads the values passes over these. Tags are matched without their namespace,
which differs in Strict Open XML.
"""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import IO
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from openpyxl.utils import column_index_from_string

from clolib.files.cells import UNSAVED, Typed, as_text
from clolib.files.source import within

_BUILT_IN = {"9": "0%", "10": "0.00%"}


@dataclass(frozen=True)
class Package:
    """The parts of an xlsx file. `book` is the path of the one that lists the sheets."""

    archive: ZipFile
    book: str

    @classmethod
    def of(cls, archive: ZipFile) -> "Package | None":
        """Return the package, or None for an archive of another kind, such as ods or xlsb."""
        books = [name for name in archive.namelist() if re.search(r"(?i)workbook\d*\.xml$", name)]
        return cls(archive, _tidy(min(books, key=len))) if books else None

    def shown(self, sheet: int) -> dict[int, dict[int, str]]:
        """Return the text of each cell that its value misstates, by row and column from 0."""
        book, folder = parse(self._open(self.book)).getroot(), posixpath.dirname(self.book)
        links = parse(self._open(f"{folder}/_rels/{posixpath.basename(self.book)}.rels")).getroot()
        paths = {link.get("Id"): posixpath.join(folder, link.get("Target", "")) for link in links}
        styles = [paths[k.get("Id")] for k in links if k.get("Type", "").endswith("/styles")]
        formats = self._formats(styles[0]) if styles else {}
        entry = book.findall("{*}sheets/{*}sheet")[sheet]
        path = next(paths[value] for key, value in entry.items() if key.endswith("}id"))

        shown: dict[int, dict[int, str]] = defaultdict(dict)
        zeros: dict[int, dict[int, str]] = defaultdict(dict)
        computed = set()
        for row, column, cell, value, formula in _cells(self._open(path)):
            kind = cell.get("t", "n")
            if formula is not None:
                if value is None or not value and kind != "str":
                    shown[row][column] = f"={formula}{UNSAVED}"
                elif value == "0":
                    zeros[column][row] = f"={formula}{UNSAVED}"
                else:
                    computed.add(column)
            if value and kind == "e":
                shown[row][column] = Typed(value)
            elif value and kind == "n":
                form = formats.get(cell.get("s", "0"))
                if form or len(value) > 15 and value.isdigit():
                    shown[row][column] = _formatted(value, form or "")
        # A program that cannot compute saves 0 for every formula, and asks for a calculation.
        if any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.findall("{*}calcPr")):
            for column in zeros.keys() - computed:
                for row, text in zeros[column].items():
                    shown[row][column] = text
        within("rows", max(shown, default=0))
        return shown

    def _open(self, path: str) -> IO[bytes]:
        names = {_tidy(name): name for name in self.archive.namelist()}
        return self.archive.open(names.get(_tidy(path), path))

    def _formats(self, path: str) -> dict[str, str]:
        """Return "%", or the zeros to which a number is padded, for each style that has either."""
        styles, found = parse(self._open(path)).getroot(), {}
        own = styles.findall("{*}numFmts/{*}numFmt")
        codes = _BUILT_IN | {form.get("numFmtId", ""): form.get("formatCode", "") for form in own}
        for number, style in enumerate(styles.findall("{*}cellXfs/{*}xf")):
            code = codes.get(style.get("numFmtId", ""), "")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code):
                found[str(number)] = "%"
            elif re.fullmatch("00+", code):
                found[str(number)] = code
        return found


def _tidy(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/")).lstrip("/").lower()


def _cells(sheet: IO[bytes]) -> Iterator[tuple[int, int, Element, str | None, str | None]]:
    """Yield each cell with its row, column, value and formula. A file may omit the places."""
    row = -1
    for _, element in iterparse(sheet):
        if element.tag[-4:] not in ("}row", "row"):
            continue
        space, row, column = element.tag[:-3], int(element.get("r", row + 2)) - 1, -1
        value, inline, formula = space + "v", space + "is", space + "f"
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) - 1 if letters else column + 1
            if cell.find(inline) is None:
                own = int(cell.attrib["r"][len(letters) :]) - 1 if letters else row
                yield own, column, cell, cell.findtext(value), cell.findtext(formula)
        element.clear()


def _formatted(value: str, form: str) -> str:
    """Return a number with every digit, and the percent sign or zeros that its format adds."""
    text = value if value.isdigit() else as_text(float(value))
    if form == "%":
        return Typed(f"{Decimal(text).scaleb(2):f}%")
    return Typed(text.zfill(len(form)) if text.isdigit() else text)
