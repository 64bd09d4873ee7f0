"""Constraints and capital rules of one's own, and the methods' ignorance of every part's kind."""

import ast
from pathlib import Path

import numpy as np
import pytest

from clolib import Deal, Infeasible, NoSelection, Problem, draw_pool, methods, solve
from clolib.methods import METHODS
from clolib.rows import Constraint, Rows
from clolib.rules import CapitalRule, PaperCapital

#: One loan more than the certified method enumerates, so the bound comes from the parts.
LOANS = 17
COST = Deal(objective="capital-cost", min_share=0.88, attachments=[0.05])


class SafeShare(Constraint):
    """The loans with a PD below the median are at most `share` of the selection."""

    def __init__(self, share, caps=False):
        self.share, self.caps = share, caps

    def __str__(self):
        return "safe loans stay a small part"

    def rows(self, pool):
        return Rows.of(self, pool, -1.0 * (pool.pd < np.median(pool.pd)), total=self.share)

    def holds(self, pool, selection):
        safe = pool.pd < np.median(pool.pd)
        return np.average(safe, weights=selection * pool.notional) <= self.share


class Pairs(Constraint):
    """Of the three safest loans and the three riskiest, each safe one brings its partner."""

    def __str__(self):
        return "each safe loan brings its partner"

    def pairs(self, pool):
        order = np.argsort(pool.lgd * pool.lifetime_pd)
        return order[:3], order[-3:]

    def rows(self, pool):
        safe, risky = self.pairs(pool)
        taken = np.diag(1 / pool.portion)
        return Rows.of(self, pool, taken[risky] - taken[safe], names=list(pool.id[safe]))

    def holds(self, pool, selection):
        safe, risky = self.pairs(pool)
        return (selection[risky] >= selection[safe]).all()


def binding_share(pool, deal, caps):
    """Return a cap on the safe loans that the best selection just breaks."""
    free = solve(Problem(pool, deal)).selected * pool.notional
    return SafeShare(np.average(pool.pd < np.median(pool.pd), weights=free) - 1e-3, caps)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("objective", ["rating", "capital-cost"])
@pytest.mark.parametrize("kind", ["share", "cap", "pairs"])
def test_a_constraint_of_ones_own_keeps_the_proof(kind, objective, seed, bounds, enumerate_best):
    pool, deal = draw_pool(LOANS, seed), COST.replace(objective=objective)
    own = Pairs() if kind == "pairs" else binding_share(pool, deal, caps=kind == "cap")
    best = enumerate_best(Problem(pool, deal), lambda selection: own.holds(pool, selection))
    assert solve(Problem(pool, deal)).evaluation.score < best, "the constraint does not bind"
    result = solve(Problem(pool, deal, limits=[own]))
    assert result.status == "optimal" and own.holds(pool, result.selected)
    assert max(bounds) <= best <= result.evaluation.score <= 1.002 * best


@pytest.mark.parametrize("method", METHODS)
def test_every_method_honours_a_constraint_of_ones_own(method, steps):
    steps(300)
    pool, limits = draw_pool(60), [SafeShare(0.45), Pairs()]
    selected = solve(Problem(pool, limits=limits), method).selected
    assert all(limit.holds(pool, selected) for limit in limits)


def test_a_constraint_of_ones_own_is_named_when_it_is_broken_or_clashes():
    problem = Problem(draw_pool(30), limits=[SafeShare(0.05)])
    assert problem.evaluate(np.ones(30)).violations == ("safe loans stay a small part",)
    with pytest.raises(Infeasible, match="75% of the notional.*safe loans stay a small part"):
        solve(problem)


class Slice(CapitalRule):
    """Each loan needs its lifetime expected loss. A tranche is charged for its part below K."""

    monotone = True

    def loan_capital(self, pool):
        return 0.05 + pool.lgd * pool.lifetime_pd

    def tranche_capital(self, pool_capital, low, high):
        return np.clip((pool_capital - low) / (high - low), 0.02, 1)


class Bands(Slice):
    """The charge rises in steps, so that the release has a tooth for each."""

    monotone = True

    def tranche_capital(self, pool_capital, low, high):
        return np.minimum(np.floor(200 * pool_capital) / 40, 1)


class Light(PaperCapital):
    """A third of the paper's charge, so that capital is released at a K below the attachment."""

    monotone = True

    def tranche_capital(self, pool_capital, low, high):
        return super().tranche_capital(pool_capital, low, high) / 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("rule", "attachments"),
    [(Slice, [0.05]), (Slice, [0.02, 0.08]), (Bands, [0.1]), (Light, [0.25])],
)
def test_a_capital_rule_of_ones_own_keeps_the_proof(
    rule, attachments, seed, bounds, enumerate_best
):
    pool = draw_pool(LOANS, seed)
    problem = Problem(pool, COST.replace(attachments=attachments), rule=rule())
    result, best = solve(problem), enumerate_best(problem)
    assert result.status == "optimal"
    assert max(bounds) <= best <= result.evaluation.score <= 1.002 * best
    capital = np.average(rule().loan_capital(pool), weights=result.selected * pool.notional)
    kept = zip([0, *attachments], attachments, strict=False)
    charge = sum((high - low) * rule().tranche_capital(capital, low, high) for low, high in kept)
    assert result.evaluation.released == pytest.approx(capital - charge)


def test_a_capital_rule_that_leaves_the_charge_alone_keeps_the_proof(enumerate_best):
    class Doubled(PaperCapital):
        def loan_capital(self, pool):
            return 2 * super().loan_capital(pool)

    problem = Problem(draw_pool(LOANS), COST, rule=Doubled())
    result = solve(problem)
    assert result.status == "optimal" and result.lower_bound <= enumerate_best(problem)


def test_a_capital_rule_under_which_nothing_is_released_is_explained():
    problem = Problem(draw_pool(LOANS), COST.replace(attachments=[0.3]), rule=Slice())
    with pytest.raises((Infeasible, NoSelection)):
        solve(problem)


class Falling:
    def tranche_capital(self, pool_capital, low, high):
        return np.clip(1 - 4 * pool_capital, 0, 1)


class Waving:
    def tranche_capital(self, pool_capital, low, high):
        return 0.5 + 0.4 * np.sin(1000 * pool_capital)


class Halved:
    def tranche_capital(self, pool_capital, low, high):
        return super().tranche_capital(pool_capital, low, high) / 2


@pytest.mark.parametrize(
    ("parents", "claims"),
    [
        ((Halved, PaperCapital), {}),
        ((Slice,), {"tranche_capital": PaperCapital.tranche_capital}),
        ((Slice,), {"monotone": False}),
        ((Falling, Slice), {"monotone": True}),
        ((Waving, Slice), {"monotone": True}),
    ],
    ids=["mixin", "subclass", "no claim", "falls throughout", "falls in places"],
)
def test_a_capital_rule_not_known_to_be_monotone_gets_no_bound(parents, claims, bounds):
    rule = type("Mine", parents, claims)()
    result = solve(Problem(draw_pool(LOANS), COST, rule=rule))
    assert (result.status, result.lower_bound, bounds) == ("finished", None, [])
    assert "the capital rule Mine" in result.notes[-1]
    rating = Problem(draw_pool(LOANS), COST.replace(objective="rating"), rule=rule)
    assert solve(rating).status == "optimal"  # the rating does not depend on the release


def prying(source):
    """Return the expressions in `source` that read a deal or ask for the class of something."""

    def pries(node):
        match node:
            case ast.Call(ast.Name("isinstance"), [_, ast.Name("str")]):
                return False  # a method may be given by its name
            case ast.Call(ast.Name("isinstance" | "issubclass" | "type")) | ast.MatchClass():
                return True
            case ast.Attribute(attr=name) | ast.Constant(name):
                return name in ("deal", "__class__")
        return False

    return [ast.unparse(node) for node in ast.walk(ast.parse(source)) if pries(node)]


@pytest.mark.parametrize(
    "source",
    [
        "problem.deal.min_share",
        "getattr(problem, 'deal')",
        "isinstance(problem.objective, Rating)",
        "type(problem.rule) is PaperCapital",
        "owner.__class__.__name__",
        "match owner:\n case GroupCap(): pass",
    ],
)
def test_prying_is_recognised(source):
    assert len(prying(source)) == 1


def test_no_method_reads_the_deal_or_asks_for_the_class_of_a_part():
    folder = Path(methods.__file__).parent
    found = {path: prying(path.read_text(encoding="utf-8")) for path in folder.rglob("*.py")}
    assert folder / "certified" / "proof.py" in found
    assert {path: lines for path, lines in found.items() if lines} == {}
