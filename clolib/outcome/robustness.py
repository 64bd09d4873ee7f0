"""A selection under a stress, and the notes on figures that do not take the tape as it is."""

import numpy as np

from clolib.base.arrays import Flags
from clolib.loss.worst import WorstOf
from clolib.pool import Pool
from clolib.pool.noise import Noise
from clolib.pool.stress import Stress
from clolib.problem import Problem


def stressed(problem: Problem, stress: Stress) -> Problem:
    """Return the problem as it would be if the tape had the stressed PDs and LGDs.

    This one stress takes the place of any worst case. For the losses it applies after any
    shrinking, which would otherwise take it for noise. The tranches and the limits stay as they
    are today: a senior is not sized again, and a top-up's limits are not eased again.
    """
    tape, noise = problem.pool, problem.deal.noise
    deal = problem.deal.replace(
        noise=Noise(), worst_case=False, limit=(), must_include=(), max_notional=None
    )
    if problem.objective.target_el:
        deal = deal.replace(objective="rating")

    def of(pool: Pool) -> Problem:
        loans = stress.apply(pool, tape)
        return Problem(loans, deal, limits=problem.constraints, finite=problem.finite)

    return of(tape).varied(loss=of(noise.shrink(tape)).loss) if noise.sizes else of(tape)


def input_notes(problem: Problem, selected: Flags) -> list[str]:
    """Return which of a selection's figures do not take the tape's PDs and LGDs as they are."""
    pool, noise = problem.pool, problem.deal.noise
    as_given = "Capital, its release and the limits use the tape's own figures."
    notes = []
    if not all(noise.graded(pool, name) for name in noise.sizes):
        notes.append(
            f"The tranches' losses, and so the score, use estimates shrunk for {noise}. {as_given}"
        )
    for name, size in noise.sizes.items():
        values = pool.column(name)
        if noise.graded(pool, name):
            notes.append(
                f"{name.upper()} is not shrunk: it takes only {len(np.unique(values))} values, so "
                "its errors cannot differ from loan to loan. If whole grades may be wrong, state a "
                "[[stress]] for them."
            )
        elif noise.shared_by is None and values.min() > 0 and np.log(values).std() < size:
            notes.append(
                f"{name.upper()} varies by only {np.log(values).std():.0%} from loan to loan, "
                f"which is less than its stated noise of {size:.0%}. Shrinking makes the loans "
                f"nearly alike in {name.upper()}. Check the size of the noise."
            )
    if isinstance(problem.loss, WorstOf):
        view = problem.loss.worst_view(problem.shares(selected), *problem.structure.sold)
        worst = "the case without stress"
        if view:
            worst = f"the stress {str(problem.deal.stress[view - 1])!r}"
        notes.append(
            "Each tranche's loss is its worst over the deal's stresses, and the score uses that. "
            f"For the tranche sold the worst is {worst}. {as_given}"
        )
    return notes
