"""A user's tape as a `Pool`, with every row accounted for."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas

from clolib.base.arrays import Flags
from clolib.base.errors import InputError
from clolib.base.text import plain
from clolib.files.cells import Values, cells_of
from clolib.files.columns import Reading
from clolib.files.deal_file import DealFile, DealSource, read_deal
from clolib.files.eligibility import (
    TOTALS,
    exclude_lists,
    exclude_ranges,
    invalid,
    keep_held,
    repeats,
    repeats_held,
    require_saved,
    totals,
)
from clolib.files.figures import FIGURES
from clolib.files.layout import read_table
from clolib.files.ledger import Tape
from clolib.files.needs import KNOWN, Readings, read_columns, settle_gaps
from clolib.files.plausibility import implausible, remarks, require_one_currency
from clolib.files.source import StrPath
from clolib.files.table import count_rows
from clolib.pool import STANDARD, Conventions, Pool

TapeSource = StrPath | pandas.DataFrame | Pool


def read_tape(source: TapeSource, deal: DealSource = None, *, held: Collection[str] = ()) -> Tape:
    """Read a CSV, TSV or Parquet file, a workbook, a pandas DataFrame or a `Pool`.

    The deal's ``[tape]`` table says how, and its limits say which further columns each loan needs.
    A loan whose id is `held` is already in the deal, and stays though it is excluded or in default.
    A DataFrame's numbers stay numbers. A `Pool` is only screened, and keeps its own columns.

    Raises
    ------
    InputError
        With every bad row, or with the key that settles a tape that can be read in two ways.
    """
    given = source if isinstance(source, Pool) else None
    conventions: Conventions = given.conventions if given else "market"
    deal = read_deal(deal).under(conventions)
    if given:
        deal = deal.replace(tape=deal.tape.replace(totals_row="keep", columns={}))
        source = given.to_frame()
    terms = deal.tape
    mapped = [spec.column or name for name, spec in terms.columns.items()]
    tape = Tape(source, read_table(source, [*KNOWN, *mapped, *terms.exclude], terms), terms)
    exclude_lists(tape)
    tape.checked = tape.eligible & (not given)
    readings = read_columns(tape, deal)
    _screen_rows(tape, readings, deal, held)

    columns = _all_columns(tape, readings, deal)
    if given:
        columns |= given.columns
    else:
        require_one_currency(tape, readings)
    eligible = tape.eligible
    columns = {name: values[eligible] for name, values in columns.items()}
    standard = {name: columns.pop(name) for name in ("id", *STANDARD)}
    tape.pool = pool = Pool(**standard, columns=columns, conventions=conventions)
    tape.note(*remarks(tape, readings, deal))
    tape.read = {
        "rows": len(eligible),
        "loans": len(pool),
        "notional": float(pool.notional.sum()),
        **tape.table.layout,
        "columns": [_described(reading, eligible) for reading in readings.values()],
    }
    return tape


def _screen_rows(tape: Tape, readings: Readings, deal: DealFile, held: Collection[str]) -> None:
    """Settle each row, or refuse the tape with all that is wrong in its rows."""
    table = tape.table
    overlong = table.misfit > 0
    tape.sources = {reading.name: reading.cells for reading in readings.values()}
    tape.notional = np.where(overlong, np.nan, readings["notional"].values)
    if "id" in readings:
        tape.ids = readings["id"].values
    else:
        tape.ids = cells_of(pandas.RangeIndex(1, len(overlong) + 1)).map()
    exclude_ranges(tape, readings)
    tape.leave_out(readings["pd"].values == 1, "in default: pd is 1")
    ineligible = ~tape.eligible
    if held:
        keep_held(tape, held)
    faults = [("the row has more cells than the header", overlong, table.columns[0])]
    faults += [(why, rows & ~overlong, cells) for why, rows, cells in settle_gaps(readings, deal)]
    errors = [] if deal.tape.totals_row == "keep" else [*totals(tape, faults)]
    for reading in readings.values():
        for source in reading.sources():
            require_saved(tape, source.cells)
    odd = [*implausible(tape, readings)]
    errors += [*invalid(tape, faults), *repeats(tape)]
    if errors:  # a wrong unit may be why the rows are invalid
        raise InputError("\n".join(errors + odd))
    tape.note(*odd)
    if held and deal.tape.repeated_ids == "keep":
        repeats_held(tape, held)

    tape.ineligible = ineligible[tape.eligible]
    tape.notional[tape.reasons == TOTALS] = 0
    none_left = not tape.eligible.any()
    for reason, count, amount in tape.left_out().values:
        if none_left or not reason.startswith(("excluded", TOTALS)):
            size = "an unknown notional" if amount is None else f"a notional of {amount:,.2f}"
            tape.note(f"Left out {count_rows(count)} with {size}: {reason}.")
    if none_left:
        raise InputError("\n".join(["No row of the tape is eligible.", *tape.notes]))
    tape.require_eligible(deal.must_include, "must_include names")


def _all_columns(tape: Tape, readings: Readings, deal: DealFile) -> dict[str, Values]:
    """Return the columns that were read, and the tape's others as its numbers or its text."""
    names = [*tape.sources, *deal.columns()]  # a limit may spell a column's name in its own way
    columns = {name: readings[plain(name)].values for name in names if plain(name) in readings}
    table = tape.table
    for cells in table.columns:
        key = plain(cells.header)
        namesakes = set(table.find(cells.header))
        if not key or key in readings:
            continue
        if len(namesakes) > 1:
            if namesakes.isdisjoint(tape.sources.values()):
                tape.note(f"The header {cells.header!r} is repeated. Its columns are not used.")
        elif key in ("sector", "region"):
            columns[key] = cells.labels()
        elif cells.header in table.numbers:
            columns[cells.header] = table.numbers[cells.header]
        else:
            columns[cells.header] = cells.labels(errors=cells.typed)
    return columns | {"id": tape.ids}


def _described(reading: Reading, eligible: Flags) -> dict[str, Any]:
    """Return where a column came from, its unit, and the range of its eligible values."""
    spec = reading.spec
    values = reading.values[eligible]
    unit = reading.unit or next(iter(FIGURES.get(reading.name, FIGURES["notional"]).units), None)
    if np.any(reading.own_unit & eligible):
        unit = "as in each cell"
    if spec.scale != 1:
        unit = f"{unit or ''} × {spec.scale:g}".strip()
    span = [None] * 3
    if values.dtype == float and np.isfinite(values).any():
        span = np.nanquantile(values, [0, 0.5, 1]).tolist()
    found = reading.name, spec.formula or reading.cells.header or None, unit, *span
    return dict(zip(("name", "header", "unit", "least", "median", "greatest"), found, strict=True))
