"""The certified method, Programs 3 and 4, their rivals and two yardsticks, on the same pools."""

from time import perf_counter
from timeit import repeat
from typing import Any

import numpy as np
from measure import OBJECTIVES, measure
from scipy import sparse
from scipy.optimize import linprog
from storage import Row, store

from clolib import Deal, Loss, Problem, draw_pool, solve
from clolib.base.arrays import Floats
from clolib.loss import LargePoolModel

#: Each of the rival sorts runs only on the objective that it is made for.
SORTS = {"heuristic-tail": "rating", "heuristic-ratio": "capital-cost"}
QUICK = ("evaluation", "certified", *SORTS)
ALL = (*QUICK, "scenario-lp", "program4", "highs")
#: Loans, degrees of freedom, how many pools, and what runs on them.
PLAN = (
    (1000, None, 3, (*ALL, "program3")),
    (10_000, None, 3, (*ALL, "program3")),
    (100_000, None, 1, ALL),
    (1_000_000, None, 1, QUICK),
    (10_000, 10, 1, (*QUICK, "scenario-lp")),
)
TIME_LIMIT = 60


def one_lp(problem: Problem, targets: Floats) -> Floats | None:
    """Solve Sub-program 3 once with fractions allowed, with a slack for each node that can bind."""
    assert isinstance(problem.loss, LargePoolModel)
    count, floor = len(problem.pool), problem.deal.min_share
    size, (weights, losses) = problem.pool.portion * count, problem.loss.nodes(100)
    used = losses @ problem.pool.portion > problem.attachment * floor
    kept = [problem.averages.index(name) for name in problem.objective.averages]
    floors = np.vstack([-size, size, -problem.traits[kept] / targets[kept, None] * size])
    answer = linprog(
        np.r_[np.zeros(count), 1e3 * weights[used]],
        sparse.block_array([[losses[used] * size, -sparse.eye(used.sum())], [floors, None]]),
        count * floor * np.r_[[problem.attachment] * used.sum(), -1, 1.002, [-1] * len(kept)],
        bounds=[(0, 1)] * count + [(0, None)] * used.sum(),
        options={"time_limit": TIME_LIMIT},
    )
    return np.clip(answer.x[:count], 0, 1) if answer.status == 0 else None


def job(loans: int, dof: float | None, seed: int, objective: Any, method: str) -> Row:
    problem = Problem(draw_pool(loans, seed), Deal(objective=objective, loss=Loss(dof=dof)))
    if method == "evaluation":
        selected = solve(problem, "heuristic-el").selected
        return {"seconds": min(repeat(lambda: problem.evaluate(selected), number=1, repeat=5))}
    if method == "highs":  # it is told the best averages, which Program 3 has to search for
        targets = problem.traits @ problem.shares(solve(problem).selected)
        started = perf_counter()
        weights = one_lp(problem, targets)
        row: Row = {"seconds": perf_counter() - started, "status": "time-limit"}
        if weights is not None:
            row |= {"value": problem.evaluate(weights).score, "status": "finished"}
        return row
    result = solve(problem, method, time_limit=TIME_LIMIT)
    keys = ("seconds", "status", "evaluations", "lower_bound", "gap")
    return {"value": result.evaluation.score} | {key: getattr(result, key) for key in keys}


def main() -> None:
    rows = [
        measure(job, loans=loans, dof=dof, seed=seed, objective=objective, method=method)
        for loans, dof, pools, methods in PLAN
        for seed in range(pools)
        for objective in OBJECTIVES
        for method in methods
        if SORTS.get(method, objective) == objective
    ]
    store("methods", rows)


if __name__ == "__main__":
    main()
