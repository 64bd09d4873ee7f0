"""Two sorts that the paper does not try, and that are much harder to beat than its own."""

from collections.abc import Callable

import numpy as np

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.base.errors import InputError
from clolib.methods.engine.relaxation import Relaxation
from clolib.methods.engine.rounding import round_loans
from clolib.methods.heuristics import offer_sorted
from clolib.methods.search import Search
from clolib.problem import Problem
from clolib.rows import Rows

TAIL = 0.01
_SAMPLE = 2000
_NEAR = 2e-4  # relative to the mean size of the costs
_PRICED = (
    "The sort broke a limit. A linear program then chose the loans that meet every limit with "
    "the lowest average of the sort's key."
)


def tail_loss(problem: Problem) -> Floats:
    """Return each loan's mean loss in the 1% of states in which the whole pool loses most.

    The loss is per unit of notional. For a finite pool the states are those of its large-pool
    limit, so a loan's size plays no part.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> problem = Problem(draw_pool(loans=50))
    >>> bool((tail_loss(problem) > problem.expected_loss).all())
    True
    """
    model = problem.in_the_limit().loss
    portion = problem.pool.portion
    if not model.sloped:
        raise InputError(
            "heuristic-tail needs each loan's part in the pool's loss, and this loss model "
            "has no `tangent` to give it. Use heuristic-el instead."
        )
    if not model.linear:  # it has no nodes, so search for the worst states by tangents alone
        return model.worst(portion, 0.0, 1.0, TAIL).slope / TAIL
    level_at = _quantiles(problem)
    level = level_at(TAIL)
    worst = model.tangent(portion, level)
    if worst.chance and len(portion) > _SAMPLE:  # correct for the sample's error
        level *= level_at(TAIL) / max(level_at(worst.chance), 1e-300)
        worst = model.tangent(portion, level)
    if not worst.chance:  # the pool loses the same in every state
        return problem.expected_loss
    return level + worst.slope / worst.chance


def _quantiles(problem: Problem) -> Callable[[float], float]:
    """Return the loss that the pool passes with a given chance, as a sample of its loans has it."""
    shares = problem.pool.portion
    if len(shares) > _SAMPLE:  # loans are picked in proportion to their notional
        picks = np.searchsorted(np.cumsum(shares), (np.arange(_SAMPLE) + 0.5) / _SAMPLE)
        loans, counts = np.unique(picks, return_counts=True)
        problem = problem.without_limits(problem.pool.take(loans))
        shares = counts / _SAMPLE
    chances, losses = problem.in_the_limit().loss.nodes(200)
    lost = losses @ shares
    order = np.argsort(-lost)
    beyond = np.cumsum(chances[order]) - chances[order] / 2
    return lambda chance: (1 - 1e-9) * np.interp(chance, beyond, lost[order])


def loss_over_capital(problem: Problem) -> Floats:
    """Return each loan's expected loss over its capital. Loans with no capital come last."""
    some = problem.capital > 0
    ratio = problem.expected_loss / np.where(some, problem.capital, 1)
    return np.where(some, ratio, ratio.max() + problem.expected_loss)


#: What each sorts by, lowest first.
KEYS: dict[str, Callable[[Problem], Floats]] = {
    "heuristic-tail": tail_loss,
    "heuristic-ratio": loss_over_capital,
}


def sort(name: str, problem: Problem, search: Search) -> None:
    """Run one of the sorts. If it breaks a limit, mend it in two ways and keep the better.

    The first moves as little notional as it can, as for the paper's heuristics. That can bring in
    the very worst loans, so the second minimises the average key under the limits.
    """
    key = KEYS[name](problem)
    repaired = offer_sorted(problem, search, key)
    if repaired is not None:
        rows = Rows.stack([problem.rows, *problem.rows.inside(repaired * 1.0)])
        cost = key - key @ problem.shares(repaired)
        weights, margins, _ = Relaxation(rows).minimise(cost)
        priced = whole_loans(rows, weights, margins, cost)
        if priced is not None:
            search.offer(priced, note=_PRICED)


def whole_loans(rows: Rows, weights: Floats, margins: Floats, cost: Floats) -> Flags | None:
    """Round an LP's solution, and decide more loans again while its `cost` is far from the LP's."""
    best = None
    least: Numbers = np.inf
    near = _NEAR * float(np.abs(cost) @ rows.portion)
    for count, most in ((24, 0), (100, 0), (400, 1600)):
        found = round_loans(rows, weights, margins, count, cost, near / 10, most=most)
        above = np.inf if found is None else cost @ ((found - weights) * rows.portion)
        if above < least:
            best = found
            least = above
        if least <= near or count >= len(weights):
            break
    return best
