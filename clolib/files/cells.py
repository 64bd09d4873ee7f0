"""A column of cells as text, the same whichever kind of file it came from."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Self
from unicodedata import normalize

import numpy as np
import pandas
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from clolib.base.arrays import Flags, Indices
from clolib.base.errors import listed
from clolib.base.text import FLAGS, plain

#: On its way from a file to `Cells`, this starts a cell that is stored as a number, a date or an
#: error. Unicode keeps the code for a program's own use.
TYPED = "\ufdd0"
#: What follows a formula in the text of its cell, if the workbook holds no value for it.
UNSAVED = " (no saved value)"
#: A spreadsheet's errors, such as #REF!, which reach a CSV file too.
ERROR = "#(?:N/A|GETTING_DATA|[A-Z][A-Z/0]+[!?])"
#: The no-data codes of the European securitisation templates. ND4 may carry a date.
_NO_DATA = r"(?i)(?:ND[1-5]|ND4-[\d-]+)?"
_SPACE = " \t\r\n\v\f\0\x1a\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
#: A column of numbers, or of Python strings.
Values = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Cells:
    """One column.

    Attributes
    ----------
    text
        An Arrow array of each cell without the space around it. An empty cell is ``""``.
    typed
        Whether the file stores the cell as a number or a date. Its text then has a decimal point
        and no thousands separator, whatever the conventions of the other cells.
    header
        What stands above the column.
    """

    text: Any
    typed: Flags
    header: str = ""

    def __getitem__(self, row: Any) -> str:
        return self.text[row].as_py()

    def take(self, rows: Indices) -> Self:
        """Return the given rows alone."""
        return replace(self, text=self.text.take(rows), typed=self.typed[rows])

    def matches(self, pattern: str) -> Flags:
        """Return whether each whole cell matches a regular expression."""
        return np.array(pc.match_substring_regex(self.text, f"^(?:{pattern})$"))

    def sub(self, pattern: str, new: str, rows: Any = True) -> Self:
        """Return the column with a regular expression replaced, in all or some of its rows."""
        rows = rows & self.matches(f"(?s).*(?:{pattern}).*")
        if not rows.any():  # to search is several times quicker than to replace
            return self
        changed = pc.replace_substring_regex(self.text, pattern, new)
        return replace(self, text=pc.if_else(rows, changed, self.text))

    def map(self, function: Callable[[str], Any] = str) -> Values:
        """Return a function of each cell, by default its string, with one call for each text."""
        encoded = self.text.dictionary_encode()
        results = list(map(function, np.array(encoded.dictionary)))
        return np.array(results, dtype=object)[encoded.indices]

    def lengths(self) -> Indices:
        """Return each cell's count of characters."""
        return np.array(pc.utf8_length(self.text))

    def missing(self) -> Flags:
        """Return whether each cell of a column of numbers is empty, or says that it has no data."""
        return self.matches(rf"{_NO_DATA}|#?n/?a|n\.a\.|nan|null|[-–]")

    def labels(self, first: int | None = None, errors: Any = True) -> Values:
        """Return the cells as names of groups: 72.0 is 72, and no data is empty.

        So is an error, in the rows that `errors` flags.
        """
        names = self.sub(f"^{ERROR}$", "", errors).sub("\xa0", " ")
        names = names.sub(rf"^(?:{_NO_DATA}|(-?\d+)[.,]00?)$", r"\1")
        return names.map(lambda name: normalize("NFC", name)[:first])

    def commonest(self, rows: Any = ..., most: int = 6) -> str:
        """Return the commonest cells of the column, or of some of its rows, for a message."""
        return listed(dict(Counter(self.map()[rows]).most_common()), most)


def cells_of(values: Any, header: Any = None) -> Cells:
    """Return the column of a Series, of an Arrow array of text, or of any Python values."""
    header = "" if header is None else cells_of([header])[0]
    kind = str(getattr(values, "dtype", ""))
    if kind in ("int64", "float32", "float64"):
        text = pa.array(values).cast("string").fill_null("")
        cells = Cells(text, np.array(values.notna()), header)
        if not cells.matches(r".*e\+.*").any():  # a code such as 72211000000 takes no exponent
            return cells
    if kind == "str":
        values = pa.array(values.to_numpy(na_value=""), pa.large_string())
    elif not isinstance(values, pa.Array):
        values = pa.array(map(as_text, values), pa.large_string())
    text = values.fill_null("")
    typed = np.array(pc.starts_with(text, TYPED))
    return Cells(pc.utf8_trim(text, _SPACE + TYPED), typed, header)


def as_text(value: Any) -> str:
    """Return the text of one cell, after `TYPED` if it is a number or a date."""
    match value:
        case str():
            return value.encode(errors="replace").decode()
        case bytes():
            return value.decode(errors="backslashreplace")  # binary ids stay apart
        case _ if pandas.isna(value) is True:
            return ""
        case bool() | np.bool_():
            return str(value).upper()
        case float() | Real() | Decimal():
            number: Any = value
            return TYPED + str(int(number) if abs(number) < 1e19 and number % 1 == 0 else number)
    if hasattr(value, "isoformat"):
        return TYPED + re.sub("T00:00:00.*", "", value.isoformat())
    return as_text(str(value))


def synonyms(values: Collection[Any], labels: Iterable[str]) -> dict[str, list[Any]]:
    """Return, for each of a column's labels, those of a deal's `values` that mean the same.

    Yes, Y, TRUE and 1 are one flag, but not among grades such as 1, 2, 3 or regions such as N, S.
    """
    wanted = list(map(plain, cells_of(values).labels()))
    found = {label: plain(label) for label in dict.fromkeys(labels)}
    others = set(found.values()) - {"", *FLAGS}
    graded = any(key.isdigit() and key not in FLAGS for key in (*wanted, *others))
    flags = {} if graded or len(others) > len(FLAGS.keys() & found.values()) else FLAGS
    alike = defaultdict(list)
    for key, value in zip(wanted, values, strict=True):
        alike[flags.get(key, key)].append(value)
    return {label: alike[flags.get(key, key)] for label, key in found.items()}
