"""Step 5: a small LP proposes prices, and a pass over the loans makes them a cut."""

from typing import NamedTuple

import numpy as np

from clolib.base.arrays import Floats
from clolib.methods.certified.branch import Branch
from clolib.methods.certified.space import Space
from clolib.methods.engine.relaxation import Proposal

#: Before it was scaled, a tie's plane was at most this many of its units away from 0.
_OFF_CENTRE = 2e4


class Cut(NamedTuple):
    """A cut, with the LP's solution from which it came.

    Attributes
    ----------
    heights
        The cut at each corner of the box. No selection of the branch has an EL below it.
    margins
        Each loan's cost in the pass, less the cut-off.
    refined
        Whether the margins split some group of the LP, which may then propose better prices.
    shares, tranche_el
        The LP's point, which is all 0 if it took no loan, and the EL that the LP saw there.
    """

    heights: Floats
    margins: Floats
    refined: bool
    proposal: Proposal
    shares: Floats
    tranche_el: float


def next_cut(space: Space, branch: Branch, target: float) -> Cut | None:
    """Seek the cut that clears what the box needs by most. None if the LP failed.

    Each tie, times its price, is taken off a mix of the EL's planes. The pass bounds what is left
    from below. Putting each tie back as its places at the corners then gives the cut, which holds
    whatever the LP's prices are.
    """
    relaxation = branch.total.relaxation
    portion = relaxation.portion
    planes = [0 * portion, *space.below("tranche_el", branch)]  # no loss is negative
    ties = space.ties(branch)
    needed = branch.box.needed(target)
    scale = max(np.abs(needed).max(), np.abs(planes[-1]).max(), 1e-14)
    relaxation.fix(branch.decided)
    proposal = relaxation.propose(planes, scale, ties, needed)
    if proposal is None:
        return None

    cost = 0 * portion
    magnitude = _OFF_CENTRE * np.abs(proposal.tie_prices).sum()  # from which round-off is bounded
    weights = [*proposal.plane_prices, *-proposal.tie_prices]
    for weight, plane in zip(weights, planes + [tie.plane for tie in ties], strict=True):
        if weight:
            cost += weight * plane
            magnitude += abs(weight) * np.abs(plane).max()
    bound, margins = relaxation.price(cost, proposal.row_prices)
    slopes = proposal.tie_prices @ np.reshape([tie.places for tie in ties], (-1, len(needed)))
    heights = bound + slopes - 100 * np.finfo(float).eps * magnitude
    shares = proposal.weights * portion / (proposal.weights @ portion or 1)
    seen = max(float(plane @ shares) for plane in planes)
    return Cut(heights, margins, relaxation.refine(margins), proposal, shares, seen)
