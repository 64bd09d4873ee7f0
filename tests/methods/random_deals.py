"""Small random problems, and the check that the certified method is right on one.

Run it to try many: ``python tests/methods/random_deals.py FIRST_SEED LAST_SEED``.
"""

import sys
from collections import Counter

import numpy as np

from clolib.deal import Deal
from clolib.errors import Infeasible
from clolib.methods import solve
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.proof import Proof
from clolib.methods.search import OutOfTime
from clolib.methods.start import starting_point
from clolib.pool import Pool
from clolib.problem import Problem


def random_problem(seed):
    rng = np.random.default_rng(seed)

    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    dof = sometimes(0.12, rng.uniform(2.5, 30))
    loans = int(rng.integers(1, 9 if dof else 15))  # a t-copula is slow to enumerate

    def column(values, *ends):
        odd = rng.random(loans) < sometimes(0.2, 0.3, 0)
        return np.where(odd, rng.choice(ends, loans), values)

    pool = Pool(
        notional=column(rng.lognormal(0, rng.uniform(0, 1.5), loans), 1) * 10 ** rng.integers(10),
        lgd=column(rng.beta(2, 2, loans), 0, 1),
        maturity=column(rng.gamma(4, rng.uniform(0.3, 4), loans).clip(0.05, 40), 2.5),
        pd=column(rng.gamma(3, 10 ** rng.uniform(-3, -1.5), loans), 0, 1, 1e-6),
        rate=column(rng.uniform(0, rng.uniform(0.02, 0.2), loans), 0),
        columns={"sector": rng.choice(["A", "C1", "F"], loans), "obligor": rng.choice(7, loans)},
    )
    limits = [
        sometimes(0.2, {"by": "sector", "max_share": rng.uniform(0.4, 0.9)}),
        sometimes(0.2, {"by": "obligor", "max_share": rng.uniform(0.25, 0.7)}),
        sometimes(0.2, {"by": "sector", "min_taken": rng.uniform(0.1, 0.8)}),
        sometimes(
            0.15, {"average": "maturity", "max": pool.maturity.mean() * rng.uniform(0.8, 1.3)}
        ),
        sometimes(0.15, {"average": "rate", "min": pool.rate.mean() * rng.uniform(0.7, 1.2)}),
    ]
    sectors = {"sectors": "duellmann-masschelein", "intra_correlation": rng.uniform(0.05, 0.6)}
    deal = Deal(
        objective=str(rng.choice(["rating", "capital-cost"])),
        min_share=sometimes(0.04, 1.0, rng.uniform(0.3 if loans < 11 else 0.6, 0.95)),
        attachments=sorted(rng.uniform(0.005, sometimes(0.3, 0.4, 0.12), rng.integers(3))),
        psa=sometimes(0.5, 1.0, sometimes(0.3, 0.0, rng.uniform(0, 6))),
        repayment=str(rng.choice(["junior-first", "senior-first"])),
        exposure=sometimes(0.2, "amortising", "full"),
        capital=sometimes(0.25, str(rng.choice(["sec-irba", "sec-irba-stc"])), "paper"),
        must_include=sometimes(0.15, [str(rng.choice(pool.id))], []),
        rating_a=sometimes(0.3, rng.uniform(5, 500), 300.0),
        rating_b=sometimes(0.3, rng.uniform(0, 8), 0.5),
        spread_alpha=sometimes(0.3, sometimes(0.3, 0.0, rng.uniform(0, 0.01)), 0.0004),
        loss={"dof": dof, "lgd_correlation": sometimes(0.2, rng.uniform(0, 0.7), 0.0)}
        | sometimes(0.15, sectors, {}),
        limit=[limit for limit in limits if limit],
    )
    return Problem(pool, deal)


def true_best(problem):
    """Return the least score of all feasible selections, by plain enumeration."""
    loans = len(problem.pool)
    selections = np.arange(1, 2**loans)[:, None] >> np.arange(loans) & 1
    possible = problem.rows.slack(selections * problem.pool.portion).min(axis=1) > -1e-6
    scored = (problem.evaluate(selection) for selection in selections[possible])
    return min((figures.score for figures in scored if figures.feasible), default=np.inf)


def by_branching(problem, search):
    """The certified method with no enumeration, so that small pools test the branching too."""
    looks = iter(range(1500))  # a budget of work, so that a case does not depend on the machine

    def time_left():
        if next(looks, None) is None:
            raise OutOfTime
        return 600.0

    start = starting_point(problem, search, hurry=True)
    search.offer(start)
    search.time_left = time_left
    descent = Descent(problem, search)
    descent.improve(start * 1.0)
    Proof(problem, search, descent, few=0).run()


def check(seed):
    """Assert that the method and its bounds are right, and return what the case came to."""
    problem = random_problem(seed)
    best = true_best(problem)
    try:
        result = solve(problem, "certified", time_limit=600)
    except Infeasible:
        assert best == np.inf, "a feasible deal was called infeasible"
        return "infeasible"
    slack = 1e-6 * problem.objective.scale(best)
    assert result.evaluation.feasible and result.evaluation.score <= best + slack
    branched = solve(problem, by_branching, time_limit=600)
    for run in (result, branched):
        assert run.lower_bound is not None, run.notes
        assert max(step.score for step in run.bound_trace) <= best
    return f"{result.status}, and by branching {branched.status}"


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            outcome = check(seed)
        except Exception as error:
            outcome = f"FAILED: {error!r}"
        if outcome not in ("infeasible", "optimal, and by branching optimal"):
            print(seed, outcome, flush=True)
        outcomes[outcome] += 1
        if outcomes.total() % 500 == 0:
            print(dict(outcomes), flush=True)
    print(dict(outcomes))
    sys.exit(any(outcome.startswith("FAILED") for outcome in outcomes))
