"""A linear program over scenarios, after Rockafellar and Uryasev (2000).

In each scenario the pool's loss is linear in the selection. A variable for each scenario, held
above 0 and above that loss less the attachment, makes the senior tranche's expected loss linear
too. The rest of the score, with the loss above a lower tranche's detachment, is replaced by its
tangent at the last selection. The LP is solved again for as long as that helps.
"""

import numpy as np

from clolib.base.arrays import Flags, Floats
from clolib.methods.engine.repair import repair
from clolib.methods.engine.solver import Program
from clolib.methods.heuristics import fill
from clolib.methods.search import Search
from clolib.methods.slopes import point_at
from clolib.methods.sorts import tail_loss, whole_loans
from clolib.methods.stand_ins import require_linear_loss
from clolib.problem import Problem
from clolib.rows import Rows

_ROUNDS = 10
_WORTHWHILE = 1e-4  # the least relative gain that earns another round
#: Nodes merge into one scenario if their losses, as multiples of the attachment, share a band.
_BANDS = np.array([0.6, 0.8, 0.9, 0.96, 1, 1.04, 1.1, 1.25, 1.6])


def scenario_lp(problem: Problem, search: Search) -> None:
    """Solve the LP, round its few split loans, and repeat from there while the score falls."""
    require_linear_loss(problem, "scenario-lp")
    key = tail_loss(problem)
    first = fill(problem, key) if search.settings.start is None else search.settings.start
    selected = repair(problem.demands, first, key)
    search.offer(selected)
    chances, losses = problem.loss.nodes(search.settings.nodes)
    rows = Rows.stack(problem.demands)
    shares = problem.shares(selected)
    overshot = False
    for _ in range(_ROUNDS):
        before = search.score
        near = Rows.stack([rows, *rows.inside(selected * 1.0)])  # for limits that are not rows
        found = _round(problem, near, shares, chances, losses)
        if found is None:
            break
        selected = found
        search.offer(selected)
        if search.score < before - _WORTHWHILE * problem.objective.scale(search.score):
            shares = problem.shares(selected)
        elif overshot:
            break
        else:  # the step may have overshot, so take the tangent halfway
            shares = (shares + problem.shares(selected)) / 2
            overshot = True


def _round(
    problem: Problem, rows: Rows, shares: Floats, chances: Floats, losses: Floats
) -> Flags | None:
    """Return the LP's selection, when the rest of the score is at its tangent at `shares`."""
    point = point_at(problem, shares / rows.portion)
    below, _, weight = point.slices["tranche_el"]
    attachment = problem.attachment
    if not problem.objective.estimable:  # the score is an attachment, and no function of the loss
        attachment = point.score
        below = problem.loss.tangent(shares, attachment)
        weight = 1 / below.chance if below.chance else 0.0
    price = max(0.0, point.partials["tranche_el"]) * weight
    rest = point.slope - price * below.slope

    bands = np.digitize(losses @ shares, attachment * _BANDS)
    merged = (bands == np.unique(bands)[:, None]) * chances
    chances = merged.sum(axis=1)
    losses = merged @ losses / chances[:, None]

    # The variables: the weights, their total, and each scenario's loss above the attachment.
    count = len(shares)
    sizes = count * rows.portion  # so a typical loan weighs 1
    cost = np.r_[rest * sizes, 0, price * chances] / (np.abs(point.slope).max() or 1.0)
    program = Program(sizes, cost)
    for k, loss in enumerate(losses):
        program.add_row(np.r_[-loss * sizes, attachment, 1], 0, np.r_[: count + 1, count + 1 + k])
    for row, least in enumerate(rows.least):
        program.add_limit(rows, row, count * least)
    weights = program.solve()
    return None if weights is None else whole_loans(rows, weights, program.margins(), point.slope)
