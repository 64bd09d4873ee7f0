"""The certified method beside HiGHS, a general solver, on two term sheets.

Both deals pay a fixed coupon, so the best selection is the one that releases most capital, and the
MILP needs no scenarios. It states every limit exactly. The release is not linear, so the MILP is
told what the certified method had to find: the longest loan of the best selection, the release at
that selection, and its slopes there. Only in the pool's capital K is it piecewise linear.
"""

from collections.abc import Iterable
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from bank import bank_pool, bank_term_sheet, example_term_sheet
from measure import measure
from storage import Row, store

from clolib import Problem, solve
from clolib.base.arrays import Flags

MOMENTS = (1, 10, 60)


def milp(problem: Problem, best: Flags) -> tuple[Any, Any]:
    """Return the model, and each loan's variable. A typical loan weighs 1."""
    pool, rows = problem.pool, problem.rows
    highs: Any = highspy.Highs()
    highs.silent()
    units = highs.addBinaries(int(rows.unit_of.max()) + 1)  # tied loans share one
    taken = [units[int(unit)] for unit in rows.unit_of]
    sizes = len(pool) * pool.portion

    def amount(loans: Iterable[int], entries: Any = 1.0) -> Any:
        worth = entries * sizes[list(loans)]
        return highs.qsum(float(w) * taken[i] for i, w in zip(loans, worth, strict=True))

    everyone = range(len(pool))
    total = highs.addVariable()
    highs.addConstr(amount(everyone) == total)
    for row in range(len(rows)):
        least = float(len(pool) * rows.least[row])
        highs.addConstr(amount(*rows.row(row)) + float(rows.total[row]) * total >= least)
    for limit in problem.deal.limit:  # three kinds need more than rows in the loans
        if not (limit.top or limit.largest or limit.min_count):
            continue
        assert limit.by and not limit.where
        labels = pool.columns[limit.by]
        groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        if limit.top:  # k t + Σ (size - t)⁺ is the sum of the k largest
            last, over = highs.addVariable(), highs.addVariables(len(groups))
            for k, loans in enumerate(groups):
                highs.addConstr(amount(loans) <= last + over[k])
            highs.addConstr(limit.top * last + highs.qsum(over) <= limit.max_share * total)
        if limit.largest:  # at most j groups pass the cap of rank j
            assert limit.max_share
            for j, cap in enumerate([*limit.largest[1:], limit.max_share], start=1):
                passes = highs.addBinaries(len(groups))
                room = (limit.largest[0] - cap) * len(pool) * rows.ceiling
                for k, loans in enumerate(groups):
                    highs.addConstr(amount(loans) <= cap * total + room * passes[k])
                highs.addConstr(highs.qsum(passes) <= j)
        if limit.min_count:
            present = highs.addVariables(len(groups), ub=1)
            for k, loans in enumerate(groups):
                highs.addConstr(highs.qsum(taken[i] for i in loans) >= present[k])
            highs.addConstr(highs.qsum(present) >= limit.min_count)
    for loan in np.flatnonzero(pool.maturity > pool.maturity[best].max()):
        highs.addConstr(taken[loan] <= 0)

    # Maximise the notional times what the release exceeds that of the best selection by.
    shares, structure = problem.shares(best), problem.structure
    rule, at = problem.capital_rules(shares), problem.capital @ shares
    capitals = at * np.linspace(0.5, 1.5, 101)
    gains = rule.released(capitals, structure) - rule.released(at, structure)
    further = problem.rule.further_slope(structure, pool, shares, at) + 0 * shares
    mix = highs.addVariables(len(capitals))
    highs.addConstr(highs.qsum(mix) == total)
    highs.addConstr(highs.qsum(100 * capitals * mix) == amount(everyone, 100 * problem.capital))
    gain = highs.qsum(100 * gains * mix) + amount(everyone, 100 * (further - further @ shares))
    highs.setObjective(gain, highspy.ObjSense.kMaximize)
    return highs, np.array([variable.index for variable in taken])


def by_highs(problem: Problem, best: Flags) -> list[tuple[float, float]]:
    """Return when HiGHS found each feasible selection, and its exact score."""
    highs, columns = milp(problem, best)
    found = []
    started = perf_counter()
    highs.cbMipImprovingSolution.subscribe(
        lambda event: found.append((perf_counter(), np.array(event.data_out.mip_solution)[columns]))
    )
    highs.setOptionValue("time_limit", float(MOMENTS[-1]))
    if highs.run() == highspy.HighsStatus.kError:
        raise SystemExit("HiGHS did not run.")
    scored = ((when - started, problem.evaluate(weights > 0.5)) for when, weights in found)
    return [(when, figures.score) for when, figures in scored if figures.feasible]


def job(deal: str) -> Row:
    if deal.startswith("The example"):
        pool, terms = example_term_sheet()
    else:
        pool = bank_pool(4000)
        terms = bank_term_sheet(pool)
    problem = Problem(pool, terms, finite=False)  # at a fixed coupon no loss enters the score
    ours = solve(problem, time_limit=MOMENTS[-1])
    traces = {
        "certified": [(step.seconds, step.score) for step in ours.trace],
        "highs": by_highs(problem, ours.selected),
    }
    row: Row = {"loans": len(pool), "lower_bound": ours.lower_bound}
    for name, trace in traces.items():
        reached = ([score for when, score in trace if when <= moment] for moment in MOMENTS)
        row[name] = [min(scores, default=None) for scores in reached]
    return row | {"moments": MOMENTS}


if __name__ == "__main__":
    deals = ("The example term sheet", "A bank's term sheet")
    store("peer", [measure(job, deal=deal) for deal in deals])
