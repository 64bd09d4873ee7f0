"""report.html: one page that needs no network."""

import json
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from clolib.api import Outcome
from clolib.display import METHOD_NAMES, number, percent
from clolib.files.tape import LeftOut
from clolib.loss import FinitePool
from clolib.report import figures, loans, tables
from clolib.report.runs import DRAWS, further_runs
from clolib.report.tables import Grid

_PACKAGES = ("clolib", "numpy", "scipy", "pandas", "mip", "pyarrow", "python-calamine", "openpyxl")


def page(outcome: Outcome) -> bytes:
    """Make the further runs, and return the page."""
    runs, problem = further_runs(outcome), outcome.problem
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters.update(
        number=number, percent=percent, score=tables.score, loss=tables.loss, amount=tables.amount
    )
    template = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    versions = [f"{name} {version(name)}" for name in _PACKAGES]
    html = environment.from_string(template).render(
        name=outcome.tape.path.name if outcome.tape.path else "a table of loans",
        made=f"{datetime.now(UTC):%d %B %Y, %H:%M} UTC",
        deal=problem.deal,
        finite=isinstance(problem.loss, FinitePool),
        own=outcome.evaluation,
        result=outcome.result,
        method=outcome.result and METHOD_NAMES.get(outcome.result.method, outcome.result.method),
        eligible=len(problem.pool),
        notional=problem.pool.notional @ outcome.selected,
        cautions=[note for note in outcome.warnings if note not in outcome.tape.notes],
        reading=[note for note in outcome.tape.notes if not isinstance(note, LeftOut)],
        comparison=tables.comparison(outcome, runs),
        tranches=tables.tranches(outcome),
        balances=figures.balances(outcome),
        averages=loans.averages(outcome),
        histograms=figures.histograms(outcome),
        groups=loans.groups(outcome),
        limits=tables.limits(outcome, runs),
        floors=tables.floors(runs),
        trade_off=figures.trade_off(outcome, runs),
        near=loans.near_cut_off(outcome, runs),
        stresses=tables.stresses(outcome, runs),
        draws=DRAWS,
        left_out=loans.left_out(outcome),
        assumptions=_assumptions(outcome),
        versions=", ".join([*versions, f"Python {platform.python_version()}"]),
    )
    return html.encode(errors="replace")


def _assumptions(outcome: Outcome) -> Grid:
    """Return every term of the deal, defaults included, and how the tape was read and searched."""
    deal = outcome.problem.deal
    terms, given = deal.model_dump(mode="json"), deal.model_dump(mode="json", exclude_unset=True)
    terms["attachments"] = [low for low, _ in deal.tranches[1:]]
    terms["sold"] = deal.sold or len(deal.tranches)
    terms["limit"] = given.get("limit")
    unused = ("spread", "tape") if deal.objective == "rating" else ("rating", "tape")
    del terms["cpr" if deal.cpr is None else "psa"]
    terms = {key: value for key, value in terms.items() if not key.startswith(unused)}
    model, tape = terms.pop("loss"), given.get("tape", {})
    if model["sectors"] is None:
        del model["intra_correlation"]
    columns = tape.pop("columns", {})
    for prefix, table in (("loss", model), ("tape", tape), ("tape.columns", columns)):
        terms |= {f"{prefix}.{key}": value for key, value in table.items()}
    terms["search"] = outcome.summary().get("settings")
    return Grid(["Key", "Value"], [[key, _in_words(value)] for key, value in terms.items()], 2)


def _in_words(value: Any, nested: bool = False) -> str:
    if isinstance(value, dict) and value:
        text = ", ".join(f"{key} = {_in_words(item, True)}" for key, item in value.items())
        return f"{{{text}}}" if nested else text
    if isinstance(value, list) and value:
        return ", ".join(_in_words(item, True) for item in value)
    return value if isinstance(value, str) else json.dumps(value) if value or value == 0 else "none"
