"""Finding a selection that releases capital, or proving that there is none.

This is the certified method itself, with the release as the thing to maximise.
"""

from contextlib import suppress

import numpy as np

from clolib.base.arrays import Flags, Numbers
from clolib.base.bounds import NoBound
from clolib.base.errors import Infeasible
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.proof import GAPS, Proof
from clolib.methods.certified.tangents import Tangents
from clolib.methods.search import Search
from clolib.objectives import NO_RELEASE, Figures, Objective
from clolib.problem import Problem

#: Where the best release is within so much of 0, no smaller one is sought, because no plane's
#: margin could rule it out.
_SOUGHT = 1e-6


class _MostRelease(Objective):
    directions = {"released": -1}

    def score(self, figures: Figures) -> Numbers:
        return -figures.released

    def scale(self, score: float) -> float:
        return 0.01  # a typical release, since the best may be 0


class _AnyRelease(Proof):
    """Closes a branch once it can release nothing, and stops at the first release."""

    @property
    def target(self) -> float:
        if self.done:
            return -np.inf
        return -NO_RELEASE if self.search.score > _SOUGHT else -_SOUGHT

    @property
    def done(self) -> bool:
        return self.search.score < -NO_RELEASE


def find_release(problem: Problem, search: Search, start: Flags, few: int) -> Flags:
    """Return a selection that meets the limits and, if one can be found, releases capital.

    Raises
    ------
    Infeasible
        If it is proved that none does.
    """
    other = problem.in_the_limit().varied(objective=_MostRelease(), rule=problem.rule.uncapped())
    aside = search.aside(other)
    aside.offer(start)
    tangents = Tangents(aside)
    tangents.sliced = False
    descent = Descent(tangents, problem.rows, GAPS[0])
    descent.improve(tangents.at(start * 1.0))
    descent.insist()
    with suppress(NoBound):
        _AnyRelease(descent, few).close_all()
    if min(aside.score, aside.bound) >= -NO_RELEASE:
        low, high = problem.structure.sold
        raise Infeasible(
            f"No selection that meets the floor and the limits releases capital by selling the "
            f"tranche from {100 * low:g}% to {100 * high:g}%. The tranches that are kept always "
            f"need at least as much capital as the loans did; the best selection found needs "
            f"{max(0, aside.score):.2%} of its notional more. Sell a thicker tranche."
        )
    return aside.best.selected if aside.best else start
