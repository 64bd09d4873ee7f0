"""The end of a branch: so few loans are undecided that every way to decide them is tried."""

from collections.abc import Callable

import numpy as np

from clolib.methods.certified.branch import CURVE_OF, Branch
from clolib.methods.certified.space import Space
from clolib.methods.exhaustive import Completions

#: A selection that misses a branch by no more than this counts as inside it.
_ROUND_OFF = 1e-9
#: After the first look, only so many of the last planes can be new.
_NEWEST = 2


def enumerate_branch(space: Space, branch: Branch, target: Callable[[], float]) -> float:
    """Return a bound for a branch, by scoring its most promising selections exactly.

    The branch's planes give every selection a lower bound at once. The lowest is scored, which
    also gives a new tangent, until the lowest is one that has been scored or reaches the target.
    """
    problem = space.problem
    tangents = space.tangents
    box = branch.box
    ways = Completions(problem.rows, branch.decided)

    # The ties give each selection a range on each axis, as fractions of the box's side.
    first = np.zeros((len(box.names), len(ways)))
    last = first + 1
    inside = np.ones(len(ways), dtype=bool)
    for plane, sense, places, axis in space.ties(branch):
        means = ways.means(plane) - places[0]
        width = places[-1] - places[0]
        if sense >= 0:
            inside &= means <= width + _ROUND_OFF
            if width:
                first[axis] = np.maximum(first[axis], (means - _ROUND_OFF) / width)
        if sense <= 0:
            inside &= means >= -_ROUND_OFF
            if width:
                last[axis] = np.minimum(last[axis], (means + _ROUND_OFF) / width)
    values = box.best_within(first, last, box.heights | {"tranche_el": 0 * box.corners[0]})

    exact: dict[int, float] = {}
    while inside.any():  # the others are another branch's
        for name in values.keys() & CURVE_OF:
            way = tangents.way(name)
            for plane in space.below(name, branch)[-_NEWEST if exact else 0 :]:
                values[name] = way * np.maximum(way * values[name], ways.means(plane))
        lower = np.where(inside, box.score(values), np.inf)
        lower[list(exact)] = list(exact.values())
        least = int(lower.argmin())
        if least in exact or lower[least] >= target():
            return lower[least]
        selected = ways.selection(least)
        exact[least] = np.inf
        if problem.rows.admit(selected):
            exact[least] = tangents.search.offer(selected).score
            if not tangents.finite or problem.detachment == 1:
                tangents.at(selected * 1.0)  # under a few borrowers' ceiling it would rule none out
    return np.inf
