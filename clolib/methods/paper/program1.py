"""Program 1: a genetic algorithm on the selection itself (Section 4.1)."""

import numpy as np

from clolib.base.arrays import Flags, Floats
from clolib.methods.paper.screen import Screen, steering
from clolib.methods.search import Search
from clolib.methods.start import offer_repaired, secure_fallback
from clolib.problem import Problem
from clolib.rows import TOLERANCE

_POPULATION = 100


def program1(problem: Problem, search: Search) -> None:
    """Breed selections from a random population, with the floor and limits as a penalty.

    Parents are chosen by tournament, and crossed uniformly. Each child has two loans flipped on
    average, and the best of parents and children survive. The penalty rises while the leader is
    infeasible, and eases while it is not. The search ends when it has long stood still.
    """
    rows = problem.rows
    portion = rows.portion
    loans = len(portion)
    secure_fallback(problem, search)
    screen = Screen(problem, problem.capital_rules(portion)) if problem.loss.linear else None
    count = int(np.clip(10_000_000 // loans, 8, _POPULATION))

    def assess(people: Flags) -> tuple[Floats, Floats]:
        """Return each selection's score, and by how much it misses the floor and the limits."""
        weights = people.astype(float)
        if screen:
            search.evaluations += len(weights)
            scores = screen(weights)
        else:
            scores = np.array([_exact_score(search, selection) for selection in weights])
        slack = (weights @ portion - rows.floor)[:, None]
        if len(rows) > 1:  # the floor alone needs no second copy of the population
            slack = rows.slack(weights * portion)
        return scores, np.maximum(-slack - TOLERANCE, 0).sum(axis=1)

    population = search.rng.random((count, loans), dtype=np.float32) < rows.floor
    if search.settings.start is not None:
        population[: count // 2] = search.settings.start
    scores, shortfalls = assess(population)
    penalty = 10 * problem.objective.scale(scores.min())
    best = np.inf
    unscored = None
    generation = improved_at = 0
    next_look = 0.0
    try:
        while generation - improved_at < 300 + 3 * loans:
            champion = np.where(shortfalls > 0, np.inf, scores).argmin()
            if not shortfalls[champion] and scores[champion] < best:
                if not best - scores[champion] < 1e-7 * abs(scores[champion]):
                    improved_at = generation
                best = scores[champion]
                unscored = population[champion]
            if generation >= next_look:  # exact scores are slower, so take them ever less often
                next_look = 1.1 * generation + 1
                if unscored is not None:
                    search.offer(unscored)
                elif generation and not search.best:
                    offer_repaired(search, population[0])
                unscored = None
            search.time_left()

            children = _breed(population, scores + penalty * shortfalls, search.rng)
            scores, shortfalls = np.hstack([assess(children), (scores, shortfalls)])
            # Twins count once, which keeps the population varied.
            fitness = scores + penalty * shortfalls
            ranked = np.argsort(fitness, kind="stable")
            twin = np.r_[False, np.diff(fitness[ranked]) <= 1e-13 * np.abs(fitness[ranked[1:]])]
            keep = ranked[np.argsort(twin, kind="stable")[:count]]
            population = np.concatenate([children, population])[keep]
            scores = scores[keep]
            shortfalls = shortfalls[keep]
            penalty = min(penalty * 1.02, 1e12) if shortfalls[0] > 0 else max(penalty / 1.02, 1e-9)
            generation += 1
    finally:
        if unscored is not None:
            search.offer(unscored)


def _exact_score(search: Search, selection: Floats) -> float:
    search.time_left()
    if not selection.any():
        return steering(np.inf, 0)
    evaluation = search.offer(selection)
    return steering(evaluation.score, evaluation.pool_capital)


def _breed(population: Flags, fitness: Floats, rng: np.random.Generator) -> Flags:
    count, loans = population.shape
    rivals = rng.integers(count, size=(2, 2 * count))
    parents = population[np.where(fitness[rivals[0]] < fitness[rivals[1]], *rivals)]
    coins = np.frombuffer(rng.bytes(count * loans // 8 + 1), dtype=np.uint8)
    mask = np.unpackbits(coins, count=count * loans).reshape(count, loans).view(bool)
    children = parents[:count] ^ (mask & (parents[:count] ^ parents[count:]))
    children.reshape(-1)[rng.integers(children.size, size=2 * count)] ^= True
    return children
