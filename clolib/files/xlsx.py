"""The sheets of an xlsx file, with each cell as it is shown.

The libraries that read values pass over formats, errors or formulas that were never computed, and
all three change what a loan's figure means.
"""

import io
import re
from decimal import Decimal
from posixpath import join, normpath, split
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape

from clolib.files.cells import TYPED, UNSAVED, as_text
from clolib.files.source import Rows, refusing

DAMAGED = "The file is not a workbook that can be read"
#: A tag's default namespace, or its prefix.
_NAMESPACE = rb"""<(?:(?:\w+:)?([^<>]*?)\sxmlns=(?:"[^"]*"|'[^']*')|(/?)\w+:)"""
#: The built-in formats that are dates in East Asian editions of Excel.
_BUILT_IN = dict.fromkeys([*range(27, 37), *range(50, 59)], "yyyy") | BUILTIN_FORMATS


def xlsx_sheets(archive: ZipFile, book: str) -> dict[str, Rows]:
    """Return the rows of each sheet by its name. `book` is the part that lists the sheets."""
    names = {_tidy(name): name for name in archive.namelist()}
    folder, file = split(_tidy(book))

    def read(path: str) -> bytes:
        """Return a part whose tags have no namespace, since Strict Open XML has other ones."""
        xml = archive.read(names[_tidy(join(folder, path))])
        return re.sub(_NAMESPACE, rb"<\1\2", xml)

    def shown(cell: Element, unsaved: str | None) -> str:
        """Return a cell's text, with the percent sign or the zeros that its format adds."""
        kind = cell.get("t", "n")
        value = cell.findtext("v")
        formula = cell.findtext("f")
        if kind == "inlineStr":
            return _text(cell)
        if formula is not None and (value in (None, unsaved) or (not value and kind != "str")):
            return f"={formula}{UNSAVED}"
        if not value or kind == "str":
            return as_text(unescape(value or ""))
        if kind == "s":
            return strings[int(value)]
        if kind == "b":
            return as_text(value == "1")
        if kind != "n":  # an error, or a date in full
            return TYPED + value
        form = formats.get(cell.get("s", "0"), "")
        if form == "date" and 1 <= float(value) < 2_957_004:  # up to the year 9999
            return as_text(from_excel(float(value), epoch))
        text = value if value.isdigit() else as_text(float(value))[1:]
        if form == "%":
            return f"{TYPED}{Decimal(text).scaleb(2):f}%"
        return TYPED + (text.zfill(len(form)) if form.isdigit() and text.isdigit() else text)

    def rows(path: str) -> Rows:
        """Yield the rows that a sheet stores. A file may omit the places of rows and cells."""
        with refusing(DAMAGED):
            xml = read(path)
            row = 0
            # A program that cannot compute saves 0 for every formula, and asks for a calculation.
            computed = "fullCalcOnLoad" not in flags or re.search(rb"</f>\s*<v>(?!0?<)", xml)
            for _, element in iterparse(io.BytesIO(xml)):
                if element.tag != "row":
                    continue
                row = int(element.get("r", row + 1))
                column = 0
                cells: list[str] = []
                for cell in element:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = column_index_from_string(letters) if letters else column + 1
                    text = shown(cell, None if computed else "0")
                    if text:
                        cells += [""] * (column - len(cells))
                        cells[column - 1] = text
                element.clear()
                yield row, cells

    root = fromstring(read(file))
    flags = {key for part in root for key, value in part.items() if value in ("1", "true")}
    epoch = MAC_EPOCH if "date1904" in flags else WINDOWS_EPOCH
    strings = []
    formats = {}
    paths = {}
    for link in fromstring(read(f"_rels/{file}.rels")):
        path = link.attrib["Target"]
        match split(link.attrib["Type"])[1]:
            case "worksheet":
                paths[link.get("Id")] = path
            case "sharedStrings":
                strings = list(map(_text, fromstring(read(path))))
            case "styles":
                formats = _formats(fromstring(read(path)))
    return {
        sheet.attrib["name"]: rows(paths[link])
        for sheet in root.iter("sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in paths
    }


def _tidy(path: str) -> str:
    return normpath(path.replace("\\", "/")).lstrip("/").lower()


def _text(item: Element) -> str:
    """Return a string, plain or in runs, without its phonetic guide."""
    for guide in item.iter("rPh"):
        guide.clear()
    return as_text(unescape("".join(part.text or "" for part in item.iter("t"))))


def _formats(styles: Element) -> dict[str, str]:
    """Return the format of each style: "date", "%", or else its own code, such as "0000"."""
    own = styles.findall("numFmts/numFmt")
    codes = _BUILT_IN | {int(form.attrib["numFmtId"]): form.attrib["formatCode"] for form in own}
    found = {}
    for number, style in enumerate(styles.findall("cellXfs/xf")):
        code = codes.get(int(style.get("numFmtId", 0)), "")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code):
            code = "%"
        found[str(number)] = "date" if is_date_format(code) else code
    return found
