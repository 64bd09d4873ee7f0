"""Step 3: lower bounds on an average over all feasible selections, from one pass over the loans.

Each row is at least 0 for a feasible selection, so any positive multiple of it, its *price*, may
be taken off a cost. What is left needs only the floor, and is a knapsack. The bound holds whatever
the prices are, so no solver has to be trusted.
"""

from typing import NamedTuple

import numpy as np

from clolib.base.arrays import Flags, Floats, weighted_quantile
from clolib.rows import TOLERANCE, Rows


class Decided(NamedTuple):
    """Which loans are `taken`, and which are still `free`. The rest are out."""

    taken: Flags
    free: Flags

    @classmethod
    def forced(cls, rows: Rows) -> "Decided":
        """Return the state with each loan decided whose other way breaks a row by itself.

        Such are a loan that must be in, and one that is larger than a limit in money.
        """
        merged = rows.merged
        effects = (merged.matrix * merged.portion).tocoo()
        most = effects.maximum(0).sum(axis=1) + np.maximum(merged.total, 0) - merged.least
        ways = np.zeros(len(merged.portion))
        forcing = np.abs(effects.data) > most[effects.row] + 10 * TOLERANCE
        ways[effects.col[forcing]] = effects.data[forcing]
        return cls(ways[rows.unit_of] > 0, ways[rows.unit_of] == 0)

    def choices(self, rows: Rows) -> int:
        """Return how many choices are still open. Loans that are tied together are one."""
        return int(np.count_nonzero(rows.per_unit(self.free)))

    def deciding(self, loans: Flags, taken: Flags | bool) -> "Decided":
        """Return the state in which those of `loans` that were free are in or out, by `taken`."""
        return Decided(self.taken | (self.free & loans & taken), self.free & ~loans)


def least_total(rows: Rows) -> float:
    """Return the least share of the pool's notional that a selection can hold and pass."""
    return max(rows.floor - TOLERANCE, rows.portion.min())


def price(rows: Rows, cost: Floats, prices: Floats, decided: Decided) -> tuple[float, Floats]:
    """Bound the average of `cost` over feasible selections, given any `prices` of the rows.

    Also return each loan's *margin*: its cost after those prices, less the cut-off.
    """
    portion = rows.portion
    floor = least_total(rows)
    magnitude = np.abs(cost).max()
    if prices.any():
        cost = cost - prices @ rows.matrix - prices @ rows.total
        magnitude += (prices @ abs(rows.matrix)) @ portion / floor
        magnitude += prices @ (np.abs(rows.total) + np.abs(rows.least) / floor)
    cost = rows.even(cost)
    fixed = decided.taken * portion
    paid = float(prices @ (rows.least - TOLERANCE) + fixed @ cost)
    bound, cut_off = cheapest(cost[decided.free], portion[decided.free], floor, fixed.sum(), paid)
    round_off = 4 * (len(cost) + 100) * np.finfo(float).eps * magnitude / floor
    return bound - round_off, cost - cut_off


def cheapest(
    cost: Floats, portion: Floats, floor: float, fixed: float, paid: float
) -> tuple[float, float]:
    """Minimise ``(paid + cost @ y) / (fixed + sum(y))`` for 0 <= y <= portion and a total >= floor.

    Return the least average, and the cut-off at which loans stop being taken.

    For any cut-off c, the numerator is at least D + c T, where T is the total and
    ``D = paid - c fixed + portion @ min(cost - c, 0)``. The average returned is the least of
    c + D/T, so it is a valid lower bound even if c is not the best cut-off.
    """
    most = fixed + portion.sum()
    if most < floor:
        return np.inf, np.inf
    cut_off = paid / fixed if fixed >= floor else weighted_quantile(cost, portion, floor - fixed)
    for _ in range(50):  # go past the floor while that lowers the average (Dinkelbach's method)
        total = fixed + portion @ (cost < cut_off)
        surplus = paid - cut_off * fixed + portion @ np.minimum(cost - cut_off, 0)
        found = cut_off + min(surplus / floor, surplus / most), cut_off
        if abs(surplus) <= 1e-15 * abs(cut_off) or (surplus < 0 and total < floor):
            break
        cut_off += surplus / (fixed + portion @ (cost <= cut_off))
    return found
