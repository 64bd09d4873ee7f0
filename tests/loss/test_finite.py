import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom, norm

from clolib.deal import Deal
from clolib.loss import FactorModel, FinitePool
from clolib.loss.outcomes import Grid, Outcomes
from clolib.pool.draw import draw_pool
from clolib.problem import Problem


def test_reference_tranche_el_within_the_stated_error(reference, pool_12):
    problem = Problem(pool_12, finite=True)
    for case in reference["pool_12"]["selections"]:
        pairs = zip(reference["tranches"], case["tranche_el"]["finite_gaussian"], strict=True)
        for tranche, expected in pairs:
            ours, error = problem.loss.tranche_el_with_error(problem.shares(case["w"]), *tranche)
            assert ours == pytest.approx(expected, rel=1e-5)
            assert abs(ours - expected) <= error + 1e-7 * expected and error < 1e-3 * expected


@pytest.mark.parametrize("loans", [1, 40, 700])
def test_identical_loans_default_binomially(loans):
    model = FactorModel(np.full(loans, 0.1), np.full(loans, 0.6), np.full(loans, 0.4))
    counts = np.arange(loans + 1)
    payoff = np.maximum(0.6 * counts / loans - 0.15, 0) / 0.85

    def given(z):
        return payoff @ binom.pmf(counts, loans, model.conditional_pd(z)[0]) * norm.pdf(z)

    ours = FinitePool(model).tranche_el(np.full(loans, 1 / loans), 0.15, 1)
    assert ours == pytest.approx(quad(given, -8, 8, limit=200)[0], rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_probabilities_are_a_distribution_however_uneven_the_loans(seed):
    rng = np.random.default_rng(seed)
    shares = 10 ** rng.uniform(-9, 0, 30)
    shares /= shares.sum()
    p = np.r_[0, 1, 10 ** rng.uniform(-8, 0, 28)]
    lgd = np.r_[rng.random(28), 0, 1]
    pool = FinitePool(FactorModel(p, lgd, np.full(30, 0.45)))
    law = pool.distribution(shares)
    assert law.probabilities.min() >= 0 and law.probabilities.sum() == pytest.approx(1, abs=1e-12)
    assert law.losses @ law.probabilities == pytest.approx(shares @ (p * lgd), rel=1e-5, abs=1e-11)
    senior = np.maximum(law.losses - 0.01, 0) @ law.probabilities / 0.99
    assert senior == pytest.approx(pool.tranche_el(shares, 0.01, 1), rel=1e-3, abs=1e-11)


def test_one_large_loan_among_many_small():
    shares = np.r_[0.4, np.full(300, 0.6 / 300)]
    model = FactorModel(np.full(301, 0.1), np.full(301, 0.5), np.full(301, 0.4))
    counts = np.arange(301)

    def given(z):
        p = model.conditional_pd(z)[0]
        payoffs = [np.maximum(counts / 1000 + big - 0.22, 0) / 0.78 for big in (0, 0.2)]
        return ((1 - p) * payoffs[0] + p * payoffs[1]) @ binom.pmf(counts, 300, p) * norm.pdf(z)

    ours = FinitePool(model).tranche_el(shares, 0.22, 1)
    assert ours == pytest.approx(quad(given, -8, 8, limit=200)[0], rel=1e-3)


def test_many_small_loans_give_the_large_pool():
    surplus = []
    for loans in (50, 500, 5000):
        pool = draw_pool(loans)
        large = Problem(pool, Deal()).loss
        finite = FinitePool(large).tranche_el(pool.portion, 0.2, 1)
        surplus.append(finite / large.tranche_el(pool.portion, 0.2, 1) - 1)
    assert surplus[0] > 5 * surplus[1] > 25 * surplus[2] > 0 and surplus[2] < 0.02


def test_a_pool_that_cannot_lose():
    pool = FinitePool(FactorModel(np.array([0.0, 0.5]), np.array([0.5, 0.0]), np.full(2, 0.4)))
    assert pool.tranche_el(np.full(2, 0.5), 0.1, 1) == 0
    assert pool.distribution(np.full(2, 0.5)).probabilities[0] == pytest.approx(1)


@pytest.mark.parametrize("loading", [0.0, 0.05, 0.4])
def test_a_window_as_wide_as_the_factors_whole_range(loading):
    model = FactorModel(np.full(2, 0.2), np.full(2, 0.5), np.full(2, loading))

    def given(z):
        p = model.conditional_pd(z)[0]
        return (2 * p * (1 - p) * 0.05 + p**2 * 0.3) / 0.8 * norm.pdf(z)

    ours = FinitePool(model).tranche_el(np.full(2, 0.5), 0.2, 1)
    assert ours == pytest.approx(quad(given, -9, 9)[0], rel=3e-7)


@pytest.mark.parametrize("pd", [1e-6, 0.02, 0.5, 0.97, 1.0])
@pytest.mark.parametrize("loans", [1, 50, 20_000])
def test_a_grids_window_leaves_out_no_more_than_its_depth_allows(loans, pd):
    each = np.arange(loans)
    grid = Grid(Outcomes(np.full(loans, pd), np.ones(loans), each, each), step=1.0, depth=20)
    assert binom.cdf(grid.cells[0] - 1, loans, pd) < np.exp(-20)
    assert binom.sf(grid.cells[-1], loans, pd) < np.exp(-20)
    assert len(grid.cells) < 30 + 15 * np.sqrt(loans)
    assert grid.probabilities == pytest.approx(binom.pmf(grid.cells, loans, pd), abs=1e-7)
