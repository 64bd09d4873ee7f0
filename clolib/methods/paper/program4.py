"""Program 4: a search over the averages, with an LP over clusters inside (Section 4.2.3)."""

import numpy as np

from clolib.base.arrays import Floats
from clolib.methods.clustering import cluster
from clolib.methods.paper.outer_search import RULED_OUT, most_notional, outer_search
from clolib.methods.paper.program2 import offer_projection
from clolib.methods.paper.subprogram import SubProgram
from clolib.methods.search import Search
from clolib.methods.stand_ins import require_linear_loss
from clolib.methods.start import best_heuristic
from clolib.problem import Problem
from clolib.rows import Rows


def program4(problem: Problem, search: Search) -> None:
    """Search over targets for the averages. For each, an LP weighs the clusters.

    Projection 2 then turns those weights into whole loans, which are scored exactly.
    """
    require_linear_loss(problem, "program4")
    settings = search.settings
    start = best_heuristic(problem, search)
    most = most_notional(problem, search, start)
    clusters = cluster(problem, settings.clusters, settings.seed)
    prototypes = problem.without_limits(clusters.centroids)
    rows = clusters.rows(Rows.stack(problem.demands))
    first = start @ clusters.members
    # The paper turns the equalities into floors in Sub-program 3. It does not say so of this one.
    equal = not settings.additions
    sub = SubProgram(prototypes, rows, settings.nodes, most, first, equal)
    scores: dict[bytes, float] = {}  # many targets lead to one selection

    def g(targets: Floats) -> float:
        """Return the exact score of the projection of the weights that solve Sub-program 4."""
        weights = sub.relax(targets)
        if weights is None:
            return RULED_OUT
        selected = clusters.project(weights)
        key = np.packbits(selected).tobytes()
        if key not in scores and settings.additions:
            scores[key] = offer_projection(search, clusters, weights, sub.score(weights)).score
        elif key not in scores:  # with no repair
            found = search.offer(selected, sub.score(weights))
            scores[key] = found.score if found.feasible else RULED_OUT
        return scores[key]

    outer_search(sub, g, first, search)
