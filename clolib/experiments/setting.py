"""What a chapter ran, and whose each method is, read from the runs themselves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas

from clolib.deal import Deal
from clolib.display import METHOD_NAMES, OBJECTIVE_NAMES, listing, number, show_table
from clolib.experiments.study import Study
from clolib.methods import METHODS
from clolib.outcome.cautions import assumption, cautions

_AUTHORS = dict.fromkeys(METHOD_NAMES, "Us") | dict.fromkeys(
    METHODS.keys() - {"certified"}, "Paper"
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
    rows["Methods"] = [listing(METHOD_NAMES[method] for method in methods)]
    table = {name: "; ".join(dict.fromkeys(words)) for name, words in rows.items()} | more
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
    source = f"drawn as in Table 1, with seed {listing(runs.seed)}"
    if given.tape:
        source = f"eligible in {given.tape}"
    if given.laws:
        source += f", but with the laws {given.laws}"
    deals = [(OBJECTIVE_NAMES[row.objective], row.outcome.run.deal) for _, row in runs.iterrows()]
    show_setting(
        f"{listing(map(number, study.loans))} loans, {source}",
        deals,
        runs.method,
        Clusters=listing(map(number, runs.clusters.dropna()), ""),
        Runs=f"{runs.replayed.sum():,} of the {len(runs):,} are replayed from records, with their "
        "times, evaluations and bounds. Every selection is scored here. Processor: "
        f"{listing(outcome.record.processor for outcome in runs.outcome)}.",
    )

    notes = [("The tape", note) for note in study.notes]
    places = runs.groupby("case").score.rank(method="min")
    for outcome, method, place in zip(runs.outcome, runs.method, places, strict=True):
        found = list(outcome.record.notes)
        if given.tape and place == 1:
            problem = outcome.run.problem
            found += [assumption(problem), *cautions(problem, outcome.selected, outcome.evaluation)]
        notes += [(METHOD_NAMES[method], note) for note in found if note]
    if notes:
        table = pandas.DataFrame(notes, columns=["From", "Note"]).groupby("Note", sort=False)
        show_table(table.agg(listing).reset_index(), "Notes on these runs.", name="notes")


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
        caption += (
            " Distance is (score - B) / B, where B is the proved bound or, without one, the best "
            "score found."
        )
        if "rating" in set(runs.objective):
            caption += " A rating score's divisor is at least 1."
    limits = listing(f"{run.time_limit:g} s at {run.loans:,} loans" for run in runs.itertuples())
    caption += f" Each run may take {limits}, on one core; the paper allows an hour."
    labels = {
        "Loans": runs.loans.map(number),
        "Method by": runs.method.map(_AUTHORS).fillna("You"),
        "Method": runs.method.map(METHOD_NAMES),
    }
    rows = runs.assign(**labels).set_index([*apart, *labels])
    parts = {
        OBJECTIVE_NAMES[name]: part[list(columns)].rename(columns=columns)
        for name, part in rows.groupby("objective", sort=False)
    }
    table = pandas.concat(parts, axis=1)
    if len(parts) == 1:
        table = table.droplevel(0, axis=1)
    if runs.loans.nunique() == 1:
        table = table.droplevel("Loans")
    show_table(table, caption, **options)


def show_means(runs: pandas.DataFrame, *apart: str) -> pandas.DataFrame:
    """Show means and spreads if `runs` have several seeds, and return the runs of the first.

    The columns `apart` tell apart the runs of one method on one case.
    """
    first = runs.seed.iloc[0]
    if runs.seed.nunique() > 1:
        groups = runs.groupby(["objective", "loans", "method", "time_limit", *apart], sort=False)
        means = groups[["score", "distance"]].mean().assign(spread=groups.score.std())
        show_runs(
            means.reset_index(),
            {"score": "Mean F", "spread": "Std dev of F", "distance": "Mean distance"},
            f"Over the seeds {listing(runs.seed)}, less any run that found no selection. "
            f"All that follows is for seed {first} alone.",
            apart=apart,
            name="means",
            digits={"Mean F": 5, "Std dev of F": 5, "Mean distance": ".2%"},
        )
    return runs[runs.seed == first]


def _tranche(deal: Deal) -> str:
    if deal.objective == "senior-size":
        return "the senior, from the lowest attachment at which it meets its target"
    low, high = deal.tranche_sold
    return f"from {100 * low:g}% to {100 * high:g}% of the pool"
