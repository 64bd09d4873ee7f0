"""The terms of a deal. The names are those of the deal file."""

from itertools import pairwise
from math import inf, log1p
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from clolib.base.terms import Count, Flag, Id, Number, Positive, Share, Terms
from clolib.capital import STS_SHARE
from clolib.life import RAMP, SEASONING, Repayment
from clolib.life.schedule import ANNUITY, BULLET, Schedule
from clolib.life.structure import Structure
from clolib.limits import Limit
from clolib.limits.parts import Borrowers
from clolib.limits.required import MustInclude
from clolib.limits.size import Size
from clolib.objectives import CapitalCost, Objective, Premium, Rating, SeniorSize
from clolib.pool import Conventions, Pool
from clolib.pool.conditions import columns_read
from clolib.pool.noise import Noise
from clolib.pool.stress import Stress
from clolib.rows import Constraint
from clolib.rules import RULES, CapitalRule, RuleName

_STS = Limit(by="borrower", max_share=STS_SHARE)
_Inside = Annotated[Positive, Field(lt=1)]
#: The defaults under the market's conventions, where they differ from the paper's.
MARKET = {
    "life": "loan-by-loan",
    "exposure": "amortising",
    "psa": 0.0,
    "repayment": "senior-first",
    "capital": "sec-irba",
    "spread_beta": 1.0,
}


class Loss(Terms):
    """The loss model (Section 7). The default is one Gaussian factor and a fixed LGD.

    Attributes
    ----------
    dof
        Degrees of freedom of a t-copula, ν.
    lgd_correlation
        How far LGD follows the factor, c.
    sectors
        ``"duellmann-masschelein"``, or the path of a CSV of sector correlations.
    intra_correlation
        With `sectors`, the correlation of two loans in one sector, ρ of eq. 30.
    """

    dof: Annotated[Number, Field(gt=2)] | None = None
    lgd_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    sectors: str | None = None
    intra_correlation: _Inside = 0.1521

    @model_validator(mode="after")
    def _needs_sectors(self) -> Self:
        if self.sectors is None and self.intra_correlation != 0.1521:
            raise ValueError("`intra_correlation` applies to the sector model: set `sectors` too.")
        return self


class Deal(Terms):
    """The terms of a deal.

    Attributes
    ----------
    conventions
        ``"paper"`` or ``"market"``, which only chooses the defaults of other keys. By default it is
        the market's for loans read from a tape, and the paper's for a drawn or hand-made pool.
    objective
        ``"rating"`` (eq. 16), ``"capital-cost"`` (eq. 18), or ``"senior-size"``: the lowest
        attachment at which the senior's expected loss is at most `target_el`.
    min_share
        The floor on the selected notional, as a share of the eligible notional.
    min_notional, max_notional
        A floor and a ceiling on the selected notional, in money. With `min_notional`, `min_share`
        is 0 unless it is given too.
    min_rwa_relief
        The risk-weighted assets that the sale must free, in money. The size is then free unless
        the deal bounds it, and the yearly premium is minimised.
    attachments
        Where each tranche above the junior starts. By default (0.1, 0.2) for the rating and
        (0.1,) otherwise. ``"senior-size"`` chooses the last, and keeps those that lie below it.
    sold
        The tranche sold; 1 is the junior. By default the senior.
    exposure
        Whether a default loses on the ``"full"`` notional, as in the paper, or on the
        ``"amortising"`` balance that is scheduled at that time.
    psa
        Speed of prepayment; 1 is 100% PSA, which is the paper's default. The market's is 0. Once
        seasoned, 100% PSA prepays 6% of the balance a year, or 5.82% under the paper's conventions,
        which take the 6% as a continuous intensity.
    repayment
        ``"junior-first"``, as in Appendix C, ``"senior-first"``, as in the market, or
        ``"pro-rata"``.
    cpr
        A constant annual prepayment rate, such as 0.08, in place of `psa`.
    life
        Whether the pool repays as ``"one-loan"`` at its average term and rate, as in the paper, or
        ``"loan-by-loan"``, by the columns ``amortisation``, ``balloon`` and ``age``.
    horizon
        The years after which the protection ends. Later defaults are not the tranches', and their
        lives stop there. Under SEC-IRBA and SEC-SA, less capital is released if loans outlast it.
    capital
        ``"paper"``, ``"sec-irba"``, ``"sec-irba-retail"`` or ``"sec-sa"``. With ``"sec-irba-stc"``
        and ``"sec-sa-stc"`` the charges are lower, and no borrower may be above 2%.
    retention
        How the bank keeps 5% of the risk: as the ``"first-loss"`` tranche, or of ``"each-loan"``.
    must_include
        Ids of loans that must be selected.
    rating_a, rating_b, spread_alpha, spread_beta
        The coefficients a and b of eq. 16, and α and β of eq. 20.
    coupon
        The yearly spread on the tranche sold, in place of eq. 20.
    loss, limit, stress
        The loss model, the limits (the paper's set W), and the stresses that the report shows.
    noise, worst_case
        The errors of the tape's PDs and LGDs, which are then shrunk, and whether each tranche's
        loss is its worst over the stresses. Both change losses alone, and not capital or limits.

    Examples
    --------
    >>> deal = Deal(attachments=[0.01, 0.08], sold=2, limit=[{"by": "sector", "max_share": 0.2}])
    >>> deal.tranche_sold
    (0.01, 0.08)
    >>> deal.replace(sold=3).tranche_sold
    (0.08, 1.0)
    """

    conventions: Conventions | None = None
    objective: Literal["rating", "capital-cost", "senior-size"] = "rating"
    min_share: Share = 0.75
    attachments: tuple[_Inside, ...] | None = None
    sold: Count | None = None
    exposure: Literal["full", "amortising"] = "full"
    psa: Annotated[Number, Field(ge=0, le=50)] = 1.0
    cpr: Annotated[Number, Field(ge=0, le=0.95)] | None = None
    life: Literal["one-loan", "loan-by-loan"] = "one-loan"
    repayment: Repayment = "junior-first"
    horizon: Annotated[Positive, Field(le=100)] | None = None
    capital: RuleName = "paper"
    retention: Literal["first-loss", "each-loan"] = "first-loss"
    must_include: tuple[Id, ...] = ()
    rating_a: Annotated[Positive, Field(le=1e9)] = 300.0
    rating_b: Annotated[Number, Field(ge=0, le=1e9)] = 0.5
    spread_alpha: Annotated[Number, Field(ge=0, le=1e9)] = 0.0004
    spread_beta: Annotated[Positive, Field(le=1e9)] = 0.5
    loss: Loss = Loss()
    limit: tuple[Limit, ...] = ()
    min_notional: Positive | None = None
    max_notional: Positive | None = None
    min_rwa_relief: Positive | None = None
    coupon: Annotated[Positive, Field(le=1)] | None = None
    target_el: Annotated[Number, Field(ge=1e-9, lt=1)] | None = None
    stress: tuple[Stress, ...] = ()
    noise: Noise = Noise()
    worst_case: Flag = False

    @model_validator(mode="after")
    def _takes_its_defaults(self) -> Self:
        """Give the keys that are unset the defaults that the others imply.

        They stay unset, so that a copy with other terms takes other defaults.
        """
        implied: dict[str, object] = {}
        if self.conventions == "market":
            implied |= MARKET
        if self.min_rwa_relief:
            implied["objective"] = "capital-cost"
        if self.min_notional or self.min_rwa_relief:
            implied["min_share"] = 0.0
        vars(self).update(implied | {key: getattr(self, key) for key in self.model_fields_set})
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.min_rwa_relief and self.objective != "capital-cost":
            raise ValueError("`min_rwa_relief` minimises the yearly premium. Drop `objective`.")
        if any(low >= high for low, high in self.tranches):
            raise ValueError(f"attachments must rise, but are {list(self.attachments or ())}.")
        if self.sold is not None and self.sold > len(self.tranches):
            raise ValueError(f"sold is {self.sold}, but there are {len(self.tranches)} tranches.")
        if self.worst_case and not self.stress:
            raise ValueError("`worst_case` is the worst of the deal's stresses: add a [[stress]].")
        stated = self.model_dump(exclude_unset=True, exclude_defaults=True)
        if self.cpr is not None and stated.get("psa"):
            raise ValueError("`cpr` stands in for `psa`. Give only one of them.")
        if self.conventions == "market" and stated.get("psa", 0) > 15:
            raise ValueError(f"psa is {self.psa:g}, but 1.0 is 100% PSA, and the most is 15.")
        if self.coupon is not None and stated.keys() & {"spread_alpha", "spread_beta"}:
            raise ValueError("`coupon` stands in for `spread_alpha` and `spread_beta`. Drop those.")
        if self.objective == "senior-size" and self.target_el is None:
            raise ValueError(
                "senior-size needs `target_el` in the deal: the most expected loss that the senior "
                "may have, such as 2e-5."
            )
        if self.objective == "senior-size" and self.tranche_sold[1] < 1:
            raise ValueError(f"senior-size sells the senior, but sold is {self.sold}. Drop `sold`.")
        if not (self.min_share or self.min_notional or self.min_rwa_relief):
            raise ValueError("min_share should be greater than 0, unless `min_notional` is given.")
        if (self.min_notional or 0) > (self.max_notional or inf):
            raise ValueError(
                f"min_notional is {self.min_notional:,.15g}, which is above max_notional, "
                f"{self.max_notional:,.15g}."
            )
        return self

    def under(self, conventions: Conventions) -> Self:
        """Return the deal under the conventions that it states or, if it states none, these."""
        return self if self.conventions else self.replace(conventions=conventions)

    @property
    def tranches(self) -> list[tuple[float, float]]:
        """The attachment and detachment of each tranche, junior first."""
        default = (0.1, 0.2) if self.objective == "rating" else (0.1,)
        points = default if self.attachments is None else self.attachments
        return list(pairwise((0.0, *points, 1.0)))

    @property
    def tranche_sold(self) -> tuple[float, float]:
        """The attachment and detachment of the tranche sold."""
        return self.tranches[-1 if self.sold is None else self.sold - 1]

    @property
    def prepayment(self) -> tuple[float, float]:
        """The speed on the ramp of Appendix C, and the constant annual rate.

        The ramp is one of intensities. Under the market's conventions it ends at the intensity
        that prepays `psa` times 6% of the balance a year, as the standard's curve does.
        """
        if self.cpr is not None:
            return 0.0, self.cpr
        full = RAMP * SEASONING
        return (-log1p(-full * self.psa) / full if self.conventions == "market" else self.psa), 0.0

    @property
    def assumes_bullets(self) -> bool:
        """Whether a loan whose schedule is not stated is a bullet, and not an annuity."""
        amortising = "exposure" in self.model_fields_set and self.exposure == "amortising"
        return self.conventions == "market" and not amortising

    def schedule(self, pool: Pool) -> Schedule:
        """Return each loan's own balance over time. Its age counts only loan by loan."""
        unstated = BULLET if self.assumes_bullets else ANNUITY
        seasoned = self.life == "loan-by-loan"
        return Schedule.of(pool, *self.prepayment, self.horizon or inf, unstated, seasoned)

    def structure(self, pool: Pool) -> Structure:
        """Return the tranches and how they are repaid, as a part of a problem."""
        psa, cpr = self.prepayment
        schedule = self.schedule(pool) if self.life == "loan-by-loan" else None
        end = self.horizon or inf
        return Structure(self.tranches, self.tranche_sold, psa, self.repayment, cpr, end, schedule)

    @property
    def protected(self) -> float:
        """The share of each selected loan that the tranches cover."""
        return 0.95 if self.retention == "each-loan" else 1.0

    def rule(self) -> CapitalRule:
        """Return the capital rule that the deal names, as it applies to this deal."""
        rule = RULES[self.capital]
        senior_sold, horizon = self.tranche_sold[1] == 1, self.horizon or inf
        return rule.varied(schedule=self.schedule, horizon=horizon, senior_sold=senior_sold)

    def floors(self) -> list[Constraint]:
        """Return the floor on the notional: as a share, in money, or both."""
        stated = ((self.min_share, True), (self.min_notional, False))
        return [Size(least, 1, share) for least, share in stated if least]

    def constraints(self) -> list[Constraint]:
        """Return the ceiling, each bound of each limit, STS's own cap, and `must_include`."""
        stated = [constraint for limit in self.limit for constraint in limit.constraints()]
        if self.max_notional:
            stated.insert(0, Size(self.max_notional, share=False))
        if self.capital.endswith("-stc"):
            stated.append(Borrowers(STS_SHARE, name="STS", terms=_STS))
        if self.must_include:
            stated.append(MustInclude(self.must_include))
        return stated

    def columns(self, kind: type = object) -> list[str]:
        """Return the columns that the deal's terms read: all, or those of `str` or `float`."""
        parts = [limit.columns for limit in self.limit]
        parts += [columns_read(stress.where) for stress in self.stress]
        if self.noise.shared_by:
            parts.append({self.noise.shared_by: str})
        return [name for part in parts for name, read in part.items() if issubclass(read, kind)]

    def goal(self) -> Objective:
        """Return the objective that the deal names, with its coefficients."""
        if self.objective == "rating":
            return Rating(self.rating_a, self.rating_b)
        if self.objective == "senior-size":
            return SeniorSize(self.target_el)
        cost = Premium if self.min_rwa_relief else CapitalCost
        return cost(self.coupon, 0.0) if self.coupon else cost(self.spread_alpha, self.spread_beta)
