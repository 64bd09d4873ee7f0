"""A selection under a stress."""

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
    tape = problem.pool
    noise = problem.deal.noise
    deal = problem.deal.replace(
        noise=Noise(), worst_case=False, limit=(), must_include=(), max_notional=None
    )
    if problem.objective.target_el:
        deal = deal.replace(objective="rating")

    def of(pool: Pool) -> Problem:
        loans = stress.apply(pool, tape)
        return Problem(loans, deal, limits=problem.constraints, finite=problem.finite)

    return of(tape).varied(loss=of(noise.shrink(tape)).loss) if noise.sizes else of(tape)
