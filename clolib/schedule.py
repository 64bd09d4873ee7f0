"""Each loan's own balance over time, for a pool that is not treated as one average loan."""

import re
from bisect import bisect_left
from copy import copy
from functools import cache

import numpy as np
import pandas
from scipy.optimize import brentq
from scipy.special import roots_legendre

from clolib.arrays import Floats, Indices, Numbers
from clolib.clock import checkpoint
from clolib.curves import Curve, Tangent
from clolib.life import RAMP, SEASONING
from clolib.pool import Pool

#: The ways to repay, each with its usual spellings. Case, spaces and punctuation do not count. The
#: codes of four letters are those of ESMA's securitisation templates. There a German loan is an
#: annuity whose first instalment is interest alone, and a fixed schedule repays equal principal.
SPELLINGS = {
    "annuity": "annuity annuities french frxx german dexx levelpayment levelpay constantinstalment "
    "constantinstallment equalinstalments equalinstallments amortising amortizing",
    "linear": "linear fixe fixedamortisationschedule fixedamortizationschedule constantprincipal "
    "equalprincipal straightline constantamortisation constantamortization",
    "bullet": "bullet bllt interestonly io atmaturity",
}
ANNUITY, LINEAR, BULLET, UNKNOWN = 0, 1, 2, -1
_KINDS = {word: kind for kind, words in enumerate(SPELLINGS.values()) for word in words.split()}
_NOUN = "(?<=.)(loan|repayment|amorti[sz]ation)$"
#: An area is integrated to within this part of its length.
_TOLERANCE = 1e-12
_BLOCK = 4096  # loans handled at once, so that nodes by loans stays in the processor's cache


def amortisation_kinds(cells: Numbers) -> Indices:
    """Return `ANNUITY`, `LINEAR`, `BULLET` or `UNKNOWN` for each cell. A blank is an annuity.

    Examples
    --------
    >>> amortisation_kinds(["French", "Straight-line", "Bullet (BLLT)", "", "OTHR"]).tolist()
    [0, 1, 2, 0, -1]
    """

    def kind(text: str) -> int:
        parts = (re.sub(r"[\W_]+", "", part) for part in re.split(r"[()]", text.casefold()))
        found = {_KINDS.get(p, _KINDS.get(re.sub(_NOUN, "", p), UNKNOWN)) for p in parts if p}
        return ANNUITY if not text.strip() else found.pop() if len(found) == 1 else UNKNOWN

    codes, names = pandas.Series(cells, dtype=object).fillna("").astype(str).factorize()
    return np.array([kind(name) for name in names], dtype=np.intp)[codes]


def column_named(pool: Pool, name: str) -> str | None:
    """Return the pool's own name for a further column, whatever its case and spacing."""
    alike = (n for n in pool.columns if re.sub(r"[\s_.\u200b-]", "", str(n)).casefold() == name)
    return name if name in pool.columns else next(alike, None)


def loan_kinds(pool: Pool, strict: bool = False) -> Indices:
    """Return how each loan repays. Unless `strict`, a cell that is not understood is an annuity."""
    if (name := column_named(pool, "amortisation")) is None:
        return np.full(len(pool), ANNUITY)
    kinds = amortisation_kinds(pool.columns[name])
    if strict:
        pool.require(kinds != UNKNOWN, name, "annuity, linear or bullet")
    return np.maximum(kinds, ANNUITY)


def loan_ages(pool: Pool, strict: bool = False) -> Floats:
    """Return each loan's age in years. A blank is 0, and so is a bad cell unless `strict`."""
    if (name := column_named(pool, "age")) is None:
        return np.zeros(len(pool))
    if strict:
        pool.require(~(pool.numbers(name, blanks=True) < 0), name, "years from 0 up")
    ages = pandas.to_numeric(pandas.Series(pool.columns[name]), errors="coerce")
    return np.nan_to_num(ages.to_numpy(dtype=float), posinf=0).clip(0)


class Schedule(Curve):
    """The share of each loan's notional that is outstanding at each time, before any default.

    That is its scheduled balance times the share not yet prepaid. Prepayment follows the ramp of
    Appendix C from the loan's own age at the speed `psa`, and the constant annual rate `cpr`. At
    the `horizon` whatever is left counts as repaid.

    Examples
    --------
    >>> kinds = {"amortisation": ["annuity", "linear", "bullet"]}
    >>> pool = Pool([1, 1, 1], [0.5] * 3, [10] * 3, [0.01] * 3, [0.08] * 3, columns=kinds)
    >>> Schedule(pool, psa=0).height(5).round(3).tolist()
    [0.595, 0.5, 1.0]
    """

    def __init__(
        self,
        pool: Pool,
        psa: float,
        cpr: float = 0.0,
        horizon: float = np.inf,
        strict: bool = False,
    ) -> None:
        self.kinds, self.ages = loan_kinds(pool, strict), loan_ages(pool, strict)
        self._ramp, self._constant = psa * RAMP, -np.log1p(-cpr)
        self.ends = (0.0, min(horizon, pool.maturity.max()))
        # A linear loan is an annuity at a rate of 0, and 1e-100 gives that limit exactly.
        force = np.maximum(np.log1p(pool.rate) * (self.kinds == ANNUITY), 1e-100)
        bullet = self.kinds == BULLET
        per_unit = ~bullet / np.expm1(-force * pool.maturity)
        # One column a loan: its term, when it leaves the ramp, and its annuity's constants.
        young = np.maximum(SEASONING - self.ages, 0)
        self._loans = np.stack([pool.maturity, young, force, per_unit, bullet])

    def take(self, loans: Indices | slice) -> "Schedule":
        """Return the schedule of the given loans alone."""
        part = copy(self)
        part._loans = self._loans[:, loans]
        return part

    def height(self, at: float) -> Floats:
        maturity = self._loans[0]
        return self._smooth(np.minimum(at, maturity)) * (at < np.minimum(maturity, self.ends[1]))

    def measure(self, at: float) -> float:
        return min(max(at, 0.0), self.ends[1])

    def area(self, at: float) -> Floats:
        return self.years_until(at) + 2 * _TOLERANCE * self.measure(at)

    def years_until(self, at: float) -> Floats:
        """Return the integral of each loan's balance up to a time. In full, that is its own life.

        The balance is smooth on the ramp and after it, so each of the two gets a Gauss rule.
        """
        areas = []
        for start in range(0, self._loans.shape[1], _BLOCK):
            checkpoint()
            part = self.take(slice(start, start + _BLOCK))
            end = np.minimum(part._loans[0], self.measure(at))
            bend = np.minimum(part._loans[1], end)
            areas.append(part._integral(0 * bend, bend, self._ramp) + part._integral(bend, end, 0))
        return np.concatenate(areas)

    def tangent(self, shares: Floats, level: float) -> Tangent:
        """Return the tangent of the area between the pool's balance and a `level` below it."""
        if level >= 1:
            return Tangent(np.zeros(len(shares)), 0.0)
        held = np.flatnonzero(shares)
        time = self.take(held).repayment_time(shares[held], level) if level > 0 else self.ends[1]
        return Tangent(self.years_until(time) - level * time, 2 * _TOLERANCE * time)

    def repayment_time(self, shares: Floats, level: float) -> float:
        """Return the time at which the pool's balance falls to a `level` between 0 and 1.

        The balance jumps on each bullet's last day. So the two such days around the answer are
        found first, and the smooth stretch between them is searched only if the answer is in it.
        """

        @cache
        def surplus(at: float) -> float:
            checkpoint()
            return float(self.height(at) @ shares) - level

        jumps = np.unique(np.r_[self.ends, self._loans[0, self._loans[4] > 0].clip(*self.ends)])
        after = bisect_left(jumps, True, key=lambda at: surplus(at) <= 0)
        if after == 0 or surplus(eve := np.nextafter(jumps[after], 0)) >= 0:
            return float(jumps[after])
        return brentq(surplus, jumps[after - 1], eve, xtol=1e-8)

    def table(self, cells: int) -> Floats:
        """Return each loan's mean balance in each of so many even steps of time."""
        times, step = np.linspace(*self.ends, cells + 1, retstep=True)
        return np.diff([self.years_until(time) for time in times], axis=0) / step

    def _smooth(self, time: Floats) -> Floats:
        """Return each loan's balance at its own times, which lie within its term."""
        maturity, young, force, per_unit, bullet = self._loans
        on_ramp = np.minimum(time, young)
        # The intensity is short of its full value by `_ramp` times the years left on the ramp.
        prepaid = (self._ramp * SEASONING + self._constant) * time
        prepaid -= self._ramp * on_ramp * (young - on_ramp / 2)
        return (np.expm1(force * (time - maturity)) * per_unit + bullet) * np.exp(-prepaid)

    def _integral(self, first: Floats, last: Floats, ramp: float) -> Floats:
        """Integrate each balance over its own span, where the intensity rises by `ramp` a year."""
        span = last - first
        if not span.any():
            return span
        speed = self._loans[2] + self._ramp * SEASONING + self._constant
        growth = np.ceil(8 * np.array([np.max(speed * span), ramp * span.max() ** 2 / 2])) / 8
        nodes, weights = _gauss_rule(*growth)
        return span * (weights @ self._smooth(first + span * nodes[:, None]))


@cache
def _gauss_rule(linear: float, square: float) -> tuple[Floats, Floats]:
    """Return nodes and weights on (0, 1) that are proved to integrate a balance to `_TOLERANCE`.

    Within k spans of the real line a balance is at most M = (1 + k + k c) exp(k c + k² d), where c
    and d are `linear` and `square`. By Cauchy's estimate of the derivative in Gauss's error term,
    n nodes then err by less than 2 M (4 k)⁻²ⁿ of the span.
    """
    k = np.geomspace(0.3, 64, 30)
    log_most = np.log1p(k + k * linear) + k * linear + k**2 * square
    nodes, weights = roots_legendre(
        int(np.ceil(np.min((log_most - np.log(_TOLERANCE / 2)) / (2 * np.log(4 * k)))))
    )
    return (nodes + 1) / 2, weights / 2
