"""What all of a deal's limits share: a bound, its wording, and how a top-up eases it."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from clolib.base.arrays import Flags, Numbers
from clolib.pool import Pool
from clolib.rows import Constraint, Headroom


@dataclass(frozen=True)
class Bound(Constraint):
    """A figure of a selection, or one for each of some groups, is at most or at least `bound`.

    A subclass writes `clause`, `figures` and `rows`.

    Attributes
    ----------
    sign
        1 if the figure must be at least the bound, and -1 if at most.
    share
        Whether the figure is a share, and not an amount, a count or a number of years.
    name, terms
        The user's name for the limit, which comes before its words, and the `Limit` itself.
    as_held
        In a top-up, each figure of the held loans that already breaks its bound. NaN if none does.
    """

    bound: float
    sign: int = -1
    share: bool = True
    name: str | None = None
    terms: Any = None
    as_held: Numbers = field(default=np.nan, compare=False)

    @property
    def columns(self) -> Mapping[str, type]:  # type: ignore[override]
        return self.terms.columns if self.terms else {}

    @abstractmethod
    def clause(self, extent: str) -> str:
        """Return the limit in words, given an `extent` such as "at most 20%"."""

    @abstractmethod
    def figures(self, pool: Pool, selected: Flags) -> Numbers:
        """Return the figure that the limit bounds, or an array with one for each group."""

    def stated(self, figures: Numbers) -> Numbers:
        """Return the bound on each figure as the deal states it. Without them, the loosest."""
        return self.bound

    def in_force(self, figures: Numbers = None) -> Numbers:
        """Return the bound on each figure once a top-up has eased it."""
        return (np.fmin if self.sign > 0 else np.fmax)(self.stated(figures), self.as_held)

    def group(self, number: int) -> str:
        """Return the name of the group that a figure belongs to, if there are groups."""
        return ""

    def headroom(self, pool: Pool, selected: Flags) -> Headroom:
        figures = self.figures(pool, selected)
        figures, bounds = np.broadcast_arrays(np.ravel(figures), self.in_force(figures))
        k = int(np.argmin(self.sign * (figures - bounds)))
        return Headroom(float(figures[k]), float(bounds[k]), self.group(k), self.share)

    def eased(self, pool: Pool, held: Flags) -> Self:
        figures = self.figures(pool, held)
        bounds = self.stated(figures)
        broken = self.sign * (figures - bounds) < -1e-14 * np.abs(bounds)
        return self.varied(as_held=np.where(broken, figures, np.nan)) if np.any(broken) else self

    @property
    def is_eased(self) -> bool:
        """Whether the held loans break the limit."""
        return isinstance(self.as_held, np.ndarray)

    def __str__(self) -> str:
        return self.say(self.clause(self.extent(self.bound)))

    def say(self, words: str) -> str:
        """Return some words on the limit, with its name, and a remark if a top-up has eased it."""
        remark = ", or no worse than as held" if self.is_eased else ""
        return f"{self.name}: {words}{remark}" if self.name else words + remark

    def extent(self, bound: float) -> str:
        """Return a bound with its side and its unit."""
        side = "at least" if self.sign > 0 else "at most"
        return f"{side} {percent(bound)}" if self.share else f"{side} {bound:,.15g}"


def percent(share: float) -> str:
    """Return a share as the deal file gave it, in percent."""
    return f"{100 * share:.10g}%"
