"""A stress: higher PDs or LGDs for some of the loans."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from clolib.base.terms import Number, Terms
from clolib.pool import Pool
from clolib.pool.conditions import Where, in_words, picked


class Stress(Terms):
    """A ``[[stress]]`` of a deal file.

    Attributes
    ----------
    name, where
        What to call it, and the conditions that pick the loans. By default it applies to all.
    pd_times, lgd_plus
        Each one-year PD is multiplied by the first, and the second is added to each LGD. Both
        figures are then held between 0 and 1.

    Examples
    --------
    >>> print(Stress(where={"sector": ["Construction"]}, pd_times=1.5))
    PD times 1.5 where sector is Construction
    """

    name: str | None = None
    where: Where | None = None
    pd_times: Annotated[Number, Field(ge=0)] = 1.0
    lgd_plus: Annotated[Number, Field(ge=-1, le=1)] = 0.0

    @model_validator(mode="after")
    def _says_how(self) -> Self:
        if not {"pd_times", "lgd_plus"} & self.model_fields_set:
            raise ValueError("A stress needs `pd_times` or `lgd_plus`.")
        return self

    def __str__(self) -> str:
        moves = []
        if self.pd_times != 1 or not self.lgd_plus:
            moves.append(f"PD times {self.pd_times:g}")
        if self.lgd_plus:
            moves.append(f"LGD {100 * self.lgd_plus:+g} points")
        scope = f" where {in_words(self.where)}" if self.where else ""
        return self.name or " and ".join(moves) + scope

    def apply(self, pool: Pool, tape: Pool | None = None) -> Pool:
        """Return the same loans under the stress. If they were shrunk, `where` reads the `tape`."""
        hit = picked(tape or pool, self.where)
        pd = np.where(hit, np.minimum(self.pd_times * pool.pd, 1), pool.pd)
        return replace(pool, pd=pd, lgd=np.clip(pool.lgd + self.lgd_plus * hit, 0, 1))
