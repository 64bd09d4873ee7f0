"""Why each loan is in a selection or out of it, and what each limit costs at the margin.

At the selection, each loan has a *slope*: what a unit more of it would do to the score. A linear
program puts a price on each limit, and so a *charge* on each loan that uses the limit up. A loan's
*margin* is its slope and its charges, less the cut-off at which the deal is full. A reason says
which of those parts put the loan on its side. It is no forecast of what another deal would select.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas
from numpy.typing import NDArray

from clolib.base.arrays import Flags, Floats, Numbers, weighted_quantile
from clolib.limits.linear import Linear
from clolib.limits.required import Held
from clolib.limits.size import Size, size_rows
from clolib.limits.ties import AllOrNone
from clolib.methods.engine.covers import without_covers
from clolib.methods.engine.relaxation import Relaxation
from clolib.methods.slopes import Point, point_at
from clolib.methods.stand_ins import uses_loss
from clolib.problem import Evaluation, Problem
from clolib.rows import TOLERANCE, Rows

#: A limit's saving is for a bound that is eased by this share of itself.
EASED_BY = 0.01
#: A loan is at the cut-off if its margin is among this share of them that are nearest to 0.
_CLOSE = 0.05
#: A limit is at its bound if one loan, and this share of the pool besides, would break a row of it.
_NEARLY = 1e-3
#: The prices say nothing about a selection that has more of the pool than this against its margin.
_ASTRAY = 0.1
_FINAL_MATURITY = "the deal's final maturity, which the capital rule charges for"
_RULES = {
    "heuristic-el": "lowest expected loss",
    "heuristic-maturity": "longest maturity",
    "heuristic-capital": "highest capital",
    "heuristic-rate": "highest rate",
    "heuristic-tail": "lowest loss in the worst states",
    "heuristic-ratio": "lowest expected loss for its capital",
}
#: What it is about a loan that moves each figure of the score.
_CAUSES = {
    "tranche_el": "the loss that it adds to the tranche",
    "tranche_wal": "its effect on the tranche's life",
    "pool_capital": "its capital",
    "released": "its effect on the capital of the tranches kept",
    "wam": "its maturity",
    "wac": "its rate",
}


class Reasons(NamedTuple):
    """For each loan, the reason in words. A heuristic's or an infeasible selection has no more.

    Attributes
    ----------
    margins
        Each loan's margin.
    savings
        For each limit that binds, by its name or else its words, the share by which the score falls
        if its bound is eased by `EASED_BY`. None if the margins disagree with the selection.
    """

    why: NDArray[Any]
    margins: Numbers = np.nan
    savings: dict[str, float] | None = None


def explain(
    problem: Problem, selected: Flags, of: Evaluation, method: str | None = None
) -> Reasons:
    """Return the reasons for a selection, which `method` made or else the user gave.

    Examples
    --------
    >>> from clolib import draw_pool, solve
    >>> problem = Problem(draw_pool(loans=100))
    >>> best = solve(problem)
    >>> found = explain(problem, best.selected, best.evaluation)
    >>> print(found.why[found.margins.argmin()], "|", found.why[found.margins.argmax()])
    chosen on merit | worse for the score, above all by the loss that it adds to the tranche
    """
    limits = (term.owners[0] for term in problem.limits)
    required = {one.reason: one.strata(problem.pool, 0) for one in limits if isinstance(one, Held)}
    if of.feasible and method not in _RULES:
        reasons = _at_the_margin(problem, selected, np.any([*required.values()], axis=0))
    else:
        said = "in the selection given"
        if method in _RULES:
            said = f"taken by the rule: {_RULES[method]} first, within the limits"
        reasons = Reasons(np.array([f"not {said}", said], dtype=object)[selected.astype(int)])
    for said, loans in required.items():
        reasons.why[loans & selected] = said
    return reasons


def name_of(limit: Any) -> str:
    """Return what to call a limit: the user's name for it, or else its words."""
    return getattr(limit, "name", "") or str(limit)


def _at_the_margin(problem: Problem, selected: Flags, required: Numbers) -> Reasons:
    portion = problem.pool.portion
    size = float(portion @ selected)
    if problem.target:  # its loans were chosen for the cost of relief, at this size
        problem = problem.per_relief(problem.objective, 0.0, size + TOLERANCE)
    point = point_at(problem, selected * 1.0, sliced=uses_loss(problem))
    charges, savings = _prices(problem, point)

    def less_cut_off(cost: Floats) -> Floats:
        lowest = np.where(required, cost.min() - 1, cost)
        return cost - weighted_quantile(lowest, portion, size - TOLERANCE)

    net = point.slope + sum(charges.values())
    evened = problem.rows.even(net)
    margins = less_cut_off(evened)
    ties = [name_of(check) for check in problem.rows.checks if isinstance(check, AllOrNone)]
    if ties:
        charges[" and ".join(ties)] = evened - net
    small = 1e-7 * np.ptp(point.slope)
    margins[abs(margins) < 1e-6 * small] = 0  # round-off, at the cut-off itself

    # A figure times `sign` is positive where it speaks against the loan's place.
    sign = np.where(selected, 1.0, -1.0)
    undeserved = sign * less_cut_off(point.slope) > sign * small
    why = np.where(selected, "chosen on merit", _faults(problem, selected & ~undeserved, point))
    why[undeserved] = "at the cut-off, where whole loans must fit"
    against = undeserved & (sign * margins > max(small, np.quantile(abs(margins), _CLOSE)))
    why[against & selected] = "taken, though its margin is against it"
    why[against & ~selected] = "passed over, though its margin favours it"
    # Charges count from their average over the selection, which only moves the cut-off.
    strongest: Numbers = small
    for name, charge in charges.items():
        push = sign * (charge @ point.shares - charge)
        moved = undeserved & (sign * margins <= small) & (push > strongest)
        why[moved & selected] = f"favoured by the limit: {name}"
        why[moved & ~selected] = f"penalised by the limit: {name}"
        strongest = np.maximum(strongest, push)
    return Reasons(why, margins, None if portion @ against > _ASTRAY else savings)


def _faults(problem: Problem, on_merit: Flags, point: Point) -> NDArray[Any]:
    """Return, in words, what makes each loan worse for the score than the loans chosen `on_merit`.

    That is the largest part of its slope, unless a chosen loan is the same in all that usually
    matters. Then it is whatever else differs.
    """
    pool = problem.pool
    planes = point.planes
    parts = [point.partials[name] * (each - each @ point.shares) for name, each in planes.items()]
    causes = [f"worse for the score, above all by {_CAUSES.get(name, name)}" for name in planes]
    faults = np.array(causes, dtype=object)[np.argmax(parts, axis=0)]
    schedule = pool.columns.get("amortisation", "")
    loans = pandas.DataFrame({"rate": pool.rate, "capital": problem.capital, "schedule": schedule})
    if problem.finite or planes["released"].any():
        loans["borrower's size"] = np.bincount(pool.obligors, pool.portion)[pool.obligors]
    chosen = loans[on_merit].reindex(loans.index)
    twins = chosen.groupby([pool.pd, pool.lgd, pool.maturity], sort=False).transform("first")
    differs = (loans != twins)[twins["rate"].notna()]
    words = "worse for the score than a chosen loan of the same PD, LGD and term, by its "
    for flags, rows in differs[differs.any(axis=1)].groupby(list(loans)).groups.items():
        faults[rows] = words + " or ".join(loans.columns[np.array(flags)])
    return faults


def _prices(problem: Problem, point: Point) -> tuple[dict[str, Floats], dict[str, float]]:
    """Return the charges and the saving of each limit that has a price and is at its bound.

    The deal keeps at least its size. A bound that is a share stands in its rows' `total`, and any
    other in their `least`.
    """
    portion = problem.pool.portion
    size = portion @ point.weights
    parts = [problem.rows, *problem.rows.inside(point.weights), *_no_longer(problem, point.shares)]
    rows = without_covers(replace(Rows.stack([*parts, size_rows(portion, size)]), checks=()))
    prices = Relaxation(rows).minimise(point.slope).prices
    tight = rows.slack(point.weights * portion) <= portion.max() + _NEARLY
    owned = defaultdict(list)
    for row in np.flatnonzero(prices).tolist():
        owner = rows.owners[row]
        if not (isinstance(owner, Held) or (isinstance(owner, Size) and owner.share)):
            owned[name_of(owner)].append(row)
    charges, savings = {}, {}
    for name, own in owned.items():
        if tight[own].any():
            price, total = prices[own], rows.total[own]
            charges[name] = -(price @ rows.matrix[own] + price @ total)
            bounds = total if total.any() else rows.least[own] / size
            saving = EASED_BY * float(price @ abs(bounds))
            savings[name] = saving / problem.objective.scale(point.score)
    return charges, savings


def _no_longer(problem: Problem, shares: Floats) -> Iterator[Rows]:
    """Yield a row that bars longer loans than those selected, if any would lower the release.

    Under SEC-IRBA the smallest part of one does, which no slope can show.
    """
    pool = problem.pool
    longer = pool.maturity > pool.maturity[shares > 0].max()
    now, then = (
        problem.capital_rules(mix).released(problem.capital @ shares, problem.structure)
        for mix in (shares, shares + 1e-300 * longer)
    )
    if problem.objective.needs_release and then < now:
        yield Rows.of(Linear(-pool.portion * longer, 0, _FINAL_MATURITY), pool, -1 * longer)
