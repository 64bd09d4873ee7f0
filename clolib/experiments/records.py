"""Run records: solving a task into plain values, and reading those back from JSON."""

import base64
import json
import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, ValidationError

from clolib.base.arrays import Flags
from clolib.base.errors import Infeasible, InputError, NoSelection
from clolib.experiments.runs import Run, Simulation, digest, fingerprint
from clolib.methods import solve
from clolib.methods.search import Step
from clolib.problem.simulation import simulate

_MOST_STEPS = 60


class Record(BaseModel, ser_json_inf_nan="constants"):
    """What every record holds. `clolib.experiments.meaning` explains its `parameters`."""

    format: Literal[1]
    parameters: dict[str, Any]
    fingerprint: str
    seconds: FiniteFloat
    versions: dict[str, str]
    processor: str


class RunRecord(Record):
    """A solver's run. `selected` holds a bit a loan, in base 64, and `score` its score then."""

    status: Literal["optimal", "finished", "time-limit", "infeasible", "none-found"]
    evaluations: int = 0
    score: FiniteFloat | None = None
    before_projection: FiniteFloat | None = None
    lower_bound: FiniteFloat | None = None
    notes: list[str] = []
    trace: list[Step] = []
    bound_trace: list[Step] = []
    selected: str | None = None

    def selection(self, loans: int) -> Flags | None:
        """Return whether each of the pool's loans is in, or None if the run found nothing."""
        if self.selected is None:
            return None
        packed = np.frombuffer(base64.b64decode(self.selected, validate=True), dtype=np.uint8)
        if len(packed) != (loans + 7) // 8 or not packed.any():
            raise ValueError(f"it holds no selection from {loans:,} loans")
        return np.unpackbits(packed, count=loans).astype(bool)


class SimulationRecord(Record):
    """A simulated tranche EL."""

    seed: int
    tranche_el: FiniteFloat
    standard_error: FiniteFloat


def solve_run(run: Run, start: Flags | None = None) -> RunRecord:
    """Solve a run. One that finds no selection has a record too, and an interrupted one none."""
    problem = run.problem
    began = perf_counter()
    try:
        result = solve(problem, run.method, start=start, **run.settings())
    except (Infeasible, NoSelection) as error:
        if getattr(error, "interrupted", False):
            raise KeyboardInterrupt from None
        status: Any = "infeasible" if isinstance(error, Infeasible) else "none-found"
        return RunRecord(**_common(run, began), status=status, notes=[str(error)])
    if result.status == "interrupted":
        raise KeyboardInterrupt
    found = vars(result) | {
        "score": result.evaluation.score,
        "trace": _thinned(result.trace),
        "bound_trace": _thinned(result.bound_trace),
        "selected": base64.b64encode(np.packbits(result.selected).data),
    }
    return RunRecord.model_validate(_common(run, began) | found)


def solve_simulation(task: Simulation) -> SimulationRecord:
    """Simulate a selection's tranche EL. Selections from one pool all meet the same factors."""
    run = task.run
    shares = run.problem.shares(task.selected)
    began = perf_counter()
    found = simulate(
        run.pool, run.deal, shares, draws=task.draws, seed=run.seed, loan_by_loan=task.loan_by_loan
    )
    return SimulationRecord(**_common(task, began), **vars(found))


def file_name(task: Run | Simulation) -> str:
    """Return the name of a task's record."""
    return f"{task}-{digest(json.dumps(task.parameters(), sort_keys=True).encode())}.json"


def read_record(path: Path, task: Run | Simulation) -> Any:
    """Read a task's record, and check that it is whole and is about that task."""
    kind = RunRecord if isinstance(task, Run) else SimulationRecord
    try:
        record = kind.model_validate_json(path.read_bytes())
        if record.parameters != task.parameters():
            raise ValueError(f"it is for other parameters, {record.parameters}")
        if record.fingerprint != fingerprint(task.pool):
            raise ValueError(f"it is for another pool, with the fingerprint {record.fingerprint}")
        if isinstance(record, RunRecord):
            record.selection(len(task.pool))
        return record
    except ValidationError as error:
        first = error.errors()[0]
        fault = ": ".join(map(str, [*first["loc"], first["msg"]]))
    except (OSError, ValueError) as error:
        fault = str(error)
    raise InputError(f"The run record {path} cannot be used: {fault}. Delete it to solve it again.")


def _thinned(trace: Sequence[Step]) -> Sequence[Step]:
    """Return a long trace's first step, and its last in each fifth of a unit of log time."""
    if len(trace) <= _MOST_STEPS:
        return trace
    last = {round(5 * np.log(step.seconds)): step for step in trace[1:]}
    return [trace[0], *last.values()]


def _common(task: Run | Simulation, began: float) -> dict[str, Any]:
    """Return the fields that every record has, for work that began at that time and is done."""
    seconds = perf_counter() - began
    versions = {"python": platform.python_version()}
    for package in ("clolib", "numpy", "scipy", "scikit-learn", "mip"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())[0]
    return {
        "format": 1,
        "parameters": task.parameters(),
        "fingerprint": fingerprint(task.pool),
        "seconds": seconds,
        "versions": versions,
        "processor": processor,
    }
