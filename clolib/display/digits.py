"""Numbers as text, for sentences and for the cells of tables."""

import re
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas


class Text(str):
    """A string that a notebook shows without quotes."""

    __repr__ = str.__str__


def plain(value: Any) -> Text:
    """Return any value as text that a notebook shows without quotes."""
    return Text(value)


def number(value: Any, digits: int | str = 2) -> Text:
    """Return a number with `digits` decimals, or in a format such as ``".1e"``.

    Integers keep no decimals, a missing value is a dash, and text stays as it is.
    """
    if isinstance(value, np.ndarray | np.bool_):
        value = value.item()
    if pandas.isna(value) is True:
        return Text("–")
    if isinstance(value, bool):
        return Text("yes" if value else "no")
    if not isinstance(value, Real):
        return Text(value)
    if isinstance(digits, int):
        digits = ",d" if isinstance(value, Integral) else f",.{digits}f"
    text = format(value, digits)
    if not re.search("[1-9]|inf", text):
        text = text.lstrip("-")  # what rounds to zero has no sign
    return Text(text.replace("-", "−").replace("inf", "∞"))


def percent(value: Any, digits: int = 1) -> Text:
    """Return a fraction as a percentage with `digits` decimals."""
    return number(value, f",.{digits}%")


def listing(items: Iterable[Any], empty: str = "none") -> str:
    """Join the distinct items as in "a, b and c". With no items, return `empty`."""
    *rest, last = dict.fromkeys(map(str, items)) or [empty]
    return plain(f"{', '.join(rest)} and {last}" if rest else last)


def span(values: Any, form: Callable[..., str] = percent, digits: int | str = 1) -> str:
    """Return the range of the values that are not missing, as in "1.0% to 2.5%".

    Each end is written by ``form(end, digits)``. If both ends read the same, one is enough.
    """
    ends = pandas.Series(values, dtype=float).agg(["min", "max"])
    return plain(" to ".join(dict.fromkeys(form(end, digits) for end in ends)))
