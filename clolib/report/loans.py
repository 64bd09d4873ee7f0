"""The report's tables about the loans: selected against left out."""

import numpy as np
import pandas

from clolib.api import Outcome
from clolib.arrays import Floats
from clolib.display import number, percent
from clolib.methods import Result
from clolib.problem import Problem
from clolib.report.runs import Runs
from clolib.report.tables import Grid, amount

_GROUPS, _NEAR, _ROWS = 10, 8, 8


def characteristics(problem: Problem) -> dict[str, Floats]:
    """Return each loan's figures, in the units that their names give."""
    pool, span = (
        problem.pool,
        "Lifetime loss" if problem.deal.horizon is None else "Loss to horizon",
    )
    return {
        "One-year PD (%)": 100 * pool.pd,
        "LGD (%)": 100 * pool.lgd,
        "Maturity (years)": pool.maturity,
        "Rate (%)": 100 * pool.rate,
        f"{span} (%)": 100 * problem.expected_loss,
        "Capital (%)": 100 * problem.capital,
    }


def averages(outcome: Outcome) -> Grid:
    """Return the size and the notional-weighted averages of each side."""
    notional, columns = outcome.problem.pool.notional, characteristics(outcome.problem)
    sides = {"Selected": outcome.selected, "Not\xa0selected": ~outcome.selected}
    rows = []
    for name, side in (sides | {"All eligible": np.ones(len(notional), dtype=bool)}).items():
        total = notional @ side
        means = [number((notional * side) @ v / total if total else None) for v in columns.values()]
        rows.append([name, number(side.sum()), amount(total, notional.sum()), *means])
    return Grid(["", "Loans", "Notional", *columns], rows)


def groups(outcome: Outcome) -> list[Grid]:
    """Return, for each column that groups the loans, its largest groups' part in the selection."""
    pool, grids = outcome.problem.pool, []
    limited = [name for name in outcome.problem.deal.columns(str) if name in pool.columns]
    for name in dict.fromkeys([n for n in ("sector", "region") if n in pool.columns] + limited):
        labels, codes = np.unique(pool.column(str(name)).astype(str), return_inverse=True)
        offered, taken = (
            np.bincount(codes, pool.portion),
            np.bincount(codes, pool.portion * outcome.selected),
        )
        order = np.lexsort((-offered, -taken))
        parts = [(labels[k] or "(blank)", [k]) for k in order[:_GROUPS]]
        if len(rest := order[_GROUPS:]):
            parts.append((f"({len(rest):,} more)", rest.tolist()))
        rows = [
            [label, percent(offered[k].sum()), percent(taken[k].sum() / taken.sum())]
            + [percent(taken[k].sum() / offered[k].sum(), 0)]
            for label, k in parts
        ]
        grids.append(Grid([str(name), "Of pool", "Of selection", "Taken"], rows))
    return grids


def near_cut_off(outcome: Outcome, runs: Runs) -> Grid | None:
    """Return the loans on each side whose margin is nearest to zero, if there are margins."""
    if not isinstance(runs.base, Result) or (margins := runs.base.margins) is None:
        return None
    pool, selected, columns = (
        outcome.problem.pool,
        outcome.selected,
        characteristics(outcome.problem),
    )
    order = np.argsort(np.abs(margins), kind="stable")
    order = order[~pandas.Series(pool.id[order]).isin(outcome.problem.deal.must_include).to_numpy()]
    near = np.r_[order[selected[order]][:_NEAR], order[~selected[order]][:_NEAR]]
    shown = list(columns)[:4]
    rows = [
        [pool.id[k], "in" if selected[k] else "out", amount(pool.notional[k], pool.notional.sum())]
        + [number(columns[name][k]) for name in shown]
        + [number(0.0 if abs(margins[k]) < 1e-9 * np.ptp(margins) else margins[k], ".2g")]
        for k in sorted(near, key=lambda k: (not selected[k], margins[k]))
    ]
    return Grid(["Loan", "Decision", "Notional", *shown, "Margin"], rows, 2)


def left_out(outcome: Outcome) -> Grid:
    """Return every row of the tape by what became of it."""
    tape, total = outcome.tape, outcome.problem.pool.notional.sum()
    rows = [["Eligible", "", number(len(tape.pool)), amount(total, total)]]
    for reason, count, notional in tape.left_out().itertuples(index=False):
        first = ", ".join(map(str, tape.table.rows[tape.reasons == reason][:_ROWS]))
        rows.append(
            [reason, first + ", …" * (count > _ROWS), number(count), amount(notional, total)]
        )
    rows.append(["All rows", "", number(len(tape.ids)), amount(np.nansum(tape.notional), total)])
    return Grid(["", "Rows of the file", "Count", "Notional"], rows, 2)
