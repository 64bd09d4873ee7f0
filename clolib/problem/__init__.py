"""A pool and a deal together: the one place that scores a selection."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from clolib.base.arrays import Floats, Indices, Numbers, weighted_quantile
from clolib.base.curves import Slice, Tangent
from clolib.base.errors import InputError
from clolib.base.part import Part
from clolib.capital import MOST_WEIGHT
from clolib.deal import Deal
from clolib.limits import Limit
from clolib.limits.eligible import AmongEligible
from clolib.limits.relief import LeastRelief
from clolib.limits.required import Held
from clolib.limits.size import size_rows
from clolib.loss import LossModel
from clolib.loss.sizing import lowest_attachment
from clolib.objectives import AVERAGES, HIGHEST, NO_RELEASE, NO_SENIOR, Figures, Objective, Premium
from clolib.pool import Pool
from clolib.problem.evaluation import Evaluation
from clolib.problem.losses import expected_loss, loss_model
from clolib.rows import TOLERANCE, Constraint, Rows
from clolib.rules import CapitalRule, Regulation

RELEASES_CAPITAL = "the sale releases capital"


class Problem(Part):
    """The choice of loans from `pool` under `deal`: the paper's Program 1.

    A deal is what the user wrote, and a problem is the parts made from it. Methods see the parts
    alone, so each can be replaced by one's own.

    Parameters
    ----------
    objective
        An objective of one's own, in place of the deal's.
    loss
        A function or class that makes a loss model from a pool, in place of the deal's. The
        deal's `exposure` does not apply to it.
    limits
        Constraints of one's own, or from `linear_limit`, on top of the deal's.
    finite
        Whether the losses are those of the real borrowers, or of their large-pool limit. By default
        they are the real borrowers' under the market's conventions, unless `loss` is given.
    rule
        A capital rule of one's own, in place of the deal's.
    held
        For a top-up, whether each loan is already in the deal. Those loans stay in, and a limit
        that they break must only get no worse.
    ineligible
        Whether each loan is there only because it is held. So is any held loan with a PD of 1. The
        deal's limits also apply to the other loans alone, so that these loosen none.

    Attributes
    ----------
    objective, loss, rule, structure
        The parts that score a selection.
    capital, expected_loss
        Each loan's capital, and its λp, per unit of notional.
    traits, averages
        Each loan's capital, maturity and rate, in three rows, then any columns that the objective
        uses. Shares average them to K, WAM, WAC and so on, and `averages` names those.
    target
        The deal's target for the relief of RWA, if it has one. It is the first of the `limits`.
    constraints
        The limits as they apply, without the floor and the loans held.
    limits
        Each constraint with its own rows: the floor, then the limits.
    rows
        The rows of all of them together.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> problem = Problem(draw_pool(loans=4), Deal(min_share=0.9))
    >>> problem.evaluate([1, 1, 1, 1]).feasible
    True
    >>> problem.evaluate([1, 0, 0, 1]).violations
    ('at least 90% of the notional is selected',)
    """

    def __init__(
        self,
        pool: Pool,
        deal: Deal | None = None,
        *,
        objective: Objective | None = None,
        loss: Callable[[Pool], LossModel] | None = None,
        limits: Sequence[Constraint] = (),
        finite: bool | None = None,
        rule: CapitalRule | None = None,
        held: Numbers = None,
        ineligible: Numbers = False,
    ) -> None:
        if finite and loss is not None:
            raise InputError("`finite` applies to the deal's loss model, not to one of your own.")
        deal = (deal or Deal()).under(pool.conventions)
        if finite is None:
            finite = deal.conventions == "market" and loss is None
        self.pool = pool
        self.deal = deal
        self._own_loss = loss
        self.objective = objective or deal.goal()
        self.rule = rule or deal.rule()
        self.structure = deal.structure(pool)
        self.capital = self.rule.loan_capital(pool)
        self.protected_notional = deal.protected * float(pool.notional.sum())
        self.target = self._target(deal.min_rwa_relief) if deal.min_rwa_relief else None
        self.held = None if held is None else self.shares(held) > 0
        stated = [*deal.constraints(), *limits, *self._among_eligible(ineligible)]
        self.constraints = [self._applied(limit) for limit in stated]
        every = [*filter(None, [self.target]), *deal.floors(), *self.constraints]
        if self.held is not None:
            every.append(Held(self.held))
        self.limits = [limit.rows(pool) for limit in every]
        self.rows = Rows.stack(self.limits)
        most = np.minimum(pool.portion / max(self.rows.floor - TOLERANCE, TOLERANCE), 1)
        self.loss: Any = loss_model(pool, deal, loss, finite, most)
        if self.objective.target_el:  # a trial attachment, from the safest loans
            edge = weighted_quantile(self.expected_loss, pool.portion, self.rows.floor)
            self.structure = self.in_the_limit().sized_for(self.expected_loss <= edge).structure
        columns = [name for name in dict.fromkeys(self.objective.averages) if name not in AVERAGES]
        self.averages = (*AVERAGES, *columns)
        self.traits = np.stack(
            [self.capital, pool.maturity, pool.rate, *map(pool.numbers, columns)]
        )
        tail = self.objective.tail
        if tail is not None and not 0 < tail <= 1:
            raise InputError(
                f"An objective's `tail` is a share of outcomes, such as 0.01, not {tail}."
            )

    @property
    def attachment(self) -> float:
        """Where the tranche sold starts."""
        return self.structure.sold[0]

    @property
    def detachment(self) -> float:
        """Where the tranche sold ends."""
        return self.structure.sold[1]

    @property
    def finite(self) -> bool:
        """Whether the losses are those of the real borrowers."""
        return self.loss.large_pool is not None

    def _among_eligible(self, ineligible: Numbers) -> list[Constraint]:
        """Return the deal's limits again for the eligible loans, if some held ones are not."""
        if self.held is None:
            return []
        eligible = ~(self.held & (ineligible | (self.pool.pd == 1)))
        if eligible.all() or not eligible.any():
            return []
        part = self.pool.take(eligible)
        bounds = (bound for limit in self.deal.limit for bound in limit.constraints())
        return [AmongEligible(bound, self.pool, part, eligible) for bound in bounds]

    def _applied(self, limit: Constraint) -> Constraint:
        """Return a limit with the figures that it needs, and eased if the loans held break it."""
        limit = limit.given(self.pool, self._loan_figure)
        return limit if self.held is None else limit.eased(self.pool, self.held)

    def _loan_figure(self, name: str) -> Floats:
        """Return each loan's ``capital``, ``expected_loss``, or ``wal`` without a horizon."""
        if name == "wal":
            return replace(self.deal.schedule(self.pool), horizon=np.inf).years_until(np.inf)
        return getattr(self, name)

    def _target(self, relief: float) -> LeastRelief:
        if not isinstance(self.rule, Regulation) or not isinstance(self.objective, Premium):
            raise InputError(
                "`min_rwa_relief` needs the deal's own objective, and a capital rule that has "
                'risk-weighted assets, such as capital = "sec-irba".'
            )
        full, rule = MOST_WEIGHT * self.protected_notional, self.rule.varied(rwa_alone=True)
        return LeastRelief(relief, full, self.pool, self.capital, rule, self.structure)

    def in_the_limit(self) -> "Problem":
        """Return this problem on its pool's large-pool limit, which it may be on already."""
        return self.varied(loss=self.loss.large_pool or self.loss)

    def limited_to(self, limits: list[Rows]) -> "Problem":
        """Return this problem with other `limits`."""
        return self.varied(limits=limits, rows=Rows.stack(limits))

    def per_relief(self, objective: Objective, low: float, high: float) -> "Problem":
        """Return this problem with a range of sizes for its `target`, and RWA alone as released."""
        assert self.target is not None
        sized = self.limited_to([size_rows(self.pool.portion, low, high), *self.limits[1:]])
        deal = self.deal.replace(min_rwa_relief=None, objective="capital-cost")
        return sized.varied(deal=deal, target=None, objective=objective, rule=self.target.rule)

    @cached_property
    def expected_loss(self) -> Floats:
        return expected_loss(self.pool, self.deal)

    @property
    def directions(self) -> dict[str, int]:
        """The way in which each figure moves the score. See `Objective.stated_directions`."""
        return self.objective.stated_directions()

    @property
    def demands(self) -> list[Rows]:
        """The `limits`, and a floor on K if the objective needs a release of capital."""
        if not self.objective.needs_release:
            return self.limits
        least = self.rule.threshold(self.structure)
        least += min(
            NO_RELEASE + 2 * TOLERANCE * max(self.capital.max(), least) / self.rows.floor, 1e-9
        )
        (floor,) = Limit(name=RELEASES_CAPITAL, average="capital", min=least).constraints()
        return [*self.limits, floor.varied(values=self.capital).rows(self.pool)]

    def strata(self) -> Indices:
        """Return a number for each loan, shared only by loans that may be clustered together."""
        pool = self.pool
        splits = [pool.groups("sector")[0]] if self.deal.loss.sectors else []
        if self.structure.schedule or self.deal.exposure == "amortising":
            splits += [self.deal.schedule(pool).kinds]
        splits += [limit.owners[0].strata(pool, self.rows.floor) for limit in self.limits]
        strata = np.zeros(len(pool), dtype=np.intp)
        for codes in splits:
            strata = np.unique(strata * (len(pool) + 1) + codes, return_inverse=True)[1]
        return strata

    def without_limits(self, pool: Pool) -> "Problem":
        """Return this problem for another pool, with the floor as its only row."""
        size = {"min_share": min(1.0, self.rows.floor), "min_notional": None, "max_notional": None}
        deal = self.deal.replace(limit=(), must_include=(), capital="paper", **size)
        other = Problem(
            pool, deal, objective=self.objective, loss=self._own_loss, finite=False, rule=self.rule
        )
        return other.varied(structure=replace(self.structure, schedule=other.structure.schedule))

    def sized_for(self, selection: Numbers) -> "Problem":
        """Return this problem with the attachment that its objective chooses for a selection."""
        if not self.objective.target_el:
            return self
        at = lowest_attachment(self.loss, self.shares(selection), self.objective.target_el)[0]
        below = [low for low, _ in self.deal.tranches[1:-1] if low < at]
        deal = self.deal.replace(attachments=[*below, at] if at else [], sold=None)
        structure = replace(self.structure, tranches=deal.tranches, sold=deal.tranche_sold)
        return self.varied(structure=structure, deal=deal)

    def shares(self, selection: Numbers) -> Floats:
        """Return each loan's share of the selected notional, w N / N(w)."""
        selection = np.asarray(self.pool.in_order(selection), dtype=float)
        if selection.shape != (len(self.pool),) or not np.all((selection >= 0) & (selection <= 1)):
            raise InputError(f"A selection is a 0 or a 1 for each of the {len(self.pool)} loans.")
        taken = selection * self.pool.portion
        if not taken.any():
            raise InputError("The selection holds no loan.")
        return taken / taken.sum()

    def capital_rules(self, shares: Floats) -> CapitalRule:
        """Return the capital rule as it applies to a selection."""
        return self.rule.applied_to(self.pool, shares)

    def values(
        self, averages: Floats, rules: CapitalRule, **measured: Numbers
    ) -> dict[str, Numbers]:
        """Return every figure by name, from a row for each of the `averages` of the `traits`.

        `measured` gives those that the averages do not settle, such as the tranche's EL.
        """
        values = dict(zip(self.averages, averages, strict=True))
        values["released"] = rules.released(values["pool_capital"], self.structure)
        if self.structure.schedule is None:
            values["tranche_wal"] = self.structure.life(values["wam"], values["wac"])
        return values | measured

    def slices(self, shares: Floats) -> dict[str, Slice]:
        """Return, with its tangents, each figure that the averages do not settle."""
        if self.objective.target_el:  # see `SeniorSize`
            below = lowest_attachment(self.loss, shares, self.objective.target_el)[1]
            return {"tranche_el": Slice(below, Tangent(np.zeros(len(shares)), 0.0), 1.0)}
        low, high = self.structure.sold
        above = self.loss.tangent(shares, high)
        slices = {"tranche_el": Slice(self.loss.tangent(shares, low), above, 1 / (high - low))}
        tail = self.objective.tail
        if tail is not None:
            worst = self.loss.worst(shares, low, high, tail)
            chance = max(tail, worst.chance + worst.error)
            slices["tranche_es"] = Slice(worst, above, 1 / (high - low) / chance)
        if self.structure.schedule is not None:
            slices["tranche_wal"] = self.structure.life_slice(shares)
        return slices

    def score(self, values: Mapping[str, Numbers]) -> Numbers:
        """Return the score of figures given by name. It is infinite where a release is lacking."""
        scores = self.objective.score(Figures.of(self.structure.thickness, values))
        if self.objective.needs_release:
            return np.where(values["released"] > NO_RELEASE, scores, np.inf)
        return scores

    def sensitivities(self, shares: Floats, **measured: float) -> tuple[float, dict[str, float]]:
        """Return the score and its derivatives, by differences.

        There is one for each `measured` figure, one for each average through all that depends on
        it, and one for the release alone. A selection that releases no capital where it must has
        none. It gets a slope towards more capital, which is mostly the way to a release.
        """
        names = [*self.averages, *measured, "released"]
        centre = np.r_[self.traits @ shares, list(measured.values()), 0]
        steps = 1e-6 * np.abs(centre) + [1e-16 if name in measured else 1e-10 for name in names]
        points = dict(zip(names, centre[:, None] + np.c_[0 * steps, np.diag(steps)], strict=True))
        averages, nudge = np.array([points.pop(n) for n in self.averages]), points.pop("released")
        values = self.values(averages, self.capital_rules(shares), **points)
        scores = self.score(values | {"released": values["released"] + nudge}) + 0 * nudge
        if not np.isfinite(scores).all():
            return float(scores[0]), dict.fromkeys(names, 0.0) | {"pool_capital": -1.0}
        return float(scores[0]), dict(zip(names, (scores[1:] - scores[0]) / steps, strict=True))

    def evaluate(self, selection: Numbers, tranche_el: float | None = None) -> Evaluation:
        """Score a selection exactly, and check it against the floor and the limits.

        `selection` is w: true or 1 for a loan that is in. A fraction takes part of a loan. A
        `tranche_el` from elsewhere, such as a simulation, replaces the loss model's.
        """
        weights = np.asarray(self.pool.in_order(selection), dtype=float)
        return self.sized_for(weights)._evaluate(weights, tranche_el)

    def _evaluate(self, weights: Floats, tranche_el: float | None) -> Evaluation:
        shares, size = self.shares(weights), float(np.sum(weights * self.pool.portion))
        sold, tail = self.structure.sold, self.objective.tail
        if tranche_el is None:
            tranche_el = self.loss.tranche_el(shares, *sold)
        measured: dict = {"tranche_el": tranche_el}
        if tail is not None:
            measured["tranche_es"] = self.loss.tranche_es(shares, *sold, tail)
        if self.structure.schedule is not None:
            measured["tranche_wal"] = self.structure.life_slice(shares).slope @ shares
        values = self.values(self.traits @ shares, self.capital_rules(shares), **measured)
        score = float(self.score(values))
        violations = self.rows.violations(weights)
        if self.target and score < np.inf:
            score *= float(values["released"]) * self.protected_notional * size
        if self.objective.target_el:
            score = self.attachment
            if score >= HIGHEST:
                violations.append(NO_SENIOR)
        if self.objective.needs_release and not values["released"] > NO_RELEASE:
            violations.append(f"{RELEASES_CAPITAL} (it releases no capital)")
        return Evaluation(
            objective=self.objective.report(score) if np.isfinite(score) else None,
            score=score,
            uncapped_score=score if self.objective.capped else None,
            violations=tuple(violations),
            **{
                name: float(values.pop(name))
                for name in ("tranche_el", "tranche_wal", "released", *AVERAGES)
            },
            further={name: float(value) for name, value in values.items()},
            loans_selected=int(np.count_nonzero(weights)),
            notional_share=min(1.0, size),
        )
