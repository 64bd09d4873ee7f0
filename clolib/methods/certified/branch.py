"""A branch of the proof: a set of selections, and the ways to split it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from clolib.base.arrays import Flags
from clolib.base.bounds import LONGEST
from clolib.methods.certified.box import Box
from clolib.methods.certified.crossing import Crossing
from clolib.methods.certified.total import Total
from clolib.methods.engine.pricing import Decided
from clolib.rows import Rows

#: The curve of which each figure is a slice.
LOSS = "(loss)"
BALANCE = "(balance)"
CURVE_OF = {"tranche_el": LOSS, "tranche_es": LOSS, "tranche_wal": BALANCE}
#: The name of the range of the deal's size.
TOTAL = "(total)"


class Branch(NamedTuple):
    """The selections within `box`, `crossings` and `total` that respect what is `decided`."""

    box: Box
    crossings: Mapping[str, Crossing]
    total: Total
    decided: Decided

    @property
    def choices(self) -> int:
        """How many choices of loans are still open."""
        return self.decided.choices(self.total.rows)

    def deciding(self, loans: Flags, taken: Flags | bool) -> "Branch":
        """Return the part of this branch in which those of `loans` that were free are decided."""
        return self._replace(decided=self.decided.deciding(loans, taken))

    def under(self, totals: Sequence[Total]) -> list["Branch"]:
        """Return the selections that meet each of some tighter sets of rows."""
        return [self._replace(total=t).deciding(~t.forced.free, t.forced.taken) for t in totals]

    def split(self, name: str, at: float) -> list["Branch"]:
        """Return the two parts of the branch on either side of a place in one of its ranges.

        That is the range of the total, a crossing, the longest loan or an axis of the box.
        """
        box = self.box
        if name == TOTAL:
            return self.under(self.total.halves)
        if name in self.crossings:
            parts = self.crossings[name].split(at)
            return [self._replace(crossings={**self.crossings, name: part}) for part in parts]
        low, high = box.ranges[name]
        if name != LONGEST:
            return [self._replace(box=box.within(name, *ends)) for ends in ((low, at), (at, high))]
        pool = box.problem.pool
        longer = pool.maturity > at
        barred = Rows.of(self.total.rows.owners[0], pool, -1.0 * longer)
        short = self._replace(box=box.within(name, low, at)).under([self.total.within(barred)])
        return [*short, self._replace(box=box.within(name, pool.maturity[longer].min(), high))]
