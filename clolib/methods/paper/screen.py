"""Fast, nearly exact scores for the many candidates of Programs 1 and 2."""

import numpy as np

from clolib.base.arrays import Floats, Numbers, shortfall
from clolib.problem import CapitalRule, Problem

#: Added to the score of a candidate that releases no capital, so that any other beats it.
NO_SCORE = 1e6


class Screen:
    """Scores a whole population with one matrix product. What it finds is then scored exactly."""

    def __init__(self, problem: Problem, rules: CapitalRule) -> None:
        self.problem = problem
        self.rules = rules
        self._weights, losses, self._smoother = problem.loss.table()
        ones = np.ones(len(problem.pool))
        self._columns = np.vstack([ones, problem.traits, problem.structure.balances * ones, losses])
        self._columns *= problem.pool.portion

    def __call__(self, weights: Floats) -> Floats:
        """Return the score of each row of `weights`."""
        problem = self.problem
        sums = weights @ self._columns.T
        empty = sums[:, 0] <= 0
        sums[empty] = 1
        means = sums[:, 1:] / sums[:, :1]
        count = len(problem.traits)
        size = problem.structure.thickness
        balance, loss = np.split(means[:, count:], [len(problem.structure.balances)], axis=1)
        loss = loss.reshape(-1, len(self._smoother)) @ self._smoother
        loss = loss.reshape(len(weights), -1) - problem.attachment
        measured = {"tranche_el": np.clip(loss, 0, size, out=loss) @ self._weights / size}
        measured |= problem.structure.tabled_life(balance)
        tail = problem.objective.tail
        if tail is not None:
            measured["tranche_es"] = shortfall(loss, self._weights, tail) / size
        scores = problem.score(problem.values(means[:, :count].T, self.rules, **measured))
        return steering(np.where(empty, np.inf, scores), np.where(empty, 0, means[:, 0]))


def steering(scores: Numbers, pool_capital: Numbers) -> Numbers:
    """Replace each infinite score by a large one that falls as the pool's capital rises."""
    return np.where(np.isfinite(scores), scores, NO_SCORE * (1 + 1 / (1 + pool_capital)))
