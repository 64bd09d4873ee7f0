"""The rows in force on a branch: a range of the deal's size, and a case of each check."""

from collections.abc import Sequence
from functools import cached_property
from math import sqrt

from clolib.base.arrays import Floats, Numbers
from clolib.limits.size import size_rows
from clolib.methods.engine.covers import with_covers
from clolib.methods.engine.pricing import Decided, price
from clolib.methods.engine.relaxation import Relaxation
from clolib.rows import Rows

#: The best deal is mostly near its floor. So ranges are halved on a log scale of the distance from
#: a point just below the floor: this multiple of it.
_ORIGIN = 0.98
#: A check's row is added if a point breaks it by this part of the floor. That doubles each round.
_BROKEN = 1e-5
#: After so many rounds of cuts, which gain ever less, a split into cases comes first.
_TURNS = 5


class Total:
    """The selections that meet the `stated` rows, which may narrow the deal's own `floor`.

    Attributes
    ----------
    relaxation
        Fractions of loans under those rows, and then the rows that follow from them.
    """

    _cases: Sequence["Total"] = ()
    _turns = 0

    def __init__(self, stated: Rows, floor: float) -> None:
        self.stated = stated
        self._floor = floor
        self.rows = rows = with_covers(stated)
        self.relaxation = Relaxation(rows)
        self.forced = Decided.forced(rows)
        self._covers = slice(len(stated), len(rows))

    def within(self, rows: Rows) -> "Total":
        """Return those of the selections that meet some further rows."""
        return Total(self.stated + rows, self._floor)

    def least(self, values: Floats) -> float:
        """Return a bound on the least average of `values`, from the floor and the loans forced."""
        return price(self.rows, values, 0 * self.rows.least, self.forced)[0]

    def slack(self, prices: Floats, total: float) -> Numbers:
        """Return what the range's width takes off an average cost, by easing the caps."""
        rows = self.rows
        if self.relaxation.crowd:
            return self.relaxation.crowd.width
        # A deal above its floor lets in a sliver of every cover, which no whole loans can match.
        room = max(0.0, min(total - rows.floor, rows.ceiling - total))
        return prices[self._covers] @ rows.total[self._covers] * room / total

    @cached_property
    def halves(self) -> list["Total"]:
        """The two halves of the range. Every branch that splits it shares them, and their LPs."""
        rows = self.rows
        origin = _ORIGIN * self._floor
        at = origin + sqrt((rows.floor - origin) * (rows.ceiling - origin))
        ranges = (rows.floor, at), (at, rows.ceiling)
        return [self.within(size_rows(rows.portion, *ends)) for ends in ranges]

    def answer(self, weights: Floats) -> Sequence["Total"]:
        """Return what takes the place of these rows at a point, or nothing if the checks accept it.

        That is these same rows with the checks' cuts added or, once cuts have had their turn, the
        cases of a check. Like the halves, the cases are made once and shared.
        """
        rows = self.rows
        cuts = rows.cuts(weights, _BROKEN * rows.floor * 2 ** min(self._turns, 8))
        cases = [] if cuts and self._turns < _TURNS else rows.cases(weights)
        if cases:
            self._cases = self._cases or list(map(self.within, cases))
            return self._cases
        if not cuts:
            return []
        self.rows = self.relaxation.rows = Rows.stack([rows, *cuts])
        self.stated = Rows.stack([self.stated, *cuts])
        self._turns += 1
        return [self]
