"""From a tape's cells to the pool's columns, by the entries of ``[tape.columns]``."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clolib.arrays import Flags, Floats
from clolib.errors import InputError
from clolib.files import doubts
from clolib.files.cells import Cells, as_text, loosely
from clolib.files.deal_file import UNITS, Column, TapeTerms
from clolib.files.numbers import Numerals, decimal_mark, holds_dates, years_until
from clolib.files.table import Table, header_key
from clolib.pool import STANDARD

_SHIFT = {"percent": 2, "basis-points": 4}
_PER_YEAR = {"months": 12, "days": 365.25}
_SYNONYMS = {
    "notional": "notional balance outstanding principal exposure amount ^ead gross",
    "maturity": "maturity ^(remaining)?term tenor final expiry",
    "rate": "interest rate coupon",
    "pd": "^pd|pd$ probab grade rating",
    "lgd": "lgd lossgiven severity",
    "sector": "sector industry nace naics",
    "region": "region state country",
    "obligor": "obligor borrower",
}


class NoColumn(InputError):
    """The tape lacks a column that the deal needs."""


@dataclass(frozen=True, eq=False)
class Reading:
    """One column of the pool for every row of the tape, with the rows at fault by cause."""

    values: NDArray[Any]
    cells: Cells
    faults: dict[str, Flags]
    defaulted: Flags


def locate(table: Table, name: str, spec: Column) -> Cells:
    """Return the cells that an entry points at."""
    if spec.constant is not None:
        return Cells.of_values([spec.constant]).take(np.zeros(len(table.rows), dtype=np.intp))
    header = name if spec.column is None else spec.column
    found = table.find(header)
    if not found:
        nearest = _nearest(header, table.headers)
        hint = f" Did you mean {nearest!r}?" if nearest else ""
        if spec.column is None:
            hint += f' Under [tape.columns], {name} = "{nearest or "HEADER"}" maps it.'
        raise NoColumn(f"The tape has no column {header!r}.{hint}")
    if (spec.occurrence or 0) > len(found):
        raise InputError(
            f"occurrence is {spec.occurrence}, but {len(found)} columns are {header!r}."
        )
    if len(found) > 1 and spec.occurrence is None:
        raise InputError(
            f"The header {header!r} is repeated. Under [tape.columns], say which column to read: "
            f'{name} = {{ column = "{header}", occurrence = 1 }}.'
        )
    return found[(spec.occurrence or 1) - 1]


def _nearest(header: str, headers: list[str]) -> str | None:
    """Return a header that is spelt nearly the same, or that has a word for the same thing."""
    keys = {header_key(name): name for name in headers}
    close = get_close_matches(header_key(header), keys, n=1, cutoff=0.75)
    words = _SYNONYMS.get(header, re.escape(header_key(header))).split()
    close += [key for word in words for key in keys if re.search(word, key)]
    return keys[close[0]] if close else None


def match_keys(values: Any) -> list[str]:
    """Return a deal file's values in the form in which they are compared with cells."""
    return [loosely(v) for v in Cells.of_values(values).labels().strings()]


class ColumnReader:
    """Reads columns. Only the rows `live`, which are not excluded, can raise a doubt."""

    def __init__(self, table: Table, terms: TapeTerms, live: Flags, notes: list[str]) -> None:
        self.table, self.terms, self.live, self.notes = table, terms, live, notes
        self._numerals: dict[str, Numerals] = {}

    def survey(self, name: str, spec: Column, cells: Cells) -> None:
        """Take in a column of numbers, which may settle the decimal mark of the others."""
        dated = spec.unit == "date" or spec.date_format is not None
        if spec.values is None and not (dated or name == "maturity" and holds_dates(cells)):
            self._numerals[name] = Numerals(cells.labels(spec.first) if spec.first else cells)

    def text(self, name: str, spec: Column, cells: Cells) -> Reading:
        """Read ids, or the names of groups."""
        if spec.first and cells.typed.any():
            lengths = cells.lengths()[cells.typed & self.live]
            if len(np.unique(lengths)) > 1:
                self.notes.append(
                    f"The codes behind {name} are stored as numbers of different lengths. If they "
                    "have lost leading zeros, `first` takes the wrong digits."
                )
        if spec.values is not None:
            reading = _look_up(name, spec, cells)
            return replace(reading, values=Cells.of_values(reading.values.tolist()).strings())
        values = (cells if name == "id" and not spec.first else cells.labels(spec.first)).strings()
        default = None if spec.default is None else str(as_text(spec.default))
        return _filled(values, cells, values == "", default, f"{name} is missing")

    def numbers(self, name: str, spec: Column, cells: Cells) -> Reading:
        """Read a column of numbers into the standard unit."""
        if any(isinstance(value, str) for value in spec.stated):
            raise InputError(f"Under [tape.columns], the values of {name} must be numbers.")
        if spec.values is not None:
            reading = _look_up(name, spec, cells)
            return replace(reading, values=reading.values.astype(float))
        missing, dated = cells.missing(), name not in self._numerals
        values = self._dates(name, spec, cells) if dated else self._plain(name, spec)
        values = np.where(np.abs(values) < 1e200, values, np.nan) * spec.scale
        reading = _filled(values, cells, missing, spec.default, f"{name} is missing")
        kind = "a date of a known form (see date_format)" if dated else "a number"
        reading.faults[f"{name} is not {kind}"] = np.isnan(values) & ~missing
        if name in STANDARD:
            expected, valid = STANDARD[name]
            past = dated & (values <= 0)
            cause = f"{name} is not {expected.replace('years above', 'a number of years above')}"
            reading.faults[cause] = ~np.isnan(values) & ~valid(values) & ~past
            reading.faults[f"{name} is on or before the cut-off date"] = past
        return reading

    def _dates(self, name: str, spec: Column, cells: Cells) -> Floats:
        if self.terms.cut_off is None:
            raise InputError(
                f"{name} holds dates. Under [tape], give the day from which to count the years, "
                "such as cut_off = 2025-12-31."
            )
        try:
            return years_until(cells, self.terms.cut_off, spec.date_format)
        except InputError as error:
            raise InputError(f"In {name}, {error}") from None

    def _plain(self, name: str, spec: Column) -> Floats:
        numerals, everywhere = self._numerals[name], self._numerals.values()
        mark = self.terms.decimal or decimal_mark([numerals])
        if mark is None and (not numerals.votes.any() or not numerals.two_ways.any()):
            mark = decimal_mark(everywhere)
        doubt = doubts.Doubts(name, spec, numerals, self.table.rows, self.live, self.notes)
        if self.terms.decimal is None:
            doubt.decimal(mark)
        doubt.currency()
        mark = mark or ".,"[numerals.votes.argmax()]
        values = numerals.values(mark, _SHIFT.get(spec.unit or "", 0))
        if name in ("notional", "maturity"):
            values[numerals.percent] = np.nan
        if name in UNITS:
            values[numerals.money] = np.nan
        if not {"unit", "scale", "constant"} & spec.model_fields_set:
            doubt.unit(values)
        elif spec.unit == "percent":
            doubt.percent(values)
        return values / _PER_YEAR.get(spec.unit or "", 1)


def _look_up(name: str, spec: Column, cells: Cells) -> Reading:
    exact = spec.values or {}
    loose = dict(zip(match_keys(list(exact)), exact.values(), strict=True))
    codes, labels = cells.labels(spec.first).distinct()
    pairs = zip(labels, match_keys(labels), strict=True)
    found = [exact.get(label, loose.get(key)) for label, key in pairs]
    absent = np.array([value is None for value in found])[codes]
    values = np.array(found, dtype=object)[codes]
    return _filled(values, cells, absent, spec.default, f"{name} has no entry in its look-up table")


def _filled(values: NDArray[Any], cells: Cells, gaps: Flags, default: Any, cause: str) -> Reading:
    """Return a reading whose `gaps` take the default, or are faults if there is none."""
    if default is None:
        return Reading(values, cells, {cause: gaps}, np.zeros_like(gaps))
    values[gaps] = default
    return Reading(values, cells, {}, gaps)
