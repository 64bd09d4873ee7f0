"""What a reader should know before relying on a selection's figures."""

from collections.abc import Iterator

import numpy as np

from clolib.base.arrays import Flags
from clolib.life.schedule import UNSTATED, loan_kinds
from clolib.loss.worst import WorstOf
from clolib.objectives import NO_RELEASE
from clolib.outcome.economics import spread
from clolib.problem import Evaluation, Problem

#: The keys of a deal that one objective alone reads.
_READ_BY = {"rating_a": "rating", "rating_b": "rating", "target_el": "senior-size"}


def assumption(problem: Problem) -> str | None:
    """Return how the market's conventions took the loans that state no schedule, if any do not."""
    pool, deal = problem.pool, problem.deal
    if deal.conventions != "market":
        return None
    unstated = loan_kinds(pool) == UNSTATED
    if deal.assumes_bullets:
        unstated &= deal.schedule(pool).balloon == 1
    if not unstated.any():
        return None
    advice = 'give the column amortisation a default = "annuity"'
    if "amortisation" not in pool.columns:
        advice = 'map the column amortisation, or write amortisation = { constant = "annuity" }'
    return (
        f"{unstated.sum():,} of the {len(pool):,} eligible loans state no schedule, and were taken "
        f"as {'bullets' if deal.assumes_bullets else 'annuities'}. To say otherwise, {advice} "
        "under [tape.columns]."
    )


def cautions(problem: Problem, selected: Flags, of: Evaluation) -> Iterator[str]:
    """Yield a sentence or two on each thing that could mislead a reader of the figures."""
    pool, deal = problem.pool, problem.deal

    # Keys that do nothing.
    for key, objective in _READ_BY.items():
        if key in deal.model_fields_set and deal.objective != objective:
            yield f"`{key}` does nothing: only the objective {objective!r} reads it."
    if deal.cpr is not None and "psa" in deal.model_fields_set:
        yield "`psa` does nothing: `cpr` stands in for it."

    # What is odd about the price, the capital and the score.
    paid = spread(problem, of)
    lost = of.tranche_el / of.tranche_wal
    if paid < lost:
        yield (
            f"The {'coupon' if deal.coupon else 'spread of eq. 20'}, {100 * paid:.3g}% a year, is "
            f"below the sold tranche's expected loss of {100 * lost:.3g}% a year (EL / WAL). An "
            "investor would expect to lose money. Give the market's price as `coupon`."
        )
    if of.released < -NO_RELEASE:
        yield (
            f"The sale adds capital: the loans need {of.pool_capital:.2%} of their notional, and "
            f"the tranches that the bank keeps need {of.pool_capital - of.released:.2%}. To "
            "release capital, the tranche sold must attach below the first figure and detach well "
            "above it."
        )
    if problem.detachment < min(of.pool_capital, 1):
        yield (
            f"The pool's capital of {of.pool_capital:.2%} exceeds the detachment of the tranche "
            f"sold, {100 * problem.detachment:g}%. The bank keeps the losses between the two, at a "
            "risk weight of 1,250%. A higher detachment would release more capital."
        )
    if of.uncapped_score not in (None, of.objective):
        yield (
            f"The rating score is at its limit of {of.objective:g} (uncapped {of.score:.4g}), "
            "where it no longer tells selections apart. They are ranked by the uncapped score. "
            "Consider other attachments."
        )

    # Figures that do not take the tape's PDs and LGDs as they are.
    floored = np.count_nonzero(pool.pd < problem.rule.pd_floor)
    if floored:
        yield (
            f"PD was floored at {problem.rule.pd_floor:.2%} for capital, but not for losses, on "
            f"{floored:,} of the {len(pool):,} eligible loans."
        )
    noise = deal.noise
    as_given = "Capital, its release and the limits use the tape's own figures."
    if not all(noise.graded(pool, name) for name in noise.sizes):
        yield (
            f"The tranches' losses, and so the score, use estimates shrunk for {noise}. {as_given}"
        )
    for name, size in noise.sizes.items():
        values = pool.column(name)
        if noise.graded(pool, name):
            yield (
                f"{name.upper()} is not shrunk: it takes only {len(np.unique(values))} values, so "
                "its errors cannot differ from loan to loan. If whole grades may be wrong, state a "
                "[[stress]] for them."
            )
        elif noise.shared_by is None and values.min() > 0 and np.log(values).std() < size:
            yield (
                f"{name.upper()} varies by only {np.log(values).std():.0%} from loan to loan, "
                f"which is less than its stated noise of {size:.0%}. Shrinking makes the loans "
                f"nearly alike in {name.upper()}. Check the size of the noise."
            )
    if isinstance(problem.loss, WorstOf):
        view = problem.loss.worst_view(problem.shares(selected), *problem.structure.sold)
        worst = "the case without stress"
        if view:
            worst = f"the stress {str(deal.stress[view - 1])!r}"
        yield (
            "Each tranche's loss is its worst over the deal's stresses, and the score uses that. "
            f"For the tranche sold the worst is {worst}. {as_given}"
        )
