"""Lives and losses when each loan repays on its own schedule, against a month-by-month ledger."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from clolib import Deal, InputError, Pool, Problem, draw_pool, solve
from clolib.life.schedule import Schedule
from clolib.methods import METHODS
from clolib.methods.clustering import cluster
from clolib.methods.paper.screen import Screen

SEEDS = st.integers(0, 10**6)
ORDERS = st.sampled_from(["junior-first", "senior-first", "pro-rata"])
BY_LOAN = Deal(life="loan-by-loan", repayment="senior-first")


def mixed(loans, seed=0):
    pool, rng = draw_pool(loans, seed), np.random.default_rng(seed)
    kinds = rng.choice(["annuity", "linear", "bullet"], loans)
    columns = {"amortisation": kinds, "age": rng.integers(0, 48, loans) / 12}
    return replace(
        pool, maturity=rng.integers(12, 180, loans) / 12, rate=3 * pool.rate, columns=columns
    )


def life(pool, deal):
    return Problem(pool, deal).evaluate(np.ones(len(pool))).tranche_wal


def ledger(pool, deal):
    """Return each tranche's life from monthly instalments and a waterfall, as a servicer would.

    A month's instalments and prepayments count as paid in its middle, and a bullet at its end.
    """
    owed, kinds = pool.portion.copy(), pool.columns["amortisation"]
    left, monthly = np.round(12 * pool.maturity), (1 + pool.rate) ** (1 / 12) - 1
    notes = np.array([high - low for low, high in deal.tranches])
    sizes, years = notes.copy(), np.zeros(len(notes))

    def pay(cash, time):
        order = np.arange(len(notes))[:: -1 if deal.repayment == "senior-first" else 1]
        for k in order:
            paid = cash * sizes[k] if deal.repayment == "pro-rata" else min(cash, notes[k])
            cash -= paid * (deal.repayment != "pro-rata")
            notes[k], years[k] = notes[k] - paid, years[k] + paid * time

    months = round(12 * (deal.horizon or pool.maturity.max()))
    for month in range(months):
        n, before = np.maximum(left - month, 1), owed.sum()
        instalment = owed * monthly / (1 - (1 + monthly) ** -n)
        owed -= np.select(
            [kinds == "annuity", kinds == "linear"], [instalment - owed * monthly, owed / n]
        )
        age = np.minimum(pool.columns["age"] + (month + 0.5) / 12, 2.5)
        owed *= (
            np.exp(-deal.psa * 0.024 * age / 12) if deal.cpr is None else (1 - deal.cpr) ** (1 / 12)
        )
        pay(before - owed.sum(), (month + 0.5) / 12)
        due = (n == 1) | (month == months - 1)
        pay(owed[due].sum(), (month + 1) / 12)
        owed[due] = 0
    return years / sizes


@given(SEEDS, ORDERS, st.sampled_from([{}, {"psa": 3.0}, {"cpr": 0.15}, {"horizon": 5}]))
def test_a_monthly_ledger_agrees_and_the_tranches_add_up_to_the_pool(seed, order, terms):
    pool, deal = mixed(20, seed), BY_LOAN.replace(repayment=order, **terms)
    lives = [life(pool, deal.replace(sold=k)) for k in (1, 2, 3)]
    assert lives == pytest.approx(ledger(pool, deal), rel=2e-3, abs=4e-3)
    assert np.dot(lives, [0.1, 0.1, 0.8]) == pytest.approx(life(pool, deal.replace(attachments=[])))


@given(st.floats(0.2, 40), st.floats(0, 0.3), ORDERS, st.integers(1, 3), SEEDS)
def test_equal_new_annuities_live_as_long_either_way(maturity, rate, order, sold, seed):
    terms = [{}, {"psa": 4.0}, {"cpr": 0.2}, {"horizon": maturity / 2}][seed % 4]
    pool = replace(draw_pool(3), maturity=[maturity] * 3, rate=[rate] * 3)
    deal = Deal(repayment=order, sold=sold, **terms)
    assert life(pool, deal.replace(life="loan-by-loan")) == pytest.approx(
        life(pool, deal), rel=1e-8
    )


@given(st.floats(0.1, 100), st.floats(0, 1), st.floats(0, 50), st.floats(0, 4), st.floats(0, 0.95))
def test_an_area_is_within_its_stated_error(maturity, rate, psa, age, cpr):
    pool = Pool([1], [0.5], [maturity], [0.01], [rate], columns={"age": [age]})
    schedule, bend = Schedule.of(pool, psa, cpr), min(max(2.5 - age, 0), maturity)
    pieces = ((0, bend), (bend, maturity))
    exact = sum(
        quad(lambda t: schedule.height(t)[0], *ends, epsabs=1e-13, epsrel=1e-13)[0]
        for ends in pieces
    )
    assert abs(schedule.years_until(np.inf)[0] - exact) < 1e-12 * maturity + 1e-13


def test_real_loans(sba_pool):
    mezzanine = BY_LOAN.replace(attachments=[0.01, 0.08], sold=2)
    assert life(sba_pool, BY_LOAN) == pytest.approx(4.510, rel=2e-3)
    assert life(sba_pool, mezzanine) == pytest.approx(19.747, rel=2e-3)


def test_pro_rata_gives_every_tranche_the_pools_life():
    pool = mixed(10)
    whole = life(pool, Deal(attachments=[]))
    assert [life(pool, Deal(repayment="pro-rata", sold=k)) for k in (1, 2, 3)] == pytest.approx(
        [whole] * 3
    )


def test_a_constant_rate_prepays_that_share_of_the_balance_in_a_year():
    pool = Pool([1], [0.5], [9], [0.01], [0.05], columns={"amortisation": ["bullet"]})
    schedule = BY_LOAN.replace(cpr=0.08).structure(pool).schedule
    assert [schedule.height(year)[0] for year in (1, 2)] == pytest.approx([0.92, 0.92**2])
    with pytest.raises(InputError, match="only one"):
        Deal(cpr=0.08, psa=2)


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize(
    ("kind", "balance"),
    [
        ("FRXX", lambda t: (1 - 1.08 ** (t - 10)) / (1 - 1.08**-10)),
        ("Straight line", lambda t: 1 - t / 10),
        ("BLLT", lambda t: 1.0),
    ],
)
def test_a_default_loses_on_the_loans_own_balance_until_the_horizon(kind, balance, horizon):
    pool = Pool([1], [0.5], [10], [0.04], [0.08], columns={"amortisation": [kind]})
    hazard = -np.log(0.96)
    lost = 0.5 * quad(lambda t: hazard * 0.96**t * balance(t), 0, horizon or 10)[0]
    problem = Problem(pool, Deal(exposure="amortising", horizon=horizon, attachments=[]))
    assert problem.evaluate([1]).tranche_el == pytest.approx(lost)
    assert problem.expected_loss[0] == pytest.approx(lost, rel=1e-4)


def test_a_horizon_reaches_a_loss_model_of_ones_own_and_leaves_capital_alone():
    pool, seen = mixed(10), []
    ended = Problem(
        pool, Deal(horizon=2), loss=lambda loans: seen.append(loans) or Problem(loans).loss
    )
    assert seen[0].lifetime_pd == pytest.approx(1 - (1 - pool.pd) ** np.minimum(pool.maturity, 2))
    assert np.array_equal(ended.capital, Problem(pool).capital)


@pytest.mark.parametrize(
    ("column", "cell"), [("amortisation", "OTHR"), ("age", "old"), ("age", -1)]
)
def test_a_column_with_another_meaning_matters_only_loan_by_loan(column, cell):
    plain = draw_pool(2)
    pool, deal = (
        replace(plain, columns={column: np.array([cell, ""], dtype=object)}),
        Deal(exposure="amortising" if column == "age" else "full"),
    )
    assert Problem(pool, deal).evaluate([1, 1]) == Problem(plain, deal).evaluate([1, 1])
    with pytest.raises(InputError, match=f"Row 1 .*column '{column}'"):
        Problem(pool, BY_LOAN)


@pytest.mark.parametrize(
    ("method", "within"),
    [("program1", 0.006), ("program3", 0.006), ("program4", 0.04)],
)
def test_the_papers_programs_select_for_the_loans_own_lives(method, within, monkeypatch):
    """With this weight on the life, a selection made for one average loan is 1% from the best."""
    terms = {
        "rating_b": 20,
        "rating_a": 300,
        "attachments": [0.02],
        "horizon": 10,
        "min_share": 0.5,
    }
    problem = Problem(mixed(80), BY_LOAN.replace(**terms))
    best = solve(problem)
    shortcut = solve(Problem(problem.pool, problem.deal.replace(life="one-loan"))).selected
    regret = problem.evaluate(shortcut).score - best.lower_bound
    assert best.status == "optimal" and regret > 0.01 * best.lower_bound

    def counted(problem, search):
        looks = iter(range(3000))
        search.time_left = lambda: 60.0 if next(looks, None) is not None else stop()
        METHODS[method](problem, search)

    def stop():
        raise KeyboardInterrupt

    found = solve(problem, counted, clusters=80).evaluation.score
    assert best.lower_bound <= found < (1 + within) * best.lower_bound


@pytest.mark.parametrize(
    ("maturity", "rate", "columns", "attachments", "one_loan", "by_loan"),
    [
        ([2, 25], 0.06, {}, [0.2], 4.86, 2.686),
        ([25, 25], 0.05, {"amortisation": ["BLLT"] * 2}, [0.05], 9.17, 13.308),
        ([20, 20], 0.045, {"age": [10, 10]}, [0.2], 6.25, 5.633),
    ],
    ids=["mixed terms", "bullets", "seasoned"],
)
def test_known_lives(maturity, rate, columns, attachments, one_loan, by_loan):
    pool = Pool([1, 1], [0.45] * 2, maturity, [0.01] * 2, [rate] * 2, columns=columns)
    deal = BY_LOAN.replace(attachments=attachments)
    assert life(pool, deal) == pytest.approx(by_loan, rel=2e-3)
    assert life(pool, deal.replace(life="one-loan")) == pytest.approx(one_loan, rel=2e-3)


def test_prototype_loans_repay_as_their_clusters_do():
    """Programs 2 and 4 see the prototypes alone, and Programs 1 and 2 a table of balances."""
    problem = Problem(mixed(600), BY_LOAN.replace(rating_b=20))
    clusters = cluster(problem, 150)
    assert len(set(zip(clusters.labels, problem.pool.columns["amortisation"], strict=True))) == 150
    prototypes, weights = problem.without_limits(clusters.centroids), np.linspace(0, 1, 150)
    theirs, own = prototypes.evaluate(weights), problem.evaluate(weights[clusters.labels])
    assert theirs.tranche_wal == pytest.approx(own.tranche_wal, rel=0.01)
    screen = Screen(prototypes, prototypes.rule)
    assert screen(weights[None]) == pytest.approx(theirs.score, abs=0.02)
