"""Numbers and dates as people write them."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas

from clolib.base.arrays import Floats
from clolib.base.errors import InputError
from clolib.files.cells import Cells, cells_of
from clolib.files.figures import SHARES, TERMS, UNITS, Unit
from clolib.files.source import refusing

CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|SGD|HKD"
_CURRENCY = rf"[A-Z]{{0,2}}[$¢-¥฿₠-⃀]|{CODES}|kr|zł|Kč|"
#: What may separate thousands, besides a point or a comma.
_GAPS = " '’\xa0\u2009\u202f"
_EXPONENT = r"([eE][+-]?\d{1,3})?"
_NUMERAL = rf"[.,]?\d([\d.,{_GAPS}]*\d)?[.,]?{_EXPONENT}"
#: What may stand around a numeral, here "0": a sign, a currency on either side, and a unit.
_AROUND = rf"['’]?([-−]?)({_CURRENCY})\s*([-−+]?)0(?:-(?=[a-z])|\s*)(\D*?)\s*({_CURRENCY})"
_SIGNS = {"": 1, "+": 1, "-": -1, "−": -1}
#: A term such as "5 years 6 months".
_YEARS_AND_MONTHS = (
    rf"(?i)(\d{{1,3}})[{_GAPS}]?(?:{TERMS['years'].words}),?[{_GAPS}]?(?:and[{_GAPS}])?"
    rf"(\d\d?)[{_GAPS}]?(?:{TERMS['months'].words})"
)
#: A day in figures or words, or a month.
_LOOKS_LIKE_DATE = (
    r"\d{1,9}[-/. ]+(\d{1,2}|\pL{3,9})[-/. ]+\d{2,4}([T ].*)?|\pL{3,9} \d+,? \d{4}"
    r"|\pL{3,9}[- ]\d{2,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}"
)
_DATES = [order.replace(" ", s) for order in ("%Y %m %d", "%d %m %Y", "%m %d %Y") for s in "-/."]
_DATES += ["%Y%m%d", "%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]


class Numerals:
    """A column of numbers, read with each decimal mark. A cell may end in one of `units`.

    A cell without a unit of its own is in `unit`.

    Attributes
    ----------
    values
        For each decimal mark, the numbers in the standard unit, or NaN.
    currency, own_unit
        The currency that each cell names, and whether it carries its unit.
    two_ways
        Whether a cell's value depends on the decimal mark, as that of 1,234 does.
    votes
        How many cells can only be read with a decimal point, and only with a decimal comma.
    """

    def __init__(
        self, cells: Cells, units: Iterable[Unit] = SHARES.values(), unit: Unit = UNITS["fraction"]
    ) -> None:
        around = cells_of(["0"]).take(np.zeros(len(cells.typed), dtype=int))
        if not cells.matches(r"[\d.,]*" + _EXPONENT).all():
            if cells.matches(_YEARS_AND_MONTHS).any():
                cells = Cells(cells_of(cells.map(_in_months)).text, cells.typed)
            cells = cells.sub(r"kr\.", "kr")
            around = cells.sub(_NUMERAL, "0")
            cells = cells.sub(r"^\D*[^\d.,]|\D+$", "")
        # A column has few distinct surroundings to its numerals, so each is parsed once.
        found = around.map(partial(_surroundings, [unit._replace(words="$"), *units]))
        sign, shift, per, own_unit = found.T[:4].astype(float)
        self.currency = found[:, 4].copy()
        self.own_unit = own_unit > 0
        point = sign * _read(cells, ".", ",", shift) / per
        comma = np.where(cells.typed, point, sign * _read(cells, ",", ".", shift) / per)
        self.values = {".": point, ",": comma}
        self.two_ways = np.abs(point - comma) > 0
        self.votes = np.sum(np.isnan([comma, point]) > np.isnan([point, comma]), axis=1)
        self.likeliest_mark = ".,"[self.votes.argmax()]


def _in_months(text: str) -> str:
    return re.sub(
        _YEARS_AND_MONTHS, lambda term: f"{12 * int(term[1]) + int(term[2])} months", text
    )


def _surroundings(units: list[Unit], shape: str) -> tuple[Any, ...]:
    """Return a numeral's sign, its unit's `shift` and `per`, if it names that, and its currency.

    The sign is NaN if the cell is no number.
    """
    found = re.fullmatch(_AROUND, shape)
    for unit in units:
        if found and re.fullmatch(rf"(?i)({unit.words})\.?", found[4]):
            sign = _SIGNS.get(found[1] + found[3], np.nan)
            return sign, unit.shift, unit.per, bool(found[4]), found[2] + found[5]
    return np.nan, 0, 1, False, ""


def _read(digits: Cells, mark: str, thousands: str, shift: Floats) -> Floats:
    """Return bare numerals over 10 ** `shift`, or NaN. India groups thousands and then pairs."""
    grouped = rf"[1-9]\d{{0,2}}(([{thousands}]\d\d)*([{thousands}]\d{{3}})+|([{_GAPS}]\d{{3}})+)"
    fits = digits.matches(rf"((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}")
    rows = np.flatnonzero(fits)
    digits = digits.take(rows).sub(f"[{thousands}{_GAPS}]", "").sub(",", ".")
    values = np.full(len(fits), np.nan)
    values[rows] = digits.text.cast("float64")
    if shift[rows].any():  # in decimals, since 5.75 / 100 need not be the float nearest to 0.0575
        values[rows] = list(map(Decimal.scaleb, digits.map(Decimal), map(int, -shift[rows])))
    return np.where(values > 1e100, np.nan, values)


def decimal_mark(columns: Iterable[Numerals]) -> str | None:
    """Return the decimal mark that nine in ten of the telling cells use, if there is one."""
    point, comma = np.sum([column.votes for column in columns], axis=0)
    if point > 9 * comma:
        return "."
    return "," if comma > 9 * point else None


def holds_dates(cells: Cells) -> bool:
    """Return whether most of a column's values look like dates."""
    dates = cells.matches(_LOOKS_LIKE_DATE) & ~cells.matches(_YEARS_AND_MONTHS)
    return 2 * dates.sum() > np.sum(~cells.missing())


def years_until(cells: Cells, cut_off: date | None, date_format: str | None) -> Floats:
    """Return the years of 365.25 days from `cut_off` to each date, or NaN where there is none."""
    if cut_off is None:
        raise InputError(
            f"The tape holds dates, such as {cells.commonest(most=1)}. Under [tape], give the date "
            "of its balances, from which to count the years, in the form cut_off = 2025-12-31."
        )
    if not re.search("%[HIXcT]", date_format or ""):
        cells = cells.sub(r"[T ]\d\d?:\d\d.*$", "")
    # pandas would read "today" under any format, and 203011 as a day.
    codes, texts = pandas.factorize(
        cells.sub(r"^\D+$" if date_format else r"^(\D+|\d{1,7})$", "").map()
    )

    def read(form: str) -> Floats:
        with refusing(f"date_format {form!r} cannot be used"):
            dates = pandas.to_datetime(texts, format=form, errors="coerce", utc=True)
        days = dates.tz_convert(None).to_numpy().astype("datetime64[D]") - np.datetime64(cut_off)
        return (days / np.timedelta64(1, "D") / 365.25)[codes]

    forms = [date_format] if date_format else _DATES
    iso = read("%Y-%m-%d")
    stored = cells.typed & np.isfinite(iso)
    readings = [np.where(stored | np.isnan(years), iso, years) for years in map(read, forms)]
    first = np.isfinite(readings).sum(axis=1).argmax()
    best = readings[first]
    for form, other in zip(forms, readings, strict=True):
        differ = np.abs(other - best) > 0
        # Another order is ruled out only if it reads fewer cells, and none that the best cannot.
        gained = np.isfinite(other).astype(int) - np.isfinite(best)
        if differ.any() and (gained.max() > 0 or not gained.any()):
            raise InputError(
                f"A date such as {cells[differ.argmax()]!r} may have the day or the month first. "
                f'Under [tape.columns], give its column date_format = "{forms[first]}" or "{form}".'
            )
    return best
