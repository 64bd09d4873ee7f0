"""The methods of selection, behind one function."""

from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

from clolib.base.errors import InputError, NoSelection, suggest
from clolib.methods.certified import select_and_prove
from clolib.methods.clustering import default_clusters as default_clusters
from clolib.methods.heuristics import PRIORITIES, heuristic
from clolib.methods.paper.program1 import program1
from clolib.methods.paper.program2 import program2
from clolib.methods.paper.program3 import program3
from clolib.methods.paper.program4 import program4
from clolib.methods.scenarios import scenario_lp
from clolib.methods.search import Method, OutOfTime
from clolib.methods.search import Result as Result
from clolib.methods.search import Search as Search
from clolib.methods.sorts import KEYS, sort
from clolib.methods.stand_ins import on_large_pool, on_rows_alone
from clolib.methods.target import meet_target
from clolib.problem import Problem
from clolib.settings import Settings

HEURISTICS = tuple(PRIORITIES)
METHODS: dict[str, Method] = {name: partial(heuristic, name) for name in HEURISTICS} | {
    "program1": program1,
    "program2": program2,
    "program3": program3,
    "program4": program4,
    "certified": select_and_prove,
}
#: Strong methods that the paper does not try. They run only when asked for by name.
RIVALS: dict[str, Method] = {name: partial(sort, name) for name in KEYS} | {
    "scenario-lp": scenario_lp
}
_thread_pools = cache(ThreadpoolController)


def solve(
    problem: Problem, method: str | Method = "certified", *, progress: bool = False, **settings: Any
) -> Result:
    """Run a method on one thread, and return the best feasible selection that it found.

    Parameters
    ----------
    method
        A name in `METHODS` or `RIVALS`, or a function of the problem and a `Search`. Programs 3
        and 4 and the scenario LP search on a finite pool's limit, and are scored on the pool.
    progress
        Show a bar on standard error once a run has taken two seconds.
    settings
        Any of `seed`, `time_limit`, `clusters`, `gap`, `nodes`, `notional_cap`, `additions` and
        `start`. :class:`~clolib.settings.Settings` explains each.

    Raises
    ------
    Infeasible
        If it is proved that no selection meets the deal.
    NoSelection
        If none was found, without such a proof.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> problem = Problem(draw_pool(loans=1000, seed=0))
    >>> sort, best = solve(problem, "heuristic-el"), solve(problem)
    >>> print(f"{sort.objective:.2f} against {best.objective:.2f}, {best.status}")
    2.47 against 2.16, optimal
    >>> best.lower_bound <= best.objective <= 1.001 * best.lower_bound
    True
    """
    name, run = _named(method, problem)
    if problem.target:
        run = partial(meet_target, partial(solve, method=method))
    chosen = Settings(**settings)
    if chosen.start is not None:
        chosen = chosen.replace(start=problem.shares(chosen.start) > 0)
    search = Search(problem, chosen, progress)
    # Methods do many small sums, which more threads only slow. A library that is at one thread is
    # left alone: another run may have put it there, and this one must not be the last to undo that.
    wider = [pool["filepath"] for pool in _thread_pools().info() if pool["num_threads"] > 1]
    try:
        with _thread_pools().select(filepath=wider).limit(limits=1):
            if chosen.start is not None and name not in (*HEURISTICS, *KEYS):
                search.offer(chosen.start)
            search.run(run)
        status = "finished"
    except OutOfTime:
        status = "time-limit"
    except KeyboardInterrupt:
        status = "interrupted"
    finally:
        search.bar.close()
    if search.kept:
        return search.result(name, status)
    when = {"time-limit": f" within {chosen.time_limit:g} s", "interrupted": " before Ctrl-C"}
    sentences = [f"{name} found no feasible selection{when.get(status, '')}.", *search.causes]
    if search.causes and name != "certified":
        sentences.append("The certified method can tell whether any selection would do.")
    error = NoSelection(" ".join(sentences))
    error.interrupted = status == "interrupted"
    raise error


def _named(method: str | Method, problem: Problem) -> tuple[str, Method]:
    """Return a method's name, and the method on a stand-in for the problem if it needs one."""
    known = METHODS | RIVALS
    if callable(method):
        name = getattr(method, "__name__", "custom")
        run = method
    elif str(method) in known:
        name = method
        run = known[name]
    else:
        raise InputError(f"There is no method {method!r}. {suggest(str(method), known)}")
    linearised = run in (program3, program4, scenario_lp)
    if run in (program1, program2, program3, program4):
        run = partial(on_rows_alone, run)
    if linearised and problem.finite:
        run = partial(on_large_pool, run)
    return name, run
