"""Step 7: why a branch is still open, and so how to split it. No bound depends on this."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from clolib.base.bounds import CONCENTRATION, LONGEST
from clolib.methods.certified.box import Box
from clolib.methods.certified.branch import CURVE_OF, LOSS, TOTAL, Branch
from clolib.methods.certified.cuts import Cut
from clolib.methods.certified.space import Space
from clolib.methods.slopes import Point

#: A range of the total is not split once it is narrower than this part of the floor.
_NARROWEST = 1e-4
#: A rise in the score counts as at most so many times the score, since it may be infinite.
_MOST_RISE = 10


class Blame(NamedTuple):
    """What the width of a branch costs at the LP's point, in units of the score.

    Attributes
    ----------
    parts
        The cost that is put down to each axis, each crossing, the longest loan and the total.
    places
        Where to split each of those.
    estimate
        The point's score if the width cost nothing, going by the tangents in hand.
    """

    parts: Counter[str]
    places: dict[str, float]
    estimate: float = np.inf

    @property
    def width(self) -> float:
        """What the width costs in all."""
        return self.parts.total()

    def split(self, branch: Branch) -> list[Branch]:
        """Return the branch split where that should help most, or nothing if it cannot be."""
        for name, _ in self.parts.most_common(1):
            return branch.split(name, self.places.get(name, np.nan))
        return []


def blind(box: Box, target: float) -> Blame:
    """Blame each axis by how much the EL that the box needs changes along it, at no one point."""
    spans = dict(zip(box.names, np.abs(box.rises(box.needed(target))), strict=True))
    return Blame(_curable(box, spans), {name: sum(ends) / 2 for name, ends in box.ranges.items()})


def blame(space: Space, branch: Branch, cut: Cut, target: float) -> Blame:
    """Share out the distance between the LP's hopeful score and its point's true one.

    The LP's figures are put right one at a time, and each rise of the score is blamed on the
    ranges that made that figure loose. The objective also bends between the corners of the box,
    which is blamed on the axes along which it changes most.
    """
    problem = space.problem
    box = branch.box
    rows = branch.total.rows
    proposal = cut.proposal
    shares = cut.shares
    total = float(proposal.weights @ rows.portion)
    scale = problem.objective.scale(target)
    spans, places, _ = blind(box, target)
    # An axis is split halfway between its middle and the LP's point.
    places |= zip(box.names, box.corners @ (proposal.mix + proposal.mix.mean()) / 2, strict=True)
    on_total = {TOTAL: float(rows.ceiling - rows.floor > _NARROWEST * rows.floor)}
    figures: dict[str, Any] = {name: v @ proposal.mix for name, v in box.heights.items()}
    parts = Counter[str]()

    def score() -> Any:
        return min(box.score(figures), target + _MOST_RISE * scale)

    def share_out(rise: float, doubt: Mapping[str, float]) -> None:
        curable = _curable(box, doubt)
        parts.update({name: rise * part / curable.total() for name, part in curable.items()})

    def put_right(doubt: Mapping[str, float], **true: float) -> None:
        figures.update(true)
        scores.append(score())
        share_out(scores[-1] - scores[-2], doubt)

    def release(size: float, longest: tuple[float, float]) -> float:
        """Return the bound on the release at the LP's place, for whole loans of a total `size`."""
        at = dict(zip(box.names, box.corners @ proposal.mix[:, None], strict=True))
        if CONCENTRATION in at:
            at[CONCENTRATION] = np.array([space.concentration.of_whole_loans(shares, size)])
        at[LONGEST] = np.array(longest)
        side = -problem.directions.get("released", -1)
        return problem.rule.release_bound(problem.structure, at, side).peak

    figures["tranche_el"] = cut.tranche_el - proposal.value / total  # what the corners need
    share_out(max(score() - target, 1e-9 * scale), spans)
    figures["tranche_el"] = cut.tranche_el
    scores = [score()]

    true = problem.values(problem.traits @ shares, problem.capital_rules(shares))
    for name, plane in box.planes.items():
        if name != "released" or LONGEST not in problem.rule.depends_on:
            put_right(plane.doubt, **{name: true[name]})
            continue
        # The capital rule's own figures are put right one by one: the concentration, which a
        # narrow range of the total pins down, and then the longest loan.
        ends = box.ranges[LONGEST]
        longest = problem.pool.maturity[shares > 0].max()
        halfway = min((ends[0] + longest) / 2, np.nextafter(longest, 0))
        places[LONGEST] = max(halfway, ends[0])
        put_right(plane.doubt, released=release(rows.ceiling, ends))
        put_right(on_total, released=release(total, ends))
        put_right({LONGEST: ends[1] - places[LONGEST]}, released=release(total, (longest, longest)))

    for curve, crossing in branch.crossings.items():
        slack, places[curve] = crossing.look(shares)
        for name in figures:
            if CURVE_OF.get(name) == curve:
                _, weight = space.tangents.kept[name][-1]
                change = space.tangents.way(name) * slack * weight
                put_right({curve: slack}, **{name: figures[name] + change})

    slack = branch.total.slack(proposal.row_prices, total)
    put_right(on_total, tranche_el=figures["tranche_el"] + slack)
    return Blame(+parts, places, scores[-1] - parts[TOTAL])


def incurable(space: Space, branch: Branch, point: Point, why: Blame) -> float:
    """Return what the ceiling on the loss takes off the score of a point, beyond what splits cure.

    Only the ceiling of a large pool with one curve becomes exact as its range narrows.
    """
    crossing = branch.crossings.get(LOSS)
    if crossing is None or (crossing.splits and not space.tangents.finite):
        return 0.0
    ceiling = np.min(crossing.planes[0] @ point.shares)
    seen: dict[str, Any] = {}
    for name, (lower, upper, weight) in point.slices.items():
        above = ceiling if CURVE_OF[name] == LOSS else upper.slope @ point.shares
        seen[name] = max(0.0, weight * (lower.slope @ point.shares - above))
    return point.score - space.problem.sensitivities(point.shares, **seen)[0] - why.parts[LOSS]


def _curable(box: Box, doubt: Mapping[str, float]) -> Counter[str]:
    """Return the positive parts of a doubt, but for the ranges that are no wider than round-off."""
    narrow = [n for n, (low, high) in box.ranges.items() if high - low <= 1e-7 * abs(high) + 1e-9]
    return +Counter({name: part for name, part in doubt.items() if name not in narrow})
