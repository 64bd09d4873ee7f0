"""report.html: one page that needs no network and runs no script. The template holds its words."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from time import perf_counter
from typing import Any

import numpy as np
import pandas
from jinja2 import Environment, PackageLoader, StrictUndefined

from clolib.display import METHOD_NAMES, number, percent
from clolib.outcome import Outcome, economics, regulation
from clolib.outcome.compliance import limit_tests
from clolib.outcome.reasons import name_of
from clolib.outcome.robustness import stressed
from clolib.pool.stress import Stress
from clolib.report import charts, words

#: The stresses of a deal that states none.
USUAL_STRESSES = (
    Stress(name="Every PD doubles", pd_times=2.0),
    Stress(name="Every LGD is 10 points higher", lgd_plus=0.1),
)
#: The page lists at most so many limits, and so many of the largest borrowers and sectors.
MOST_LIMITS = 16
_LARGEST = 5


def page(outcome: Outcome, seconds: float) -> bytes:
    """Return the page. A stress that has not begun within so many `seconds` is not run."""
    problem = outcome.problem
    summary = outcome.summary()
    deadline = perf_counter() + seconds
    environment = Environment(
        loader=PackageLoader("clolib", "report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        number=number,
        percent=percent,
        share=words.share,
        figure=words.figure,
        money=partial(words.money, total=summary["notional"]),
        capital_first=lambda text: text[:1].upper() + text[1:],
        spelt_out=words.spelt_out,
        without_advice=words.without_advice,
        nameless=partial(words.nameless, words.ranks(outcome)),
    )
    html = environment.get_template("report.html.j2").render(
        summary,
        deal=problem.deal,
        approach=problem.rule.approach,
        tape=outcome.tape,
        spread=economics.spread(problem, outcome.evaluation),
        tranches=_tranches(outcome),
        charts=charts.over_time(outcome),
        limits=_limits(outcome),
        has_prices=outcome.explanation.savings is not None,
        most_limits=MOST_LIMITS,
        pools=_pools(outcome),
        largest=_largest(outcome),
        stresses=[_under(outcome, s, deadline) for s in problem.deal.stress or USUAL_STRESSES],
        method_names=METHOD_NAMES,
        today=f"{datetime.now(UTC):%d %B %Y}",
        version=version("clolib"),
    )
    return words.isolated(html).encode(errors="replace")


def _tranches(outcome: Outcome) -> list[dict[str, Any]]:
    """Return each tranche's name, points, loss, life and risk weight, the senior first."""
    problem = outcome.problem
    structure = outcome.problem.structure
    of = outcome.evaluation
    shares = problem.shares(outcome.selected)
    weights = regulation.risk_weights(problem, outcome.selected)
    names = words.tranche_names(structure.tranches)
    rows = []
    for name, points, weight in zip(names, structure.tranches, weights, strict=True):
        sold = points == structure.sold
        loss = of.tranche_el if sold else problem.loss.tranche_el(shares, *points)
        its = replace(structure, sold=points)
        life = its.life_slice(shares).slope @ shares if its.schedule else its.life(of.wam, of.wac)
        row = {"name": name, "low": points[0], "high": points[1], "sold": sold}
        rows.append(row | {"loss": loss, "life": life, "weight": weight})
    return rows[::-1]


def _limits(outcome: Outcome) -> list[dict[str, Any]]:
    """Return each limit's test, with what easing it would save as a share of the score.

    Those that fail come first, and then those that cost most.
    """
    problem = outcome.problem
    savings = outcome.explanation.savings or {}
    rows = [dict(test) for test in outcome["tests"][: len(problem.limits)]]
    for term, row in zip(problem.limits, rows, strict=True):
        row["saving"] = savings.get(name_of(term.owners[0]), 0)
    if problem.held is not None:
        for row, before in zip(rows, limit_tests(problem, problem.held), strict=True):
            row["held"] = before["value"]
    return sorted(rows, key=lambda row: (row["passed"], -row["saving"]))


def _pools(outcome: Outcome) -> dict[str, dict[str, float]]:
    """Return the size and the averages of the selection, and of the loans that it came from."""
    pool = outcome.problem.pool
    held = outcome.problem.held
    sides = {"Selected": outcome.selected, "All eligible": np.ones(len(pool), dtype=bool)}
    if held is not None:
        sides = {"Held": held, "Added": outcome.selected & ~held} | sides
    return {
        name: {
            "loans": loans.sum(),
            "borrowers": len(np.unique(pool.obligors[loans])),
            "notional": pool.notional @ loans,
        }
        | {
            column: np.average(pool.column(column), weights=pool.notional * loans)
            for column in ("pd", "lgd", "maturity", "rate")
        }
        for name, loans in sides.items()
        if loans.any()
    }


def _largest(outcome: Outcome) -> dict[str, Any]:
    """Return the shares of the largest borrowers, and of the largest sectors by their names."""
    pool = outcome.problem.pool
    shares = pandas.Series(outcome.problem.shares(outcome.selected))[outcome.selected]
    groups = {"borrowers": pool.obligors, "sectors": pool.columns.get("sector")}
    return {
        name: shares.groupby(of[outcome.selected]).sum().nlargest(_LARGEST).to_dict()
        for name, of in groups.items()
        if of is not None
    }


def _under(outcome: Outcome, stress: Stress, deadline: float) -> dict[str, Any]:
    """Return the selection's figures under a stress, and the limits that it then breaks."""
    if perf_counter() >= deadline:
        return {"name": str(stress), "figures": None}
    problem = stressed(outcome.problem, stress)
    tests = limit_tests(problem, outcome.selected)
    figures = problem.evaluate(outcome.selected)
    return regulation.weighted_assets(problem, outcome.selected, figures) | {
        "name": str(stress),
        "figures": figures,
        "broken": [test["name"] for test in tests if not test["passed"]],
    }
