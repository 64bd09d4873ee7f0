"""The planes and the proof under the regulations' rules, against samples and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from clolib import Deal, Infeasible, Problem, draw_pool, solve
from clolib.base.arrays import subsets
from clolib.base.bounds import CONCENTRATION, LONGEST
from clolib.methods.certified import select_and_prove
from clolib.objectives import Objective
from clolib.rules import EXPECTED

NAMES = ["sec-irba", "sec-irba-stc", "sec-irba-retail", "sec-sa", "sec-sa-stc"]


def span(rng, low, high, widest):
    start = rng.uniform(low, high)
    return start, start + widest * rng.choice([0, 0.01, 0.1, 1]) * rng.random()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("side", [1, -1])
def test_no_release_passes_its_plane(name, side):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        points = np.sort(rng.uniform(0.005, 0.3, rng.integers(1, 4))).tolist()
        deal = Deal(
            capital=name,
            attachments=points,
            sold=int(rng.integers(1, len(points) + 2)),
            horizon=[None, 0.5, 1.5, 3.0][seed % 4],
        )
        rule, structure = deal.rule().uncapped(), deal.structure(draw_pool(2))
        ranges = {"pool_capital": span(rng, 0.002, 0.2, 0.2)}
        if "irba" in name:
            ranges |= {"lgd": span(rng, 0.1, 0.6, 0.3), EXPECTED: span(rng, 0, 0.02, 0.02)}
        if CONCENTRATION in rule.depends_on:  # above, around and below 25 obligors
            lumps = span(rng, 0.001, 0.02, 0.02), (0.0399, 0.0401), span(rng, 0.04, 0.3, 0.3)
            ranges[CONCENTRATION] = lumps[seed % 3]
        low, high = np.array(list(ranges.values())).T
        ends, longest = subsets(len(ranges)), span(rng, 0.3, 5, 5)
        corners = dict(zip(ranges, np.where(ends, high, low).T, strict=True))
        heights = rule.release_bound(structure, corners | {LONGEST: longest}, side).heights
        for years in (*longest, rng.uniform(*longest)):
            for place in np.clip(rng.uniform(-0.2, 1.2, (8, len(ranges))), 0, 1):
                figures = dict(zip(ranges, low + place * (high - low), strict=True))
                applied = rule.varied(figures=figures | {LONGEST: years})
                plane = np.where(ends, place, 1 - place).prod(axis=1) @ heights
                assert side * applied.released(figures["pool_capital"], structure) < side * plane


@pytest.mark.parametrize("side", [1, -1])
def test_sec_irba_between_the_samples_of_a_wide_box(side):
    deal = Deal(capital="sec-irba", attachments=[0.08], sold=1)
    rule, structure, at = (
        deal.rule().uncapped(),
        deal.structure(draw_pool(2)),
        np.array([0.03, 0.2]),
    )
    figures, inside = {"lgd": 0.9, CONCENTRATION: 0.01, LONGEST: 6}, np.linspace(*at, 10_001)
    corners = {name: np.full(2, value) for name, value in figures.items()} | {"pool_capital": at}
    plane = np.interp(inside, at, rule.release_bound(structure, corners, side).heights)
    assert np.all(side * rule.varied(figures=figures).released(inside, structure) < side * plane)


class Weighing(Objective):
    """It can prefer a selection whose release is capped at 0, and one with less release."""

    def __init__(self, way):
        self.directions = {"tranche_el": 1, "released": way}

    def score(self, figures):
        return 1 + figures.tranche_el + 5 * self.directions["released"] * figures.released


@pytest.mark.parametrize("seed", range(40))
def test_the_proof_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    columns = {
        "risk_weight": rng.choice([0, 0.2, 0.75, 1, 1.5], 7),
        "amortisation": rng.choice(["annuity", "linear", "bullet"], 7),
    }
    pool = replace(draw_pool(7, seed), maturity=rng.uniform(0.7, 6, 7), columns=columns)
    deal = Deal(
        objective="capital-cost",
        min_share=0.4,
        attachments=[rng.uniform(0.005, 0.04), rng.uniform(0.05, 0.35)],
        sold=int(rng.choice([2, 2, 2, 3, 1])),
        horizon=[None, 2.0, 3.5][seed % 3],
    )
    rule = deal.replace(capital=NAMES[seed % 5]).rule()  # without STS's cap, which 7 loans break
    objective = [None, Weighing(-1), None, Weighing(1)][seed % 4]
    problem = Problem(pool, deal, rule=rule, objective=objective)
    scored = [problem.evaluate(w) for w in product((0, 1), repeat=7) if pool.portion @ w >= 0.4]
    best = min(found.score for found in scored)

    def by_branching(problem, search):
        select_and_prove(problem, search, few=0)

    if best == np.inf:
        with pytest.raises(Infeasible):
            solve(problem, by_branching)
        return
    # The planes around the concentration of a few loans are too far apart for branching to close.
    closes = CONCENTRATION not in rule.depends_on
    result = solve(problem, by_branching, time_limit=30 if closes else 1)
    assert max(step.score for step in result.bound_trace) <= best <= result.objective
    if closes:
        assert result.status == "optimal" and result.objective <= 1.002 * best
