"""From a tape's cells to the pool's columns, by the entries of ``[tape.columns]``.

Nothing is guessed here. Where a column reads in two ways, the error names the key that settles it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clolib.base.arrays import Flags, Floats
from clolib.base.errors import InputError, listed
from clolib.base.text import plain
from clolib.files.cells import ERROR, Cells, Values, cells_of, synonyms
from clolib.files.deal_file import Column, toml_line
from clolib.files.figures import FIGURES, OTHER, SHARES, TERMS, UNITS, Figure
from clolib.files.formula import compute
from clolib.files.ledger import Tape
from clolib.files.numbers import Numerals, decimal_mark, holds_dates, years_until
from clolib.files.table import DRAFT
from clolib.life.schedule import UNKNOWN, amortisation_kinds

#: A header, once `plain`, that names a recovery and not a loss.
RECOVERY = "(?!.*lgd).*recover"
#: Why some rows cannot be used, those rows, and the cells that show it.
Fault = tuple[str, Flags, Cells]


@dataclass(eq=False)
class Reading:
    """One column of the pool, for every row of the tape.

    Attributes
    ----------
    spec, cells, unit
        The entry of ``[tape.columns]``, the cells that it points at, and their unit.
    gaps
        The rows whose cell gives no value. They take the default, if there is one.
    own_unit, currency
        Whether each cell carries its unit, and the currency that it names.
    operands
        The columns that a formula read.
    faults
        The rows whose cell gives a wrong value.
    """

    name: str
    spec: Column
    cells: Cells
    values: Values
    gaps: Flags
    unit: str | None = None
    own_unit: Any = False
    currency: Any = ""
    operands: Sequence["Reading"] = ()
    faults: list[Fault] = field(default_factory=list)

    def sources(self) -> list["Reading"]:
        """Return the columns of the tape behind this one: itself, unless it is a formula."""
        return [source for operand in self.operands for source in operand.sources()] or [self]

    def refuse(self, rows: Flags, expected: str) -> None:
        """Note the rows whose value is not what is `expected`."""
        self.faults.append((f"{self.name} is not {expected}", rows, self.cells))


def read_text(tape: Tape, name: str, spec: Column) -> Reading:
    """Read ids, the names of groups, or the ways in which loans repay."""
    cells = tape.table.locate(name, spec)
    if spec.first and len(set(cells.lengths()[cells.typed])) > 1:
        tape.note(
            f"The codes behind {name} are stored as numbers of different lengths. If they "
            "have lost leading zeros, `first` takes the wrong digits."
        )
    if name == "id" and not spec.first:  # an id may be any text, but not a workbook's error
        values = cells.sub(ERROR, "", cells.typed).map()
    else:
        values = cells.labels(spec.first)
    schedule = name == "amortisation"
    if schedule:
        values = np.select([cells.missing(), cells.matches(ERROR)], ["", "#"], values)
    if spec.values is not None:
        found = cells_of(_look_up(tape, name, spec, cells)).map()
        # A way to repay that the table does not list keeps its own meaning.
        values = np.where(found == "", values, found) if schedule else found
    reading = Reading(name, spec, cells, values, values == "")
    if spec.default is not None:
        if schedule:
            reading.gaps |= amortisation_kinds(values) == UNKNOWN
        values[reading.gaps] = cells_of([spec.default])[0]
    if schedule:
        kinds = 'annuity, linear or bullet, nor mapped to one as in values = { X = "bullet" }'
        reading.refuse(amortisation_kinds(values) == UNKNOWN, kinds)
    return reading


def read_numbers(tape: Tape, name: str, spec: Column, busy: tuple[str, ...] = ()) -> Reading:
    """Read numbers into the standard unit. `busy` names the formulas that wait for them."""
    if str in map(type, spec.stated):
        raise InputError(f"Under [tape.columns], the values of {name} must be numbers.")
    reading = (_formula if spec.formula else _column)(tape, name, spec, busy)
    values = np.where(np.abs(reading.values) < 1e100, reading.values, np.nan) * spec.scale
    dated = reading.unit == "date"
    kind = "a date of a known form (see date_format)" if dated else "a number"
    reading.refuse(np.isnan(values) & ~reading.gaps, kind)
    if not busy:
        figure = FIGURES.get(name, OTHER)
        counted = ", counted from `cut_off`" if dated else ""
        reading.refuse(np.isfinite(values) & ~figure.valid(values), figure.expected + counted)
    reading.values = np.where(reading.gaps, np.float64(spec.default), values)
    return reading


def _column(tape: Tape, name: str, spec: Column, busy: tuple[str, ...]) -> Reading:
    """Read one column of numbers: through its look-up table, as dates, or as they stand.

    Those are in the unit that their cell, the deal or a term's header states.
    """
    table = tape.table
    header = spec.column or name
    cells = table.locate(name, spec)
    if spec.values is not None:
        values = _look_up(tape, name, spec, cells).astype(float)
        return Reading(name, spec, cells, values, np.isnan(values), "look-up")
    if name == "lgd" and re.match(RECOVERY, plain(header)):
        raise InputError(
            f"{header!r} is what is recovered, and lgd is what is lost. Under [tape.columns], "
            f"set {toml_line(name, {'formula': f'1 - `{header}`'})}, or for bare percentages "
            f'take it from 100 and add unit = "percent". {DRAFT}'
        )
    figure = FIGURES["maturity"] if spec.unit in TERMS else FIGURES.get(name, OTHER)
    if spec.unit == "date" or spec.date_format or (figure.units is TERMS and holds_dates(cells)):
        years = years_until(cells, tape.terms.cut_off, spec.date_format)
        values = 0 - years if name == "age" else years
        return Reading(name, spec, cells, values, cells.missing(), "date")

    suffixes = figure.suffixes()
    named = figure.units_named(header)
    if busy:  # in a formula, a cell may be of the result's kind or a factor such as 75%
        suffixes = FIGURES.get(busy[-1], figure).suffixes() + OTHER.suffixes()
    unit: str | None = spec.unit
    stated = busy or {"unit", "scale", "constant"} & spec.model_fields_set
    if not stated and figure.units is TERMS and len(named) == 1:
        unit = named[0]
    written = cells_of(cells.labels(spec.first)) if spec.first else cells
    numerals = Numerals(written, suffixes, UNITS[unit or "fraction"])
    values = numerals.values[_decimal(tape, name, numerals, cells)]
    if figure.units and figure is not OTHER:
        values[numerals.currency != ""] = np.nan
    own_unit = numerals.own_unit & tape.checked
    if spec.scale != 1 and np.any(own_unit & ~cells.matches(".*%")):
        raise InputError(
            f"{name} names its own unit in {table.cite(own_unit, cells)}, so `scale` would "
            "convert it twice. Write every cell with its unit, and take `scale` away."
        )
    bare = tape.checked & (values > 0) & ~own_unit
    unstated = figure.units and bare.any() and not (stated or unit)
    if unstated and (own_unit.any() or _in_doubt(figure, values[bare], name, header)):
        raise InputError(
            f"{name} is a bare number, as in {table.cite(values == values[bare].max(), cells)}, "
            "and its unit is not stated. "
            f"Under [tape.columns], set {toml_line(name, {'column': header, 'unit': '…'})} "
            f"with one of {', '.join(figure.units)}. A grade needs `values` instead, an amount "
            f"a `formula`, and a date its day, month and year. {DRAFT}"
        )
    gaps = cells.missing()
    return Reading(name, spec, cells, values, gaps, unit, numerals.own_unit, numerals.currency)


def _formula(tape: Tape, name: str, spec: Column, busy: tuple[str, ...]) -> Reading:
    """Compute a column. A name is another entry's, or else a header of the tape.

    A bare number is taken as it stands. One with a unit is put into the formula's.
    """
    factor = UNITS[spec.unit or "fraction"].factor
    operands = []
    busy += (name,)

    def column(header: str) -> Floats:
        entry = None if header in busy else tape.terms.columns.get(header)
        read = read_numbers(tape, header, entry or Column(), busy)
        operands.append(read)
        converted = bool(read.unit or read.operands) | read.own_unit
        return read.values * np.where(converted, factor, 1)

    values = compute(str(spec.formula), column) / factor
    if not operands:
        raise InputError(f"The formula of {name} names no column. Give its value alone.")
    gaps = np.any([read.gaps & np.isnan(read.values) for read in operands], axis=0)
    faults = [fault for read in operands for fault in read.faults]
    cells = operands[0].cells
    return Reading(name, spec, cells, values, gaps, spec.unit, operands=operands, faults=faults)


def _decimal(tape: Tape, name: str, numerals: Numerals, cells: Cells) -> str:
    """Return a column's decimal mark. If its own cells do not tell, the other columns may."""
    doubtful = numerals.two_ways & tape.checked
    if tape.terms.decimal or not doubtful.any():
        return tape.terms.decimal or numerals.likeliest_mark
    mark = decimal_mark([numerals] if numerals.votes.any() else map(Numerals, tape.table.columns))
    doubt = (
        f"The mark in {name} may be decimal or separate thousands, in "
        f'{tape.table.cite(doubtful, cells)}. Under [tape], decimal = "." or decimal = "," '
        "settles it."
    )
    if mark is None:
        raise InputError(doubt)
    grouped = doubtful & ~cells.matches(rf".*\d[{mark}]\d.*")
    if grouped.any() and not cells.matches(r".*\d[.,]\d+[.,]\d.*").any():
        tape.note(f"{doubt} The decimal mark of other numbers, {mark!r}, was taken.")
    return mark


def _look_up(tape: Tape, name: str, spec: Column, cells: Cells) -> Values:
    """Return each cell's entry in `values`, or None. One that is spelt the same comes first."""
    entries = spec.values or {}
    labels = cells.labels(spec.first)
    found = dict(entries)
    for label, keys in synonyms(entries, labels).items():
        if len(set(map(entries.get, keys))) == 1:  # entries that disagree give nothing
            found.setdefault(label, entries[keys[0]])
    if found.keys().isdisjoint(labels):
        tape.note(
            f"The look-up table of {name} matches no row. It has "
            f"{listed(entries) or 'no entry'}, and the cells are {cells.commonest()}."
        )
    return np.array(list(map(found.get, labels)), dtype=object)


def _in_doubt(figure: Figure, bare: Floats, name: str, header: str) -> Any:
    """Return whether bare numbers need a `unit`.

    A few that are out of range, among others that are usual, are bad rows and no sign of a unit.
    """
    if figure is OTHER or (name == "effective_maturity" and bare.max() <= 5):  # Basel's M, in years
        return False
    high = np.median(bare) > figure.usual[1]
    is_share = figure.units is SHARES
    if np.sum(bare > (1 if is_share else 40)) > max(1, len(bare) / 4):
        return True
    if is_share:
        return figure.units_named(header) or (high and bare.max() > 1)
    if plain(header) != plain(name) and np.all(bare % 1 == 0):
        return True
    return high or (np.all(bare % 6 == 0) and np.ptp(bare) >= 12)
