"""Where a tape can be read in two ways, say so and name the key that settles it."""

import re
from dataclasses import dataclass

import numpy as np

from clolib.arrays import Flags, Floats, Indices
from clolib.deal import Deal
from clolib.errors import InputError
from clolib.files.cells import loosely
from clolib.files.deal_file import Column
from clolib.files.numbers import Numerals
from clolib.files.table import header_key
from clolib.pool import Pool

#: A median above these is more likely in percent, or in months, than in the standard unit.
_USUAL = {"lgd": 1.0, "pd": 0.15, "rate": 0.25, "maturity": 30.0}
_SAME_CURRENCY = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}


@dataclass(frozen=True, eq=False)
class Doubts:
    """The checks on one column. A strong doubt is an `InputError`, and a slight one a note."""

    name: str
    spec: Column
    numerals: Numerals
    rows: Indices
    live: Flags
    notes: list[str]

    def decimal(self, mark: str | None) -> None:
        """Check cells such as 1,234, given the decimal mark that the other cells show."""
        doubtful, key = self.numerals.two_ways & self.live, 'decimal = "." or decimal = ","'
        if mark is None and doubtful.any():
            raise InputError(
                f"{self._example(doubtful)}, where the mark may be decimal or separate thousands. "
                f"Under [tape], set {key}."
            )
        grouped = doubtful & self.numerals.cells.matches(".*,.*" if mark == "." else r".*\..*")
        if grouped.any() and not self.numerals.grouping_is_plain():
            self.notes.append(
                f"{self._example(grouped)}, read as thousands because other numbers have {mark!r} "
                f"as their decimal mark. Under [tape], {key} settles it."
            )

    def currency(self) -> None:
        """Check that amounts are in one currency."""
        named = self.numerals.currencies(self.live) if self.numerals.money.any() else []
        if len({_SAME_CURRENCY.get(sign, sign) for sign in named}) > 1:
            raise InputError(
                f"{self.name} mixes currencies: {', '.join(named)}. Convert them to one, or leave "
                "some rows out with `exclude` under [tape]."
            )

    def unit(self, values: Floats) -> None:
        """Check a column for which the deal file states no unit."""
        signed = self.numerals.percent & self.live
        plain = self.live & ~signed & np.isfinite(values) & (values > 0)
        if self.name == "turnover" and plain.any() and np.median(values[plain]) > 10_000:
            self.notes.append(
                f"{self._example(plain & (values > 10_000))}, and is read as millions of euros. "
                "If it is in euros, set scale = 1e-6 for it under [tape.columns]."
            )
        if self.name not in _USUAL or not plain.any():
            return
        header, high = self.spec.column or self.name, np.median(values[plain]) > _USUAL[self.name]
        if self.name == "maturity":
            units, odd = ("months", "years"), plain & (values > 40)
            in_sixes = np.all(values[plain] % 6 == 0) and np.ptp(values[plain]) >= 12
            strong = high or in_sixes or re.search("(?i)month|mths|days", header)
            slight = odd & (values <= 100)
        else:
            units, odd = ("percent", "fraction"), plain & (values > 1)
            marked = signed.any() or re.search(r"(?i)%|percent|pct|\bbps?\b|_bps?$", header)
            strong = marked or (high and odd.any())
            slight = plain & high & (values > _USUAL[self.name])
        entry = f'{self.name} = {{ column = "{header}", unit = "{units[0]}" }}'
        advice = f'may be in {units[0]}. Under [tape.columns], set {entry}, or unit = "{units[1]}".'
        if self.name == "maturity" and np.median(values[plain]) > 1200:
            advice = 'is no number of years. Under [tape.columns], give it unit = "days" or "date".'
        if strong or odd.sum() > max(1, plain.sum() / 4):
            raise InputError(f"{self._example(odd if odd.any() else plain)}, and {advice}")
        if slight.any():
            self.notes.append(f"{self._example(slight)}. It was read as it stands, but {advice}")

    def percent(self, values: Floats) -> None:
        """Check a column that the deal file says is in percent."""
        plain = self.live & ~self.numerals.percent & (values > 0)
        if plain.any() and 100 * values[plain].max() <= _USUAL.get(self.name, 0):
            self.notes.append(
                f"{self._example(plain)}. It was read as a percentage, as its `unit` says, but the "
                "whole column looks like fractions."
            )

    def _example(self, rows: Flags) -> str:
        first = rows.argmax()
        return f"{self.name} is {self.numerals.cells[first]!r:.60} in row {self.rows[first]}"


def second_looks(pool: Pool, deal: Deal, numbered: bool) -> list[str]:
    """Return notes on what reads well but may not be what the user meant."""
    notes = []
    for name, values in pool.columns.items():
        if numbered and re.fullmatch(r"(loan|facility)(id|no\.?|number|ref)", header_key(name)):
            notes.append(
                f'Loans are numbered from 1. Under [tape.columns], id = "{name}" names them.'
            )
        if header_key(name) in ("currency", "ccy") and len(set(values) - {""}) > 1:
            notes.append(f"{name} has several values, but notionals are added up as they stand.")
    for name in sorted(set(pool.columns) & set(deal.columns(str))):
        spellings: dict[str, str] = {}
        for group in map(str, dict.fromkeys(pool.columns[name])):
            if (other := spellings.setdefault(loosely(group), group)) != group:
                notes.append(f"{name} has both {other!r} and {group!r}, which count as two groups.")
                break
    return notes
