"""Which rows of a tape are loans on offer. A function that yields gives the lines of an error."""

import re
from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np
import pandas

from clolib.base.errors import InputError, listed
from clolib.base.text import plain
from clolib.files.cells import UNSAVED, Cells, synonyms
from clolib.files.columns import Fault
from clolib.files.deal_file import Column
from clolib.files.ledger import Tape
from clolib.files.needs import Readings
from clolib.files.table import count_rows
from clolib.pool.conditions import Range

TOTALS = "a totals row"
_TOTAL = r"(?i)((grand|sub|pool|portfolio)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt)"


def exclude_lists(tape: Tape) -> None:
    """Leave out the rows that a list under `exclude` names."""
    for header, values in tape.terms.exclude.items():
        if isinstance(values, Range):
            continue
        spec = Column()
        if len(tape.table.find(header)) != 1:  # it may use a column's new name
            spec = tape.terms.columns.get(header, spec)
        cells = tape.table.locate(header, spec)
        require_saved(tape, cells)
        labels = cells.labels(spec.first)
        alike = synonyms(values, labels)
        reasons = {
            label: f"excluded: {header} is {given[-1] if label else 'missing'}" if given else ""
            for label, given in alike.items()
        }
        tape.leave_out(True, np.array(list(map(reasons.get, labels)), dtype=object))
        found = set(chain(*alike.values()))
        idle = [value for value in values if value not in found]
        if (
            any(re.match("[<>]", str(value)) for value in idle)
            and not cells.matches("[<>].*").any()
        ):
            raise InputError(
                f"`exclude` looks for the text {listed(idle)} in {header}. To compare numbers, "
                "write a range, such as { above = 0 } or { at_most = 5 }."
            )
        if idle or not values:
            tape.note(
                f"`exclude` finds no {listed(idle) or 'value'} in {header}, whose cells are "
                f"{cells.commonest()}."
            )


def exclude_ranges(tape: Tape, readings: Readings) -> None:
    """Leave out the rows that a range under `exclude` holds, in the standard units."""
    for name, given in tape.terms.ranges():
        values = readings[plain(name)].values
        if values.dtype != float:
            raise InputError(f"`exclude` has a range for {name}, which holds no numbers.")
        rows = given.holds(values)
        tape.leave_out(rows, f"excluded: {name} is {given}")
        if not rows.any():
            tape.note(
                f"`exclude` finds no {name} {given}. As read, it runs from "
                f"{np.fmin.reduce(values):g} to {np.fmax.reduce(values):g}."
            )


def keep_held(tape: Tape, held: Collection[str]) -> None:
    """Lift the exclusion of each held loan that still has a balance.

    A loan with several rows, as for several dates, is left as the exclusions have it.
    """
    ids = pandas.Index(tape.ids)
    kept = ids.isin(held) & ~ids.duplicated(keep=False) & ~tape.eligible & (tape.notional != 0)
    for reason, group in ids[kept].groupby(tape.reasons[kept]).items():
        tape.note(f"Held loans stay in, though now {reason} ({len(group):,}): {listed(group, 10)}.")
    tape.reasons[kept] = ""


def require_saved(tape: Tape, cells: Cells) -> None:
    """Refuse a formula that was never computed. It is no gap, to be skipped or filled."""
    rows = cells.matches(f"(?s)=.*{re.escape(UNSAVED)}") & tape.eligible
    if rows.any():
        raise InputError(
            f"A formula was never computed in {tape.table.cite(rows, cells)}. Open the workbook in "
            "a spreadsheet program, recalculate it, and save it."
        )


def totals(tape: Tape, faults: list[Fault]) -> Iterator[str]:
    """Leave out the totals rows, which is an error unless `totals_row` expects them.

    No name is enough. The row must also add up others, or else lack a loan's figures.
    """
    labelled, bare = np.zeros((2, len(tape.ids)), dtype=bool)
    for cells in tape.table.columns:
        rows = np.flatnonzero(cells.matches(_TOTAL + "([ :(].*)?"))
        labelled[rows] = True
        bare[rows] |= cells.take(rows).matches(_TOTAL + " ?:?")
    amounts = np.nan_to_num(tape.notional)
    loans = np.where(labelled, 0, amounts)
    sections = np.cumsum(labelled) - labelled
    # A row may add up all the others, all but the subtotals, or those since the last subtotal.
    since = np.bincount(sections, loans) * (np.bincount(sections) > 2)
    sums = [amounts.sum() - amounts, loans.sum() - loans, since[sections] * labelled]
    adds_up = np.isclose(amounts, sums, rtol=1e-3).any(axis=0) & (amounts > 0) & (len(loans) > 2)
    count = sum(rows for _, rows, _ in faults)
    nameless = tape.ids == ""
    hollow = count + nameless > 2
    found = adds_up & (labelled | hollow) | (bare | labelled & nameless) & (count > 0)
    doubtful = (bare | adds_up & (len(loans) > 4)) & ~found & tape.eligible
    if doubtful.any():
        tape.note(
            "A loan is called a total, or has the sum of all the others as its notional, in "
            f"{tape.table.cite(doubtful)}. It is read as a loan."
        )
    unexpected = found & tape.eligible
    if tape.terms.invalid_rows == "skip":
        unexpected &= count == 0
    if tape.terms.totals_row == "error" and unexpected.any():
        yield (
            f"The tape seems to have totals in {tape.table.cite(unexpected)}. Under [tape], "
            'totals_row = "skip" leaves them out, and "keep" reads them as loans.'
        )
    tape.leave_out(found, TOTALS)


def invalid(tape: Tape, faults: list[Fault]) -> Iterator[str]:
    """Leave out the rows at fault, which is an error unless `invalid_rows` expects them."""
    before = tape.eligible
    lines = []
    for cause, rows, cells in faults:
        if np.any(rows & before):
            tape.leave_out(rows, cause)
            cited = tape.table.cite(rows & before, tape.sources.get("id", cells), cells)
            lines.append(f"- {cause}, in {cited}.")
    if lines and tape.terms.invalid_rows == "error":
        yield f"The tape has {count_rows(np.sum(before & ~tape.eligible))} that cannot be used:"
        yield from dict.fromkeys(lines)
        yield (
            'Correct them, or leave them out with invalid_rows = "skip" under [tape]. If only '
            "some loans have a figure, a limit's `where` beside its `average` picks those. "
            "Otherwise a column's `default` can stand in for one that is missing."
        )


def repeats(tape: Tape) -> Iterator[str]:
    """Apply `repeated_ids`, or give an error if it is needed and not set."""
    ids = tape.ids
    later = tape.eligible
    later[later] = pandas.Index(ids[later], dtype=object).duplicated()
    if tape.terms.repeated_ids == "first":
        tape.leave_out(later, "the id repeats an earlier row's")
    elif tape.terms.repeated_ids == "keep":
        taken = set(ids)
        count = dict.fromkeys(ids[later], 1)
        for row in np.flatnonzero(later):
            name = ids[row]
            while ids[row] in taken:
                count[name] += 1
                ids[row] = f"{name}#{count[name]}"
            taken.add(ids[row])
    elif later.any():
        yield (
            f"An earlier row's id is repeated in {tape.table.cite(later, tape.sources['id'])}. "
            'Under [tape], repeated_ids = "first" keeps the first row of each id, which suits '
            'copies of one loan, and "keep" treats every row as a loan of its own. For one loan at '
            "several dates, `exclude` the earlier dates."
        )


def repeats_held(tape: Tape, held: Collection[str]) -> None:
    """Refuse, or warn of, held loans that only their order tells from others of their id."""
    ids, stems = (
        pandas.Index([re.sub(r"#\d+$", "", i) for i in some]) for some in (tape.ids, held)
    )
    twins = ids.isin(stems) & ids.duplicated(keep=False)
    said = (
        f'Under repeated_ids = "keep", the held loans {listed(ids[twins].unique())} share '
        "their ids with other rows, and are matched by their order."
    )
    if any(tape.reasons[twins]):
        raise InputError(f"{said} Some of those rows are left out. Give each loan its own id.")
    if twins.any():
        tape.note(f"{said} That is wrong if any of those rows has come or gone.")
