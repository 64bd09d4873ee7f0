"""The certified method: a selection, and a proof of how close it is to the best.

Descend over fractions of loans, round to whole loans, and prove a lower bound by branching.
"""

from clolib.bounds import NoBound
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.proof import Proof
from clolib.methods.exhaustive import MOST_LOANS, best_of_all
from clolib.methods.search import Search
from clolib.methods.start import require_large_pool, starting_point
from clolib.problem import Problem

#: A branch with at most so many undecided loans is enumerated: 1,024 scores cost about one LP.
_FEW = 10


def select_and_prove(problem: Problem, search: Search) -> None:
    """Find a selection and prove it within `gap` of the best, or say why there is no proof."""
    require_large_pool(problem, "certified")
    search.unproved = "the run ended before its first bound."
    start = starting_point(problem, search, hurry=True)
    if search.best is None:
        search.offer(start)
    descent, small = Descent(problem, search), len(problem.pool) <= MOST_LOANS
    descent.improve(start * 1.0)
    try:
        Proof(problem, search, descent, MOST_LOANS if small else _FEW).run()
    except NoBound as reason:
        search.withdraw_bound(str(reason))
        if small:
            search.offer(best_of_all(problem, search.time_left))
        else:
            descent.try_other_starts()
