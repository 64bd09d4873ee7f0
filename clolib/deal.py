"""The terms of a deal. The names are those of the deal file, and the defaults the paper's."""

from itertools import pairwise
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from clolib.life import Repayment
from clolib.limits import Limit, MustInclude
from clolib.objectives import CapitalCost, Objective, Rating
from clolib.pool import Pool
from clolib.rows import Constraint
from clolib.rules import RuleName
from clolib.schedule import Schedule
from clolib.structure import Structure
from clolib.terms import Id, Number, Share, Terms, Whole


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
    intra_correlation: Annotated[Number, Field(gt=0, lt=1)] = 0.1521

    @model_validator(mode="after")
    def _needs_sectors(self) -> Self:
        if self.sectors is None and self.intra_correlation != 0.1521:
            raise ValueError("`intra_correlation` applies to the sector model: set `sectors` too.")
        return self


class Deal(Terms):
    """The terms of a deal.

    Attributes
    ----------
    objective
        ``"rating"`` (eq. 16) or ``"capital-cost"`` (eq. 18).
    min_share
        The floor on the selected notional, as a share of the eligible notional.
    attachments
        Where each tranche above the junior starts. By default (0.1, 0.2) for the rating and
        (0.1,) for the capital cost.
    sold
        The tranche sold; 1 is the junior. By default the senior.
    exposure
        Whether a default loses on the ``"full"`` notional or on the ``"amortising"`` balance.
    psa
        Speed of prepayment; 1 is 100% PSA as Appendix C has it, a continuous intensity that rises
        to 6%. That prepays 5.82% of the balance a year, where the standard's curve prepays 6%.
    repayment
        ``"junior-first"``, as in Appendix C, ``"senior-first"`` or ``"pro-rata"``.
    cpr
        A constant annual prepayment rate, such as 0.08, in place of `psa`.
    life
        Whether the pool repays as ``"one-loan"`` at its average term and rate, as in the paper, or
        ``"loan-by-loan"``, by the columns ``amortisation`` and ``age``.
    horizon
        The years after which the protection ends. Later defaults are not the tranches', and their
        lives stop there. Capital is computed as if there were no horizon.
    capital
        ``"paper"``, ``"sec-irba"`` or ``"sec-irba-stc"``.
    must_include
        Ids of loans that must be selected.
    rating_a, rating_b, spread_alpha, spread_beta
        The coefficients a and b of eq. 16, and α and β of eq. 20.
    loss, limit
        The loss model, and the limits (the paper's set W).

    Examples
    --------
    >>> deal = Deal(attachments=[0.01, 0.08], sold=2, limit=[{"by": "sector", "max_share": 0.2}])
    >>> deal.tranche_sold
    (0.01, 0.08)
    >>> deal.replace(sold=3).tranche_sold
    (0.08, 1.0)
    """

    objective: Literal["rating", "capital-cost"] = "rating"
    min_share: Share = 0.75
    attachments: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] | None = None
    sold: Annotated[Whole, Field(ge=1)] | None = None
    exposure: Literal["full", "amortising"] = "full"
    psa: Annotated[Number, Field(ge=0, le=50)] = 1.0
    cpr: Annotated[Number, Field(ge=0, le=0.95)] | None = None
    life: Literal["one-loan", "loan-by-loan"] = "one-loan"
    repayment: Repayment = "junior-first"
    horizon: Annotated[Number, Field(gt=0, le=100)] | None = None
    capital: RuleName = "paper"
    must_include: tuple[Id, ...] = ()
    rating_a: Annotated[Number, Field(gt=0, le=1e9)] = 300.0
    rating_b: Annotated[Number, Field(ge=0, le=1e9)] = 0.5
    spread_alpha: Annotated[Number, Field(ge=0, le=1e9)] = 0.0004
    spread_beta: Annotated[Number, Field(gt=0, le=1e9)] = 0.5
    loss: Loss = Loss()
    limit: tuple[Limit, ...] = ()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if any(low >= high for low, high in self.tranches):
            raise ValueError(f"attachments must rise, but are {list(self.attachments or ())}.")
        if self.sold is not None and self.sold > len(self.tranches):
            raise ValueError(f"sold is {self.sold}, but there are {len(self.tranches)} tranches.")
        if self.cpr is not None and self.psa != 1:
            raise ValueError("`cpr` stands in for `psa`. Give only one of them.")
        return self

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

    def structure(self, pool: Pool) -> Structure:
        """Return the tranches and how they are repaid, as a part of a problem."""
        psa, cpr = (self.psa, 0.0) if self.cpr is None else (0.0, self.cpr)
        horizon, schedule = self.horizon or inf, None
        if self.life == "loan-by-loan":
            schedule = Schedule(pool, psa, cpr, horizon, strict=True)
        return Structure(
            self.tranches, self.tranche_sold, psa, self.repayment, cpr, horizon, schedule
        )

    def constraints(self) -> list[Constraint]:
        """Return a constraint for each bound of each limit, and one for `must_include`."""
        stated = [constraint for limit in self.limit for constraint in limit.constraints()]
        return stated + [MustInclude(self.must_include)] * bool(self.must_include)

    def columns(self, kind: type = object) -> list[str]:
        """Return the columns that the limits read: all, or those read as `str` or as `float`."""
        read = (pair for constraint in self.constraints() for pair in constraint.columns.items())
        return [name for name, used_as in read if issubclass(used_as, kind)]

    def goal(self) -> Objective:
        """Return the objective that the deal names, with its coefficients."""
        if self.objective == "rating":
            return Rating(self.rating_a, self.rating_b)
        return CapitalCost(self.spread_alpha, self.spread_beta)
