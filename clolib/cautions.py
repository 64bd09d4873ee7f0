"""Warnings for when the paper's conventions, and not the loans, drive an answer."""

import numpy as np

from clolib.arrays import Flags
from clolib.loss import FinitePool
from clolib.problem import Evaluation, Problem

#: A selection is long above this WAM in years, and lumpy below this effective number of borrowers.
LONG, LUMPY = 7.5, 400


def cautions(problem: Problem, selected: Flags, evaluation: Evaluation) -> list[str]:
    """Return what a reader should know before relying on a selection's figures."""
    pool, deal, shares = problem.pool, problem.deal, problem.shares(selected)
    found = []
    conventions = {
        'a default loses the full notional however late it comes (see exposure = "amortising")': (
            deal.exposure == "full"
        ),
        'capital keeps rising with maturity, which Basel caps at 5 (see capital = "sec-irba")': (
            problem.rule.most_maturity > LONG
        ),
    }
    if evaluation.wam > LONG and any(conventions.values()):
        applied = ", and ".join(text for text, holds in conventions.items() if holds)
        found.append(
            f"The selection's average maturity is {evaluation.wam:.1f} years, far above the "
            f"paper's 5. By its conventions {applied}."
        )
    if problem.detachment < 1 and deal.repayment == "junior-first":
        found.append(
            f"The tranche sold lives {evaluation.tranche_wal:.1f} years, because the paper repays "
            'it before the senior. Most deals have repayment = "senior-first".'
        )
    score = evaluation.uncapped_score
    if score is not None and not 0 < score < 20:
        found.append(
            f"The rating score is at its limit of {evaluation.objective:g} (uncapped {score:.4g}), "
            "where it no longer tells selections apart. Selections are ranked by the uncapped "
            "score. Consider other attachments."
        )
    if (count := 1 / pool.concentration(shares)) < LUMPY and not isinstance(
        problem.loss, FinitePool
    ):
        found.append(
            f"The selection is lumpy: it is as diversified as {count:.0f} equal borrowers, and its "
            f"largest is {np.bincount(pool.obligors, shares).max():.1%}. The large-pool limit "
            "understates the loss of a senior tranche. --finite scores the finite pool, or selects "
            "for it."
        )
    floor = problem.rule.pd_floor
    if floored := np.count_nonzero(pool.pd < floor):
        found.append(
            f"PD was floored at {floor:.2%} for capital, but not for losses, on {floored:,} of the "
            f"{len(pool):,} eligible loans."
        )
    return found
