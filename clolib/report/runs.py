"""The further runs behind a report, within one budget of time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from clolib.api import Outcome
from clolib.arrays import Flags
from clolib.deal import Deal
from clolib.errors import Infeasible, InputError, NoSelection
from clolib.loss import FinitePool
from clolib.loss.simulation import simulate
from clolib.methods import HEURISTICS, Result, solve
from clolib.pool import Pool
from clolib.problem import Evaluation, Problem
from clolib.rows import Headroom

FLOORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
DRAWS = 200_000


@dataclass
class Runs:
    """What the runs found. Text in place of a run says why there is none.

    Attributes
    ----------
    base
        The certified method on the deal itself and the large pool. The runs without a limit, and
        at other floors, are compared with it.
    stresses
        For each other model, the selection and the whole pool under it.
    """

    base: Result | str
    heuristics: dict[str, Result | str] = field(default_factory=dict)
    limits: list[tuple[Headroom, Result | str]] = field(default_factory=list)
    floors: dict[float, Result | str] = field(default_factory=dict)
    stresses: dict[str, list[Evaluation | str]] = field(default_factory=dict)


class _Budget:
    """Starts runs until time is up or Ctrl-C is pressed."""

    def __init__(self, loans: int) -> None:
        self._end, self._stopped = perf_counter() + 20 + loans / 1000, False

    def attempt(self, run: Callable[[], Any]) -> Any:
        if self._stopped or perf_counter() > self._end:
            return "not run: interrupted" if self._stopped else "not run: out of time"
        try:
            found = run()
        except Infeasible:
            return "proved infeasible"
        except NoSelection as error:
            self._stopped = error.interrupted
            return "none found"
        except InputError as error:
            return f"not run: {error}"
        except KeyboardInterrupt:
            self._stopped = True
            return "not run: interrupted"
        self._stopped = getattr(found, "status", "") == "interrupted"
        return found

    def solve(
        self, problem: Problem, parts: int, method: str = "certified", start: Any = None
    ) -> Result | str:
        """Solve within one of so many `parts` of the time left."""
        limit = max(0.1, (self._end - perf_counter()) / parts)
        return self.attempt(partial(solve, problem, method, time_limit=limit, start=start))


def further_runs(outcome: Outcome) -> Runs:
    """Run the heuristics, other models, the deal without each limit, and other floors."""
    problem, pool, deal = outcome.problem, outcome.problem.pool, outcome.problem.deal
    budget, large, result = _Budget(len(pool)), Problem(pool, deal), outcome.result
    start = outcome.selected if outcome.evaluation.feasible else None
    same = result is not None and result.method == "certified" and problem.loss.large_pool is None
    runs = Runs(result if result and same else budget.solve(large, 4, start=start))
    runs.heuristics = {name: budget.solve(problem, 10, name) for name in HEURISTICS}
    for name, score in _other_models(problem).items():
        both = (outcome.selected, np.ones(len(pool), dtype=bool))
        runs.stresses[name] = [budget.attempt(partial(score, selected)) for selected in both]
    start = runs.base.selected if isinstance(runs.base, Result) else start
    bounds = deal.constraints()
    lower = [floor for floor in reversed(FLOORS) if floor < deal.min_share]
    floors = [floor for floor in FLOORS if floor > deal.min_share] + lower
    # Most runs end early, so each may take twice its even part of the time.
    parts = (1 + left // 2 for left in range(len(bounds) + len(floors), 0, -1))
    for bound in bounds:
        others = [other for other in bounds if other is not bound]
        without = Problem(pool, deal.replace(limit=(), must_include=()), limits=others)
        run = budget.solve(without, next(parts), start=start)
        runs.limits.append((bound.headroom(pool, outcome.selected), run))
    for floor in floors:  # a selection also meets every lower floor, so it is a start for them
        other = Problem(pool, deal.replace(min_share=floor))
        run = budget.solve(other, next(parts), start=start if floor in lower else None)
        start = run.selected if floor in lower and isinstance(run, Result) else start
        runs.floors[floor] = run
    runs.floors = dict(sorted((runs.floors | {deal.min_share: runs.base}).items()))
    return runs


def _other_models(problem: Problem) -> dict[str, Callable[[Flags], Evaluation]]:
    pool, deal, finite = problem.pool, problem.deal, isinstance(problem.loss, FinitePool)

    def exact(pool: Pool, deal: Deal, finite: bool, selected: Flags) -> Evaluation:
        return Problem(pool, deal, finite=finite).evaluate(selected)

    def simulated(loan_by_loan: bool, selected: Flags) -> Evaluation:
        shares = problem.shares(selected)
        estimate = simulate(pool, deal, shares, draws=DRAWS, loan_by_loan=loan_by_loan)
        evaluation = problem.evaluate(selected, estimate.tranche_el)
        return Simulated(**vars(evaluation), standard_error=estimate.standard_error)

    models: dict[str, Callable[[Flags], Evaluation]] = {}
    if finite:
        models["Large pool"] = partial(exact, pool, deal, False)
    elif deal.loss.dof is None:
        models["Finite pool"] = partial(exact, pool, deal, True)
    else:  # the exact sum would be repeated at every scale of the copula
        models["Finite pool, simulated"] = partial(simulated, True)
    other = deal.replace(loss=deal.loss.replace(dof=None if deal.loss.dof else 10.0))
    name = "Gaussian copula" if deal.loss.dof else "t-copula, 10 degrees of freedom"
    models[name] = partial(exact, pool, other, False)
    if deal.loss.sectors is not None:
        models["A factor for each sector, simulated"] = partial(simulated, False)
    for factor in (1.5, 2):
        stressed = replace(pool, pd=np.minimum(factor * pool.pd, 1))
        models[f"Every PD times {factor}"] = partial(exact, stressed, deal, False)
    return models


@dataclass(frozen=True)
class Simulated(Evaluation):
    """The figures of a selection whose tranche EL comes from a simulation."""

    standard_error: float
