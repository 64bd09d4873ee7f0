import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr, ndtri, owens_t
from scipy.stats import chi2

from clolib.deal import Deal
from clolib.loss import FactorModel, quadrature
from clolib.methods import solve
from clolib.pool.draw import draw_pool
from clolib.problem import Problem

MODELS = {
    "gaussian": {},
    "t_10": {"dof": 10},
    "t_4": {"dof": 4},
    "lgd_correlation_0.2": {"lgd_correlation": 0.2},
    "t_10_lgd_correlation_0.2": {"dof": 10, "lgd_correlation": 0.2},
    "csf": {"sectors": "duellmann-masschelein"},
}


def model(pool, **terms):
    return Problem(pool, Deal(loss=terms)).loss


@pytest.mark.parametrize("name", MODELS)
def test_reference_tranche_el(reference, pool_12, name):
    loss = model(pool_12, **MODELS[name])
    for case in reference["pool_12"]["selections"]:
        shares = Problem(pool_12).shares(case["w"])
        ours = [loss.tranche_el(shares, *tranche) for tranche in reference["tranches"]]
        assert ours == pytest.approx(case["tranche_el"][name], rel=1e-8)


@pytest.mark.parametrize("name", ["gaussian", "t_10", "finite_gaussian"])
def test_reference_tranche_el_of_1000_loans(reference, pool_1000, name):
    problem = Problem(pool_1000, Deal(loss=MODELS.get(name, {})), finite=name not in MODELS)
    shares = problem.shares(solve(Problem(pool_1000), "heuristic-el").selected)
    ours = [problem.loss.tranche_el(shares, *tranche) for tranche in reference["tranches"]]
    expected = reference["pool_1000"]["el_heuristic_tranche_el"][name]
    assert ours == pytest.approx(expected, rel=1e-6 if name in MODELS else 1e-3)


@pytest.mark.parametrize("dof", [None, 2.01, 7])
def test_tranche_losses_add_up_to_the_pools(pool_12, dof):
    loss, tranches = model(pool_12, dof=dof), Deal(attachments=[0.03, 0.1, 0.4]).tranches
    total = sum((d - a) * loss.tranche_el(pool_12.size, a, d) for a, d in tranches)
    assert total == pytest.approx(pool_12.size @ (pool_12.lgd * pool_12.lifetime_pd), rel=1e-9)


def test_limits_of_the_t_copula_and_of_dependent_lgd(pool_12):
    def senior(**terms):
        return model(pool_12, **terms).tranche_el(pool_12.size, 0.2, 1)

    errors = [abs(senior(dof=dof) / senior() - 1) for dof in (1e2, 1e4, 1e6, 1e300)]
    assert errors == sorted(errors, reverse=True) and errors[2] < 2e-5
    assert senior(lgd_correlation=0.0) == senior()
    assert senior(lgd_correlation=1e-14) == pytest.approx(senior(), rel=1e-5)


@given(st.sampled_from(list(MODELS)[:5]), st.integers(0, 999), st.floats(0.01, 0.5))
def test_a_tangent_lies_below_and_touches(name, seed, level):
    loss, rng = model(draw_pool(6, seed), **MODELS[name]), np.random.default_rng(seed)
    here, there = rng.dirichlet(np.full(6, 0.5), 2)
    tangent = loss.tangent(here, level)
    assert tangent.slope @ there - tangent.error <= loss.excess(there, level) + 1e-15
    assert tangent.slope @ here == pytest.approx(loss.excess(here, level), abs=1e-14)


@given(st.integers(0, 999), st.floats(0.02, 0.3))
def test_the_stated_error_covers_the_distance_to_the_closed_form(seed, level):
    rng = np.random.default_rng(seed)
    p, lgd, a = 10 ** rng.uniform(-5, -0.01, 5), rng.uniform(0.4, 1, 5), rng.uniform(0.05, 0.97, 5)
    loss, shares = FactorModel(p, lgd, a), rng.dirichlet(np.ones(5))
    h, k, root = ndtri(p), loss.crossing(shares, level), np.sqrt(1 - a * a)
    both = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2  # Owen's formula for the bivariate normal
    both -= owens_t(h, (k - a * h) / (h * root)) + owens_t(k, (h - a * k) / (k * root))
    tangent = loss.tangent(shares, level)
    assert np.abs(tangent.slope - (lgd * both - level * ndtr(k))).max() <= tangent.error < 1e-12


@pytest.mark.parametrize(
    ("dof", "loading", "pd"),
    [(2.05, 0.4, 1e-4), (3, 0.05, 0.02), (10, 0.005, 0.1), (10, 0.9, 0.2), (300, 0.2, 0.15)],
)
def test_the_stated_error_covers_adaptive_integration_over_the_scale(dof, loading, pd):
    loss = FactorModel(np.array([pd, 2 * pd]), np.array([0.9, 0.5]), np.full(2, loading), dof)
    shares, given_scale = np.array([0.3, 0.7]), loss.take(slice(None))

    def at(log_v):
        given_scale.scales = [(np.sqrt(np.exp(log_v) / dof), 1.0)]
        return (
            given_scale.tangent(shares, 0.15).slope[0]
            * chi2.pdf(np.exp(log_v), dof)
            * np.exp(log_v)
        )

    ends = np.log([chi2.ppf(1e-16, dof), chi2.isf(1e-16, dof)])
    exact = quad(at, *ends, points=np.linspace(*ends, 12), epsabs=1e-14, epsrel=1e-11, limit=500)[0]
    tangent = loss.tangent(shares, 0.15)
    assert abs(tangent.slope[0] - exact) <= tangent.error


@pytest.mark.parametrize("terms", [{}, {"dof": 10}, {"dof": 1000}, {"lgd_correlation": 0.3}])
def test_the_papers_nodes_and_the_table_approach_the_exact_value(pool_12, terms):
    loss, shares = model(pool_12, **terms), pool_12.size
    exact = loss.excess(shares, 0.2)
    for count, tolerance in ((100, 0.1), (2000, 1e-3)):
        weights, losses = loss.nodes(count)
        assert weights @ np.maximum(losses @ shares - 0.2, 0) == pytest.approx(exact, rel=tolerance)
    weights, losses, smoother = loss.table()
    fine = ((losses @ shares).reshape(-1, len(smoother)) @ smoother).ravel()
    assert weights @ np.maximum(fine - 0.2, 0) == pytest.approx(exact, rel=2e-3)


def test_the_papers_rule_integrates_the_normal_law():
    nodes, weights = quadrature.paper_rule(100)
    assert [weights.sum(), weights @ nodes**2] == pytest.approx([1, 1])


@pytest.mark.parametrize("terms", [{}, {"dof": 5}, {"lgd_correlation": 0.4}])
def test_pd_and_lgd_of_0_and_1(terms):
    loss = FactorModel(np.array([0, 1, 1, 0.5]), np.array([1, 1, 0, 0.0]), np.full(4, 0.4), **terms)
    assert loss.tranche_el(np.full(4, 0.25), 0.2, 1) == pytest.approx(0.05 / 0.8)
    assert loss.tranche_el(np.full(4, 0.25), 0.3, 1) == 0
