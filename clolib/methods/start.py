"""A first feasible selection, which a method starts from and its run falls back on."""

import numpy as np

from clolib.base.arrays import Flags
from clolib.methods.engine.repair import REPAIRED, repair
from clolib.methods.heuristics import PRIORITIES, fill
from clolib.methods.search import Search
from clolib.problem import Problem
from clolib.rows import Rows


def first_selection(problem: Problem, search: Search) -> Flags:
    """Return a selection that meets the limits, or name those that clash. No loss is computed.

    It is the start in the settings or a heuristic's selection, or else one that is built up from
    nothing, which keeps the deal near its floor.
    """
    start = search.settings.start
    rows = Rows.stack(problem.demands)
    if start is None:
        sorts = (fill(problem, rule(problem)) for rule in PRIORITIES.values())
        start = next(filter(rows.admit, sorts), np.zeros(len(problem.pool), dtype=bool))
    return repair(problem.demands, start, problem.expected_loss)


def secure_fallback(problem: Problem, search: Search) -> None:
    """Let the run fall back on as much of the pool as the limits allow, which takes no skill."""
    everything = np.ones(len(problem.pool), dtype=bool)
    search.fall_back_on(repair(problem.demands, everything, problem.pool.portion))


def best_heuristic(problem: Problem, search: Search) -> Flags:
    """Return the start in the settings or else the best heuristic, made to meet the limits.

    The run falls back on it if time runs out before anything better.
    """
    start = first_selection(problem, search)
    search.fall_back_on(start)
    if search.settings.start is None:
        priorities = [rule(problem) for rule in PRIORITIES.values()]
        best = min(priorities, key=lambda priority: search.evaluate(fill(problem, priority)).score)
        start = repair(problem.demands, fill(problem, best), best)
        search.fall_back_on(start)
    return start


def offer_repaired(search: Search, selected: Flags, estimate: float | None = None) -> None:
    """Offer the nearest feasible selection to one that breaks a limit."""
    problem = search.problem
    repaired = repair(problem.demands, selected, problem.expected_loss)
    search.offer(repaired, estimate, REPAIRED)
