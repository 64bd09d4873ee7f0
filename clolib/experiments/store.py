"""Asking for runs: replay those that have a record, and solve the rest."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from math import isclose
from operator import call
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from tqdm import tqdm

from clolib.base.arrays import Flags
from clolib.base.errors import InputError
from clolib.experiments.records import (
    RunRecord,
    file_name,
    read_record,
    solve_run,
    solve_simulation,
)
from clolib.experiments.runs import Run, Simulation
from clolib.files.examples import book_folder
from clolib.files.output import check_folder, write_files
from clolib.problem.evaluation import Evaluation


@dataclass(frozen=True, eq=False)
class RunOutcome:
    """A run with its record. `replayed` is true if the record was read and not solved just now.

    The `record` has the `status`, `seconds`, `evaluations`, `notes` and `trace` of the solve.
    """

    run: Run
    record: RunRecord
    replayed: bool = False

    @cached_property
    def selected(self) -> Flags | None:
        """Whether each loan is in, or None if the run found no selection."""
        return self.record.selection(self.run.loans)

    @cached_property
    def evaluation(self) -> Evaluation | None:
        """The selection's exact figures, computed again and not read from the record."""
        return None if self.selected is None else self.run.problem.evaluate(self.selected)

    @property
    def lower_bound(self) -> float | None:
        """The record's bound, unless a correction to the model has since changed the run's score.

        The bound was then proved for another objective, and need not hold for today's.
        """
        then = self.record.score or 0
        if self.evaluation and isclose(self.evaluation.score, then, rel_tol=1e-5, abs_tol=1e-9):
            return self.record.lower_bound
        return None


class Store:
    """The keeper of run records, which solves a run only if it finds no record of it.

    It looks first under `out`, and then among the records that come with the book.

    Parameters
    ----------
    out
        A folder whose ``records`` subfolder keeps what is solved. Without it nothing is kept.
    rerun
        Solve every run, even one that has a record.
    jobs, scheduler
        The number of processes (-1 is one a core), or the address of a Dask scheduler.

    Notes
    -----
    With ``CLOLIB_RECORDS_ONLY=1`` in the environment a missing record is an error, unless `rerun`
    is set. ``CLOLIB_RECORDS`` names a folder to use in place of the book's records. Without
    `out`, new records are written there.
    """

    def __init__(
        self,
        out: str | Path | None = None,
        rerun: bool = False,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> None:
        fresh = None if rerun else os.getenv("CLOLIB_RECORDS")
        self.target = Path(out, "records") if out else fresh
        self.folders = [] if rerun else [self.target, fresh or book_folder() / "records"]
        self.jobs = jobs
        self.scheduler = scheduler
        self._known: dict[str, Any] = {}

    def solve(self, runs: Iterable[Any]) -> list[RunOutcome]:
        """Return the outcome of each run, in order. A run's `start` is solved before the run."""
        named = [(file_name(run), run) for run in runs]
        missing = {name: run for name, run in named if run.kept and name not in self._known}
        for folder, name in product(filter(None, self.folders), missing):
            path = Path(folder, name)
            if name in missing and path.exists():
                run = missing.pop(name)
                self._known[name] = RunOutcome(run, read_record(path, run), replayed=True)
        if missing:
            self._make(missing)
        return [
            self._known[name] if run.kept else RunOutcome(run, solve_run(run, self._start(run)))
            for name, run in named
        ]

    def _start(self, run: Run) -> Flags | None:
        return run.start and self.solve([run.start])[0].selected

    def _make(self, runs: dict[str, Run]) -> None:
        """Make the named records, in parallel, and keep each as soon as it is finished."""
        if self.folders and os.getenv("CLOLIB_RECORDS_ONLY") == "1":
            raise InputError(f"The book has no record {', '.join(runs)}. Run `make results`.")
        if self.target:
            check_folder(self.target, runs)
        jobs = [partial(_named_record, run, self._start(run)) for run in runs.values()]
        if self.scheduler:
            finished = _on_cluster(jobs, self.scheduler)
        else:
            parallel = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
            finished = parallel(map(delayed(call), jobs))
        # Only Programs 1 and 2 tend to use all their time. Other runs get a bar once they are slow.
        delay = 0 if re.search("program[12]", " ".join(runs)) else 20
        for name, record in tqdm(finished, "Solved", len(jobs), delay=delay, smoothing=0):
            if self.target:
                write_files(self.target, {name: record.model_dump_json().encode()})
            self._known[name] = RunOutcome(runs[name], record)


def _named_record(task: Run | Simulation, start: Flags | None) -> tuple[str, Any]:
    record = solve_run(task, start) if isinstance(task, Run) else solve_simulation(task)
    return file_name(task), record


def _on_cluster(jobs: list[Any], scheduler: str) -> Iterator[Any]:
    """Yield each result from a Dask cluster. joblib would leave a cluster of one thread idle."""
    try:
        from distributed import Client, as_completed

        client = Client(scheduler, timeout=10)
    except ImportError:
        raise InputError("`scheduler` needs Dask: pip install 'dask[distributed]'.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler!r}: {error}") from None
    with client:
        for future in as_completed([client.submit(job, pure=False) for job in jobs]):
            yield future.result()
