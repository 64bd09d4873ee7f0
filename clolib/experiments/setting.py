"""What a chapter ran, and whose each method is, read from the runs themselves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas

from clolib.deal import Deal
from clolib.display import METHOD_NAMES, number, show_table
from clolib.experiments.study import Study
from clolib.experiments.wording import (
    OBJECTIVE_NAMES,
    label,
    listing,
    provenance,
)
from clolib.methods import METHODS, RIVALS
from clolib.outcome.cautions import assumption, cautions
from clolib.outcome.robustness import input_notes

#: The paper's methods, and then ours: what a chapter that compares methods runs by default.
PAPERS = tuple(method for method in METHODS if method != "certified")
EVERY_METHOD = (*PAPERS, *RIVALS, "certified")
_AUTHORS = dict.fromkeys(METHOD_NAMES, "Us") | dict.fromkeys(PAPERS, "Paper")
_DISTANCE = (
    " Distance is (score - B) / B, where B is the proved bound or, without one, the best score "
    "found. A rating score's divisor is at least 1."
)
#: These terms have a row of their own, or change no figure of a study.
_APART = {"conventions", "objective", "attachments", "sold", "min_share", "limit", "tape"}


def show_setting(
    pools: str, deals: Iterable[tuple[str, Deal]], methods: Iterable[Any], **more: str
) -> None:
    """Show the pools, in the words given, each objective's name with its deal, and the methods.

    Each deal has its conventions settled, as a problem's has. `more` adds rows, and one with no
    words is left out.
    """
    rows = defaultdict(list, Pools=[pools])
    for objective, deal in deals:
        stated = deal.model_dump(exclude_defaults=True, exclude=_APART)
        terms = pandas.json_normalize(stated | {"loss": deal.loss.model_dump(exclude_unset=True)})
        rows["Conventions"] += [f"the {deal.conventions}'s"]
        rows["Tranche sold"] += [f"{objective}: {_tranche(deal)}"]
        rows["Floor and limits"] += map(str, deal.floors() + deal.constraints())
        rows["Other terms"] += [f"{key} = {column[0]}" for key, column in terms.items()]
    table = {name: "; ".join(dict.fromkeys(words)) for name, words in rows.items()}
    table |= {"Methods": listing(map(label, methods)), **more}
    show_table(
        pandas.DataFrame([row for row in table.items() if row[1]], columns=["Item", "Setting"]),
        "What was run. A term of the deal that is not listed is as in the paper.",
        name="setting",
    )


def show_study(study: Study, runs: pandas.DataFrame) -> None:
    """Show the setting of `runs`, which `study` solved, and any notes on them.

    The notes say why a run found nothing, what a method remarked, and what was assumed of a tape.
    """
    given = study.given
    seeds = listing(runs.seed)
    source = (
        f"eligible in {given.tape}" if given.tape else f"drawn as in Table 1, with seed {seeds}"
    )
    laws = f", but with the laws {given.laws}" if given.laws else ""
    pools = f"{listing(map(number, study.loans))} loans, {source}{laws}"
    deals = [(OBJECTIVE_NAMES[row.objective], row.outcome.run.deal) for _, row in runs.iterrows()]
    clusters = listing(map(number, runs.clusters.dropna()), "")
    show_setting(pools, deals, runs.method, Clusters=clusters, Runs=provenance(runs))

    sources = defaultdict(list, {note: ["The tape"] for note in study.notes})
    for outcome, method, distance in runs[["outcome", "method", "above_best"]].to_numpy():
        notes = list(outcome.record.notes)
        if given.tape and distance == 0:
            problem = outcome.run.problem
            notes += [assumption(problem), *cautions(problem, outcome.evaluation)]
            notes += input_notes(problem, outcome.selected)
        for note in filter(None, notes):
            sources[note].append(label(method))
    if sources:
        table = pandas.DataFrame({"From": map(listing, sources.values()), "Note": list(sources)})
        show_table(table, "Notes on these runs.", name="notes")


def show_runs(
    runs: pandas.DataFrame,
    columns: Mapping[str, str],
    caption: str,
    *,
    apart: Sequence[str] = (),
    **options: Any,
) -> None:
    """Show a table with a row for each size and method, and the objectives side by side.

    It says whose each method is, and the caption gains the time limits and the definition of the
    distance. A single size or objective gets no heading, so the caption should name it.

    Parameters
    ----------
    columns
        The heading of each column of `runs` that is wanted.
    apart
        The columns that tell apart the runs of one method on one case.
    **options
        As for `show_table`.
    """
    if "distance" in columns:
        caption += _DISTANCE
    limits = listing(f"{run.time_limit:g} s at {run.loans:,} loans" for run in runs.itertuples())
    caption += f" Each run may take {limits}, on one core; the paper allows an hour."
    table = _side_by_side(runs, columns, apart)
    if runs.objective.nunique() == 1:
        table = table.droplevel(0, axis=1)
    if runs.loans.nunique() == 1:
        table = table.droplevel("Loans")
    show_table(table, caption, **options)


def show_means(runs: pandas.DataFrame, *apart: Any) -> pandas.DataFrame:
    """Show means and spreads if `runs` have several seeds, and return the runs of the first.

    The columns `apart` tell apart the runs of one method on one case.
    """
    if apart and isinstance(apart[0], dict):
        apart = apart[2:]
    first = runs.seed.iloc[0]
    if runs.seed.nunique() > 1:
        rows = _side_by_side(runs, {"score": "F", "distance": "Distance"}, ["seed", *apart])
        table = rows.groupby(rows.index.names[1:], sort=False).agg(["mean", "std"])
        show_table(
            table.rename(columns={"mean": "Mean", "std": "Std dev"}),
            f"Over the seeds {listing(runs.seed)}, less any run that found no selection."
            f"{_DISTANCE} All that follows is for seed {first} alone.",
            name="means",
            digits={"F": 5, "Distance": ".2%"},
        )
    return runs[runs.seed == first]


def _side_by_side(
    runs: pandas.DataFrame, columns: Mapping[str, str], apart: Sequence[str]
) -> pandas.DataFrame:
    labels = {
        "Loans": runs.loans.map(number),
        "Method by": runs.method.map(_AUTHORS).fillna("You"),
        "Method": runs.method.map(METHOD_NAMES),
    }
    rows = runs.assign(**labels).set_index([*apart, *labels])
    parts = {
        OBJECTIVE_NAMES[str(name)]: part[list(columns)].rename(columns=columns)
        for name, part in rows.groupby("objective", sort=False)
    }
    return pandas.concat(parts, axis=1)


def set_apart(table: pandas.DataFrame) -> pandas.DataFrame:
    """Mark each row of a table as the paper's method, ours, or the reader's own.

    The last level of the index holds the methods' labels. "Method by" is put before it.
    """
    labels = table.index.get_level_values(-1)
    among = [labels.str.startswith(tuple(map(label, kind))) for kind in (PAPERS, EVERY_METHOD)]
    sources = pandas.Index(np.select(among, ["Paper", "Us"], "You"), name="Method by")
    return table.set_index(sources, append=True).swaplevel()


def _tranche(deal: Deal) -> str:
    if deal.objective == "senior-size":
        return "the senior, from the lowest attachment at which it meets its target"
    low, high = deal.tranche_sold
    return f"from {100 * low:g}% to {100 * high:g}% of the pool"
