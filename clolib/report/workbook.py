"""selection.xlsx: the tape's own columns, with the decision beside each row, and the balances."""

from dataclasses import replace

import numpy as np

from clolib.balances import last_payment, mean_balances, tranche_balances
from clolib.base.arrays import Flags
from clolib.base.spreadsheet import BALANCES
from clolib.files.cells import Cells, cells_of
from clolib.files.numbers import Numerals, decimal_mark
from clolib.files.output import SEAL
from clolib.outcome import Outcome
from clolib.report.words import tranche_names
from clolib.report.xml_rows import MONEY, NUMBER, USUAL, Sheet, workbook_file

SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def workbook(outcome: Outcome) -> bytes:
    """Return the workbook. A tape too long for one sheet goes on over several."""
    table = outcome.tape.table
    decisions = outcome.to_frame(reasons=True)
    with_ids = [cells for cells in table.columns if np.all(cells.map() == outcome.tape.ids)]
    columns = [replace(c, typed=_are_numbers(c) & (c not in with_ids)) for c in table.columns]
    if [cells in with_ids for cells in table.find("id")] == [True]:
        del decisions["id"]
    for name in decisions:
        header = f"{name} (clolib)" if table.find(str(name)) else str(name)
        columns.append(cells_of(decisions[name], header))
    sheets = {}
    rows = np.arange(len(decisions))
    for k, some in enumerate(np.split(rows, rows[SHEET_ROWS::SHEET_ROWS])):
        title = f"Selection {k + 1}" if k else "Selection"
        sheets[title] = {cells.take(some): USUAL for cells in columns}
    return workbook_file(sheets | {BALANCES: _balances(outcome)}, SEAL)


def _balances(outcome: Outcome) -> Sheet:
    """Return each year's amounts of the pool and of each tranche, senior first."""
    problem, selected = outcome.problem, outcome.selected
    years = np.arange(np.ceil(last_payment(problem, selected)) + 1)
    covered = problem.deal.protected * outcome.notional
    owed, means = (
        covered * np.vstack([rows.sum(axis=0), rows[::-1]])
        for rows in (f(problem, selected, years) for f in (tranche_balances, mean_balances))
    )
    names = ["Pool", *tranche_names(problem.structure.tranches)[::-1]]
    sheet = {cells_of(list(years[1:]), "Year"): USUAL}
    for name, balance, mean in zip(names, owed, means, strict=True):
        amounts = {"at start": balance[:-1], "repaid": -np.diff(balance), "mean balance": mean}
        sheet |= {cells_of(list(amounts[kind]), f"{name}: {kind}"): MONEY for kind in amounts}
    return sheet


def _are_numbers(cells: Cells) -> Flags:
    """Return the cells that the tape stores as numbers, or those of a column of plain numbers."""
    plain = cells.matches(NUMBER)
    if np.all(plain | cells.missing()):
        numerals = Numerals(cells)
        # As codes, 10.1 and 10.10 must stay apart.
        apart = len(set(numerals.values["."][plain])) == len(set(cells.labels()[plain]))
        if apart and (decimal_mark([numerals]) or not numerals.two_ways.any()):
            return plain | cells.typed
    return cells.typed
