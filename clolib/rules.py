"""Capital rules: what the bank must hold against each loan, and against the tranches it keeps.

"Article" means one of the EU's Capital Requirements Regulation. Appendix A of the book derives
what is here, and gives the sources.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal, Self

import numpy as np

from clolib import capital
from clolib.base.arrays import Floats, Numbers
from clolib.base.bounds import CONCENTRATION, LONGEST, Corners, NoBound, Plane, stands_by
from clolib.base.errors import InputError
from clolib.base.part import Part
from clolib.base.samples import cover
from clolib.life.schedule import LINEAR, Schedule
from clolib.life.structure import Structure
from clolib.pool import Pool

#: The part of a selection's K that is one year's expected loss.
EXPECTED = "(expected loss)"
#: A charge is sampled on so many cells along K or, under SEC-IRBA, along each of K and p. The
#: plane loses one cell's rise, and a table of this size takes a small part of an LP's time.
_CELLS, _SIDES = 1024, 48
#: The release is moved by this much, which is more than its round-off.
_MARGIN = 1e-14


class CapitalRule(Part, ABC):
    """A way to charge capital. A subclass writes `loan_capital` and `tranche_capital`.

    Attributes
    ----------
    monotone
        Set it to True if no tranche's charge falls as the pool's capital K rises. The proof
        needs that to bound the release, and a rule that does not say so gets no proof.
    columns, required
        The further columns of a tape that the rule reads, and those of them that it must have.
    approach
        The regulation's name for the rule. Only a rule that has one gives risk-weighted assets.
    depends_on
        Those of `CONCENTRATION` and `LONGEST` on which the release depends.
    pd_floor
        The least PD that the rule uses, so that users can be told where it applied.
    least_release
        What the release is raised to, if it would be less.
    """

    monotone = False
    columns: Mapping[str, type] = {}
    required: tuple[str, ...] = ()
    approach = ""
    depends_on: tuple[str, ...] = ()
    pd_floor = 0.0
    least_release = -np.inf

    @abstractmethod
    def loan_capital(self, pool: Pool) -> Floats:
        """Return each loan's capital per unit of its notional. Shares average it to K."""

    @abstractmethod
    def tranche_capital(self, pool_capital: Numbers, low: float, high: float) -> Numbers:
        """Return the capital per unit of the tranche from `low` to `high`, for each K given."""

    def averages(self, pool: Pool) -> dict[str, Floats]:
        """Return the loans' figures, besides capital, on whose averages the release depends."""
        return {}

    def applied_to(self, pool: Pool, shares: Floats) -> Self:
        """Return the rule as it applies to one selection, where it depends on more than K."""
        return self

    def uncapped(self) -> Self:
        """Return the rule without its `least_release`."""
        return self.varied(least_release=-np.inf)

    def released(self, pool_capital: Numbers, structure: Structure) -> Numbers:
        """Return the capital that the sale frees, per unit of the pool: ΔK of eq. 11."""
        return capital.released_capital(pool_capital, structure.tranches, structure.sold, self)

    def released_after(
        self, years: float, pool: Pool, shares: Floats, structure: Structure
    ) -> float:
        """Return the release once some `years` have passed, per unit of what is then owed.

        `pool` is as it stands today. `shares` and the tranches of `structure` are those of that
        later day, and a loan that has matured has no share.
        """
        older = replace(pool, maturity=np.maximum(pool.maturity - years, 1e-9))
        return self.released(shares @ self.loan_capital(older), structure)

    def threshold(self, structure: Structure) -> float:
        """Return a K at or below which the sale is certain to release nothing.

        That is the attachment, if the tranches below it are charged in full up to K. A rule that
        writes `tranche_capital` says so by naming this method again.
        """
        return structure.sold[0] if stands_by(self, "threshold", "tranche_capital") else 0.0

    def further_slope(
        self, structure: Structure, pool: Pool, shares: Floats, at: Numbers
    ) -> Numbers:
        """Return the release's slope in the shares through all but K, which is `at`."""
        return 0.0

    def release_bound(self, structure: Structure, corners: Corners, side: int = 1) -> Plane:
        """Return a plane above the `uncapped` release on a box, or below it if `side` is -1.

        The release is K less the charge on each tranche. It need not be monotone in K, but each
        charge is, so each gets a plane of its own on the opposite side.
        """
        claims = ("monotone", "tranche_capital"), ("_with_mismatch", "applied_to", "released")
        if not (self.monotone and all(stands_by(self, *claim) for claim in claims)):
            raise NoBound(f"the capital rule {type(self).__name__} is not known to be monotone.")
        heights = corners["pool_capital"] + side * _MARGIN
        doubt = Counter[str](pool_capital=0)
        for low, high in structure.tranches:
            charge, its_doubt = 0.0, Counter[str]()
            if (low, high) != structure.sold:
                charge = self._charge_bound(corners, low, high, -side, its_doubt)
            heights = heights - (high - low) * self._with_mismatch(
                charge, corners, -side, its_doubt
            )
            doubt.update({name: (high - low) * part for name, part in its_doubt.items()})
        return Plane(heights, side * np.max(side * heights), doubt)

    def _charge_bound(
        self, corners: Corners, low: float, high: float, side: int, doubt: dict
    ) -> Numbers:
        """Return a plane on one `side` of a tranche's charge, by its heights, and fill `doubt`."""
        heights, rises, samples = cover(
            lambda at: self.tranche_capital(at, low, high), [corners["pool_capital"]], _CELLS, side
        )
        if np.any(np.diff(samples) < -_MARGIN):
            raise NoBound(f"the capital rule {type(self).__name__} is not monotone, as it states.")
        doubt["pool_capital"] = abs(rises[0])
        return heights + side * abs(rises) / _CELLS

    def _with_mismatch(self, charge: Numbers, corners: Corners, side: int, doubt: dict) -> Numbers:
        """Return a charge's plane with what is added where protection ends before the loans."""
        return charge


class PaperCapital(CapitalRule):
    """The paper's rule: Basel's formula for each loan, and eqs. 9 and 10 for each tranche."""

    monotone = True
    threshold = CapitalRule.threshold
    pd_floor = capital.PD_FLOOR

    def loan_capital(self, pool: Pool) -> Floats:
        return capital.loan_capital(pool.pd, pool.lgd, pool.maturity)

    def tranche_capital(self, pool_capital: Numbers, low: float, high: float) -> Numbers:
        return capital.tranche_capital(pool_capital, low, high)


class Regulation(CapitalRule):
    """What SEC-SA and SEC-IRBA share: the floors, the caps, and protection that ends early.

    A subclass writes `weighted`, and `_p` unless p is that of SEC-SA.

    Attributes
    ----------
    stc
        Whether the deal is simple, transparent and comparable.
    schedule, horizon, senior_sold
        What the rule needs of the deal: how loans repay, when the protection ends, and whether the
        tranche sold is the senior. If it is not, the deal is synthetic.
    rwa_alone
        Whether the release leaves out the expected loss, and so is 8% of the relief of RWA.
    years, figures
        The time that has passed, and one selection's `averages` and the figures in `depends_on`.
    """

    stc = False
    schedule: Callable[[Pool], Schedule] = Schedule.of
    horizon = np.inf
    senior_sold = True
    least_release = 0.0  # Article 268: the bank holds no more than the loans needed
    rwa_alone = False
    years = 0.0
    figures: Mapping[str, Numbers]
    monotone = True
    threshold = CapitalRule.threshold

    @property
    def depends_on(self) -> tuple[str, ...]:  # type: ignore[override]
        return (LONGEST,) if self.horizon < 5 else ()

    @abstractmethod
    def weighted(self, pool: Pool) -> Floats:
        """Return 8% of each loan's risk weight as we compute it, whatever its ``rwa`` says."""

    def expected(self, pool: Pool) -> Floats:
        """Return the part of `loan_capital` that is expected loss, and no risk-weighted asset."""
        return np.zeros(len(pool))

    def loan_capital(self, pool: Pool) -> Floats:
        """Take the bank's own RWA where the column ``rwa`` gives them, as Article 255 does."""
        full = capital.MOST_WEIGHT * pool.notional
        ours = self.weighted(pool) * full
        stated = pool.optional("rwa", ours)
        pool.require(stated <= np.maximum(ours, full), "rwa", "at most 12.5 times the notional")
        if 20 * stated.sum() < ours.sum():
            raise InputError(
                f"The column 'rwa' comes to {stated.sum():,.6g}, but the loans' other figures give "
                f"{ours.sum():,.6g}. It should be money, in the unit of the notional."
            )
        return stated / full + self.expected(pool)

    def tranche_capital(self, pool_capital: Numbers, low: float, high: float) -> Numbers:
        return self._charge(pool_capital, low, high, self._p(pool_capital, high == 1))

    def applied_to(self, pool: Pool, shares: Floats) -> Self:
        figures: dict = {name: shares @ values for name, values in self.averages(pool).items()}
        figures[LONGEST] = pool.maturity[shares > 0].max() - self.years
        if CONCENTRATION in self.depends_on:
            figures[CONCENTRATION] = pool.concentration(shares)
        return self.varied(figures=figures)

    def released(self, pool_capital: Numbers, structure: Structure) -> Numbers:
        """Charge every tranche, the one sold too (Article 251(2)), for any mismatch."""
        mismatch, unprotected = self._mismatch(pool_capital)
        left = pool_capital - self._left_out(self.figures)
        for low, high in structure.tranches:
            charge = 0.0
            if (low, high) != structure.sold:
                charge = self.tranche_capital(pool_capital, low, high)
            left = left - (high - low) * (charge + mismatch * np.maximum(unprotected - charge, 0))
        return np.maximum(left, self.least_release)

    def released_after(
        self, years: float, pool: Pool, shares: Floats, structure: Structure
    ) -> float:
        """The bank's own RWA keep their proportion to ours."""
        later = self.varied(years=years)
        expected = self.expected(pool)
        fall = (later.weighted(pool) + _MARGIN) / (self.weighted(pool) + _MARGIN)
        at = shares @ ((self.loan_capital(pool) - expected) * fall + expected)
        return later.applied_to(pool, shares).released(at, structure)

    def _left_out(self, figures: Mapping[str, Numbers]) -> Numbers:
        return figures.get(EXPECTED, 0.0) if self.rwa_alone else 0.0

    def _simple(self, senior: bool) -> bool:
        """Return whether a tranche gets STC's charge. Under Article 270, a synthetic's senior."""
        return self.stc and (senior or self.senior_sold)

    def _p(self, pool_capital: Numbers, senior: bool) -> Numbers:
        return 0.5 if self._simple(senior) else 1.0

    def _charge(self, pool_capital: Numbers, low: float, high: float, p: Numbers) -> Numbers:
        """Return a tranche's capital. The senior's is at most the pool's (Article 267)."""
        charge = capital.floored_capital(pool_capital, low, high, p, self.stc)
        return np.minimum(charge, pool_capital) if high == 1 else charge

    def _mismatch(self, pool_capital: Numbers) -> tuple[float, Numbers]:
        """Return the part of the relief that Article 252 denies, and the charge with no relief.

        Neither falls as the longest loan grows. Protection that ends early does not count at all
        if it runs for less than a year, or has three months left (Article 237).
        """
        left, loans = self.horizon - self.years, min(self.figures[LONGEST], 5)
        if left < loans and (self.horizon < 1 or left <= 0.25):
            return 1.0, pool_capital
        mismatch = (loans - left) / (loans - 0.25) if left < loans else 0.0
        return mismatch, pool_capital - self.figures.get(EXPECTED, 0)

    def _at(self, corners: Corners, side: int) -> Self:
        """Return the rule at a box's corners, with the longest loan at the end on that side."""
        return self.varied(figures={**corners, LONGEST: corners[LONGEST][int(side > 0)]})

    def _with_mismatch(self, charge: Numbers, corners: Corners, side: int, doubt: dict) -> Numbers:
        """Add m (U - c)⁺ to the charge c. The sum rises with c, so c's plane may stand in for it.

        The part added is then convex. Each of its two linear pieces is below it, and is above it
        once raised to clear every corner.
        """
        mismatch, unprotected = self._at(corners, side)._mismatch(corners["pool_capital"])
        added = mismatch * (unprotected - charge)
        piece = added if added.mean() > 0 else 0 * added
        clearance = np.max(np.maximum(added, 0) - piece)
        doubt["pool_capital"] += clearance
        if EXPECTED in corners:
            doubt[EXPECTED] = np.ptp(corners[EXPECTED]) / _SIDES
        # The tranches' widths add up to 1, so each takes all that the release leaves out.
        return charge + self._left_out(corners) + piece + (clearance if side > 0 else 0)


class SaCapital(Regulation):
    """SEC-SA (Articles 261 and 262), from the bank's own standardised risk weights.

    A loan's capital is 8% of its column ``risk_weight``, in which 1.0 is 100%. No eligible loan
    counts as delinquent, so K_A is K_SA.

    Examples
    --------
    >>> print(f"{12.5 * SaCapital().tranche_capital(0.08, 0.05, 0.15):.2%}")
    958.14%
    """

    approach = "SEC-SA"
    columns = {"risk_weight": float, "rwa": float, "obligor": str}
    required = ("risk_weight",)

    def weighted(self, pool: Pool) -> Floats:
        if "risk_weight" not in pool.columns:
            raise InputError(
                "SEC-SA needs the column 'risk_weight': each loan's standardised risk weight, "
                'where 1.0 is 100%. Under [tape.columns], risk_weight = "HEADER" maps it, and '
                "risk_weight = 1.0 gives every loan the same."
            )
        weights = pool.numbers("risk_weight")
        typical = np.median(weights[weights > 0]) if weights.max() > 0 else 1.0
        if typical > capital.MOST_WEIGHT:
            raise InputError(
                f"risk_weight has a median of {typical:g}, so it seems to be in percent, where 1.0 "
                'should be 100%. Under [tape.columns], give it unit = "percent", or divide it by '
                "100. The deal file's own `values`, `default` and `constant` are always fractions."
            )
        if 0 < weights.max() < 0.05:
            raise InputError(
                f"No risk_weight is above {weights.max():.2%}, so it seems to have been divided by "
                '100 twice. A column in which 1.0 is 100% takes no unit = "percent" and no `scale`.'
            )
        valid = (weights >= 0) & (weights <= capital.MOST_WEIGHT)
        pool.require(valid, "risk_weight", "a risk weight from 0 to 12.5, where 1.0 is 100%")
        return weights / capital.MOST_WEIGHT


class IrbaCapital(Regulation):
    """SEC-IRBA (Articles 259 and 260) for loans to firms."""

    approach = "SEC-IRBA"
    pd_floor = capital.IRB_PD_FLOOR
    columns = {"obligor": str, "turnover": float, "effective_maturity": float, "rwa": float}
    depends_on: tuple[str, ...] = (CONCENTRATION, LONGEST)
    retail = False

    def weighted(self, pool: Pool) -> Floats:
        """A stated ``effective_maturity`` falls with time by as much as ours does."""
        ours = self._maturity(pool, 0)
        maturity = pool.optional("effective_maturity", ours)
        if self.years:
            maturity = maturity - ours + self._maturity(pool, self.years)
        turnover = pool.optional("turnover", 50.0)
        return capital.irb_capital(pool.pd, pool.lgd, maturity, turnover) - self.expected(pool)

    def expected(self, pool: Pool) -> Floats:
        return np.maximum(pool.pd, capital.IRB_PD_FLOOR) * pool.lgd

    def averages(self, pool: Pool) -> dict[str, Floats]:
        figures = {"lgd": pool.lgd}
        if self.rwa_alone or self.horizon - self.years < 5:
            figures[EXPECTED] = self.expected(pool)
        return figures

    def further_slope(
        self, structure: Structure, pool: Pool, shares: Floats, at: Numbers
    ) -> Numbers:
        """Return the slope through each further figure, from a small step in it."""
        rule = self.uncapped().applied_to(pool, shares)
        slopes: dict = self.averages(pool)
        if CONCENTRATION in self.depends_on:
            slopes[CONCENTRATION] = 2 * np.bincount(pool.obligors, shares)[pool.obligors]
        now = rule.released(at, structure)
        total = 0.0
        for name, slope in slopes.items():
            lower = rule.varied(figures={**rule.figures, name: rule.figures[name] - 1e-8})
            total += (now - lower.released(at, structure)) / 1e-8 * slope
        return total

    def _maturity(self, pool: Pool, years: float) -> Floats:
        """Return the effective maturity, up to 5, of the flows that are left after some years."""
        loans = replace(self.schedule(pool), psa=0.0, cpr=0.0, horizon=np.inf)  # as contracted
        owed = np.maximum(loans.height(years), _MARGIN) if years else 1.0
        balloon = np.minimum(loans.balloon / owed, 1)
        term = np.maximum(pool.maturity - years, 0)
        mean = capital.effective_maturity(term, pool.rate, loans.kinds == LINEAR, balloon)
        return np.minimum(mean, 5)

    def _formula(self, senior: bool) -> capital.SecIrba:
        """Return the formula for p. A tranche ends no later than the protection (Article 257)."""
        figures = self.figures
        end = min(figures[LONGEST], self.horizon - self.years)
        obligors = 1 / np.asarray(figures.get(CONCENTRATION, 1.0))
        return capital.SecIrba(obligors, figures["lgd"], end, self._simple(senior), self.retail)

    def _p(self, pool_capital: Numbers, senior: bool) -> Numbers:
        return self._formula(senior).p(pool_capital, senior)

    def _charge_bound(
        self, corners: Corners, low: float, high: float, side: int, doubt: dict
    ) -> Numbers:
        """Bound the charge as a function of K and p, which rises with each, and p by a plane.

        Each row of the table makes p linear on the box, once the longest loan is put at the end of
        its range. If the box holds selections on both sides of 25 obligors, one row is moved until
        it clears the other.
        """
        if not stands_by(self, "_charge_bound", "tranche_capital"):
            raise NoBound(f"the capital rule {type(self).__name__} changes SEC-IRBA's formula.")
        at = corners["pool_capital"]
        formula = self._at(corners, side)._formula(high == 1)
        kinds = {
            formula.obligors.max() >= capital.GRANULAR - 1e-10,
            formula.obligors.min() >= capital.GRANULAR + 1e-10,
        }
        rows = np.array([formula.unfloored_p(at, high == 1, kind) for kind in sorted(kinds)])
        jump = np.max(side * (rows - rows[-1]))
        p = rows[-1] + side * jump
        heights, rises, _ = cover(
            lambda k, p: self._charge(k, low, high, np.maximum(p, capital.P_FLOOR)),
            (at, p),
            _SIDES,
            side,
        )
        # In every row p moves by about 3 for a unit of concentration, and 0.5 for one of LGD.
        per_p = abs(rises[1]) / (np.ptp(p) or 1)
        doubt["pool_capital"] = abs(rises[0])
        doubt["lgd"] = 0.5 * np.ptp(formula.lgd) * per_p
        if not self.retail:
            doubt[CONCENTRATION] = (3 * np.ptp(corners[CONCENTRATION]) + _SIDES * jump) * per_p
        return heights + side * np.abs(rises).sum() / _SIDES


class RetailCapital(IrbaCapital):
    """SEC-IRBA for "other retail" loans, such as those to consumers (Articles 154 and 259)."""

    columns = {"obligor": str, "rwa": float}
    depends_on = (LONGEST,)
    retail = True

    def weighted(self, pool: Pool) -> Floats:
        return capital.retail_capital(pool.pd, pool.lgd) - self.expected(pool)


#: The rules that the key ``capital`` of a deal can name. `Deal.rule` fits one to its deal.
RuleName = Literal["paper", "sec-irba", "sec-irba-stc", "sec-irba-retail", "sec-sa", "sec-sa-stc"]
RULES = {
    "paper": PaperCapital(),
    "sec-irba": IrbaCapital(),
    "sec-irba-stc": IrbaCapital().varied(stc=True),
    "sec-irba-retail": RetailCapital(),
    "sec-sa": SaCapital(),
    "sec-sa-stc": SaCapital().varied(stc=True),
}
