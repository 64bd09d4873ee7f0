"""A chapter's parameters, turned into runs and into a table of their outcomes."""

import runpy
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas

from clolib.deal import Deal, Limit
from clolib.display.output import staged
from clolib.errors import InputError, suggest
from clolib.experiments.parameters import OBJECTIVES, SIZES, Solving
from clolib.experiments.results import results_table
from clolib.experiments.runs import Run
from clolib.experiments.store import RunOutcome, Store
from clolib.files import read_deal, read_tape
from clolib.files.idle import idle_limits
from clolib.files.output import check_folder, write_files
from clolib.methods import METHODS, default_clusters


class Study:
    """The runs that a chapter's parameters ask for. With none they are those of Section 6.

    Parameters
    ----------
    **parameters
        Any of the parameters of the chapter ``results``, which ``clolib run`` lists. `methods` may
        hold functions of one's own as well as names.

    Attributes
    ----------
    cases
        The pairs of an objective and a number of loans. Every method is run on each pair.
    notes
        What was assumed in reading the tape, if there is one.
    store
        The `Store` that replays a run from its record, or solves it and keeps the record.

    Examples
    --------
    >>> study = Study(loans=100, objectives="rating", methods="heuristic-el,certified")
    >>> study.cases
    [('rating', 100)]
    >>> runs = study.solve().set_index("method")
    >>> runs.status.to_dict()
    {'heuristic-el': 'finished', 'certified': 'optimal'}
    >>> print(runs.score.idxmin())
    certified
    """

    def __init__(self, **parameters: Any) -> None:
        given = self.given = Solving(**parameters)
        if given.tape and (given.laws or given.loans != SIZES):
            raise InputError("`tape` takes the place of drawn pools: leave out `loans` and `laws`.")
        saved = Path(given.out, "results.csv") if given.out else None
        if given.tape and saved and saved.exists() and saved.samefile(given.tape):
            raise InputError(
                f"The results would overwrite the tape, {saved}. Choose another `out`."
            )
        if given.out:
            check_folder(given.out, ["results.csv"])
        terms = read_deal(given.deal)
        tape = read_tape(given.tape, terms) if given.tape else None
        self.tape = tape.pool if tape else None
        self.deal = Deal(**{key: getattr(terms, key) for key in terms.model_fields_set - {"tape"}})
        if given.min_share is not None:
            self.deal = self.deal.replace(min_share=given.min_share)
        self.notes = (*tape.notes, *idle_limits(tape, self.deal)) if tape else ()
        named = "objective" in self.deal.model_fields_set
        self.objectives = given.objectives or ((self.deal.objective,) if named else OBJECTIVES)
        self.loans = given.loans if self.tape is None else (len(self.tape),)
        self.cases = [(objective, size) for objective in self.objectives for size in self.loans]
        self.methods = tuple(_load(method) for method in given.methods or METHODS)
        names = [Run(method).method_name for method in self.methods]
        own = [name for name, method in zip(names, self.methods, strict=True) if callable(method)]
        if clash := [name for name in own if name in METHODS or names.count(name) > 1]:
            raise InputError(f"Two methods are called {clash[0]!r}. Rename your function.")
        counts = given.clusters or [default_clusters(size) for size in self.loans]
        if len(counts) not in (1, len(self.loans)):
            raise InputError(
                f"`clusters` pairs up with `loans`, but is {list(counts)} for {list(self.loans)}."
            )
        self.clusters = dict(zip(self.loans, list(counts) * len(self.loans), strict=False))
        for size, count in self.clusters.items():
            if count > size:
                raise InputError(f"{size:,} loans cannot form {count:,} `clusters`.")
        self.store = Store(given.out, given.rerun, given.jobs, given.scheduler)
        self._solved: dict[Run, RunOutcome] = {}

    @classmethod
    def of(cls, given: Solving, **changes: Any) -> "Study":
        """Return the study for a chapter's checked parameters, with `changes` made to them.

        A parameter that only this chapter takes, such as ``dof``, is left for the chapter to use.
        """
        return cls(**{name: getattr(given, name) for name in Solving.model_fields} | changes)

    def run(
        self,
        method: Any,
        objective: str,
        loans: int,
        loss: Mapping[str, Any] | None = None,
        limit: Sequence[Limit] = (),
        **changes: Any,
    ) -> Run:
        """Describe the run of one method on one case, without solving it.

        `loss` changes terms of the deal's loss model, and `limit` adds to the deal's limits.
        `changes` sets fields of the `Run` in place of the study's own settings.
        """
        given, deal = self.given, self.deal
        terms = deal.loss.replace(**loss or {})
        deal = deal.replace(objective=objective, loss=terms, limit=(*deal.limit, *limit))
        usual: dict[str, Any] = {
            "seed": given.seed,
            "laws": given.laws,
            "tape": self.tape,
            "time_limit": given.time_limit or (60 if loans <= 1000 else 120),
            "clusters": self.clusters.get(loans),
            "nodes": given.nodes,
        }
        return Run(method, deal, loans, **usual | changes)

    def runs(self, methods: Iterable[Any] | None = None, **changes: Any) -> list[Run]:
        """Describe a run for each case and method, passing `changes` on to `run`."""
        methods = self.methods if methods is None else tuple(methods)
        return [self.run(method, *case, **changes) for case in self.cases for method in methods]

    def solve(self, runs: Iterable[Run] | None = None) -> pandas.DataFrame:
        """Solve or replay `runs`, by default all of the study's, and return a row for each.

        If the study has a folder `out`, its ``results.csv`` is written again with every run that
        the study has solved or replayed so far.
        """
        outcomes = self.store.solve(self.runs() if runs is None else runs)
        self._solved |= {outcome.run: outcome for outcome in outcomes}
        if self.given.out:
            everything = results_table(self._solved.values()).drop(columns="outcome")
            text = everything.to_csv(index=False)
            write_files(staged(self.given.out), {"results.csv": text.encode()})
        return results_table(outcomes)


def _load(method: Any) -> Any:
    """Return the function that ``FILE.py:FUNCTION`` names, and any other method as it is."""
    if callable(method) or method in METHODS:
        return method
    path, _, name = method.rpartition(":")
    functions = {key: value for key, value in runpy.run_path(path).items() if callable(value)}
    if name not in functions:
        raise InputError(f"{path} has no function {name!r}. {suggest(name, functions)}")
    return functions[name]
