"""The terms in which a part of the model offers a bound to a proof.

A *box* is a range for each of a few averages of a selection, such as its WAM. A part is shown the
corners of a box, and answers with a plane that its figure cannot pass anywhere inside. A part that
cannot derive such a plane raises `NoBound`.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from clolib.arrays import Floats

#: For each average, by name, its value at every corner of a box.
Corners: TypeAlias = Mapping[str, Floats]


class NoBound(Exception):
    """A part gives no bound. The message names the part, and says why."""


class Plane(NamedTuple):
    """A plane that lies above a figure everywhere in a box.

    Attributes
    ----------
    heights
        The plane's height at each corner.
    peak
        The most that the figure reaches in the box. It may lie below the highest corner.
    doubt
        For each average, how much of the figure's range in the box is due to it.
    """

    heights: Floats
    peak: float
    doubt: Mapping[str, float]


def stands_by(part: object, claim: str, *formulas: str) -> bool:
    """Return whether the attribute `claim` was written for the part's own `formulas`.

    A subclass inherits its parent's bound only while it leaves the formulas alone. Once it changes
    one of them, it must state the claim again.

    Examples
    --------
    >>> from clolib.objectives import Rating
    >>> class Renamed(Rating):
    ...     name = "mine"
    >>> class Changed(Rating):
    ...     def score(self, figures):
    ...         return figures.tranche_wal
    >>> stands_by(Renamed(), "least", "score"), stands_by(Changed(), "least", "score")
    (True, False)
    """
    layers = (vars(layer) for layer in (part, *type(part).__mro__))
    return claim in next(names for names in layers if names.keys() & {claim, *formulas})
