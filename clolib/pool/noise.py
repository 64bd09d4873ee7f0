"""Errors in the tape's PDs and LGDs, and the shrinking that allows for them."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr

from clolib.base.arrays import Floats, Indices
from clolib.base.terms import Share, Terms
from clolib.pool import Pool

_Size = Annotated[Share, Field(description="a fraction from 0 to 1, such as 0.3")]
#: The law of the true values is fitted on at most so many points, in so many rounds.
_POINTS, _ROUNDS = 300, 200
#: A PD or an LGD below this is as good as 0, which no factor can change. It is left as it is.
_TINY = 1e-9
#: A loan's loss in a bad year is in proportion to its LGD, and roughly to the square root of its
#: PD. Those powers are what shrinking averages, so that this loss comes out right on average.
_POWERS = {"lgd": 1.0, "pd": 0.5}
#: A column is a scale of grades if it has at most so many values, and so many loans to each.
_GRADES, _LOANS_A_GRADE = 30, 5


class Noise(Terms):
    """How far the tape's PDs and LGDs are from the true ones: the table ``[noise]`` of a deal.

    An estimate is the true value times exp(σε - σ²/2), but at most 1, where ε is standard normal.
    That factor has a mean of 1, and σ = 0.3 is a typical error of about 30% of the true value.

    Attributes
    ----------
    pd, lgd
        σ for each of the two columns. Their errors are independent of each other.
    shared_by
        A column, such as ``sector``. All loans of one group then have the same ε. By default each
        loan has its own.

    Examples
    --------
    Estimates spread more widely than the truth, and shrinking narrows them.

    >>> from clolib import draw_pool
    >>> truth, noise = draw_pool(loans=2000), Noise(pd=0.3)
    >>> tape = noise.add(truth, seed=1)
    >>> [f"{pool.pd.std():.3f}" for pool in (truth, tape, noise.shrink(tape))]
    ['0.013', '0.017', '0.010']
    """

    pd: _Size = 0.0
    lgd: _Size = 0.0
    shared_by: str | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.shared_by is not None and not self.sizes:
            raise ValueError("`shared_by` says who shares an error: give `pd` or `lgd` too.")
        return self

    def __str__(self) -> str:
        sizes = " and ".join(f"{100 * s:g}% in {name.upper()}" for name, s in self.sizes.items())
        shared = f", shared within each {self.shared_by}" if self.shared_by else ""
        return f"noise of {sizes}{shared}" if sizes else "no noise"

    @property
    def sizes(self) -> dict[str, float]:
        """σ for each column that has any noise."""
        return {name: size for name, size in (("pd", self.pd), ("lgd", self.lgd)) if size}

    def add(self, truth: Pool, seed: int | np.random.Generator) -> Pool:
        """Return the loans with randomly drawn estimates in place of their true PDs and LGDs."""
        rng = np.random.default_rng(seed)
        estimates: dict[str, Any] = {}
        groups = truth.groups(self.shared_by)[0] if self.shared_by else np.arange(len(truth))
        for name, size in self.sizes.items():
            factors = np.exp(size * rng.standard_normal(groups.max() + 1) - size**2 / 2)
            estimates[name] = np.minimum(truth.column(name) * factors[groups], 1)
        return replace(truth, **estimates)

    def graded(self, tape: Pool, name: str) -> bool:
        """Return whether each loan is said to have its own error in a column that holds grades.

        Such errors would give each loan its own value, so the column cannot have them.
        """
        most = min(_GRADES, len(tape) // _LOANS_A_GRADE)
        return self.shared_by is None and len(np.unique(tape.column(name))) <= most

    def shrink(self, tape: Pool) -> Pool:
        """Return the loans with the PDs and LGDs that are to be expected, given the estimates.

        A column that is `graded` stays as it is.
        """
        shrunk: dict[str, Any] = {}
        for name, size in self.sizes.items():
            values = shrunk[name] = tape.column(name).copy()
            some = values > _TINY
            if self.graded(tape, name) or not some.any():
                continue
            if self.shared_by is None:
                values[some] = _each(values[some], size, tape.notional[some], _POWERS[name])
            else:
                values[some] = _by_group(values[some], size, tape.groups(self.shared_by)[0][some])
        return replace(tape, **shrunk) if shrunk else tape


def _each(estimates: Floats, size: float, notional: Floats, power: float) -> Floats:
    """Return what each true value is expected to be, where every loan has an error of its own.

    This is empirical Bayes. The distribution of the true values is unknown, so it is fitted to the
    estimates themselves, on a grid, with each loan weighted by its notional. Bayes' rule then gives
    the mean of each true value's `power`, and the result is the value that has this power.
    """
    logs = np.log(estimates)
    step = max(size / 4, np.ptp(logs) / _POINTS, 1e-6)
    grid = np.arange(min(logs.max() + size, 0), logs.min() - step, -step)[::-1]
    edges = np.r_[grid - step / 2, np.inf]  # only the top is open, as an estimate stops at 1
    cells = np.searchsorted(edges, logs) - 1
    seen = np.bincount(cells, notional / notional.sum(), len(grid))
    # The chance that an estimate falls in each cell (a row), for each true value (a column).
    chance = np.diff(ndtr((edges[:, None] - grid) / size + size / 2), axis=0)
    prior = np.full(len(grid), 1 / len(grid))
    for _ in range(_ROUNDS):  # expectation-maximisation: the new prior is the mean posterior
        prior *= seen / (chance @ prior + 1e-300) @ chance
    chance, centres = chance[seen > 0], grid[seen > 0]
    means = chance @ (prior * np.exp(power * grid)) / (chance @ prior)
    return np.minimum(
        estimates * np.exp(np.interp(logs, centres, np.log(means) / power - centres)), 1
    )


def _by_group(estimates: Floats, size: float, groups: Indices) -> Floats:
    """Return the estimates with each group's level drawn towards the mean level of all groups.

    A level is the mean of a group's logarithms. Of the variance between the levels, σ² is noise,
    and that share of each level's distance from their mean is taken off. Narrowing a logarithm
    lowers the mean of the value itself, so the level is raised by half of the variance removed.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    levels = np.bincount(groups, np.log(estimates)) / np.bincount(groups)
    distance, count = levels - levels.mean(), len(levels)
    share = size**2 / max(size**2, distance @ distance / max(1, count - 1), 1e-300)
    removed = size**2 * (1 - (1 - share) ** 2) * (1 - 1 / count)  # their mean error stays
    return np.minimum(estimates * np.exp(removed / 2 - share * distance[groups]), 1)
