"""Simpler problems that stand in for one that a method cannot take as it is."""

from typing import Any

from clolib.base.bounds import NoBound
from clolib.base.errors import InputError
from clolib.methods.search import Method, Search
from clolib.methods.start import best_heuristic
from clolib.problem import Problem


def on_rows_alone(method: Method, problem: Problem, search: Search) -> None:
    """Run a method that knows only linear rows, under any limits.

    A limit such as caps by rank is replaced by rows that imply it near the best heuristic's
    selection. The method then searches only that part of the feasible selections.
    """
    if problem.rows.checks:
        near = problem.rows.inside(best_heuristic(problem, search) * 1.0)
        problem = problem.limited_to(problem.limits + near)
    method(problem, search)


def on_large_pool(
    method: Method, problem: Problem, search: Search, part: float = 0.9, **settings: Any
) -> None:
    """Run a method on a finite pool's large-pool limit, and score its answer on the finite pool.

    The method gets `part` of the time limit, and any other `settings`. A senior tranche's loss is
    convex in the pool's. So by Jensen's inequality it is no lower in the finite pool than in the
    limit, and any bound that the method proves holds for the finite pool too.
    """
    aside = search.aside(
        problem.in_the_limit(), time_limit=part * search.settings.time_limit, **settings
    )
    try:
        aside.run(method)
    finally:
        search.evaluations += aside.evaluations
        search.margins = aside.margins
        search.causes = aside.causes
        if problem.detachment == 1 or not uses_loss(problem):
            search.prove(aside.bound)
            search.unproved = aside.unproved
        if aside.best:
            selected, _, estimate, note = aside.best
            search.offer(selected, estimate, note)
        elif aside.fallback:
            search.fall_back_on(aside.fallback.selected)


def uses_loss(problem: Problem) -> bool:
    """Return whether the score may depend on the tranche's loss. At a fixed coupon it does not."""
    try:
        return not {"tranche_el", "tranche_es"}.isdisjoint(problem.directions)
    except NoBound:
        return True


def require_linear_loss(problem: Problem, method: str) -> None:
    """Refuse a loss model whose loss, given the factors, is not linear in the selection."""
    if not problem.loss.linear:
        raise InputError(
            f"{method} needs a large-pool model, whose loss given the factors is linear in the "
            "selection. The loss under `worst_case` is not, nor is that of a plain `LossModel`. "
            "Use the certified method, program1 or program2."
        )
