"""The labels and phrases with which the chapters head their tables and quote their runs."""

from typing import Any

import pandas

from clolib.display import COLOURS, METHOD_COLOURS, METHOD_NAMES, OBJECTIVE_NAMES, listing, plain
from clolib.display import span as span


def label(method: Any) -> str:
    """Return a method's name for a table. A user's own method keeps its function's name."""
    return METHOD_NAMES.get(method, method)


def colour(method: str) -> str:
    """Return the colour that a method keeps on every page. A user's own method is grey."""
    return METHOD_COLOURS.get(method, COLOURS["grey"])


def case_name(objective: str, loans: int) -> str:
    """Return a heading for an objective at one size of pool."""
    return f"{OBJECTIVE_NAMES[objective]}, {loans:,} loans"


def yardstick(runs: pandas.DataFrame) -> tuple[str, str]:
    """Return the column that says how good each run is, and words for what it is measured from.

    That is the proved bound if every run with a selection has one, and otherwise the best score.
    """
    if runs.above_bound.count() == runs.score.count():
        return "above_bound", plain("the proved bound")
    return "distance", plain("the best selection found")


def distance_note(runs: pandas.DataFrame, origin: str) -> str:
    """Return the sentence that defines a distance, for a caption that must stand alone."""
    rating = " A rating score's divisor is at least 1." if "rating" in set(runs.objective) else ""
    return f"Distance is (score - B) / B, where B is {origin}.{rating}"


def time_limits(runs: pandas.DataFrame) -> str:
    """Return the sentence on time limits that goes beside a table."""
    ours = listing(f"{run.time_limit:g} s at {run.loans:,} loans" for run in runs.itertuples())
    return plain(f"Each run may take {ours}, on one core; the paper allows an hour.")


def provenance(runs: pandas.DataFrame) -> str:
    """Return sentences on which runs were replayed and which were solved for the page."""
    replayed = [outcome.record.processor for outcome in runs.outcome if outcome.replayed]
    if not replayed:
        return plain("Every run was solved for this page.")
    return plain(
        f"{len(replayed):,} of the {len(runs):,} runs are replayed from records (processor: "
        f"{listing(replayed)}), and any others were solved for this page. Each stored "
        "selection is scored again here. Times, evaluations and bounds are as recorded."
    )


def by_objective(runs: pandas.DataFrame, columns: dict[str, str], *apart: str) -> pandas.DataFrame:
    """Return a table with a row for each size and method, and the objectives side by side.

    `columns` maps each column of `runs` that is wanted to its heading. The columns `apart` tell
    apart the runs of one method on one case, and come first in the index.
    """
    rows = runs.assign(Loans=runs.loans.map("{:,}".format), Method=runs.method.map(label))
    parts = {
        OBJECTIVE_NAMES[str(name)]: part[list(columns)].rename(columns=columns)
        for name, part in rows.set_index([*apart, "Loans", "Method"]).groupby(
            "objective", sort=False
        )
    }
    return pandas.concat(parts, axis=1)
