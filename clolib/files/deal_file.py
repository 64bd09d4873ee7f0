"""The deal file: a `Deal`, and a table that says how to read the tape."""

import json
import re
import tomllib
from collections.abc import Mapping
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from clolib.base.errors import InputError, listed, wrong_type
from clolib.base.terms import Count, Number, Terms, Whole
from clolib.base.text import plain
from clolib.deal import Deal
from clolib.files.figures import FIGURES
from clolib.files.source import StrPath, read_bytes, refusing
from clolib.loss.sectors import BUILT_IN
from clolib.pool import STANDARD
from clolib.pool.conditions import Condition, Range, text_or_number

DealSource = StrPath | Mapping[str, Any] | Deal | None


def in_toml(value: Any) -> str:
    """Return a value as a deal file must have it, on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(map(toml_line, value, value.values()))} }}"
    return json.dumps(value, ensure_ascii=False)


def toml_line(key: str, value: Any) -> str:
    """Return ``key = value`` as a deal file must have it."""
    written = key if re.fullmatch("[A-Za-z_]+", key) else in_toml(key)
    return f"{written} = {in_toml(value)}"


def _shorthand(entry: Any) -> Any:
    if isinstance(entry, Mapping | Column):
        return entry
    return {"column" if isinstance(entry, str) else "constant": entry}


Value = Annotated[Any, AfterValidator(text_or_number)]
Unit = Literal["fraction", "percent", "basis-points", "years", "months", "days", "weeks", "date"]
#: The columns that are never numbers.
TEXTS = {"id", "amortisation"}
#: The keys that say where a column's values come from, each with the others that it takes.
_TAKES = {
    "constant": [],
    "formula": ["unit", "scale", "default"],
    "values": ["column", "occurrence", "first", "default"],
}


class Column(Terms):
    """An entry of ``[tape.columns]``: where one column of the pool comes from.

    Attributes
    ----------
    column, occurrence
        The tape's header, and which one if it is repeated.
    formula
        Arithmetic on other columns, in place of `column`.
    unit, scale, date_format
        The unit of the cells, a number to multiply them by, and how dates are written.
    first, values
        Keep so many leading characters, then look the cell up in a table.
    default
        The value where a cell is missing, or is not in `values`.
    constant
        One value for every loan. Like `values` and `default`, it is in the standard unit.
    """

    column: Annotated[str, Field(min_length=1)] | None = None
    occurrence: Count | None = None
    formula: Annotated[str, Field(max_length=500)] | None = None
    unit: Unit | None = None
    scale: Annotated[Number, Field(ge=1e-12, le=1e12)] = 1.0
    date_format: str | None = None
    first: Count | None = None
    values: dict[Annotated[str, BeforeValidator(str)], Value] | None = None
    default: Value = None
    constant: Value = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        given = self.model_dump(exclude_defaults=True).keys()
        for key, others in _TAKES.items():
            if key in given and given - {key, *others}:
                raise ValueError(f"`{key}` takes only {listed(others) or 'its value'}.")
        if self.formula and self.unit == "date":
            raise ValueError("`formula` takes only the unit of a number, and makes no date.")
        return self

    @property
    def is_numeric(self) -> bool:
        """Whether a key says that the column holds numbers."""
        return bool(self.formula or self.unit or self.date_format) or self.scale != 1

    @property
    def stated(self) -> list[Any]:
        """The values that the deal file itself supplies."""
        values = [*(self.values or {}).values(), self.default, self.constant]
        return [value for value in values if value is not None]


class TapeTerms(Terms):
    """The ``[tape]`` table. The page on files and commands explains each key."""

    invalid_rows: Literal["error", "skip"] = "error"
    totals_row: Literal["error", "skip", "keep"] = "error"
    repeated_ids: Literal["error", "first", "keep"] = "error"
    exclude: dict[str, Condition] = {}
    columns: dict[str, Annotated[Column, BeforeValidator(_shorthand)]] = {}
    cut_off: date | None = None
    sheet: str | None = None
    header_row: Annotated[Whole, Field(ge=0, le=1_000_000)] | None = None
    decimal: Literal[".", ","] | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _columns_fit(self) -> Self:
        for name, column in self.columns.items():
            if name in TEXTS and column.is_numeric:
                raise ValueError(f"{name} is text, and takes no unit, scale or formula.")
            figure = FIGURES.get(name)
            if not figure:
                continue
            if column.unit not in (None, *figure.units):
                choice = f"one of {', '.join(figure.units)}" if figure.units else "absent"
                raise ValueError(f"The unit of {name} should be {choice}, not {column.unit!r}.")
            for value in column.stated:
                if isinstance(value, str | bool) or not figure.valid(value):
                    raise ValueError(
                        f"A value of {name} should be {figure.expected}, not {value!r}."
                    )
        return self

    def ranges(self) -> list[tuple[str, Range]]:
        """Return each range under `exclude`, with the name of the column of numbers that it tests.

        A key may be the tape's header for a column that has a new name, and so a unit.
        """
        names = {
            plain(spec.column): name
            for name, spec in self.columns.items()
            if spec.column and not (spec.values or spec.first or name == "id")
        }
        names |= {plain(name): name for name in (*self.columns, *STANDARD)}
        tests = [(names.get(plain(key), key), given) for key, given in self.exclude.items()]
        return [(name, given) for name, given in tests if isinstance(given, Range)]


class DealFile(Deal):
    """A `Deal` with the ``[tape]`` table of a deal file."""

    tape: TapeTerms = TapeTerms()


def read_deal(source: DealSource = None) -> DealFile:
    """Return a checked deal from a TOML file, a dict of the same keys, or a `Deal`.

    In a file, a relative path under ``loss.sectors`` starts from the file's own folder.
    """
    if isinstance(source, DealFile):
        return source
    if isinstance(source, Deal):
        source = {key: getattr(source, key) for key in source.model_fields_set}
    if source is None or isinstance(source, Mapping):
        return DealFile(**{str(key): value for key, value in (source or {}).items()})
    if not isinstance(source, str | PathLike):
        raise wrong_type(source, "A deal is a path, a dict or a Deal")
    data = read_bytes(source, "deal file", most=10_000_000)
    with refusing(f"The deal file {source} is not TOML in UTF-8"):
        text = data.decode(json.detect_encoding(data)).replace("\xa0", " ")
        terms = tomllib.loads(re.sub("\r\n?", "\n", text))
    try:
        deal = DealFile(**terms)
    except InputError as error:
        raise InputError(f"In the deal file {source}: {error}") from None
    if deal.loss.sectors in (None, BUILT_IN):
        return deal
    sectors = Path(source).absolute().parent / str(deal.loss.sectors)
    return deal.replace(loss=deal.loss.replace(sectors=str(sectors)))
