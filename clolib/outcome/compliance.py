"""A selection's limits as tests that pass or fail, and what a top-up does to them."""

from collections.abc import Iterator
from typing import Any

from clolib.base.arrays import Flags
from clolib.files.held import Holding
from clolib.outcome.reasons import name_of
from clolib.problem import Problem


def limit_tests(problem: Problem, selected: Flags) -> Iterator[dict[str, Any]]:
    """Yield the size and each limit as a test, in plain values.

    A limit on groups gives the `group` that is closest to its bound, or furthest beyond it.

    Examples
    --------
    >>> import numpy as np
    >>> from clolib import draw_pool
    >>> test = next(limit_tests(Problem(draw_pool(loans=4)), np.ones(4, dtype=bool)))
    >>> test["value"], test["threshold"], test["passed"]
    (1.0, 0.75, True)
    """
    for term in problem.limits:
        limit = term.owners[0]
        found = limit.headroom(problem.pool, selected)._asdict()
        yield {"name": name_of(limit), "rule": str(limit), **found, "passed": term.admit(selected)}


def top_up(problem: Problem, selected: Flags, kept: Holding) -> dict[str, Any]:
    """Return what a top-up holds and adds, and each test as the deal states it, on both sides."""
    pool = problem.pool
    added = selected & ~kept.held
    stated = Problem(pool, problem.deal, finite=False)
    sides = (limit_tests(stated, loans) for loans in (kept.held, selected))
    tests = []
    for before, after in zip(*sides, strict=True):
        test = {key: after.pop(key) for key in ("name", "rule", "share")}
        tests.append(test | {"before": {key: before[key] for key in after}, "after": after})
    return {
        "loans_held": int(kept.held.sum()),
        "notional_held": float(pool.notional @ kept.held),
        "notional_added": float(pool.notional @ added),
        "added": pool.id[added].tolist(),
        "gone": kept.gone,
        "tests": tests,
    }
