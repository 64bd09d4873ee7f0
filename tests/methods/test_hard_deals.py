"""Deals that once took the whole time limit, or ended far from their best."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from clolib import Deal, Infeasible, Problem, draw_pool, solve
from clolib.base.arrays import subsets
from clolib.loss import FactorModel, FinitePool
from clolib.methods import METHODS
from clolib.methods.certified import STALLED
from clolib.methods.engine import covers, crowd, relaxation
from clolib.methods.engine.pricing import Decided
from clolib.methods.exhaustive import best_of_all
from clolib.methods.search import Search

BANK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "bank.py"))
bank_pool = BANK["bank_pool"]
DEALS = runpy.run_path(str(Path(__file__).with_name("random_deals.py")))


def counted(monkeypatch, owner, name):
    """Return a list that gets the arguments of each call of a function."""
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or function(*a, **k))
    return calls


@pytest.mark.parametrize("share", [0.18, 0.36])
def test_a_sale_of_part_of_a_tape_under_sec_irba_is_proved_in_few_steps(share):
    """The best deal lies at a bend of the release, far from the cheapest shares on either side."""
    pool = bank_pool(4000)
    result = solve(Problem(pool, BANK["bank_term_sheet"](pool, share)), gap=0.01, time_limit=600)
    assert result.status == "optimal" and result.evaluations < 40


def test_ten_borrowers_that_go_in_whole_are_ten_choices():
    pool = bank_pool(31, borrowers=1 / 3)
    limit = [{"by": "obligor", "all_or_none": True}]
    problem = Problem(pool, Deal(attachments=[0.03, 0.15], sold=2, min_share=0.9, limit=limit))
    assert Decided.forced(problem.rows).choices(problem.rows) == 10
    whole = subsets(10)[1:, pool.obligors]
    best = min(problem.evaluate(w).score for w in whole if problem.rows.admit(w))
    result = solve(problem, time_limit=600)
    assert (result.status, result.evaluation.score, result.gap) == ("optimal", best, 0)
    assert problem.evaluate(best_of_all(problem)).score == best


def test_loans_that_must_be_in_or_cannot_be_are_no_choices():
    pool = draw_pool(26)
    second = np.sort(pool.notional[17:])[-2]
    limit = [{"by": "obligor", "max_amount": 1.001 * second}]
    pool = replace(pool, notional=np.r_[np.full(17, second), pool.notional[17:]])
    pool = replace(pool, columns={"obligor": np.arange(26)})
    problem = Problem(pool, Deal(must_include=list(pool.id[:17]), limit=limit))
    decided = Decided.forced(problem.rows)
    assert decided.taken.tolist() == [True] * 17 + [False] * 9
    assert decided.choices(problem.rows) == 8 and not decided.free[pool.notional.argmax()]
    assert (solve(problem).selected == best_of_all(problem)).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_clash_is_found_before_any_loss_is_computed(method, monkeypatch):
    limit = [{"where": {"amortisation": ["bullet"]}, "max_amount": 1e5}]
    problem = Problem(bank_pool(23), Deal(min_share=0.95, limit=limit))
    calls = counted(monkeypatch, FactorModel, "conditional_loss")
    with pytest.raises(Infeasible, match="95%.*bullet"):
        solve(problem, method)
    assert not calls
    problem.evaluate(np.ones(23))
    assert calls


def test_the_time_limit_ends_a_search_for_the_seniors_size_on_a_few_borrowers(monkeypatch):
    """Each tangent takes a second on this clock, and one score of the size takes several."""
    deal = Deal(objective="senior-size", target_el=3e-4, worst_case=True, stress=[{"pd_times": 3}])
    problem = Problem(bank_pool(26), deal)
    tangents = counted(monkeypatch, FinitePool, "tangent")
    monkeypatch.setattr(Search, "seconds", property(lambda _: float(len(tangents))))
    result = solve(problem, time_limit=8)
    assert result.status == "time-limit" and result.seconds <= 9


def test_a_run_that_can_make_no_more_progress_stops_and_says_so():
    problem = Problem(draw_pool(60), Deal(sold=2, loss={"dof": 5}))
    result = solve(problem, time_limit=600)
    assert (result.status, result.notes) == ("finished", (STALLED,))


def test_a_proof_whose_gap_stands_still_is_given_up(monkeypatch):
    """Loans that are all alike, and a floor between two of them: no split on a loan gains."""
    pool = draw_pool(41)
    alike = replace(pool, notional=np.ones(41), pd=np.r_[np.full(20, 0.02), np.full(21, 0.06)])
    alike = replace(alike, lgd=np.full(41, 0.5), maturity=np.full(41, 5.0), rate=np.full(41, 0.02))
    monkeypatch.setattr(Search, "seconds", 0.0)
    result = solve(Problem(alike), time_limit=1)
    assert (result.status, result.notes) == ("finished", (STALLED,))
    assert result.selected.sum() == 31 and result.selected[:20].all()


def test_very_many_borrowers_are_proved_by_the_large_pools_planes(monkeypatch):
    problem = Problem(bank_pool(5000), Deal(**BANK["SENIOR"]))
    tangents = counted(monkeypatch, FinitePool, "tangent")
    result = solve(problem, gap=0.06, time_limit=600)
    assert result.status == "optimal" and not tangents
    assert solve(problem, time_limit=600).status == "optimal" and 0 < len(tangents) < 10


def test_caps_on_a_crowd_of_borrowers_leave_the_lp_small(monkeypatch):
    problem = Problem(bank_pool(20_000, borrowers=0.4), BANK["top_ten"](20_000), finite=False)
    programs = counted(monkeypatch, relaxation, "elastic_lp")
    result = solve(problem, gap=0.08, time_limit=600)
    assert result.status == "optimal"
    assert max(len(sides) for *_, sides in programs) < 100
    assert len(covers.overfull(problem.rows).rows) > 400


@pytest.fixture
def any_cap_is_a_crowd(monkeypatch):
    monkeypatch.setattr(covers, "CROWD", 0)
    monkeypatch.setattr(crowd, "CROWD", 0)


@pytest.mark.parametrize("seed", range(30))
def test_no_feasible_selection_pays_a_crowds_charge_or_beats_its_bound(seed, any_cap_is_a_crowd):
    rng = np.random.default_rng(seed)
    columns = {"obligor": rng.integers(6, size=12), "tie": rng.integers(11, size=12)}
    pool = replace(draw_pool(12), notional=rng.lognormal(0, 0.5, 12), columns=columns)
    limits = [
        [{"by": "obligor", "max_share": 0.35}],
        [{"by": "obligor", "top": 2, "max_share": 0.65}],
        [{"by": "obligor", "max_amount": 2.5}, {"by": "obligor", "max_share": 0.4}],
    ][seed % 3] + [{"by": "tie", "all_or_none": True}][: seed % 2]
    most = 0.6 * pool.notional.sum()
    rows = Problem(pool, Deal(min_share=0.4, max_notional=most, limit=limits)).rows
    margins = rows.even(rng.normal(-0.5, 1, 12))
    selections = subsets(12)[1:]
    taken = selections * pool.portion
    paid = taken @ crowd.Crowd.under(rows).charge(margins)
    bound = relaxation.Relaxation(rows).price(margins, np.zeros(len(rows)))[0]
    ruled_out = (paid > 0) | (taken @ margins < bound * taken.sum(axis=1))
    if seed % 6 == 0:  # exemptions, ties and second caps may leave so small a pool free
        assert ruled_out.any()
    possible = rows.slack(taken).min(axis=1) > -1e-6
    assert not any(map(rows.admit, selections[ruled_out & possible]))


@pytest.mark.parametrize("seed", range(6))
def test_branching_on_the_loans_of_a_crowd_keeps_a_true_bound(seed, any_cap_is_a_crowd, bounds):
    rng = np.random.default_rng(seed)
    columns = {"obligor": rng.integers(5, size=10)}
    pool = replace(draw_pool(10, seed), notional=rng.lognormal(0, 0.5, 10), columns=columns)
    problem = Problem(pool, Deal(min_share=0.5, limit=[{"by": "obligor", "max_share": 0.4}]))
    best = DEALS["true_best"](problem)
    if best == np.inf:
        with pytest.raises(Infeasible):
            solve(problem)
    else:
        solve(problem, DEALS["by_branching"])
        assert max(bounds) <= best


def test_a_senior_that_hardly_ever_loses_is_proved_through_its_life():
    """Its loss is about 1e-9, so a width that is measured in loss looks like no width at all."""
    found = solve(Problem(bank_pool(10_000)))
    assert found.evaluation.tranche_el < 1e-8 and found.status == "optimal"


def test_a_descent_meets_a_tight_cap_on_the_ten_largest():
    """Rounding a point that broke the cap gave 0.976."""
    limit = [{"by": "obligor", "top": 10, "max_share": 0.1}]
    deal = Deal(attachments=[0.04], min_share=0.6, limit=limit)
    problem = Problem(bank_pool(1200, borrowers=0.4), deal, finite=False)
    assert solve(problem, gap=0.2).evaluation.score < 0.95
