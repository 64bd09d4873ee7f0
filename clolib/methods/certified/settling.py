"""Splitting a branch on loans, once fractions of loans are all that keeps it open."""

import numpy as np

from clolib.methods.certified.branch import Branch
from clolib.methods.certified.cuts import Cut


def split_on_loan(branch: Branch, cut: Cut | None, target: float) -> tuple[list[Branch], float]:
    """Decide both ways a large loan that is taken in part. Also bound the selections left out.

    Those go against a loan whose margin settles it. The cut came from taking the loans whose margin
    is negative, and a selection that goes against one of those choices raises the cut by at least
    that loan's margin times its portion. If that reaches the target, only the cut's own choice is
    left to explore. Under a crowd the cut comes from another pass than the margins, so they settle
    nothing.
    """
    box = branch.box
    rows = branch.total.rows
    doubt = sizes = rows.merged.portion[rows.unit_of]
    left_out = np.inf
    if cut:
        doubt = sizes * (1e-9 + np.minimum(cut.proposal.weights, 1 - cut.proposal.weights))
        rises = np.abs(cut.margins) * sizes * (1 - 1e-9)
        dear = branch.decided.free & (rises > np.max(box.needed(target) - cut.heights))
        if dear.any() and not branch.total.relaxation.crowd:
            bound = box.least(cut.heights + rises[dear].min())
            if bound >= target:
                branch = branch.deciding(dear, cut.margins < 0)
                left_out = bound
    if not branch.decided.free.any():
        return [branch], left_out
    loan = rows.unit_of == rows.unit_of[np.argmax(doubt * branch.decided.free)]
    return [branch.deciding(loan, way) for way in (True, False)], left_out
