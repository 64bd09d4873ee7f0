"""The report's tables about the result and the further runs, as text ready for the page."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clolib.api import Outcome
from clolib.display import METHOD_NAMES, number, percent
from clolib.methods import Result
from clolib.problem import Evaluation, Problem
from clolib.report.runs import Runs, Simulated


class Grid(NamedTuple):
    """A table. The first `words` columns are text. A short row's last cell spans the rest."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    words: int = 1


def score(value: float | None) -> str:
    """Return a score, uncapped, to four significant digits."""
    return "no release" if value == np.inf else number(value, "#.4g")


def loss(value: float) -> str:
    """Return an expected loss, which may be tiny, as a percentage."""
    return percent(value, 4) if value == 0 or value >= 1e-6 else f"{100 * value:.1e}%"


def amount(value: Any, total: Any) -> str:
    """Return money, with decimals only where the `total` is small."""
    return number(value, 0 if total >= 1e5 else 2)


def _change(problem: Problem, value: float, base: float) -> str:
    if not np.isfinite([value, base]).all():
        return "–"
    return number((value - base) / problem.objective.scale(base), "+.1%")


def comparison(outcome: Outcome, runs: Runs) -> Grid:
    """Return the selection beside the heuristics and the whole pool."""
    problem, own = outcome.problem, outcome.evaluation
    found: dict[str, Result | Evaluation | str] = {"This selection": own}
    if runs.base is not outcome.result and own.score != np.inf and isinstance(runs.base, Result):
        name = "Best for the large pool" if problem.loss.large_pool else "Certified method"
        found[name] = problem.evaluate(runs.base.selected)
    found |= {METHOD_NAMES[name]: run for name, run in runs.heuristics.items()}
    found["Whole pool"] = problem.evaluate(np.ones(len(problem.pool)))
    rows = []
    for name, run in found.items():
        if isinstance(run, str):
            rows.append([name, run])
            continue
        of = run.evaluation if isinstance(run, Result) else run
        rows.append(
            [name, score(of.score), "" if of is own else _change(problem, of.score, own.score)]
            + [loss(of.tranche_el), number(of.tranche_wal), percent(of.pool_capital, 2)]
            + [number(of.loans_selected), percent(of.notional_share), number(of.feasible)]
        )
    headers = ["", "Score", "Against this", "Tranche EL", "WAL, years", "Pool capital"]
    return Grid([*headers, "Loans", "Notional", "Feasible"], rows)


def tranche_names(outcome: Outcome) -> list[str]:
    """Return each tranche's number and name, the junior first."""
    return [
        f"{k}. {'Senior' if high == 1 else 'Junior' if low == 0 else 'Mezzanine'}"
        for k, (low, high) in enumerate(outcome.problem.structure.tranches, 1)
    ]


def tranches(outcome: Outcome) -> Grid:
    """Return each tranche's size, loss, life and capital, the senior first."""
    problem, of, deal = outcome.problem, outcome.evaluation, outcome.problem.deal
    shares, total = problem.shares(outcome.selected), problem.pool.notional @ outcome.selected
    rules, rows = problem.capital_rules(shares), []
    for name, (low, high) in zip(tranche_names(outcome), deal.tranches, strict=True):
        sold = (low, high) == deal.tranche_sold
        expected = of.tranche_el if sold else problem.loss.tranche_el(shares, low, high)
        wal = problem.structure.selling((low, high)).life_of(shares, of.wam, of.wac)
        rows.append(
            [name, "sold" if sold else "kept", f"{100 * low:g}% to {100 * high:g}%"]
            + [amount((high - low) * total, total), loss(expected), number(wal)]
            + [percent(rules.tranche_capital(of.pool_capital, low, high), 2)]
        )
    headers = ["Tranche", "", "Takes losses from", "Notional", "Expected loss", "WAL, years"]
    return Grid([*headers, "Capital if kept"], rows[::-1], 3)


def limits(outcome: Outcome, runs: Runs) -> Grid:
    """Return each limit's headroom, and what the deal would gain without it."""
    problem, share, base = outcome.problem, outcome.evaluation.notional_share, runs.base
    floor = problem.deal.min_share
    rows = [
        [f"At least {100 * floor:g}% of the notional", "", percent(share, 2)]
        + [percent(share - floor, 2), "see the next section"]
    ]
    for bound, run in runs.limits:
        form = ".2%" if bound.share else ",.3f"
        row = [bound.rule, bound.group, number(bound.value, form), number(bound.room, form)]
        if isinstance(run, str) or isinstance(base, str):
            row.append(str(run if isinstance(run, str) else base))
        elif not problem.rows.admit(run.selected):
            free, held = run.evaluation.score, base.evaluation.score
            row += ["yes", score(free), _change(problem, held, free), _proof(run)]
        else:
            row += ["no" if run.status == "optimal" else "not seen to", "", "", _proof(run)]
        rows.append(row)
    headers = ["Limit", "Closest group", "Value", "Headroom", "Binds", "Score without it"]
    return Grid([*headers, "Cost", "Gap"], rows, 2)


def floors(runs: Runs) -> Grid:
    """Return the best score at each floor on the notional."""
    rows = [
        [f"{100 * floor:g}%", run]
        if isinstance(run, str)
        else [f"{100 * floor:g}%", score(run.evaluation.score), _proof(run)]
        for floor, run in runs.floors.items()
    ]
    return Grid(["Floor", "Score", "Gap"], rows)


def _proof(run: Result) -> str:
    return "no proof" if run.gap is None else percent(run.gap, 2)


def stresses(outcome: Outcome, runs: Runs) -> Grid:
    """Return the selection, and the whole pool, under other models."""
    whole = outcome.problem.evaluate(np.ones(len(outcome.selected)))
    rows = []
    for name, pair in ({"The deal's model": [outcome.evaluation, whole]} | runs.stresses).items():
        row = [name]
        for of in pair:
            if isinstance(of, str):
                row.append(of)
                break
            error = f" ± {loss(of.standard_error)}" if isinstance(of, Simulated) else ""
            row += [score(of.score), loss(of.tranche_el) + error]
        rows.append(row)
    return Grid(["Model", "Score", "Tranche EL", "Whole pool's score", "Its tranche EL"], rows)
