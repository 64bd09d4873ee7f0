"""Random pools from the laws of the paper's Table 1."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from clolib.base.terms import Terms, Whole
from clolib.pool import Pool

_Law = Annotated[
    Sequence[PositiveFloat], Field(min_length=2, max_length=2, description="two positive numbers")
]


class _Laws(Terms):
    """The paper's Table 1: a beta law's parameters for LGD, and else a gamma's shape and scale."""

    notional: _Law = (2.0, 2.5)
    lgd: _Law = (2.0, 2.0)
    maturity: _Law = (20.0, 0.25)
    default_rate: _Law = (7.0, 0.005)


class _Draw(Terms):
    loans: Whole = Field(ge=1, description="a whole number from 1 up")
    seed: Whole = Field(ge=0, description="a whole number from 0 up")


def resolve_laws(changes: Mapping[str, Sequence[float]] | None) -> dict[str, tuple[float, float]]:
    """Return Table 1 with the laws that `changes` names replaced, each by two positive numbers."""
    return {name: (first, second) for name, (first, second) in _Laws(**changes or {})}


def draw_pool(
    loans: int = 1000,
    seed: int = 0,
    laws: Mapping[str, Sequence[float]] | None = None,
    sectors: Sequence[str] = (),
) -> Pool:
    """Draw a pool as the paper does (Table 1, eqs. 22 and 23).

    Parameters
    ----------
    loans, seed
        The number of loans, and the seed of the draws.
    laws
        Changes to Table 1, such as ``{"lgd": (2, 5)}``. Each of ``notional``, ``maturity`` and
        ``default_rate`` takes the shape and scale of a gamma law, and ``lgd`` takes the two
        parameters of a beta law.
    sectors
        If given, a ``sector`` column is drawn uniformly from these. The other columns stay as
        they are without it.

    Examples
    --------
    A beta law with parameters 2 and 6 has a mean of 0.25.

    >>> pool = draw_pool(5000, seed=1, laws={"lgd": (2, 6)}, sectors=["Retail", "Energy"])
    >>> print(len(pool), pool.id[0], f"{pool.lgd.mean():.2f}")
    5000 L0001 0.25
    >>> sorted(set(pool.columns["sector"]))
    ['Energy', 'Retail']
    """
    _Draw(loans=loans, seed=seed)
    law = resolve_laws(laws)
    rng = np.random.default_rng(seed)
    notional = rng.gamma(*law["notional"], loans)
    lgd = rng.beta(*law["lgd"], loans)
    maturity = rng.gamma(*law["maturity"], loans)
    pd = -np.expm1(-rng.gamma(*law["default_rate"], loans))
    rate = (50 + 0.8 * maturity + 8000 * pd * lgd) / 10_000
    ids = [f"L{i:04d}" for i in range(1, loans + 1)]
    columns = {"sector": rng.choice(np.array(sectors, dtype=object), loans)} if sectors else {}
    return Pool(notional, lgd, maturity, pd, rate, ids, columns)
