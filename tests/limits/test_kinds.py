"""Every kind of limit, against a checker that shares no code with it."""

import re
import runpy
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from clolib import Deal, Infeasible, InputError, Pool, Problem, draw_pool, evaluate, select, solve
from clolib.methods import METHODS, RIVALS
from clolib.methods.certified import select_and_prove

CHECKER = runpy.run_path(str(Path(__file__).with_name("checker.py")))
holds, figures, no_worse = (CHECKER[name] for name in ("holds", "figures", "no_worse"))

WEAK = {"grade": ["D", "E"], "maturity": {"above": 4.5}}
#: Each kind, with the key that holds its bound.
KINDS = {
    "cap": ({"by": "sector", "max_share": 0.5}, "max_share"),
    "named": ({"by": "sector", "max_share": 0.4, "groups": {"A": 0.6, "B": 0.3}}, None),
    "ranks": ({"by": "obligor", "max_share": 0.2, "largest": [0.4, 0.3]}, None),
    "both": ({"by": "obligor", "max_share": 0.2, "largest": [0.4], "groups": {"o1": 0.3}}, None),
    "amount": ({"by": "sector", "max_amount": 14.0}, "max_amount"),
    "taken": ({"by": "sector", "min_taken": 0.3}, "min_taken"),
    "top": ({"by": "obligor", "top": 2, "max_share": 0.62}, "max_share"),
    "count": ({"by": "obligor", "min_count": 5}, None),
    "whole": ({"by": "obligor", "all_or_none": True}, None),
    "bucket": ({"where": WEAK, "max_share": 0.2}, "max_share"),
    "bucket floor": ({"where": {"lgd": {"at_most": 0.5}}, "min_share": 0.5}, "min_share"),
    "bucket amount": ({"where": {"grade": ["D", "E"]}, "max_amount": 9.0}, "max_amount"),
    "average": ({"average": "maturity", "max": 5.0}, "max"),
    "least average": ({"average": "rate", "min": 0.02}, "min"),
    "part's average": ({"average": "lgd", "where": {"grade": ["D", "E"]}, "min": 0.5}, "min"),
}


def pool_of(loans, seed=1):
    rng = np.random.default_rng(seed)
    obligor = rng.integers(max(7, 2 * loans // 3), size=loans)
    columns = {"obligor": np.char.add("o", obligor.astype(str))}
    columns |= {"sector": np.array(list("ABC"))[obligor % 3]}
    return replace(
        draw_pool(loans, seed), columns=columns | {"grade": rng.choice(list("ABDE"), loans)}
    )


SMALL = pool_of(9)
LOANS = SMALL.to_frame().to_dict("records")
EVERY = np.array(list(product([False, True], repeat=9))[1:])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("held", [None, np.arange(9) % 4 == 0, np.arange(9) < 2])
def test_every_selection_is_judged_as_the_checker_judges_it(kind, held):
    terms = {"min_notional": 10.0, "max_notional": 38.0, "limit": [KINDS[kind][0]]}
    problem = Problem(SMALL, Deal(**terms), held=held)
    expected = [holds(terms, LOANS, w, held) for w in EVERY]
    assert [problem.rows.admit(w) for w in EVERY] == expected
    assert [not problem.rows.violations(w) for w in EVERY] == expected
    limit, rows = problem.constraints[1], problem.limits[2]
    for w in EVERY[::7]:
        found = limit.headroom(SMALL, w)
        assert (limit.sign * (found.value - found.threshold) > -1e-9) == rows.admit(w)
    if held is None:  # the limit itself passes some selections of the right size, and fails others
        sized = [holds(terms | {"limit": []}, LOANS, w) for w in EVERY]
        assert 0 < sum(expected) < sum(sized)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 3])
def test_a_held_loan_that_is_not_eligible_loosens_no_limit(kind, count):
    limit, held, ineligible = KINDS[kind][0], np.arange(9) < count, np.arange(9) == 0
    terms = {"min_notional": 10.0, "limit": [limit]}
    problem = Problem(SMALL, Deal(**terms), held=held, ineligible=ineligible)
    for w in EVERY[EVERY[:, :count].all(axis=1)]:
        chosen = [loan for loan, flag in zip(LOANS, w & ~ineligible, strict=True) if flag]
        expected = holds(terms, LOANS, w, held) and no_worse(
            limit, LOANS[1:], chosen, LOANS[1:count]
        )
        assert problem.rows.admit(w) == expected


@pytest.mark.parametrize("kind", [kind for kind, (_, key) in KINDS.items() if key])
def test_a_bound_holds_at_its_value_and_fails_just_past_it(kind):
    (limit, key), w = KINDS[kind], np.arange(9) != 4
    chosen = [loan for loan, flag in zip(LOANS, w, strict=True) if flag]
    value = max(value for value, _ in figures(limit, LOANS, chosen).values())
    for nudge, passes in ((0, True), (-1e-7, False)):
        deal = Deal(min_share=0.1, limit=[limit | {key: abs(value + nudge)}])
        problem = Problem(SMALL, deal)
        assert problem.evaluate(w).feasible == passes
        assert problem.constraints[0].headroom(SMALL, w).value == pytest.approx(abs(value))


@pytest.mark.parametrize("kind", ["ranks", "both", "top", "count"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    "top_up",
    [
        {},
        {"held": np.arange(9) < 2},
        {"held": np.arange(9) % 4 == 0, "ineligible": np.arange(9) < 1},
    ],
)
def test_a_check_loses_no_feasible_selection_and_admits_no_other(kind, tied, top_up):
    limits = [KINDS[kind][0]] + [{"by": "grade", "all_or_none": True}] * tied
    pool = replace(SMALL, columns=SMALL.columns | {"grade": np.arange(9) % 7})
    deal = Deal(min_share=0.3, max_notional=36.0, limit=limits)
    rows = Problem(pool, deal, **top_up).rows
    rng, taken = np.random.default_rng(0), EVERY * pool.portion
    feasible = np.array([rows.admit(w) for w in EVERY])
    whole = np.array([np.allclose(rows.even(1.0 * w), w) for w in EVERY])

    def meet(part):
        return part.slack(taken).min(axis=1) >= -1e-11

    def explore(rows, within, depth):
        point = rows.even(rng.random(9) ** rng.uniform(0.1, 1))
        point = point.round() if rng.random() < 0.3 and point.max() > 0.5 else point
        assert all(meet(cut)[within].all() for cut in rows.cuts(point, -np.inf))
        inside = np.all([meet(part) for part in [rows, *rows.inside(point)]], axis=0)
        assert feasible[inside & whole].all()
        covered = np.zeros(len(EVERY), dtype=bool)
        for case in (cases := rows.cases(point)):
            mine = within & meet(case)
            if kind == "top":  # a case is also a range of the second largest borrower
                (check,) = case.checks
                loans, check = getattr(check, "eligible", ...), getattr(check, "limit", check)
                second = np.array([np.sort(check.totals(w[loans]))[-2] for w in EVERY])
                mine = within & (check.low <= second) & (second <= check.high)
                assert meet(case)[mine].all()
            covered |= mine
            if depth:
                explore(rows + case, mine, depth - 1)
        assert not cases or covered[within].all()
        return bool(cases)

    assert feasible.any()
    assert sum(explore(rows, feasible, 2) for _ in range(12)) or kind == "count" or top_up


def test_computed_averages():
    kinds = {"amortisation": ["bullet", "linear", "annuity"]}
    pool = Pool([1, 1, 2], [0.5] * 3, [4, 6, 1], [0.1] * 3, [0.0] * 3, columns=kinds)
    limits = [{"average": name, "max": 9} for name in ("wal", "expected_loss", "capital")]
    problem, w = Problem(pool, Deal(psa=0, limit=limits)), np.ones(3, dtype=bool)
    wal, loss, capital = (limit.headroom(pool, w).value for limit in problem.constraints)
    assert wal == pytest.approx((4 + 3 + 2 * 0.5) / 4)
    assert loss == pytest.approx(0.5 * (4 - 0.9**4 - 0.9**6 - 2 * 0.9) / 4)
    assert capital == pytest.approx(problem.evaluate(w).pool_capital)


def test_a_tapes_own_column_comes_before_a_computed_one():
    tape = draw_pool(50).to_frame()
    deal = {"limit": [{"average": "wal", "max": 9}]}
    assert 4.5 < evaluate(tape, deal=deal).tests[1]["value"] < 5.5  # the loans are bullets
    assert evaluate(tape.assign(WAL=7.0), deal=deal).tests[1]["value"] == pytest.approx(7)


SHEET = {
    "min_notional": 300.0,
    "max_notional": 310.0,
    "limit": [
        {"by": "obligor", "max_share": 0.045, "largest": [0.06, 0.06], "min_count": 42},
        {"by": "obligor", "top": 5, "max_share": 0.22, "all_or_none": True},
        {"by": "sector", "max_share": 0.3, "largest": [0.42, 0.33]},
        {"where": WEAK, "max_share": 0.25},
    ],
}


@pytest.mark.parametrize("method", [*METHODS, *RIVALS])
def test_every_method_meets_every_kind(method):
    pool = pool_of(120)
    result = solve(Problem(pool, Deal(**SHEET)), method, time_limit=1, gap=0.05)
    assert holds(SHEET, pool.to_frame().to_dict("records"), result.selected)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"min_notional": 1e6}, "the selected notional is at least 1,000,000"),
        ({"max_notional": 100.0}, "75% of the notional is selected; the selected notional is at"),
        ({"limit": [{"by": "obligor", "min_count": 70}]}, "at least 70 groups by obligor"),
        ({"limit": [{"by": "sector", "max_share": 0.2, "largest": [0.5]}]}, "largest may be 50%"),
        ({"limit": [{"name": "Ten", "by": "obligor", "top": 10, "max_share": 0.15}]}, "Ten: the"),
    ],
)
def test_a_clash_is_proved_and_named(terms, words):
    with pytest.raises(Infeasible, match=re.escape(words)):
        solve(Problem(pool_of(120), Deal(**terms)))


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"where": WEAK}, "This one has: where"),
        ({"where": WEAK, "by": "sector", "max_share": 0.1}, "This one has: by, max_share, where"),
        ({"by": "sector", "min_share": 0.1}, "`where` with `max_share` or `min_share`"),
        ({"by": "sector", "top": 3, "min_count": 4}, "`top` needs `by` and `max_share`"),
        ({"by": "sector", "max_share": 0.2, "largest": [0.3, 0.4]}, "highest cap first"),
        ({"by": "sector", "max_share": 0.2, "largest": [0.1]}, "none below `max_share`"),
        ({"by": "sector", "max_share": 0.2, "top": 2, "groups": {"A": 0.3}}, "limit of their own"),
        ({"where": {"pd": {"over": 1}}, "max_share": 0.1}, "Did you mean 'above'"),
        ({"where": {"pd": {"above": 2, "below": 1}}, "max_share": 0.1}, "No number is above 2"),
        ({"where": {"pd": {}}, "max_share": 0.1}, "A range needs"),
        ({"where": {"grade": []}, "max_share": 0.1}, "grade: It lists no value"),
    ],
)
def test_a_wrong_limit_is_refused_with_its_cause(limit, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Deal(limit=[limit])


def test_a_size_in_money_replaces_only_the_default_share():
    assert Deal(min_notional=5.0).min_share == 0
    assert Deal(min_notional=5.0, min_share=0.75).min_share == 0.75
    assert Deal(min_notional=5.0).replace(min_notional=None).min_share == 0.75
    deal = Deal(min_notional=5.0, limit=[kind for kind, _ in KINDS.values()])
    assert Deal(**deal.model_dump(mode="json")) == deal and hash(deal) == hash(deal.replace())


def test_a_misspelt_name_is_pointed_out():
    limits = [{"by": "sector", "max_share": 0.6, "groups": {"a": 0.3, "Z": 0.1}}]
    stress = [{"where": {"grade": ["EE"]}, "pd_times": 2}]
    outcome = select(pool_of(60), {"limit": limits, "stress": stress}, method="heuristic-el")
    said = " ".join(outcome.warnings)
    assert "has 'Z' as its sector" in said and "'a'" not in said
    assert "Did you mean 'E'?" in said and "applies to no eligible loan" in said


def test_a_name_matches_a_column_that_is_also_read_as_numbers():
    tape = pool_of(40).to_frame().assign(grade=np.arange(40) % 4, naics=722511)
    limits = [{"by": "grade", "max_share": 0.9, "groups": {3: 0}}]
    reading = {"exclude": {"grade": {"above": 5}}}
    outcome = select(tape, {"min_share": 0.7, "limit": limits, "tape": reading}, finite=False)
    assert not outcome.selected[3::4].any() and "No eligible" not in " ".join(outcome.warnings)


@pytest.mark.parametrize("seed", range(8))
def test_ranks_may_bar_all_other_groups(seed):
    pool, limit = pool_of(8, seed), {"by": "obligor", "max_share": 0.0, "largest": [0.5, 0.4, 0.3]}
    terms, loans = {"min_share": 0.4, "limit": [limit]}, pool.to_frame().to_dict("records")
    if any(holds(terms, loans, w) for w in product([False, True], repeat=8)):
        assert holds(terms, loans, solve(Problem(pool, Deal(**terms))).selected)
    else:
        with pytest.raises(Infeasible):
            solve(Problem(pool, Deal(**terms)))


@pytest.mark.parametrize("seed", range(30))
def test_a_top_up_with_caps_by_rank_is_infeasible_only_if_it_is(seed):
    rng, pool = np.random.default_rng(seed), pool_of(9, seed)
    limit = {"by": "obligor", "max_share": rng.uniform(0.1, 0.2), "largest": [0.4, 0.28]}
    terms, held = {"min_share": rng.uniform(0.5, 0.9), "limit": [limit]}, np.arange(9) <= seed % 4
    problem, loans = Problem(pool, Deal(**terms), held=held), pool.to_frame().to_dict("records")
    feasible = [w for w in EVERY[EVERY[:, held].all(axis=1)] if holds(terms, loans, w, held)]

    def by_branching(problem, search):
        select_and_prove(problem, search, few=0)

    if not feasible:
        with pytest.raises(Infeasible):
            solve(problem, by_branching)
        return
    best, result = min(problem.evaluate(w).score for w in feasible), solve(problem, by_branching)
    assert result.status == "optimal" and holds(terms, loans, result.selected, held)
    assert max(step.score for step in result.bound_trace) <= best


def test_a_held_group_that_shrinks_gives_up_its_exception():
    pool = replace(draw_pool(5), notional=np.array([10.0, 40, 20, 20, 10]))
    pool = replace(pool, columns={"sector": list("ABCDE")})
    deal = Deal(min_share=1.0, limit=[{"by": "sector", "max_share": 0.2, "largest": [0.4]}])
    assert solve(Problem(pool, deal, held=[1, 0, 0, 0, 0])).selected.all()


def test_an_average_over_a_part_needs_numbers_only_there():
    columns = {"type": ["Fixed", "Floating", "Floating"], "spread": [np.nan, 380, 420]}
    pool = replace(draw_pool(3), notional=np.ones(3), columns=columns)
    limit = {"average": "spread", "where": {"type": ["floating"]}, "min": 390}
    problem = Problem(pool, Deal(min_share=0.1, limit=[limit]))
    assert problem.evaluate([1, 1, 1]).feasible and problem.evaluate([1, 0, 0]).feasible
    words = "the average spread of loans whose type is floating is at least 390"
    assert problem.evaluate([1, 1, 0]).violations == (words,)
    with pytest.raises(InputError, match="Row 1 .* 'spread'"):
        Problem(pool, Deal(limit=[limit | {"where": {"type": ["Fixed"]}}]))


@pytest.mark.parametrize("name", ["sec-irba-stc", "sec-sa-stc"])
@pytest.mark.parametrize("obligors", [{}, {"obligor": ["A", "A", *[""] * 78]}])
def test_an_sts_deal_keeps_each_borrower_to_two_percent(name, obligors):
    notional, lgd = np.r_[1.1, 1.1, 3, np.ones(77)], np.r_[0.01, 0.01, 0.01, np.full(77, 0.5)]
    columns = obligors | {"risk_weight": np.ones(80)}
    pool = replace(draw_pool(80), notional=notional, lgd=lgd, columns=columns)
    assert solve(Problem(pool, Deal(capital=name[:-4])), gap=0.5).selected[:3].all()
    problem = Problem(pool, Deal(capital=name))
    selected = solve(problem, gap=0.5).selected
    assert not selected[2] and selected[:2].sum() == (1 if obligors else 2)
    words = "STS: borrower L0003 is at most 2% of the selection"
    assert words in problem.evaluate(np.ones(80)).violations
