"""A target for the relief: choosing the deal's size as well as its loans.

A selection of size s that frees r a unit meets a target R if s ≥ R / r. So if the method proves
that r is at most r̄ among the selections in a range of sizes, none in that range below R / r̄ meets
the target. Each such run raises the least size, until it meets the size of the best selection. At
a fixed coupon the premium is in proportion to the size, so that proves the premium. Otherwise one
more run bounds the cost of a unit of relief above the least size, and R times that is a bound.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from clolib.base.errors import Infeasible, NoSelection
from clolib.methods.engine.repair import repair
from clolib.methods.search import Result, Search
from clolib.objectives import CapitalCost
from clolib.problem import Problem

#: The first runs stop at this gap, and so does the search for the least size if the spread varies.
_ROUGH = 0.03
#: A size is aimed at in at most so many runs, and so many rounds may pass with no progress.
_TRIES = 5
_PATIENCE = 3
#: The part of the time left for a run that seeks a selection, and for one that seeks a bound.
_TRIAL = 0.15
_PROOF = 0.3
#: A larger deal takes worse loans, so the size must grow by this power of the relief that it lacks.
_GROWTH = 1.15


def meet_target(solve: Callable[..., Result], problem: Problem, search: Search) -> None:
    """Find the least premium that meets `problem.target`, by running `solve` at several sizes."""
    price: Any = problem.objective
    sizes = _Sizes(solve, problem, search, problem.target, price.alpha)
    gap = search.settings.gap
    sizes.aim(sizes.inverse, 2 * sizes.low, _ROUGH)
    sizes.narrow(max(gap, _ROUGH) if price.beta else gap)
    if not search.best:
        sizes.refuse()
    elif price.beta:
        with suppress(Infeasible, NoSelection):
            found = sizes.run(price, min(sizes.low, sizes.high), sizes.ceiling, gap, _PROOF)
            if found.lower_bound:
                search.prove(problem.protected_notional * sizes.need * found.lower_bound)
            sizes.aim(price, sizes.needed(found, gap), gap)


@dataclass
class _Sizes:
    """What is known about the smallest deal that meets the target. A size is a share of the pool.

    Attributes
    ----------
    low, high
        No smaller selection meets the target, and no larger one need be tried.
    need
        The target, as a size times the capital freed a unit.
    alpha
        The least spread.
    inverse
        An objective whose score is 1 / r.
    most
        The most relief that any run has found.
    """

    solve: Callable[..., Result]
    problem: Problem
    search: Search
    target: Any
    alpha: float
    most = 0.0

    def __post_init__(self) -> None:
        problem = self.problem
        self.portion = problem.pool.portion
        self.low = problem.rows.floor
        self.high = self.ceiling = problem.rows.ceiling
        self.need = self.target.bound / self.target.full
        self.inverse = CapitalCost(1 / problem.structure.thickness, 0.0)

    def run(self, cost: CapitalCost, low: float, high: float, gap: float, part: float) -> Result:
        """Run the method on a range of sizes, in `part` of the time left, and offer its result."""
        search = self.search
        problem = self.problem.per_relief(cost, low, high)
        if cost is self.inverse:  # the loss plays no part, so the quickest model will do
            problem = problem.in_the_limit()
        settings = dict(search.settings, gap=gap, time_limit=part * search.time_left() + 0.2)
        if search.best and part == _PROOF:  # a trial seeks another size, and would stay at this one
            settings["start"] = search.best.selected
        try:
            found = self.solve(problem, **settings)
        except NoSelection as error:
            raise KeyboardInterrupt if error.interrupted else error from None
        search.evaluations += found.evaluations
        relief = self.target.relief(found.selected)
        if relief >= self.target.bound and search.offer(found.selected).feasible:
            self.high = min(self.high, found.evaluation.notional_share * (1 - 1e-9))
        self.most = max(self.most, relief)
        search.causes = {f"The most relief that was found is {self.most:,.2f}."}
        if found.status == "interrupted":
            raise KeyboardInterrupt
        return found

    def needed(self, found: Result, gap: float) -> float:
        """Return the size at which loans like those found should just meet the target."""
        lack = self.target.bound / self.target.relief(found.selected)
        return found.evaluation.notional_share * (1 + gap / 4) * max(lack, lack**_GROWTH)

    def aim(self, cost: CapitalCost, size: float, gap: float) -> None:
        """Try sizes, each worked out from the last, until there is none to gain by."""
        tried = 0.0
        with suppress(Infeasible, NoSelection):
            for _ in range(_TRIES):
                size = min(max(size, self.low), self.ceiling - self.portion.min() / 2)
                if cost is self.inverse and self.search.best and size > self.high * (1 - gap / 4):
                    return
                if abs(size - tried) < tried * gap / 4:
                    return
                tried = size
                found = self.run(cost, size, size * (1 + gap / 4) + self.portion.max(), gap, _TRIAL)
                size = self.needed(found, gap)

    def narrow(self, wanted: float) -> None:
        """Bring `low` and `high` to within a `wanted` gap, or as near as the method can."""
        top = self.high
        idle = 0
        while idle < _PATIENCE and self.low <= self.high:
            width = self.high - self.low
            if self.search.best and width < wanted * self.high:
                return
            gap = max(wanted, width / self.high) / 3
            try:
                found = self.run(self.inverse, self.low, top, gap, _PROOF)
                if found.lower_bound:
                    self._raise_low(min(top + 1e-10, self.need * found.lower_bound))
                gap = min(gap, _ROUGH)
                size = self.needed(found, gap)
                near = size < (1 + 2 * gap) * found.evaluation.notional_share
                if near or not self.search.best:  # from further off, the estimate is poor
                    self.aim(self.inverse, size, gap)
            except Infeasible:
                self._raise_low(top + 1e-10)
            except NoSelection:
                pass
            left = self.high - self.low
            idle = idle + 1 if left > 0.95 * width else 0
            top = (self.low + self.high) / 2 if left > 0.7 * width else self.high

    def _raise_low(self, size: float) -> None:
        """Record a least size, and the premium on it."""
        self.low = max(self.low, size)
        sold = self.problem.protected_notional * self.problem.structure.thickness
        self.search.prove(self.alpha * sold * min(self.low, self.high) * (1 - 1e-9))

    def refuse(self) -> None:
        """Look for the largest deal that the limits allow, to give its relief in the error."""
        smallest = self.portion.min()
        limits = self.problem.per_relief(self.inverse, smallest, self.ceiling).limits
        largest: Any = self.portion @ repair(limits, self.portion > 0, self.portion)
        self.run(self.inverse, smallest, 1, _ROUGH, _TRIAL)  # this raises if nothing frees capital
        with suppress(Infeasible, NoSelection):
            self.run(self.inverse, largest, 1, _ROUGH, _TRIAL)
        if not self.search.best and self.low > self.high:
            raise Infeasible(
                f"No selection frees {self.target.bound:,.15g} of risk-weighted assets. The most "
                f"relief that was found is {self.most:,.2f}. Lower min_rwa_relief, sell a thicker "
                "tranche, or ease a limit."
            )
