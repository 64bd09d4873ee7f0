import numpy as np
import pytest

from clolib.methods.search import OutOfTime, Search


@pytest.fixture
def steps(monkeypatch):
    """Let a run look at the clock only so many times, whatever the machine's speed."""

    def allow(count, error=OutOfTime):
        def time_left(search):
            search.looks = getattr(search, "looks", 0) + 1
            if search.looks > count:
                raise error
            return 60.0

        monkeypatch.setattr(Search, "time_left", time_left)

    return allow


@pytest.fixture
def bounds(monkeypatch):
    """Every bound that a proof reports, with any that the run would later withdraw."""
    reported, prove = [], Search.prove

    def record(search, bound):
        reported.append(bound)
        prove(search, bound)

    monkeypatch.setattr(Search, "prove", record)
    return reported


@pytest.fixture(scope="session")
def enumerate_best():
    """Return the least score of the selections that reach the floor and that `allowed` passes."""

    def best(problem, allowed=lambda selection: True):
        notional = problem.pool.notional
        selections = np.arange(2 ** len(notional))[:, None] >> np.arange(len(notional)) & 1
        large = selections[selections @ notional >= problem.deal.min_share * notional.sum()]
        return min(problem.evaluate(selection).score for selection in large if allowed(selection))

    return best
