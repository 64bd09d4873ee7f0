"""The description of a run: all that is needed to solve it, or to find its record."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import InstanceOf

from clolib.base.arrays import Flags
from clolib.deal import Deal
from clolib.experiments.meaning import deal_meaning, departures
from clolib.loss.sectors import BUILT_IN, read_correlations
from clolib.methods import default_clusters
from clolib.objectives import Objective
from clolib.pool import STANDARD, Pool
from clolib.pool.draw import draw_pool, resolve_laws
from clolib.problem import Problem
from clolib.settings import Settings

OBJECTIVES = ("rating", "capital-cost")
CLUSTERED = ("program2", "program4")


class Run(Settings):
    """One method on one pool under one deal, with the settings of `clolib.solve`.

    Attributes
    ----------
    method
        The name of a method, or a function of one's own.
    loans, seed, laws
        The pool, as for `draw_pool`. The seed is the method's too.
    tape
        A pool to use in place of a drawn one.
    finite
        Whether the method optimises the finite pool's loss. Unset, the conventions decide.
    start
        The run whose selection this one starts from.
    objective
        An objective of one's own, in place of the deal's.
    """

    method: str | Callable[..., Any]
    deal: Deal
    loans: int = 1000
    laws: dict[str, tuple[float, float]] | None = None
    tape: InstanceOf[Pool] | None = None
    finite: bool
    objective: InstanceOf[Objective] | None = None

    def __init__(self, method: Any, deal: Deal | None = None, **others: Any) -> None:
        tape = others.get("tape")
        deal = (deal or Deal()).under(tape.conventions if tape else "paper")
        if tape:
            others["loans"] = len(tape)
        others.setdefault("finite", deal.conventions == "market")
        others.update(method=method, deal=deal)
        super().__init__(**others)

    @property
    def objective_name(self) -> str:
        """The name of the deal's objective, or of one's own."""
        return name_of(self.objective or self.deal.objective)

    @property
    def own(self) -> bool:
        """Whether the run, or one that it starts from, uses a method or objective of one's own."""
        return any([callable(self.method), self.objective, self.start and self.start.own])

    @property
    def kept(self) -> bool:
        """Whether the run has a record. Sorts are instant, and one's own code may change."""
        return not self.own and not str(self.method).startswith("heuristic-")

    @property
    def pool(self) -> Pool:
        """The loans on offer. A drawn pool has sectors if the deal's loss model has."""
        source = self.deal.loss.sectors
        sectors = tuple(read_correlations(source).index) if source else ()
        return self.tape or _drawn(self.loans, self.seed, json.dumps(self.laws), sectors)

    @property
    def problem(self) -> Problem:
        """What the method is asked to solve."""
        if self.objective:
            return Problem(self.pool, self.deal, objective=self.objective, finite=self.finite)
        return _problem(self.pool, self.deal, self.finite, *self.deal.model_fields_set)

    def question(self) -> dict[str, Any]:
        """Return the pool and the deal as plain values."""
        source = self.deal.loss.sectors
        plain = {
            "deal": deal_meaning(self.deal),
            "loans": self.loans,
            "seed": self.seed,
            "laws": resolve_laws(self.laws),
            "tape": self.tape and fingerprint(self.tape),
        }
        if source and source != BUILT_IN:
            plain["correlations"] = digest(read_correlations(source).to_csv().encode())
        return departures(plain)

    def parameters(self) -> dict[str, Any]:
        """Return the plain values that name the record. Runs that cannot differ share them."""
        plain = self.settings() | {
            "method": name_of(self.method),
            "finite": self.finite,
            "objective": self.objective and self.objective_name,
            "start": self.start and self.start.parameters(),
        }
        if self.method not in CLUSTERED or self.clusters == default_clusters(self.loans):
            del plain["clusters"]
        if self.method not in ("program3", "program4"):
            del plain["additions"]
        return departures(plain) | self.question()

    def settings(self) -> dict[str, Any]:
        """Return what `clolib.solve` takes, but for the start."""
        return self.model_dump(include=set(Settings.model_fields))

    def __str__(self) -> str:
        return f"{name_of(self.method)}-{self.objective_name}-{self.loans}"


@dataclass(frozen=True, eq=False)
class Simulation:
    """A Monte Carlo estimate of the tranche EL of `selected`, on the pool and deal of `run`."""

    run: Run
    selected: Flags
    draws: int = 250_000
    loan_by_loan: bool = False
    kept = True  # a store reads these two, as it does a run's
    start = None

    @property
    def pool(self) -> Pool:
        """The loans on offer."""
        return self.run.pool

    def parameters(self) -> dict[str, Any]:
        """Return the plain values that name the record."""
        return self.run.question() | {
            "selection": digest(np.packbits(self.selected).tobytes()),
            "draws": self.draws,
            "loan_by_loan": self.loan_by_loan,
        }

    def __str__(self) -> str:
        return f"simulation-{self.run.deal.objective}-{self.run.loans}"


def name_of(part: Any) -> str:
    """Return what a table calls a method or an objective, which may be a name already.

    One's own objective goes by its `name` or, if it only inherits one, by that of its class.
    """
    if isinstance(part, Objective):
        inherited = part.name in (Objective.name, "senior-size", *OBJECTIVES)
        return type(part).__name__ if inherited else part.name
    return part if isinstance(part, str) else getattr(part, "__name__", "own")


def digest(data: bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(data).hexdigest()[:12]


@lru_cache(maxsize=64)
def fingerprint(pool: Pool) -> str:
    """Return a hash of a pool. Numbers are rounded first, so another processor agrees."""
    numbers = np.array([pool.column(name) for name in STANDARD], dtype="<f4")
    text = [[name, *map(str, pool.column(name))] for name in ("id", *sorted(pool.columns))]
    return digest(numbers.tobytes() + json.dumps(text).encode())


@lru_cache(maxsize=64)
def _drawn(loans: int, seed: int, laws: str, sectors: tuple[str, ...]) -> Pool:
    return draw_pool(loans, seed, json.loads(laws), sectors)


@lru_cache(maxsize=16)
def _problem(pool: Pool, deal: Deal, finite: bool, *stated: str) -> Problem:
    """Return a problem. Deals that compare equal still differ if other keys are `stated`."""
    return Problem(pool, deal, finite=finite)
