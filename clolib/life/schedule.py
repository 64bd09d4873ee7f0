"""Each loan's own balance over time, for a pool that is not treated as one average loan."""

import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import ceil

import numpy as np
import pandas
from scipy.optimize import brentq
from scipy.special import roots_sh_legendre

from clolib.base.arrays import Floats, Indices, Numbers
from clolib.base.clock import checkpoint
from clolib.base.curves import Curve, Tangent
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
ANNUITY, LINEAR, BULLET = range(3)
UNKNOWN, UNSTATED = -1, -2
_KINDS = {word: kind for kind, words in enumerate(SPELLINGS.values()) for word in words.split()}
_NOUN = "(?<=.)(loan|repayment|amorti[sz]ation)$"
#: An area is integrated to within this part of its length.
_TOLERANCE = 1e-12
_BLOCK = 8192  # loans handled at once, so that their arrays stay in the processor's cache


def amortisation_kinds(cells: Numbers) -> Indices:
    """Return `ANNUITY`, `LINEAR`, `BULLET` or `UNKNOWN` for each cell, and `UNSTATED` for a blank.

    Examples
    --------
    >>> amortisation_kinds(["French", "Straight-line", "Bullet (BLLT)", "", "OTHR"]).tolist()
    [0, 1, 2, -2, -1]
    """

    def kind(text: str) -> int:
        if not text.strip():
            return UNSTATED
        parts = (re.sub(r"[\W_]+", "", part) for part in re.split(r"[()]", text.casefold()))
        found = {_KINDS.get(p, _KINDS.get(re.sub(_NOUN, "", p), UNKNOWN)) for p in parts if p}
        return found.pop() if len(found) == 1 else UNKNOWN

    codes, names = pandas.Series(cells, dtype=object).fillna("").astype(str).factorize()
    return np.array([kind(name) for name in names], dtype=np.intp)[codes]


def loan_kinds(pool: Pool) -> Indices:
    """Return how the column ``amortisation`` says that each loan repays."""
    name = pool.named("amortisation")
    if name is None:
        return np.full(len(pool), UNSTATED)
    kinds = amortisation_kinds(pool.columns[name])
    pool.require(kinds != UNKNOWN, name, "annuity, linear or bullet")
    return kinds


@dataclass(frozen=True, eq=False)
class Schedule(Curve):
    """The share of each loan's notional that is outstanding at each time, before any default.

    That is its scheduled balance times the share not yet prepaid. A loan is a bullet for its
    `balloon`, and an annuity for the rest.

    Attributes
    ----------
    force
        The annuity's continuous rate of interest. A linear loan is an annuity at a rate of 0.
    young, psa, cpr
        Prepayment follows the ramp of Appendix C at the speed `psa`, and the constant annual rate
        `cpr`. Each loan has the years `young` left on that ramp.
    horizon
        The time at which whatever is left counts as repaid.

    Examples
    --------
    >>> kinds = {"amortisation": ["annuity", "linear", "bullet", "linear"]}
    >>> kinds["balloon"] = [0, 0, 0, 0.4]
    >>> pool = Pool([1] * 4, [0.5] * 4, [10] * 4, [0.01] * 4, [0.08] * 4, columns=kinds)
    >>> Schedule.of(pool).height(5).round(3).tolist()
    [0.595, 0.5, 1.0, 0.7]
    """

    kinds: Indices
    maturity: Floats
    force: Floats
    balloon: Floats
    young: Floats
    psa: float
    cpr: float
    horizon: float

    @classmethod
    def of(
        cls,
        pool: Pool,
        psa: float = 0.0,
        cpr: float = 0.0,
        horizon: float = np.inf,
        unstated: int = ANNUITY,
        seasoned: bool = True,
    ) -> "Schedule":
        """Return the schedule that the columns ``amortisation``, ``balloon`` and ``age`` state.

        A loan that states neither a kind nor a balloon is of the kind `unstated`, and one that
        states only a balloon is an annuity. Unless `seasoned`, every loan counts as new.
        """
        kinds = loan_kinds(pool)
        balloon = pool.optional("balloon", 0, most=1)
        kinds = np.where(kinds == UNSTATED, np.where(balloon > 0, ANNUITY, unstated), kinds)
        balloon[kinds == BULLET] = 1
        force = np.maximum(np.log1p(pool.rate) * (kinds == ANNUITY), 1e-100)
        ages = pool.optional("age", 0) if psa and seasoned else np.zeros(len(pool))
        young = np.maximum(SEASONING - ages, 0) if psa else ages
        return cls(kinds, pool.maturity, force, balloon, young, psa, cpr, horizon)

    def take(self, loans: Numbers) -> "Schedule":
        """Return the schedule of the given loans alone."""
        names = ("kinds", "maturity", "force", "balloon", "young")
        return replace(self, **{name: getattr(self, name)[loans] for name in names})

    def instalments(self, counts: Numbers) -> tuple[Indices, Floats, Floats]:
        """Return the loan, date and amount of bullets that together lose what each loan loses.

        A default before an instalment's date loses it. Up to the horizon, each loan's flow of
        principal is gathered into its count of instalments, at Gauss's nodes in the square root of
        time. What is still owed then, or as a balloon, is one more.
        """
        end = np.minimum(self.maturity, self.horizon)
        flowing = 1 - self.balloon - np.expm1(self.force * (end - self.maturity)) * self._per_unit
        counts = np.where(flowing > 0, counts, 0)
        lasts = np.cumsum(counts + 1) - 1
        loan = np.repeat(np.arange(len(counts)), counts + 1)
        roots, flows = np.ones(len(loan)), np.zeros(len(loan))
        for count in np.unique(counts[counts > 0]):
            places = lasts[counts == count, None] + np.arange(-count, 0)
            roots[places], flows[places] = roots_sh_legendre(count)
        dates = end[loan] * roots**2
        flows *= roots * np.exp(self.force[loan] * dates)
        amounts = flows * (flowing / (np.bincount(loan, flows) + 1e-300))[loan]
        amounts[lasts] = 1 - flowing
        due = amounts > 0
        return loan[due], dates[due], amounts[due]

    @cached_property
    def ends(self) -> tuple[float, float]:  # type: ignore[override]
        return 0.0, min(self.horizon, self.maturity.max())

    @cached_property
    def _blocks(self) -> list["Schedule"]:
        return [self.take(slice(k, k + _BLOCK)) for k in range(0, len(self.kinds), _BLOCK)]

    @cached_property
    def _per_unit(self) -> Floats:
        return (1 - self.balloon) / np.expm1(-self.force * self.maturity)

    @cached_property
    def _jumps(self) -> Floats:
        return np.unique(np.r_[self.ends, self.maturity[self.balloon > 0].clip(*self.ends)])

    @property
    def _full_speed(self) -> float:
        return self.psa * RAMP * SEASONING - np.log1p(-self.cpr)

    def height(self, at: float) -> Floats:
        if at >= self.ends[1]:
            return np.zeros(len(self.kinds))
        return np.concatenate([block._balance(at) for block in self._blocks])

    def measure(self, at: float) -> float:
        return min(max(at, 0.0), self.ends[1])

    def area(self, at: float) -> Floats:
        return self.years_until(at) + 2 * _TOLERANCE * self.measure(at)

    def years_until(self, at: float) -> Floats:
        """Return the integral of each loan's balance up to a time. In full, that is its own life.

        The balance is smooth on the ramp and after it, so each of the two gets a Gauss rule.
        """
        years = []
        for block in self._blocks:
            last = np.minimum(block.maturity, self.measure(at))
            bend = np.minimum(block.young, last)
            years.append(block._integral(0, bend) + block._integral(bend, last - bend))
        return np.concatenate(years)

    def tangent(self, shares: Floats, level: float) -> Tangent:
        """Return the tangent of the area between the pool's balance and a `level` below it."""
        time = self.repayment_time(shares, level)
        return Tangent(self.years_until(time) - level * time, 2 * _TOLERANCE * time)

    def repayment_time(self, shares: Floats, level: float) -> float:
        """Return the time at which the pool's balance falls to a `level`.

        The balance jumps on the day that a bullet or a balloon is due. So the two such days around
        the answer are found first, and the smooth stretch between them is searched only if the
        answer is in it.
        """
        if not 0 < level < 1:
            return 0.0 if level >= 1 else self.ends[1]

        @cache
        def surplus(at: float) -> float:
            return float(self.height(at) @ shares) - level

        jumps = self._jumps
        after = bisect_left(jumps, True, key=lambda at: surplus(at) <= 0)
        eve = np.nextafter(jumps[after], 0)
        if after == 0 or surplus(eve) >= 0:
            return float(jumps[after])
        return brentq(surplus, jumps[after - 1], eve, xtol=1e-7)

    def _balance(self, time: Numbers) -> Floats:
        checkpoint()
        to_go = np.minimum(time - self.maturity, 0)
        owed = np.expm1(self.force * to_go) * self._per_unit + self.balloon * (to_go < 0)
        if not self._full_speed:
            return owed
        # The intensity is short of full speed in proportion to the years left on the ramp.
        ramp = np.minimum(time, self.young)
        spared = self.psa * RAMP * ramp * (self.young - ramp / 2)
        return owed * np.exp(spared - self._full_speed * time)

    def _integral(self, first: Numbers, span: Floats) -> Numbers:
        """Integrate each balance over its own span, which lies on the ramp or else off it."""
        if not span.any():
            return span
        linear = np.max((self.force + self._full_speed) * span)
        square = self.psa * RAMP * min(span.max(), SEASONING) ** 2 / 2
        rule = _gauss_rule(ceil(8 * linear) / 8, ceil(8 * square) / 8)
        return span * sum(weight * self._balance(first + span * node) for node, weight in rule)


@cache
def _gauss_rule(linear: float, square: float) -> Floats:
    """Return pairs of a node and a weight on (0, 1), which integrate a balance to `_TOLERANCE`.

    Within k spans of the real line a balance is at most M = (1 + k + k c) exp(k c + k² d), where c
    and d are `linear` and `square`. By Cauchy's estimate of the derivative in Gauss's error term,
    n nodes then err by less than 2 M (4 k)⁻²ⁿ of the span.
    """
    k = np.geomspace(0.3, 64, 30)
    log_most = np.log1p(k + k * linear) + k * linear + k**2 * square
    count = ceil(np.min((log_most - np.log(_TOLERANCE / 2)) / (2 * np.log(4 * k))))
    return np.transpose(roots_sh_legendre(count))
