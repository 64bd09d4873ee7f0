"""Outcomes as a table, one row a run, and the paper's own figures in the same shape."""

from collections.abc import Iterable
from operator import call
from pathlib import Path
from typing import Any

import pandas

from clolib.base.arrays import Flags
from clolib.display import OBJECTIVE_NAMES
from clolib.experiments.meaning import deal_meaning
from clolib.experiments.runs import CLUSTERED, fingerprint, name_of
from clolib.experiments.store import RunOutcome
from clolib.methods import default_clusters

_FIGURES = ("score", "tranche_el", "tranche_wal", "released", "loans_selected", "notional_share")


def results_table(outcomes: Iterable[RunOutcome]) -> pandas.DataFrame:
    """Return one row a run, with the columns that `Study.solve` describes."""
    numbers = dict.fromkeys(["value", "before_projection", "lower_bound", *_FIGURES], float)
    table = pandas.DataFrame(map(_row, outcomes)).astype(numbers | {"clusters": "Int64"})
    rivals = table.groupby(table.pop("problem"))
    table["lower_bound"] = rivals.lower_bound.transform("max")
    table["base"] = table.lower_bound.fillna(rivals.score.transform("min", min_count=2))
    scales = table.pop("scale").combine(table.base, call).astype(float)
    table["distance"] = (table.score - table.base) / scales
    table["above_bound"] = table.distance.where(table.lower_bound.notna())
    return table


def published() -> pandas.DataFrame:
    """Return the paper's Tables 3 to 7 and 9 to 12, indexed by objective, loans and method."""
    return pandas.read_csv(Path(__file__).with_name("paper.csv"), comment="#", index_col=[0, 1, 2])


def overlap(first: Flags, second: Flags) -> float:
    """Return the overlap of two selections from one pool, as Section 6.3 defines it.

    It is 0 if they share as few loans as their sizes allow, and 1 if they hold the same loans.
    """
    fewest = max(sum(first) + sum(second) - len(first), 0)
    room = max(sum(first), sum(second)) - fewest
    return (sum(first & second) - fewest) / room if room else 1.0


def _row(outcome: RunOutcome) -> dict[str, Any]:
    run = outcome.run
    found = outcome.evaluation
    loss = run.deal.loss
    clusters = run.clusters or default_clusters(run.loans)
    return {
        "objective": run.objective_name,
        "loans": run.loans,
        "method": name_of(run.method),
        "value": found and found.objective,
        **outcome.record.model_dump(
            include={"seconds", "status", "evaluations", "before_projection"}
        ),
        "lower_bound": outcome.lower_bound,
        **{name: getattr(found, name, None) for name in _FIGURES},
        **run.model_dump(include={"seed", "time_limit", "additions", "finite", "nodes", "laws"}),
        "clusters": clusters if run.method in CLUSTERED else None,
        **run.deal.model_dump(include={"conventions", "min_share", "attachments", "sold"}),
        "limits": "; ".join(map(str, run.deal.constraints())),
        **loss.model_dump(include={"dof", "lgd_correlation"}),
        "intra_correlation": loss.sectors and loss.intra_correlation,
        "case": f"{OBJECTIVE_NAMES[run.objective_name]}, {run.loans:,} loans",
        "replayed": outcome.replayed,
        "outcome": outcome,
        # These two serve the comparison of runs. Only runs on the same problem are compared.
        "problem": str(
            (fingerprint(run.pool), deal_meaning(run.deal), id(run.objective), run.finite)
        ),
        "scale": (run.objective or run.deal.goal()).scale,
    }
