"""The outer search of Programs 3 and 4: Nelder-Mead over targets for a few averages.

Two things here are not in the paper. The sub-program's notional is capped just above the floor,
where the linearisation holds; ``notional_cap=None`` lifts that. And the outer search is first run
on the sub-program's LP, which is cheap, so that the paper's search starts near its end.
``additions=False`` leaves out both, and runs the paper's search once.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from clolib.base.arrays import Floats, Numbers
from clolib.methods.paper.subprogram import SubProgram
from clolib.methods.search import Search, seconds_left
from clolib.problem import Problem

#: What g returns where the sub-program is infeasible, or no capital is released.
RULED_OUT = 1e9


def outer_search(
    sub: SubProgram, g: Callable[[Floats], float], start: Floats, search: Search
) -> None:
    """Minimise `g` over floors on `sub.traits`, from the averages of the weights `start`.

    The paper's g solves the sub-program at some floors, and returns the exact score of its answer.
    Where a floor is slack, g is flat and the simplex stalls. So the search on the LP restarts
    twice from the averages that it has reached.
    """
    mean = sub.traits @ sub.portion
    spread = np.sqrt((sub.traits - mean[:, None]) ** 2 @ sub.portion) + 1e-9 * np.abs(mean) + 1e-12

    def averages(weights: Floats) -> Floats:
        return sub.traits @ (weights * sub.portion) / (weights @ sub.portion) - 1e-7 * spread

    def relaxed(targets: Floats) -> float:
        search.evaluations += 1
        weights = sub.relax(targets)
        return RULED_OUT if weights is None else sub.score(weights, linearised=False)

    up = np.ones(len(mean))
    if not len(mean):  # the objective is the tranche's EL alone
        g(mean)
        return
    if not search.settings.additions:
        # Section 6.2 stops once the targets agree to 1e-4 of their size, and names no first
        # simplex. This one doubles each target in turn, as NLopt does, which the paper uses.
        origin = mean if search.settings.start is None else averages(start)
        unit = np.where(origin == 0, 1.0, origin)
        _nelder_mead(g, origin, unit, up, np.inf, 1e-4)
        return

    # The warm start, on the LP alone.
    targets = averages(start)
    g(targets)
    for steps in (np.where(targets < mean, 0.1, -0.1), 0.05 * up, 0.02 * up):
        targets = _nelder_mead(relaxed, targets, spread, steps, 200)
        weights = sub.relax(targets)
        if weights is not None:
            targets = averages(weights)

    # The paper's search. The fewer the loans, the further whole loans lie from the LP's solution.
    step = max(0.005, 3 * float(np.sum(sub.portion**2)))
    for steps in (-step * up, step * up):
        targets = _nelder_mead(g, targets, spread, steps, 40)


def _nelder_mead(
    f: Callable[[Floats], float],
    origin: Floats,
    unit: Floats,
    steps: Floats,
    calls: float,
    tolerance: float = 2e-4,
) -> Floats:
    """Minimise `f` from a simplex that reaches `steps` times `unit` from the `origin`."""

    def scaled(point: Floats) -> float:
        seconds_left()
        return min(f(origin + unit * point), RULED_OUT)

    simplex = np.vstack([0 * steps, np.diag(steps)])
    options = {"initial_simplex": simplex, "maxfev": calls, "xatol": tolerance, "fatol": np.inf}
    return origin + unit * minimize(scaled, simplex[0], method="Nelder-Mead", options=options).x


def most_notional(problem: Problem, search: Search, start: Numbers) -> float:
    """Return the cap on the notional, widened to hold the start and a typical loan."""
    cap = search.settings.notional_cap
    floor = problem.rows.floor
    portion = problem.pool.portion
    if cap is None or not search.settings.additions:
        return 1 + 1e-9
    return max(floor * (1 + cap), floor + float(np.median(portion)), start @ portion) + 1e-9
