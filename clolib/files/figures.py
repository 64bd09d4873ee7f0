"""The columns of numbers that the model knows: their units, and the values that they may have."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clolib.pool import STANDARD


class Unit(NamedTuple):
    """A number in this unit is over 10 ** `shift`, and over `per`, in the standard one.

    `words` is a pattern for how a cell names the unit, and `header` for how a header does.
    """

    words: str = "(?!)"
    shift: int = 0
    per: float = 1.0
    header: str = "(?!)"

    @property
    def factor(self) -> float:
        """How many of this unit make one of the standard unit."""
        return 10.0**self.shift * self.per


SHARES = {
    "fraction": Unit(),
    "percent": Unit(r"%|per\s?cent|pct|pc", 2, header="%|percent|pct"),
    "basis-points": Unit(r"bps?|basis[\s-]points?", 4, header=r"bps|\bbp\b|basis.?point"),
}
TERMS = {
    "years": Unit("years?|yrs?|y", header="year|yrs"),
    "months": Unit("months?|mths?|mos?|m", per=12, header="month|mth"),
    "days": Unit("days?|d", per=365.25, header="days"),
    "weeks": Unit("weeks?|wks?|w", per=365.25 / 7),
    "date": Unit(),
}
#: The values of the key `unit`.
UNITS = SHARES | TERMS
_MULTIPLES = {"thousands?|k": 3, "millions?|mio|mln|mn|mm|m": 6, "billions?|bn": 9}


class Figure(NamedTuple):
    """A column of numbers.

    Attributes
    ----------
    expected, valid
        What a value must be: in words, and as a test.
    units
        The values that its `unit` may have, the standard one first. An amount has none.
    usual
        The range outside which its median is implausible.
    shift
        An amount's power of 10: 6 if it is in millions.
    """

    expected: str
    valid: Callable[..., Any]
    units: dict[str, Unit] = {}
    usual: tuple[float, float] = (0, np.inf)
    shift: int = 0

    def units_named(self, header: str) -> list[str]:
        """Return those of its units that a header names."""
        return [name for name, unit in self.units.items() if re.search(unit.header, header.lower())]

    def suffixes(self) -> list[Unit]:
        """Return the units that a cell may carry after its number."""
        multiples = [Unit(words, self.shift - power) for words, power in _MULTIPLES.items()]
        return list(self.units.values()) or multiples


_TERM = Figure("above 0 and at most 100 years", STANDARD["maturity"][1], TERMS, (0.25, 30))
FIGURES = {
    "notional": Figure(*STANDARD["notional"]),
    "lgd": Figure(*STANDARD["lgd"], SHARES, (0.02, 1)),
    "maturity": _TERM,
    "pd": Figure(*STANDARD["pd"], SHARES, (0.0003, 0.15)),
    "rate": Figure(*STANDARD["rate"], SHARES, (0.002, 0.25)),
    "age": Figure("from 0 to 100 years", lambda v: (v >= 0) & (v <= 100), TERMS, (0, 10)),
    "balloon": Figure(*STANDARD["lgd"], SHARES, (0, 1)),
    "effective_maturity": _TERM,
    "rwa": Figure("an amount from 0 up", lambda v: v >= 0),
    "turnover": Figure("millions of euros from 0 up", lambda v: v >= 0, {}, (0.005, 1e4), 6),
}
#: Any other column of numbers, which a limit or a formula reads.
OTHER = Figure("a number", np.isfinite, SHARES)
