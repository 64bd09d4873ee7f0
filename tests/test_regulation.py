"""SEC-SA, the published worked examples, risk-weighted assets and the regulatory tests."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from clolib import Deal, InputError, Pool, Problem, capital, draw_pool, evaluate, solve
from clolib.methods import METHODS
from clolib.outcome import regulation

MEZZANINE = {"attachments": [0.05, 0.15], "sold": 2}


def weighted(weights, seed=0):
    return replace(draw_pool(len(weights), seed), columns={"risk_weight": weights})


def figures(pool, selected=None, **deal):
    problem = Problem(pool, Deal(**deal))
    selected = np.ones(len(pool), dtype=bool) if selected is None else np.array(selected) > 0
    assets = regulation.weighted_assets(problem, selected, problem.evaluate(selected))
    return assets | {"tests": list(regulation.checks(problem, selected))}


def risk_weights(pool, **deal):
    return regulation.risk_weights(Problem(pool, Deal(**deal)), np.ones(len(pool)))


def outcomes(pool, **deal):
    tests = figures(pool, **deal)["tests"]
    return {t["name"].split(": ")[1]: (pytest.approx(t["value"]), t["passed"]) for t in tests}


@pytest.mark.parametrize(
    ("k", "lgd", "low", "high", "weight", "within"),
    [
        (0.2016, 0.8187, 0.30, 1, 0.2122, 5e-5),
        (0.2016, 0.8187, 0.05, 0.30, 10.1385, 2e-3),  # published from unrounded inputs
        (0.1347, 1, 0, 0.2632, 8.8694, 5e-5),
        (0.0669, 0.45, 0.05, 1, 0.5167, 5e-5),
        (0.1347, 1, 0.30, 1, 0.1116, 5e-5),  # before the floor
    ],
)
def test_osfis_worked_examples_of_sec_irba(k, lgd, low, high, weight, within):
    """Capital Adequacy Requirements, Appendix 6-3, from a third party's transcription."""
    rules = capital.SecIrba(100, lgd, legal_maturity=1 + 1.5 / 0.8)  # M_T is 2.5
    unfloored = capital.tranche_capital(k, low, high, rules.p(k, high == 1))
    assert 12.5 * unfloored == pytest.approx(weight, abs=within)
    assert 12.5 * rules.tranche_capital(k, low, high) == pytest.approx(
        max(weight, 0.15), abs=within
    )


def test_the_worked_examples_of_sec_sa():
    """A third party's values for K_A of 8%, which is an average risk weight of 100%."""
    pool, deal = weighted([1.0] * 3), {"attachments": [0.05, 0.15, 0.2]}
    plain = risk_weights(pool, capital="sec-sa", **deal)
    assert plain[[0, 1, 3]] == pytest.approx([12.5, 9.5814, 0.2789], abs=5e-5)
    assert 12.5 * capital.tranche_capital(0.08, 0.2, 1, p=0.5) == pytest.approx(0.0311, abs=5e-5)
    stc = risk_weights(pool, capital="sec-sa-stc", **deal)
    assert stc[1] == pytest.approx(12.5 * (0.03 + 0.04 * (1 - np.exp(-0.07 / 0.04))) / 0.1)
    assert stc[3] == pytest.approx(0.10)
    for name, senior in ("sec-sa", 0.15), ("sec-sa-stc", 0.10):
        floors = risk_weights(pool, capital=name, attachments=[0.6, 0.7])
        assert floors[1:] == pytest.approx([0.15, senior])


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([100, 75, 0], 'unit = "percent"'),
        ([0.01, 0.0075, 0], "divided by 100 twice"),
        ([1, 100, 1], "Row 2 .* from 0 to 12.5"),
        ([1, 1, -1], "Row 3 .* from 0 to 12.5"),
    ],
)
def test_a_risk_weight_in_the_wrong_unit_is_refused(weights, words):
    with pytest.raises(InputError, match=words):
        Problem(weighted(weights), Deal(capital="sec-sa"))


def test_the_advice_on_risk_weights_leads_to_the_right_capital():
    tape, deal = draw_pool(2).to_frame().assign(notional=1, RW=[100, 50]), {"capital": "sec-sa"}
    with pytest.raises(InputError, match="no column 'risk_weight'"):
        evaluate(tape, deal=deal)
    with pytest.raises(InputError, match='unit = "percent"'):
        evaluate(tape, deal=deal | {"tape": {"columns": {"risk_weight": "RW"}}})
    for entry, expected in ({"column": "RW", "unit": "percent"}, 0.06), (1.0, 0.08):
        found = evaluate(tape, deal=deal | {"tape": {"columns": {"risk_weight": entry}}})
        assert found.pool_capital == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_runs_under_sec_sa(method):
    pool = weighted(np.resize([0.75, 1, 1.5], 30))
    deal = Deal(objective="capital-cost", capital="sec-sa", attachments=[0.03])
    result = solve(Problem(pool, deal), method, time_limit=0.3, clusters=6)
    weight = np.average(pool.columns["risk_weight"], weights=pool.notional * result.selected)
    assert result.evaluation.released == pytest.approx(0.08 * weight - 0.03)


def test_risk_weighted_assets_under_sec_sa_by_hand():
    pool = replace(weighted([1.5, 0.5, 9]), notional=np.array([50.0, 50, 70]))
    found = figures(pool, selected=[1, 1, 0], capital="sec-sa", attachments=[0.05, 0.2], sold=2)
    assert found["rwa_before"] == pytest.approx(100)
    assert found["rwa_after"] == pytest.approx(5 * 12.5 + 80 * 0.2789, abs=5e-3)
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert figures(pool)["rwa_before"] is figures(pool)["rwa_after"] is None


def test_expected_loss_is_no_risk_weighted_asset_under_sec_irba():
    pool = Pool([1000], [0.45], [5], [0.02], [0.05])  # an annuity, so M is 2.5
    before = figures(pool, capital="sec-irba", **MEZZANINE)["rwa_before"]
    assert before == pytest.approx(1148.6, abs=0.1)  # Basel's table gives 114.86%
    held = 1000 * Problem(pool, Deal(capital="sec-irba")).capital[0]
    assert held - 0.08 * before == pytest.approx(9)
    deal = {"capital": "sec-irba", "attachments": [0.01, 0.3], "sold": 2}
    weights = risk_weights(pool, **deal)
    assert figures(pool, **deal)["rwa_after"] == pytest.approx(weights @ [10, 0, 700])


def test_risk_transfer_weighs_each_mezzanine_by_its_risk_weight():
    pool, deal = weighted([1.0]), {"capital": "sec-sa", "attachments": [0.05, 0.15, 0.4]}
    lower, upper = 0.03 + 0.08 * (1 - np.exp(-7 / 8)), 0.08 * (np.exp(-7 / 8) - np.exp(-4))
    assert outcomes(pool, sold=2, **deal)["mezzanine kept"] == (upper / (lower + upper), True)
    assert outcomes(pool, sold=3, **deal)["mezzanine kept"] == (lower / (lower + upper), False)
    assert outcomes(pool, sold=4, **deal)["mezzanine kept"] == (1, False)


def test_risk_transfer_with_no_mezzanine_turns_on_the_first_loss():
    pool = Pool([1], [0.5], [1], [0.1], [0.05])  # it expects to lose 5%
    assert outcomes(pool, attachments=[0.1])["first-loss tranche kept"] == (1, False)
    for point, passed in (0.051, True), (0.049, False):
        found = outcomes(pool, attachments=[point], sold=1)
        assert found["first-loss tranche kept"] == (0, True)
        assert found["first-loss tranche above expected loss"] == (point, passed)


def test_retention_and_granularity_from_both_sides():
    pool = replace(draw_pool(50), notional=np.ones(50))
    assert outcomes(pool, **MEZZANINE)["first losses kept"] == (0.05, True)
    assert outcomes(pool, attachments=[0.01, 0.049])["first losses kept"] == (0.049, False)
    assert outcomes(pool, sold=1)["first losses kept"] == (0, False)
    assert outcomes(pool)["largest borrower"] == (0.02, True)
    shared = replace(pool, columns={"obligor": [1, *range(1, 50)]})
    assert outcomes(shared)["largest borrower"] == (0.04, False)


def test_retention_of_each_loan_passes_and_scales_the_relief():
    pool, deal = weighted([1.0]), {"capital": "sec-sa", "attachments": [0.01, 0.12], "sold": 2}
    assert outcomes(pool, retention="each-loan", **deal)["part of each loan kept"] == (0.05, True)
    whole, part = figures(pool, **deal), figures(pool, retention="each-loan", **deal)
    assert part["rwa_after"] == pytest.approx(0.95 * whole["rwa_after"] + 0.05 * part["rwa_before"])


def equal_loans(**columns):
    """Return 200 five-year loans that total 100, which are annuities unless they say otherwise."""
    ones = np.ones(200)
    columns = {name: np.full(200, cell) for name, cell in ({"risk_weight": 1.0} | columns).items()}
    return Pool(ones / 2, 0.45 * ones, 5 * ones, 0.02 * ones, 0.05 * ones, columns=columns)


def sale(low, high, capital="sec-sa", **more):
    return {"capital": capital, "attachments": [low, high], "sold": 2, **more}


def test_maturity_is_the_mean_time_of_the_cash_flows():
    for columns, k, rwa in ({}, 0.1009, 114.9), ({"effective_maturity": 5.0}, 0.1263, 146.7):
        pool = equal_loans(**columns)
        assert Problem(pool, Deal(capital="sec-irba")).capital == pytest.approx(k, abs=5e-5)
        assert figures(pool, capital="sec-irba")["rwa_before"] == pytest.approx(rwa, abs=0.05)


@pytest.mark.parametrize("kind", ["annuity", "linear", "bullet"])
@pytest.mark.parametrize("balloon", [0.0, 0.4])
@pytest.mark.parametrize("years", [0, 1.5])
def test_the_mean_time_of_the_flows_against_integration(kind, balloon, years):
    pool, force = equal_loans(amortisation=kind, balloon=balloon), np.log(1.05)
    end = 1.0 if kind == "bullet" else balloon

    def flow(t):
        if kind == "linear":
            return force * end + (1 - end) * (1 / 5 + force * (1 - t / 5))
        return force * end + (1 - end) * force / (1 - np.exp(-5 * force))

    timed = quad(lambda t: (t - years) * flow(t), years, 5)[0] + (5 - years) * end
    mean = timed / (quad(flow, years, 5)[0] + end)
    problem = Problem(pool, Deal(capital="sec-irba", attachments=[0.01], cpr=0.2))
    later = problem.rule.released_after(years, pool, pool.portion, problem.structure)
    assert later == pytest.approx(capital.irb_capital(0.02, 0.45, mean) - 0.01)


def test_the_senior_and_the_total_are_capped():
    pool, deal = equal_loans(), sale(0.01, 0.04)
    weights = risk_weights(pool, **deal)
    assert weights @ [1, 0, 96] == pytest.approx(108.5)
    assert figures(pool, **deal)["rwa_after"] == pytest.approx(100)
    assert Problem(pool, Deal(**deal)).evaluate(np.ones(200)).released == 0
    assert Problem(pool, Deal(**deal | {"capital": "paper"})).evaluate(np.ones(200)).released < 0


def test_a_tranche_that_weighs_1250_or_at_most_25_percent_is_no_mezzanine():
    pool, deal = equal_loans(), {"capital": "sec-sa", "attachments": [0.01, 0.08, 0.2]}
    assert outcomes(pool, sold=2, **deal)["mezzanine kept"] == (1, False)
    assert outcomes(pool, sold=3, **deal)["mezzanine kept"] == (0, True)
    assert outcomes(pool, **sale(0.5, 0.7))["first-loss tranche kept"] == (1, False)


def test_protection_that_ends_early_gives_a_part_of_the_relief():
    pool, counts = equal_loans(), 2.75 / 4.75
    assert figures(pool, **sale(0.01, 0.12))["rwa_after"] == pytest.approx(73.15, abs=0.005)
    # The tranches that are kept come to 84.67. Article 251(2) adds the 11 that are protected.
    after = figures(pool, **sale(0.01, 0.12, horizon=3))["rwa_after"]
    assert after == pytest.approx(84.67 + (1 - counts) * 11, abs=0.005)
    for horizon, expected in (5, 73.15), (0.9, 100):
        found = figures(pool, **sale(0.01, 0.12, horizon=horizon))["rwa_after"]
        assert found == pytest.approx(expected, abs=0.005)
    senior = figures(pool, capital="sec-sa", attachments=[0.02], horizon=3)
    assert senior["rwa_after"] == pytest.approx(25 + (1 - counts) * 98)


def test_a_tranche_matures_with_the_protection():
    pool, counts = equal_loans(effective_maturity=5.0), 2.75 / 4.75
    for horizon, expected in (None, 49.38), (3, 45.53):
        deal = sale(0.01, 0.14, "sec-irba", horizon=horizon)
        weights = risk_weights(pool, **deal)
        assert weights @ [1, 0, 86] == pytest.approx(expected, abs=0.006)
    found = figures(pool, **deal)
    rest = counts * (45.53 - 12.5) + (1 - counts) * 0.99 * found["rwa_before"]
    assert found["rwa_after"] == pytest.approx(12.5 + rest, abs=0.005)


def test_other_retail_loans():
    pool, deal = equal_loans(), {"capital": "sec-irba-retail", "attachments": [0.08]}
    assert Problem(pool, Deal(**deal)).capital == pytest.approx(0.05539, abs=5e-6)
    assert capital.SecIrba(200, 0.45, 5, retail=True).p(0.05539, True) == pytest.approx(0.913, 1e-3)
    assert risk_weights(pool, **deal)[1] == pytest.approx(0.4225, abs=5e-5)
    # Basel's table of illustrative weights gives 45.77% at a PD of 1%.
    assert 12.5 * (capital.retail_capital(0.01, 0.45) - 0.0045) == pytest.approx(0.4577, abs=5e-5)


@pytest.mark.parametrize("name", ["sec-sa", "sec-irba"])
def test_in_a_synthetic_deal_only_the_senior_gets_the_lower_charge(name):
    def weights(capital, sold):
        deal = {"capital": capital, "attachments": [0.01, 0.12, 0.2], "sold": sold}
        return risk_weights(equal_loans(), **deal)

    plain, synthetic, outright = (
        weights(name, 2),
        weights(f"{name}-stc", 2),
        weights(f"{name}-stc", 4),
    )
    assert synthetic[2] == plain[2] > outright[2]
    assert synthetic[3] == outright[3] < plain[3]


def test_the_banks_own_figures_come_first_and_ours_stand_beside_them():
    tape = equal_loans().to_frame().assign(M=2.5, RWA=0.45)
    tape.loc[0, "M"] = np.nan  # the loan then has a bullet's
    deal = sale(0.01, 0.12, tape={"columns": {"effective_maturity": "M", "rwa": "RWA"}})
    found = evaluate(tape, deal=deal | {"capital": "sec-irba"}).summary()
    bullet = 6.25 * capital.loan_capital(0.02, 0.45, capital.effective_maturity(5, 0.05, 0, 1))
    assert found["rwa_before"] == pytest.approx(90)
    assert found["rwa_before_computed"] == pytest.approx(199 * 0.5743 + bullet, abs=0.01)
    assert found["pool_capital"] == pytest.approx(0.0008 * found["rwa_before"] + 0.009)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"rwa": 0.0005}, "unit of the notional"),
        ({"rwa": 500.0}, "at most 12.5 times"),
        ({"rwa": -1.0}, "from 0 up"),
        ({"effective_maturity": -1.0}, "from 0 up"),
    ],
)
def test_own_figures_that_cannot_be_right_are_refused(columns, words):
    with pytest.raises(InputError, match=words):
        Problem(equal_loans(**columns), Deal(capital="sec-irba"))


@pytest.mark.parametrize("name", ["paper", "sec-sa", "sec-irba", "sec-irba-retail"])
def test_the_release_later_on_is_that_of_a_deal_on_what_is_left(name):
    pool, deal = equal_loans(), Deal(**sale(0.01, 0.15, name, horizon=4))
    problem = Problem(pool, deal)
    left = Problem(replace(pool, maturity=pool.maturity - 2), deal.replace(horizon=2))
    for years, then in (0, problem), (2, left):
        later = problem.rule.released_after(years, pool, pool.portion, problem.structure)
        assert 0 < later == pytest.approx(then.evaluate(np.ones(200)).released)
