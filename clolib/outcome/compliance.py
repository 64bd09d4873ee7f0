"""A selection's limits as tests that pass or fail, and what a top-up does to them."""

from typing import Any

from clolib.base.arrays import Flags
from clolib.outcome.reasons import name_of
from clolib.problem import Problem


def limit_tests(problem: Problem, selected: Flags) -> list[dict[str, Any]]:
    """Return the size and each limit as a test, in plain values.

    A limit on groups gives the `group` that is closest to its bound, or furthest beyond it.

    Examples
    --------
    >>> import numpy as np
    >>> from clolib import draw_pool
    >>> test = limit_tests(Problem(draw_pool(loans=4)), np.ones(4, dtype=bool))[0]
    >>> test["value"], test["threshold"], test["passed"]
    (1.0, 0.75, True)
    """
    tests = []
    for term in problem.limits:
        limit = term.owners[0]
        test = {"name": name_of(limit), "rule": str(limit)}
        found = limit.headroom(problem.pool, selected)
        tests.append(test | found._asdict() | {"passed": term.admit(selected)})
    return tests


def before_and_after(problem: Problem, held: Flags, selected: Flags) -> list[dict[str, Any]]:
    """Return each test as the deal states it, for the loans held and after the top-up."""
    stated = Problem(problem.pool, problem.deal, finite=False)
    tests = []
    for before, after in zip(limit_tests(stated, held), limit_tests(stated, selected), strict=True):
        test = {key: after.pop(key) for key in ("name", "rule", "share")}
        tests.append(test | {"before": {key: before[key] for key in after}, "after": after})
    return tests
