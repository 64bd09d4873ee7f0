"""Program 3: a search over the averages, with a MILP over the loans inside (Section 4.2.2)."""

import numpy as np

from clolib.base.arrays import Floats
from clolib.methods.paper.outer_search import RULED_OUT, most_notional, outer_search
from clolib.methods.paper.subprogram import SubProgram
from clolib.methods.search import Search
from clolib.methods.stand_ins import require_linear_loss
from clolib.methods.start import best_heuristic
from clolib.problem import Problem
from clolib.rows import Rows


def program3(problem: Problem, search: Search) -> None:
    """Search over targets for the averages. For each, Sub-program 3 picks whole loans."""
    require_linear_loss(problem, "program3")
    start = best_heuristic(problem, search) * 1.0
    most = most_notional(problem, search, start)
    rows = Rows.stack(problem.demands)
    sub = SubProgram(problem, rows, search.settings.nodes, most, start)
    scores: dict[bytes, float] = {}  # many targets lead to one selection

    def g(targets: Floats) -> float:
        """Return the exact score of the selection that solves Sub-program 3."""
        selected = sub.whole_loans(targets)
        if selected is None:
            return RULED_OUT
        key = np.packbits(selected).tobytes()
        if key not in scores:
            scores[key] = search.offer(selected, sub.score(selected * 1.0)).score
        return scores[key]

    outer_search(sub, g, start, search)
