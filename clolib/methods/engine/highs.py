"""Programs on HiGHS: small LPs whose rows may be missed at a price, and a test of feasibility.

The proof solves thousands of these LPs. SciPy's `linprog` takes longer to check one than HiGHS
takes to solve it, so HiGHS is called directly.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import milp

from clolib.base.arrays import Floats
from clolib.methods.search import seconds_left
from clolib.rows import TOLERANCE, Rows

_PENALTY = 1e5  # for a unit by which a row is missed, when costs are near 1


def elastic_lp(
    cost: Floats, bounds: Floats, blocks: list[sparse.csr_array], senses: Floats, sides: Floats
) -> tuple[Floats, float, Floats] | None:
    """Minimise ``cost @ x`` within `bounds`, and return x, its value and the price of each row.

    The `blocks` make up a matrix, one below another. Its row k, times x, is at least (sense 1), at
    most (-1) or equal to (0) ``sides[k]``, or misses that at a penalty. The prices have exactly the
    signs that the senses ask for, which is all that a bound assumes of them: the solver's
    tolerances play no part. None means that HiGHS failed or ran out of time.
    """
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("time_limit", seconds_left())
    highs.addCols(len(cost), cost, *bounds.T, 0, [], [], [])
    lower = np.where(senses < 0, -np.inf, sides)
    upper = np.where(senses > 0, np.inf, sides)
    for block in blocks:
        first = highs.getNumRow()
        entries = block.nnz, block.indptr, block.indices, block.data
        highs.addRows(block.shape[0], lower[first:], upper[first:], *entries)
    for sign in (1, -1):
        eased = np.flatnonzero(senses != -sign)
        ones = np.ones(len(eased))
        entries = len(eased), np.arange(len(eased)), eased, sign * ones
        highs.addCols(len(eased), _PENALTY * ones, 0 * ones, np.inf * ones, *entries)
    highs.run()
    solution = highs.getSolution()
    prices = np.array(solution.row_dual)
    if highs.getModelStatus().name != "kOptimal" or len(prices) < len(sides):
        return None
    prices[senses * prices < 0] = 0
    return np.array(solution.col_value)[: len(cost)], highs.getObjectiveValue(), prices


def second_opinion(rows: Rows) -> Any:
    """Seek whole loans that meet the rows, since CBC has been known to rule them out falsely.

    The result is SciPy's. Its variables are the units of `rows`, and then their total.
    """
    merged = rows.merged
    ones = np.ones(len(merged.portion))
    sizes = len(ones) * merged.portion
    matrix = sparse.hstack([merged.matrix * sizes, merged.total[:, None]])
    return milp(
        np.r_[0 * ones, 0],
        integrality=np.r_[ones, 0],
        bounds=(np.r_[0 * ones, sizes.min()], np.r_[ones, np.inf]),
        constraints=[(matrix, len(ones) * (merged.least - TOLERANCE)), (np.r_[sizes, -1], 0, 0)],
        options={"time_limit": seconds_left()},
    )
