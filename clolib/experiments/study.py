"""A chapter's parameters, turned into runs and into a table of their outcomes."""

import runpy
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import Any

import pandas

from clolib.base.errors import InputError, suggest
from clolib.base.spreadsheet import guarded
from clolib.deal import Deal, Limit
from clolib.display.showing import staged
from clolib.experiments.parameters import declared, read_parameters
from clolib.experiments.records import file_name
from clolib.experiments.results import results_table
from clolib.experiments.runs import OBJECTIVES, Run, Simulation, name_of
from clolib.experiments.store import RunOutcome, Store
from clolib.files import read_deal, read_tape
from clolib.files.idle import idle_limits
from clolib.files.output import check_folder, write_files
from clolib.methods import METHODS, RIVALS
from clolib.objectives import Objective


class Study:
    """The runs that a chapter's parameters ask for. With none they are those of Section 6.

    They follow the paper's conventions, on a tape too, unless the deal file states `conventions`.

    Parameters
    ----------
    **parameters
        Any of the parameters of the chapter ``results``, which ``clolib run`` lists. `methods` may
        hold functions of one's own as well as names, and `objectives` may hold an `Objective`.
        A run that uses either is solved every time, and has no record.

    Attributes
    ----------
    objectives, methods
        Each under its name in a table of results.
    cases
        The pairs of an objective's name and a number of loans. Every method is run on each pair.
        An objective of one's own goes by its `name`, or else by the name of its class.
    deal, loans, tape
        The deal, the sizes of the pools, and the tape's `Pool` if there is one.
    notes
        What was assumed in reading the tape, if there is one.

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
        given = self.given = read_parameters("results", parameters)
        if given.out:
            check_folder(given.out, ["results.csv"], filter(None, [given.tape]))
        stated = given.model_dump(include={"min_share", "attachments", "sold"}, exclude_none=True)
        file = read_deal(given.deal).under("paper").replace(**stated)
        self.deal = Deal(**{key: getattr(file, key) for key in file.model_fields_set - {"tape"}})
        self.tape = None
        self.notes = []
        self.loans = given.loans
        if given.tape:
            tape = read_tape(given.tape, file)
            self.tape = tape.pool
            self.notes = [*tape.notes, *idle_limits(tape, file)]
            self.loans = (len(tape.pool),)
        usual = [self.deal.objective] if "objective" in self.deal.model_fields_set else OBJECTIVES
        self.objectives = _load(
            "objective", given.objectives or usual, {*OBJECTIVES, *usual}, _is_objective
        )
        self.methods = _load("method", given.methods or METHODS, METHODS | RIVALS, callable)
        self.cases = list(product(self.objectives, self.loans))
        counts = given.clusters or ()
        if len(counts) not in (0, 1, len(self.loans)):
            raise InputError(
                f"`clusters` pairs up with `loans`, but is {list(counts)} for {list(self.loans)}."
            )
        self.clusters = dict(zip(self.loans, cycle(counts)))
        for size, count in self.clusters.items():
            if count > size:
                raise InputError(f"{size:,} loans cannot form {count:,} `clusters`.")
        self.store = Store(given.out, given.rerun, given.jobs, given.scheduler)
        self._solved: dict[str, RunOutcome] = {}

    @classmethod
    def of(cls, given: Any, **changes: Any) -> "Study":
        """Return the study for a chapter's checked parameters, with `changes` made to them.

        A parameter that only this chapter takes, such as ``dof``, is left for the chapter to use.
        """
        shared = {name: getattr(given, name) for name in declared("results")}
        if given.tape:
            del shared["loans"]
        return cls(**shared | changes)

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

        `objective` is a name, as in `cases`. One's own objective takes the tranches of the deal or,
        if it is a kind of `Rating` or `CapitalCost`, those that the deal gives that kind.
        `loss` changes terms of the deal's loss model, and `limit` adds to the deal's limits.
        `changes` sets fields of the `Run` in place of the study's own, such as its first seed.
        """
        deal = self.deal
        usual = self.given.model_dump(include={"laws", "nodes", "additions"}) | {
            "seed": self.given.seed[0],
            "loans": loans,
            "tape": self.tape,
            "time_limit": self.given.time_limit or (60 if loans <= 1000 else 120),
            "clusters": self.clusters.get(loans),
        }
        own = self.objectives.get(objective)
        if isinstance(own, Objective):
            usual["objective"] = own
            objective = own.name if own.name in OBJECTIVES else deal.objective
        model = deal.loss.replace(**loss or {})
        deal = deal.replace(objective=objective, loss=model, limit=(*deal.limit, *limit))
        return Run(method, deal, **usual | changes)

    def runs(self, methods: Iterable[Any] | None = None, **changes: Any) -> list[Run]:
        """Describe a run for each seed, case and method, passing `changes` on to `run`."""
        seeds = [changes.pop("seed")] if "seed" in changes else self.given.seed
        grid = product(seeds, self.cases, self.methods.values() if methods is None else methods)
        return [self.run(method, *case, seed=seed, **changes) for seed, case, method in grid]

    def solve(self, runs: Iterable[Run] | None = None) -> pandas.DataFrame:
        """Solve or replay `runs`, by default all of the study's, and return a row for each.

        If the study has a folder `out`, its ``results.csv`` is written again with every run that
        the study has solved or replayed so far.

        Beside a run's parameters and its selection's figures, a row has these columns. ``case`` is
        a heading for its objective and size. ``value`` is F, and ``score`` is F before a rating is
        held to its scale. ``lower_bound`` is the best bound that any of the runs proved for the
        row's problem. ``base`` is that bound or, without one, the best score if several runs have
        one. ``distance`` is (score - base) / base, where a rating's divisor is at least 1, and
        ``above_bound`` is the same for the bound alone. ``outcome`` is the `RunOutcome`.
        """
        outcomes = self.store.solve(self.runs() if runs is None else runs)
        self._solved |= {file_name(outcome.run): outcome for outcome in outcomes}
        if self.given.out:
            everything = results_table(self._solved.values()).drop(columns="outcome")
            files = self.given.model_dump(mode="json", include={"tape", "deal"})
            text = everything.assign(**files).map(guarded).to_csv(index=False)
            write_files(staged(self.given.out), {"results.csv": text.encode()})
        return results_table(outcomes)

    def simulate(self, simulations: Iterable[Simulation]) -> list[Any]:
        """Run or replay each simulation. Each result has `tranche_el` and `standard_error`."""
        return [outcome.record for outcome in self.store.solve(simulations)]


def _load(
    kind: str, sources: Iterable[Any], built_in: Collection[str], fits: Callable[[Any], bool]
) -> dict[str, Any]:
    """Return methods or objectives under the names that they have in a table of results.

    Each source is a name that is `built_in`, an object that `fits`, or ``FILE.py:NAME`` for one.
    """
    named = {}
    for part in sources:
        if not fits(part):
            path, _, name = str(part).rpartition(":")
            found = {name: name for name in built_in}
            if path and not Path(path).is_file():
                raise InputError(f"{kind}s: There is no file {path!r}.")
            if path:
                found = {key: value for key, value in runpy.run_path(path).items() if fits(value)}
            if name not in found:
                raise InputError(f"{kind}s: There is no {kind} {name!r}. {suggest(name, found)}")
            part = found[name]
        if isinstance(part, type) and _is_objective(part):
            part = _instance(part)
        name = name_of(part)
        if name in named or (fits(part) and name in built_in):
            raise InputError(f"Two {kind}s are called {name!r}. Rename your own, or list it once.")
        named[name] = part
    return named


def _is_objective(value: Any) -> bool:
    return issubclass(value if isinstance(value, type) else type(value), Objective)


def _instance(objective: type) -> Objective:
    try:
        return objective()
    except TypeError as error:
        raise InputError(
            f"The objective {objective.__name__} cannot be made from its class alone: {error}. "
            "Give the class a `score`, and name an instance of it if it takes arguments."
        ) from None
