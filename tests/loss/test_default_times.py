"""Strips of bullets, against default times that are drawn or integrated with no strip at all."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from clolib import Deal, InputError, Pool, Problem, evaluate
from clolib.capital import correlation
from clolib.problem.simulation import simulate


def mixed(count, seed=0):
    rng = np.random.default_rng(seed)
    obligor = rng.integers(count // 2, size=count)
    columns = {
        "obligor": obligor,
        "amortisation": rng.choice(["annuity", "linear", "bullet"], count),
        "balloon": rng.choice([0, 0, 0.4], count),
    }
    return Pool(
        rng.lognormal(0, 0.7, count),
        rng.uniform(0.2, 0.8, count),
        rng.uniform(1, 15, count),
        rng.choice([0.005, 0.02, 0.06], count)[obligor],
        rng.uniform(0.02, 0.1, count),
        columns=columns,
        conventions="market",
    )


def owed(pool, time):
    """Return each loan's scheduled balance at a time, from the terms of its contract."""
    kind, growth, term = pool.columns["amortisation"], 1 + pool.rate, pool.maturity
    time = np.minimum(time, term)
    annuity = (growth**term - growth**time) / (growth**term - 1)
    falling = np.select([kind == "annuity", kind == "linear"], [annuity, 1 - time / term], 1.0)
    balloon = pool.columns["balloon"]
    return np.where(time < term, balloon + (1 - balloon) * falling, 0.0)


def drawn_losses(pool, dof, horizon, draws):
    rng, rho = np.random.default_rng(1), correlation(pool.pd)
    shocks = rng.standard_normal((draws, len(pool)))[:, pool.columns["obligor"]]
    latent = np.sqrt(rho) * rng.standard_normal((draws, 1)) + np.sqrt(1 - rho) * shocks
    if dof:
        survival = stats.t.sf(latent / np.sqrt(rng.chisquare(dof, (draws, 1)) / dof), dof)
    else:
        survival = stats.norm.sf(latent)
    time = np.log(survival) / np.log(1 - pool.pd)
    return (pool.lgd * owed(pool, time) * (time < (horizon or np.inf))) @ pool.portion


@pytest.mark.parametrize("dof, horizon", [(None, None), (None, 3.0), (5.0, 6.0)])
def test_the_finite_pool_and_the_simulation_agree_with_drawn_default_times(dof, horizon):
    pool = mixed(16)
    losses = drawn_losses(pool, dof, horizon, 120_000)
    for sold, (low, high) in ((2, (0.03, 0.12)), (3, (0.12, 1))):
        hits = np.clip((losses - low) / (high - low), 0, 1)
        error = hits.std() / np.sqrt(len(hits))
        assert error < 0.025 * hits.mean()
        deal = Deal(attachments=[0.03, 0.12], sold=sold, horizon=horizon, loss={"dof": dof})
        ours = Problem(pool, deal, finite=True).loss.tranche_el(pool.portion, low, high)
        assert abs(ours - hits.mean()) < 4 * error
    drawn = simulate(pool, deal, pool.portion, draws=40_000, loan_by_loan=True)
    assert abs(drawn.tranche_el - hits.mean()) < 4 * np.hypot(error, drawn.standard_error)


@pytest.mark.parametrize("horizon", [None, 3.0])
@pytest.mark.parametrize("z", [-4.0, -2.0, 1.0])
def test_a_loans_mean_loss_is_the_integral_over_its_default_time(z, horizon):
    pool = mixed(12)
    model = Problem(pool, Deal(horizon=horizon), finite=False).loss
    for k, loan in enumerate(pool.take([k]) for k in range(len(pool))):
        rho, end = correlation(loan.pd[0]), min(loan.maturity[0], horizon or np.inf)

        def lost(shock, loan=loan, rho=rho):
            latent = np.sqrt(rho) * z + np.sqrt(1 - rho) * shock
            time = stats.norm.logsf(latent) / np.log(1 - loan.pd)
            return loan.lgd[0] * owed(loan, time)[0] * np.exp(-(shock**2) / 2) / np.sqrt(2 * np.pi)

        last = (stats.norm.isf((1 - loan.pd[0]) ** end) - np.sqrt(rho) * z) / np.sqrt(1 - rho)
        assert model.conditional_loss(z)[k] == pytest.approx(quad(lost, -9, last)[0], rel=1e-4)


@pytest.mark.parametrize("count", [20, 400, 3000])
def test_more_instalments_change_a_seniors_loss_by_little(monkeypatch, count):
    pool, deal = mixed(count), Deal(attachments=[0.25])
    ours = Problem(pool, deal, finite=True).loss.tranche_el(pool.portion, 0.25, 1)
    monkeypatch.setattr(
        "clolib.problem.losses.instalments_for", lambda most: np.full(len(most), 40)
    )
    finer = Problem(pool, deal, finite=True).loss.tranche_el(pool.portion, 0.25, 1)
    assert ours != finer and ours == pytest.approx(finer, rel=0.003)


def test_prepayment_shortens_lives_and_lowers_no_loss():
    slow, fast = (evaluate(mixed(30), deal=deal, finite=False) for deal in ({}, {"cpr": 0.2}))
    assert fast.tranche_el == slow.tranche_el and fast.tranche_wal < 0.8 * slow.tranche_wal


def test_a_balloon_is_a_bullet_beside_an_annuity():
    def loans(notional, **columns):
        ones = np.ones(len(notional))
        return Pool(notional, 0.5 * ones, 7 * ones, 0.03 * ones, 0.06 * ones, columns=columns)

    deal = {"conventions": "market"}
    one = evaluate(loans([10], balloon=[0.3]), deal=deal, finite=False)
    two = evaluate(loans([3, 7], amortisation=["bullet", "annuity"]), deal=deal, finite=False)
    assert (one.tranche_el, one.tranche_wal) == pytest.approx((two.tranche_el, two.tranche_wal))
    with pytest.raises(InputError, match="balloon.*a number from 0 to 1"):
        Problem(loans([10], balloon=[30]), Deal(**deal))


@pytest.mark.parametrize(
    "sold, large_pool, borrowers, life", [(2, 0.2123, 0.2139, 20.18), (3, 2.53e-4, 2.813e-4, 6.417)]
)
def test_real_annuities_against_a_separate_evaluator(sba_pool, sold, large_pool, borrowers, life):
    kinds = {"amortisation": ["annuity"] * len(sba_pool)}
    pool = replace(sba_pool, columns=kinds, conventions="market")
    deal = {"attachments": [0.04, 0.2], "sold": sold}
    limit, real = evaluate(pool, deal=deal, finite=False), evaluate(pool, deal=deal, finite=True)
    assert limit.tranche_el == pytest.approx(large_pool, rel=0.003)
    assert real.tranche_el == pytest.approx(borrowers, rel=0.003)
    assert real.tranche_wal == pytest.approx(life, rel=0.003)
