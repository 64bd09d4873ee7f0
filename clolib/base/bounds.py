"""The terms in which a part of the model offers a bound to a proof.

A *box* is a range for each of a few averages of a selection, such as its WAM. A part is shown the
corners of a box, and answers with a plane that its figure cannot pass anywhere inside. A part that
cannot derive such a plane raises `NoBound`.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from clolib.base.arrays import Floats

#: For each average, by name, its value at every corner of a box.
Corners: TypeAlias = Mapping[str, Floats]
#: Two further figures of a selection that a box may hold: the sum of its borrowers' squared shares,
#: and the maturity of its longest loan. The latter has no corners, only a least and a most.
CONCENTRATION, LONGEST = "(concentration)", "(longest)"


class NoBound(Exception):
    """A part gives no bound. The message names the part, and says why."""


class Plane(NamedTuple):
    """A plane that lies on one side of a figure everywhere in a box.

    Attributes
    ----------
    heights
        The plane's height at each corner.
    peak
        The furthest that the figure goes towards that side, which may be short of every corner.
    doubt
        For each average that the plane depends on, a weight in proportion to how much of the
        plane's error its range causes. It only guides the choice of a split.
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
