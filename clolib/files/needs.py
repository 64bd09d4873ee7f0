"""Which columns a deal needs of a tape, and in which rows."""

from contextlib import suppress
from typing import Any

import numpy as np

from clolib.base.arrays import Flags
from clolib.base.errors import InputError
from clolib.base.text import plain
from clolib.files.columns import Fault, Reading, read_numbers, read_text
from clolib.files.deal_file import TEXTS, Column, DealFile
from clolib.files.figures import FIGURES
from clolib.files.ledger import Tape
from clolib.limits.averages import COMPUTED
from clolib.pool import STANDARD
from clolib.pool.conditions import Range, among
from clolib.rules import RULES

#: What a blank cell stands for, in the columns where it has a meaning.
BLANKS = {"amortisation": "", "age": 0.0, "balloon": 0.0}
BLANKS |= dict.fromkeys(("effective_maturity", "rwa", "turnover"), np.nan)
#: The columns that are known by name.
KNOWN = ("id", *STANDARD, "sector", "region", "obligor", "currency", *BLANKS)
#: The columns that were read, by their `plain` names.
Readings = dict[str, Reading]


def modelled(deal: DealFile) -> list[str]:
    """Return the optional columns that move this deal's figures, if a tape has them."""
    names = ["id", "obligor", *RULES[deal.capital].columns]
    by_loan = deal.life == "loan-by-loan"
    if by_loan or deal.exposure == "amortising" or "wal" in deal.columns():
        names += ["amortisation", "balloon"]
    if by_loan and deal.prepayment[0]:
        names.append("age")
    return names


def read_columns(tape: Tape, deal: DealFile) -> Readings:
    """Read every column that the deal needs, and report what stops any of them at once."""
    find = tape.table.find
    entries = deal.tape.columns
    required = RULES[deal.capital].required
    tested = dict(deal.tape.ranges())
    names = [*STANDARD, *filter(find, modelled(deal)), *required, *entries]
    if deal.loss.sectors:
        names.append("sector")
    names += [name for name in deal.columns() if name not in COMPUTED or find(name)]
    names += tested
    proper = {plain(name): name for name in (*reversed(names), *KNOWN)}
    numeric = set(map(plain, [*FIGURES, *required, *deal.columns(float), *tested]))
    readings: Readings = {}

    def read(key: str) -> Reading:
        name = proper[key]
        spec = entries.get(name, Column())
        is_number = name not in TEXTS and (key in numeric or spec.is_numeric)
        return (read_numbers if is_number else read_text)(tape, name, spec)

    errors = [
        f"Under [tape.columns], write {proper[plain(name)]!r} in place of {name!r}."
        for name in entries
        if name not in proper.values()
    ]
    for key in dict.fromkeys(map(plain, names)):
        try:
            readings[key] = read(key)
        except InputError as error:
            errors += str(error).splitlines()
    if errors:  # a line that several errors share is given once, at its last place
        raise InputError("\n".join(reversed(dict.fromkeys(reversed(errors)))))
    # Tapes use these headers for other things too, such as a borrower's age. One that this deal
    # does not need is read only if all of it makes sense.
    for key in map(plain, BLANKS):
        with suppress(InputError):
            reading = readings.get(key) or read(key)
            if not any(rows.any() for _, rows, _ in reading.faults):
                readings[key] = reading
    return readings


def settle_gaps(readings: Readings, deal: DealFile) -> list[Fault]:
    """Return every fault, among them the gaps that have no default. Fill those with a meaning."""
    faults = []
    for reading in readings.values():
        faults += reading.faults
        if reading.spec.default is None:
            gaps = reading.gaps & _needed(reading, readings, deal)
            for source in reading.sources():
                cause = "has no entry in its look-up table" if source.spec.values else "is missing"
                faults.append((f"{source.name} {cause}", gaps & source.gaps, source.cells))
            if reading.name in BLANKS:
                reading.values[reading.gaps] = BLANKS[reading.name]
    return faults


def _needed(reading: Reading, readings: Readings, deal: DealFile) -> Flags | bool:
    """Return the rows that must have a value in a column.

    A limit that averages it over some loans needs it of those alone.
    """
    name = reading.name
    key = plain(reading.name)
    partial = [limit for limit in deal.limit if limit.where and plain(limit.average or "") == key]
    others = deal.replace(limit=[limit for limit in deal.limit if limit not in partial])
    optional = name in BLANKS or (name == "obligor" and name not in deal.tape.columns)
    if key in map(plain, [*STANDARD, *others.columns()]) or not (optional or partial):
        return True
    # A cell that its look-up table lacks is no blank.
    needed = ~reading.cells.missing() if reading.spec.values else False
    for limit in partial:
        met: Any = True
        for column, given in (limit.where or {}).items():
            if plain(column) in readings:
                values = readings[plain(column)].values
                if isinstance(given, Range):
                    met &= given.holds(values)
                else:
                    met &= among(list(map(str, values)), given)
        needed |= met
    return needed
