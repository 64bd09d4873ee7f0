"""Conditions that pick out loans, such as "grade is D or E, and maturity is above 6"."""

import operator
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from clolib.base.arrays import Flags, Floats
from clolib.base.terms import Number, Terms
from clolib.base.text import FLAGS, plain
from clolib.pool import Pool

_TESTS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


class Range(Terms):
    """A condition on a number. Every end that is given must hold.

    Examples
    --------
    >>> between = Range(above=2, at_most=5)
    >>> print(between, between.holds(np.array([2, 5])))
    above 2 and at most 5 [False  True]
    """

    above: Number | None = None
    at_least: Number | None = None
    below: Number | None = None
    at_most: Number | None = None

    @model_validator(mode="after")
    def _holds_a_number(self) -> Self:
        ends = np.array(list(self.ends.values()))
        if not ends.size:
            raise ValueError("A range needs `above`, `at_least`, `below` or `at_most`.")
        if not self.holds(np.r_[-np.inf, np.inf, np.ravel(ends + ends[:, None]) / 2]).any():
            raise ValueError(f"No number is {self}.")
        return self

    @property
    def ends(self) -> dict[str, float]:
        """The ends that are given, by their keys."""
        return self.model_dump(exclude_none=True)

    def holds(self, values: Floats) -> Flags:
        """Return whether each value is in the range.

        A value within round-off of an end is at that end, so that 7% is never above 0.07.
        """
        inside = np.ones(len(values), dtype=bool)
        for key, end in self.ends.items():
            inside &= _TESTS[key](np.where(np.isclose(values, end, 1e-12, 0), end, values), end)
        return inside

    def __str__(self) -> str:
        return " and ".join(f"{k.replace('_', ' ')} {end:,.12g}" for k, end in self.ends.items())


def _condition(given: Any) -> Any:
    if isinstance(given, Mapping):
        return Range(**{str(key): end for key, end in given.items()})
    if isinstance(given, Range):
        return given
    values = tuple(given) if isinstance(given, list | tuple | set | frozenset) else (given,)
    return tuple(map(text_or_number, values))


def text_or_number(value: Any) -> Any:
    """Return a value that a cell could have, or raise `ValueError`."""
    if not (isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e100)):
        raise ValueError(f"It should be text or a number, not {value!r:.80}.")
    return value


def _lists_something(condition: Any) -> Any:
    if condition == ():
        raise ValueError("It lists no value, so it picks no loan.")
    return condition


#: A list of the values that a cell may have, or a range for it.
Condition = Annotated[
    tuple[Any, ...] | Range,
    PlainValidator(_condition),
    PlainSerializer(lambda given: given.ends if isinstance(given, Range) else list(given)),
]
#: A condition for each of some columns. A loan is picked if all of them hold.
Where = Annotated[
    dict[str, Annotated[Condition, AfterValidator(_lists_something)]], Field(min_length=1)
]


def picked(pool: Pool, where: Mapping[str, Any] | None) -> Flags:
    """Return whether each loan meets every condition.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> pool = draw_pool(loans=4, sectors=["Farms"])
    >>> picked(pool, {"sector": ("farms",), "maturity": Range(below=100)}).all().item()
    True
    """
    flags = np.ones(len(pool), dtype=bool)
    for column, condition in (where or {}).items():
        if isinstance(condition, Range):
            flags &= condition.holds(pool.numbers(column))
        else:
            codes, groups = pool.groups(column)
            flags &= among(groups, condition)[codes]
    return flags


def among(cells: list[str], values: tuple[Any, ...]) -> Flags:
    """Return whether each cell is one of `values`, whatever its case and spacing.

    A number matches any way to write it. True and false match yes and no, and 1 and 0.
    """
    keys: Any = pandas.Index(map(plain, cells))
    words = {plain(value) for value in values if isinstance(value, str)}
    words |= {word for word, flag in FLAGS.items() if any(value is flag for value in values)}
    numbers = [value for value in values if not isinstance(value, str | bool)]
    found = keys.isin(words)
    if numbers:
        found |= pandas.to_numeric(keys, errors="coerce").isin(numbers)
    return found


def in_words(where: Mapping[str, Any]) -> str:
    """Return the conditions as a clause, such as "grade is D or E and maturity is above 6"."""
    return " and ".join(
        f"{column} is {given if isinstance(given, Range) else ' or '.join(map(str, given))}"
        for column, given in where.items()
    )


def columns_read(where: Mapping[str, Any] | None) -> dict[str, type]:
    """Return each column that the conditions read: as `float` for a range, and else as `str`."""
    return {name: float if isinstance(how, Range) else str for name, how in (where or {}).items()}
