"""Checks on a tape that reads without fault, but may not hold what its user meant."""

import re
from collections.abc import Iterator

import numpy as np
import pandas

from clolib.base.errors import InputError, listed
from clolib.base.text import FLAGS, plain
from clolib.files.deal_file import DealFile
from clolib.files.figures import FIGURES
from clolib.files.ledger import Tape
from clolib.files.needs import Readings, modelled
from clolib.files.numbers import CODES
from clolib.files.table import DRAFT, count_rows
from clolib.pool import STANDARD

#: A header that names the currency of its amounts, such as EAD_EUR or "Balance (€)".
IN_HEADER = f"(?i:(?<![a-z])({CODES})(?![a-z]))|[a-z]({CODES})|[€£$]"
_SIGNS = {"€": "eur", "£": "gbp", "$": "usd", "us$": "usd"}


def require_one_currency(tape: Tape, readings: Readings) -> None:
    """Refuse amounts in several currencies, unless they have been converted.

    Their header may name one currency, or their formula may hold an exchange rate. That is a
    column with one value for each currency, but not the same one for all.
    """
    notional = readings["notional"]
    find = tape.table.find
    parts = notional.sources()
    columns = [part.currency for part in parts]
    if "currency" in readings:
        columns.append(readings["currency"].values)
    elif not re.search(IN_HEADER, notional.spec.formula or notional.cells.header):
        columns += [cells.labels() for cells in find("currency") + find("ccy")]
    rates = pandas.DataFrame({part.name: part.values for part in parts})[tape.eligible]
    for column in columns:
        currency = np.broadcast_to(column, len(tape.ids))[tape.eligible]
        named = set(currency) - {""}
        if len({_SIGNS.get(name, name) for name in map(plain, named)}) < 2:
            continue
        steady = rates.groupby(currency).nunique().max() == 1
        if len(parts) == 1 or not any(steady & (rates.nunique() > 1)):
            raise InputError(
                f"The loans are in several currencies: {listed(sorted(named))}. Under "
                '[tape.columns], convert them with notional = { formula = "Balance * FX" }, where '
                "FX has one rate for each currency, or `exclude` all but one. If the amounts are "
                'in one currency already, say so with currency = { constant = "EUR" }.'
            )


def implausible(tape: Tape, readings: Readings) -> Iterator[str]:
    """Yield a note on each column whose median is unusual."""
    for reading in readings.values():
        if reading.name in FIGURES:
            figure = FIGURES[reading.name]
            low, high = figure.usual
            median = pandas.Series(reading.values)[tape.eligible & (reading.values > 0)].median()
            if median < low or median > high:
                yield (
                    f"{reading.name} has a median of {median:,.3g}, where {low:g} to {high:,g} is "
                    f"usual. Its cells, such as {reading.cells.commonest(tape.eligible, 3)}, "
                    f"should come to {figure.expected}. Check its `unit` or `scale`. {DRAFT}"
                )


def remarks(tape: Tape, readings: Readings, deal: DealFile) -> Iterator[str]:
    """Yield notes on what was taken for granted, on what nothing reads, and on the pool."""
    table = tape.table
    pool = tape.pool
    if table.values_alone:
        yield (
            "Only the values of this kind of workbook are read. A cell shown as 5% is 0.05, and a "
            "code loses zeros that its format adds. Save it as xlsx to have these seen."
        )
    short = tape.eligible & (table.misfit < 0)
    if short.any():
        yield (
            f"There are fewer cells than headers in {table.cite(short)}. The cells were taken to "
            "start from the left: check that none is missing in between."
        )
    used = [*STANDARD, "sector", "region", "currency", *modelled(deal), *deal.columns()]
    used += [*deal.tape.exclude, *dict(deal.tape.ranges())]
    idle = {"sheet", "header_row", "encoding", "separator", "cut_off"} - set(table.layout)
    if "encoding" in table.layout:
        idle.remove("separator")
    for reading in readings.values():
        used += [operand.name for operand in reading.operands]
        if any(source.unit == "date" for source in reading.sources()):
            idle.discard("cut_off")
        rows = reading.gaps & tape.eligible
        if rows.any() and reading.spec.default is not None:
            yield (
                f"{reading.name} takes its default of {reading.spec.default!r} in "
                f"{count_rows(rows.sum())}, whose cells are {reading.cells.commonest(rows)}."
            )
        if rows.any() and table.values_alone:
            yield (
                "In this kind of workbook an error, such as #REF!, reads as an empty cell. Check "
                f"that {reading.name} is no error in {table.cite(rows)}."
            )
    for key in deal.tape.model_dump(include=idle, exclude_none=True):
        yield f"`{key}` under [tape] does nothing for this tape."
    for name in deal.tape.columns:
        if plain(name) not in map(plain, used):
            yield f"[tape.columns] maps {name}, but nothing in this deal reads it."

    for name in sorted(set(pool.columns) & set(deal.columns(str))):
        first = dict[object, str]()
        for group in dict.fromkeys(map(str, pool.columns[name])):
            key = plain(group)
            other = first.setdefault(FLAGS.get(key, key), group)
            if other != group:
                yield f"{name} has both {other!r} and {group!r}, which count as two groups."
                break
    free = max(pool.portion @ (pool.rate == 0), np.mean(pool.rate == 0))
    if free > 0.5:
        yield (
            f"rate is 0 for {free:.0%} of the pool, which so pays no interest. If 0 stands for a "
            "rate that is not known, the coupon and the tranches' lives are too low."
        )
    mixed = pool.pd > pandas.Series(pool.pd).groupby(pool.obligors).transform("min") * (1 + 1e-9)
    if mixed.any():
        yield (
            "Obligors whose loans differ in pd: "
            f"{listed(dict.fromkeys(pool.columns['obligor'][mixed]))}. A borrower has one PD, so "
            "check that `obligor` names borrowers and that the grades are of one date."
        )
