"""The limits of a deal (the paper's set W). `Limit` is what a user writes, and makes `Bound`s."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from clolib.base.terms import Count, Flag, Id, Number, Share, Terms
from clolib.limits.averages import Average
from clolib.limits.count import LeastCount
from clolib.limits.linear import linear_limit
from clolib.limits.parts import Bucket, Groups, Quota
from clolib.limits.ranks import RankCaps
from clolib.limits.ties import AllOrNone
from clolib.limits.top import TopCap
from clolib.pool.conditions import Where, columns_read
from clolib.rows import Constraint

__all__ = ["Limit", "linear_limit"]

#: For each subject of a limit, the keys that bound it and the class of each.
_KINDS: dict[str, dict[str, Any]] = {
    "by": {
        "max_share": Groups,
        "min_taken": Quota,
        "max_amount": Groups,
        "min_count": LeastCount,
        "all_or_none": AllOrNone,
    },
    "where": dict.fromkeys(("max_share", "min_share", "max_amount"), Bucket),
    "average": dict.fromkeys(("min", "max"), Average),
}
_EXCEPTIONS = {"groups", "largest", "top"}


class Limit(Terms):
    """A limit on the selection: on the groups of a column, on a bucket, or on an average.

    Attributes
    ----------
    by, max_share, max_amount, min_taken
        Each group of the column `by` is at most `max_share` of the selected notional, and at most
        `max_amount` in money. At least `min_taken` of its own eligible notional is selected.
    groups, largest
        Exceptions to `max_share`: caps for groups by name, and for the largest groups in order.
    top
        With it, `max_share` is for so many of the largest groups together.
    min_count, all_or_none
        At least so many groups have a loan in. Each group's eligible loans are all in or all out.
    where, min_share
        Conditions that pick a bucket of loans. It is from `min_share` to `max_share` of the
        selected notional, and at most `max_amount`.
    average, min, max
        The notional-weighted average of the column `average` lies between `min` and `max`. If the
        tape has no such column, ``wal``, ``capital`` and ``expected_loss`` are computed. With
        `where`, it is the average over that bucket alone.
    name
        What to call the limit wherever it is mentioned.

    Examples
    --------
    >>> print(*Limit(by="sector", max_share=0.2).constraints())
    each sector is at most 20% of the selection
    >>> print(*Limit(name="Long", where={"maturity": {"above": 6}}, max_share=0.1).constraints())
    Long: loans whose maturity is above 6 make up at most 10% of the selection
    """

    by: str | None = None
    max_share: Share | None = None
    min_taken: Share | None = None
    average: str | None = None
    min: Number | None = None
    max: Number | None = None
    name: str | None = None
    where: Where | None = None
    min_share: Share | None = None
    max_amount: Annotated[Number, Field(ge=0)] | None = None
    groups: dict[Id, Share] | None = None
    largest: tuple[Share, ...] | None = None
    top: Count | None = None
    min_count: Count | None = None
    all_or_none: Flag | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key, value in self if value is not None} - {"name"}
        subjects = given & _KINDS.keys()
        if "average" in given:
            subjects.discard("where")
        extra = given & _EXCEPTIONS
        bounds = given - _KINDS.keys() - extra
        if len(subjects) != 1 or not bounds or not bounds <= _KINDS[subjects.pop()].keys():
            forms = (f"`{on}` with {' or '.join(f'`{k}`' for k in v)}" for on, v in _KINDS.items())
            raise ValueError(
                f"A limit takes {'; or '.join(forms)}. This one has: "
                f"{', '.join(sorted(given)) or 'nothing'}."
            )
        if extra and (self.by is None or self.max_share is None):
            raise ValueError(f"`{extra.pop()}` needs `by` and `max_share`.")
        if "top" in extra and len(extra) > 1:
            raise ValueError(
                "`top` takes no `groups` or `largest`. Give them a limit of their own."
            )
        if self.by is not None and self.max_share == 0 and not extra - {"top"}:
            raise ValueError("With `by`, `max_share` should be greater than 0.")
        caps = [*(self.largest or ()), self.max_share or 0]
        if any(first < second for first, second in pairwise(caps)):
            raise ValueError(
                "`largest` lists the highest cap first, and none below `max_share`. This one has "
                f"{caps[:-1]} and {self.max_share}."
            )
        return self

    @property
    def columns(self) -> dict[str, type]:
        """The columns that the limit reads: `str` for groups and `float` for numbers."""
        read = columns_read(self.where) | {self.by: str, self.average: float}
        return {name: kind for name, kind in read.items() if name is not None}

    def constraints(self) -> list[Constraint]:
        """Return a constraint for each bound that the limit states."""
        subject = min(key for key, value in self if key in _KINDS and value is not None)
        found = []
        for key, kind in _KINDS[subject].items():
            bound = getattr(self, key)
            if bound is None or bound is False:
                continue
            if key == "max_share":
                kind = TopCap if self.top else RankCaps if self.largest else kind
            sign = 1 if key.startswith("min") else -1
            found.append(kind(bound, sign, key.endswith(("share", "taken")), self.name, self))
        return found
