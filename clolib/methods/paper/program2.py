"""Program 2: Nelder-Mead over the weights of clusters, then Projection 2 (Section 4.2.1)."""

import numpy as np

from clolib.base.arrays import Floats
from clolib.base.errors import InputError
from clolib.methods.clustering import Clusters, cluster
from clolib.methods.paper.screen import NO_SCORE, Screen, steering
from clolib.methods.paper.simplex import nelder_mead
from clolib.methods.search import Search
from clolib.methods.start import offer_repaired, secure_fallback
from clolib.problem import Evaluation, Problem

_MOST_CLUSTERS = 10_000  # the simplex holds the square of this many numbers


def offer_projection(
    search: Search, clusters: Clusters, weights: Floats, estimate: float | None
) -> Evaluation:
    """Project cluster weights and offer the result, repaired if it breaks a row and is promising.

    Returns the figures of the projection itself.
    """
    selected = clusters.project(weights)
    if not selected.any():
        selected[weights[clusters.labels].argmax()] = True
    evaluation = search.offer(selected, estimate)
    if not evaluation.feasible and (not search.best or evaluation.score < search.score):
        offer_repaired(search, selected, estimate)
    return evaluation


def program2(problem: Problem, search: Search) -> None:
    """Search from equal weights, with the floor and limits as a penalty.

    A large-pool model scores the prototype loans. A finite pool has no such stand-in, so there
    each candidate is projected and scored as it is. The search restarts while it gains, with a
    heavier penalty if it has ended short of the floor or a limit.
    """
    settings = search.settings
    secure_fallback(problem, search)
    clusters = cluster(problem, settings.clusters, settings.seed)
    centroids = clusters.centroids
    rows = clusters.rows(problem.rows)
    if len(centroids) > _MOST_CLUSTERS:
        raise InputError(f"program2 takes at most {_MOST_CLUSTERS:,} clusters.")
    screen = None
    if problem.loss.linear:
        rules = problem.capital_rules(problem.pool.portion)
        screen = Screen(problem.without_limits(centroids), rules)

    def score(weights: Floats) -> Floats:
        search.time_left()
        if screen:
            search.evaluations += len(weights)
            return screen(weights)
        figures = offer_projection(search, clusters, weights[0], None)
        return steering([figures.score], figures.pool_capital)

    def penalised(points: Floats) -> Floats:
        batch = 256 if screen else 1
        scores = np.concatenate([*map(score, np.split(points, range(batch, len(points), batch)))])
        return scores + penalty * shortfall(points)

    def shortfall(points: Floats) -> Floats:
        return np.maximum(-rows.slack(points * centroids.portion), 0).sum(axis=-1)

    def estimate(weights: Floats) -> float | None:
        value = float(screen(weights[None])[0]) if screen else NO_SCORE
        return value if value < NO_SCORE else None

    def report(weights: Floats) -> None:
        offer_projection(search, clusters, weights, estimate(weights))

    best = np.full(len(centroids), rows.floor)
    if settings.start is not None:
        best = settings.start @ clusters.members
    report(best)
    penalty = 5 * problem.objective.scale(min(search.score, NO_SCORE))
    reached = np.inf
    steps = 0
    next_look = 1.0
    try:
        while True:
            for vertex in nelder_mead(penalised, best, step=0.25):
                best = vertex.copy()
                steps += 1
                if steps >= next_look:
                    next_look = 1.05 * steps + 1
                    report(best)
            report(best)
            value = penalised(best[None])[0]
            if shortfall(best) > 1e-3 and penalty < NO_SCORE:
                penalty *= 3
                reached = np.inf
            elif value < reached - 1e-4 * abs(value):
                reached = value
            else:
                return
    finally:
        selected = clusters.project(best)
        if screen and selected.any():
            search.offer(selected, estimate(best))
