"""What the proof takes to hold on a branch, against every selection of a small pool."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from clolib import Deal, Problem, draw_pool
from clolib.base.arrays import subsets
from clolib.base.bounds import LONGEST
from clolib.methods.certified.box import Box
from clolib.methods.certified.concentration import Concentration
from clolib.methods.certified.descent import Descent
from clolib.methods.certified.proof import Proof
from clolib.methods.certified.tangents import Tangents
from clolib.methods.search import Search, Settings

CASES = runpy.run_path(str(Path(__file__).with_name("random_deals.py")))


@pytest.mark.parametrize("borrowers", [4, 9, 1000])
def test_the_concentration_lies_strictly_between_its_planes(borrowers):
    rng = np.random.default_rng(borrowers)
    pool = replace(draw_pool(8), columns={"obligor": rng.integers(borrowers, size=8)})
    planes, selections = Concentration(pool, np.arange(8)), subsets(8)[1:] * pool.portion
    for taken in selections:
        shares, total = taken / taken.sum(), taken.sum()
        true = pool.concentration(shares)
        assert planes.touch(rng.dirichlet(np.ones(8))) @ shares < true
        assert planes.under(total) @ shares < true < planes.over(total) @ shares
        assert 0 < true - planes.touch(shares) @ shares < 1e-8
        assert 1e-12 < true - planes.under(total) @ shares < 1e-8  # whole loans make it exact


def proof_of(problem):
    return Proof(Descent(Tangents(Search(problem, Settings())), problem.rows, 1e-3), few=0)


def box_of(problem, low, high, names=()):
    ranges = dict(zip(names or problem.averages, np.c_[low, high], strict=True))
    return Box(problem, ranges | {LONGEST: (0, np.inf)})


def mixed_problem(objective, **terms):
    rng = np.random.default_rng(0)
    columns = {
        "carbon": rng.lognormal(4, 1, 7),
        "amortisation": rng.choice(["linear", "bullet"], 7),
    }
    deal = Deal(min_share=0.5, attachments=[0.05, 0.25], sold=2, repayment="senior-first", **terms)
    return Problem(replace(draw_pool(7), columns=columns), deal, objective=CASES[objective]())


@pytest.mark.parametrize("objective", ["Green", "Tail", "Contrary"])
@pytest.mark.parametrize("seed", range(5))
def test_directions_alone_bound_every_point_of_a_box(objective, seed):
    rng, problem = np.random.default_rng(seed), mixed_problem(objective)
    names = [*problem.averages, *["tranche_es"] * (objective == "Tail")]
    low = rng.uniform([0.06, 1, 0, 0.1], [0.1, 9, 0.05, 0.5])[: len(names)]
    width = (np.array([0.1, 10, 0.1, 0.5]) * 10 ** rng.uniform(-2, 0, 4))[: len(names)]
    box = box_of(problem, low, low + width, names)
    place = rng.beta(0.2, 0.2, (len(names), 20_000))
    points, slopes = low[:, None] + width[:, None] * place, rng.normal(0, 0.01, len(names))
    measured = {"tranche_el": 0.1 + slopes @ place, "tranche_es": points[-1]}
    scores = problem.score(
        problem.values(points[: len(problem.averages)], problem.rule, **measured)
    )
    bound = box.least(0.1 + slopes @ (box.corners > low[:, None]))
    assert scores.min() - 0.5 * np.ptp(scores[np.isfinite(scores)]) < bound < scores.min()


def test_a_box_of_one_point_allows_for_round_off():
    problem = mixed_problem("Green")
    at = np.array([0.1, 5, 0.02, 70])
    box = box_of(problem, at, at)
    values = box.best_within(*np.zeros((2, 4, 1)), box.heights)
    assert values["carbon"] < 70 and values["wac"] > 0.02


def test_a_target_that_any_score_meets_needs_no_loss():
    at = np.array([0.1, 5, 0.02, 70])
    assert (box_of(mixed_problem("Green"), at, 2 * at).needed(-np.inf) == 0).all()


def test_each_half_of_a_box_gets_its_own_release_when_no_tranche_is_kept():
    problem = Problem(draw_pool(20), Deal(objective="capital-cost", attachments=[]))
    for half in proof_of(problem).root.split("pool_capital", 0.14):
        assert half.box.heights["released"] == pytest.approx(half.box.corners[0])


@pytest.mark.parametrize("objective", ["Green", "Tail", "Contrary"])
@pytest.mark.parametrize("terms", [{"capital": "sec-irba"}, {"loss": {"dof": 5}}], ids=str)
def test_every_selection_lies_in_a_branch_whose_planes_hold_for_it(objective, terms):
    problem = mixed_problem(objective, life="loan-by-loan", **terms)
    proof = proof_of(problem)
    branches, ways = [proof.root], problem.objective.directions
    for curve, at in (("(loss)", -1.5), ("(balance)", 3.0)):
        if curve in proof.root.crossings and proof.root.crossings[curve].splits:
            branches = [part for branch in branches for part in branch.split(curve, at)]
    selections = [w for w in subsets(7) if problem.rows.admit(w)][:: 16 if "loss" in terms else 4]
    for selection in selections:
        proof.tangents.at(selection * 1.0)
        found, shares = problem.evaluate(selection), problem.shares(selection)
        own = [
            branch
            for branch in branches
            if all(row @ shares >= 0 for c in branch.crossings.values() for row in c.planes[1])
        ]
        assert own
        for name in ways.keys() & {"tranche_el", "tranche_es", "tranche_wal"}:
            true = ways[name] * (vars(found) | found.further)[name]
            planes = np.array(proof.space.below(name, own[0]))
            assert np.max(planes @ shares) < true


def test_a_kept_tangent_has_its_error_taken_off():
    problem = mixed_problem("Tail", life="loan-by-loan")
    tangents = Tangents(Search(problem, Settings()))
    for name, part in tangents.at(np.ones(7)).slices.items():
        tangent = part.bounding(-1 if name == "tranche_wal" else 1)[0]
        assert np.all(tangents.kept[name][-1][0] < part.weight * tangent.slope)


def test_the_shortfall_of_a_tranche_that_the_tail_wipes_out():
    problem = mixed_problem("Tail")
    problem = Problem(problem.pool, Deal(attachments=[0.03], sold=1), objective=problem.objective)
    shares = problem.pool.portion
    assert problem.slices(shares)["tranche_es"].slope @ shares == pytest.approx(1)
