"""The certified method: a selection, and a proof of how close it is to the best.

Descend over fractions of loans, round to whole loans, and prove a lower bound by branching. The
modules name the steps of the chapter "The certified method".
"""

from contextlib import suppress
from functools import partial

import numpy as np

from clolib.base.bounds import NoBound
from clolib.base.errors import InputError
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.proof import GAPS, Proof
from clolib.methods.certified.release import find_release
from clolib.methods.certified.tangents import Tangents
from clolib.methods.engine.pricing import Decided
from clolib.methods.exhaustive import MOST_CHOICES, best_of_all
from clolib.methods.heuristics import PRIORITIES
from clolib.methods.search import OutOfTime, Search
from clolib.methods.stand_ins import on_large_pool, uses_loss
from clolib.methods.start import first_selection
from clolib.problem import Problem

#: A branch with at most so many open choices is enumerated: 1,024 scores cost about one LP.
_FEW = 10
#: For a finite pool, its limit is solved first, in this part of the time and to this gap.
_LARGE_POOL_TIME = 0.5
_LARGE_POOL_GAP = 0.02
STALLED = "The search stopped short of the gap that was asked for: it could make no more progress."


def select_and_prove(problem: Problem, search: Search, few: int | None = None) -> None:
    """Find a selection and prove it within `gap` of the best, or say why there is no proof.

    Branches with at most `few` open choices are enumerated. By default a problem with up to 16
    choices is enumerated whole.
    """
    if not problem.loss.sloped:
        raise InputError(
            "certified needs the tangents of a large-pool model or of the finite pool, and this "
            "loss model has none. Use program1 or program2."
        )
    if uses_loss(problem) or not problem.finite:
        _select_and_prove(problem, search, few)
    else:
        on_large_pool(partial(_select_and_prove, few=few), problem, search)
    if search.gap and not search.proved:
        search.notes.append(STALLED)


def _select_and_prove(problem: Problem, search: Search, few: int | None) -> None:
    search.unproved = "the run ended before its first bound."
    start = first_selection(problem, search)
    choices = Decided.forced(problem.rows).choices(problem.rows)
    if few is None:
        few = MOST_CHOICES if choices <= MOST_CHOICES else _FEW
    if problem.finite and choices > few:
        method = partial(_select_and_prove, few=few)
        gap = max(search.settings.gap, _LARGE_POOL_GAP)
        with suppress(OutOfTime):
            on_large_pool(method, problem, search, _LARGE_POOL_TIME, start=start, gap=gap)
    if not search.best and search.offer(start).score == np.inf:
        start = find_release(problem, search, start, few)
        search.offer(start)
    weights = 1.0 * (search.best.selected if search.best else start)

    tangents = Tangents(search)
    descent = Descent(tangents, problem.rows, GAPS[0])
    try:
        proof = Proof(descent, few)
    except NoBound as reason:
        search.withdraw_bound(str(reason))
    else:
        proof.run(weights)
        return
    if choices <= few:
        search.offer(best_of_all(problem))
        return
    # F may have many dips, so descend from each heuristic's end of the pool as well.
    descent.improve(tangents.at(weights))
    for rule in PRIORITIES.values():
        priority = rule(problem)
        vertex = descent.relaxation.minimise(priority - priority.min())
        descent.improve(tangents.at(vertex.weights))
    descent.insist()
