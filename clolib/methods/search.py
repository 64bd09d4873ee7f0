"""What every method shares: its settings, its clock, its best selection so far, its result."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from clolib.base.arrays import Flags, Floats, Numbers
from clolib.base.clock import watched_by
from clolib.base.errors import InputError
from clolib.problem import Evaluation, Problem
from clolib.settings import Settings

#: A method offers selections to the search, or returns one.
Method = Callable[[Problem, "Search"], Any]
_GRACE = 0.5  # seconds past the limit in which an evaluation that has begun may finish
_RUNNING: ContextVar[Any] = ContextVar("search", default=None)

#: The figures of a result that are about the run, and not about its selection.
OF_A_RUN = ("method", "status", "seconds", "evaluations", "before_projection", "lower_bound", "gap")


class OutOfTime(Exception):
    """The time limit has passed. Methods let this through, and the best selection is kept."""


def seconds_left() -> float:
    """Return the `time_left` of the search that is running in this thread, if there is one."""
    search = _RUNNING.get()
    return search.time_left() if search else np.inf


class Step(NamedTuple):
    """A moment at which the best score, or the proved bound, improved."""

    seconds: float
    evaluations: int
    score: float


@dataclass(frozen=True, eq=False)
class Result:
    """What a method found.

    Attributes
    ----------
    selected
        Whether each loan of the pool is in.
    evaluation
        The exact figures of the selection, computed outside any solver.
    status
        ``optimal`` (the gap target is proved), ``finished`` (the method can do no more),
        ``time-limit`` or ``interrupted``.
    evaluations
        How many times the objective was computed.
    before_projection
        The score that the method's approximation gave to its solution (the paper's F̂), if any.
    trace, bound_trace
        Each improvement of the score, and of the bound.
    lower_bound, gap
        No feasible selection scores below the bound. A rating's bound is for the uncapped score.
        Both are None without a proof.
    margins
        From the certified method: what a unit more of each loan's notional would do to the score,
        less the cut-off. Loans below 0 belong in the deal, and loans above 0 out.
    notes
        What the reader of the result should know, such as that a repair ran.
    """

    method: str
    selected: Flags
    evaluation: Evaluation
    status: str
    seconds: float
    evaluations: int
    before_projection: float | None = None
    trace: tuple[Step, ...] = ()
    lower_bound: float | None = None
    gap: float | None = None
    bound_trace: tuple[Step, ...] = ()
    margins: Floats | None = None
    notes: tuple[str, ...] = ()

    @property
    def objective(self) -> float | None:
        """The exact F of the selection."""
        return self.evaluation.objective

    def summary(self) -> dict[str, Any]:
        """Return the result as plain values, ready for JSON."""
        own = {key: getattr(self, key) for key in OF_A_RUN}
        return self.evaluation.summary() | own | {"notes": list(self.notes)}


class _Offer(NamedTuple):
    selected: Flags
    evaluation: Evaluation
    before_projection: float | None = None
    note: str | None = None


class Search:
    """A method's view of its run. It offers selections, and the best feasible one is kept.

    Attributes
    ----------
    settings, rng
        The settings of the run, and a generator seeded from them.
    evaluations
        `offer` counts one. A method adds those that it computes by other means.
    unproved
        Why a method that seeks a bound has none, should it end without one.
    causes
        Sentences on why selections were turned down, other than for the limits.
    notes
        What the method has to say to the reader of the result.
    """

    #: The best score so far; infinite before the first feasible selection.
    score = np.inf
    #: The best lower bound so far.
    bound = -np.inf
    evaluations = 0
    unproved = ""
    best: _Offer | None = None
    fallback: _Offer | None = None
    margins: Floats | None = None
    _parent: "Search | None" = None

    def __init__(self, problem: Problem, settings: Settings, progress: bool = False) -> None:
        self.problem = problem
        self.settings = settings
        self.rng = np.random.default_rng(settings.seed)
        self.causes: set[str] = set()
        self.notes: list[str] = []
        self.trace: list[Step] = []
        self.bound_trace: list[Step] = []
        self._started = perf_counter()
        self.bar = tqdm(
            total=settings.time_limit,
            bar_format="{bar:20} {n:.0f} of at most {total:.0f} s{postfix}",
            delay=2,
            mininterval=1,
            miniters=0,
            leave=False,
            disable=not progress,
        )

    @property
    def seconds(self) -> float:
        """The time used."""
        return perf_counter() - self._started

    @property
    def kept(self) -> _Offer | None:
        """What the run would return if it ended now."""
        return self.best or self.fallback

    @property
    def gap(self) -> float | None:
        """How far the best score lies above the bound, in proportion. None until there are both."""
        if self.best and self.bound_trace:
            return (self.score - self.bound) / self.problem.objective.scale(self.score)
        return None

    @property
    def proved(self) -> bool:
        """Whether the gap that the settings ask for is proved."""
        return self.gap is not None and self.gap <= max(self.settings.gap, 1e-6)

    def run(self, method: Method) -> None:
        """Run a method on this search's clock, and offer any selection that it returns."""
        token = _RUNNING.set(self)
        try:
            with watched_by(self._overtime):
                selection = method(self.problem, self)
                if selection is not None:
                    self.offer(selection)
        finally:
            _RUNNING.reset(token)

    def aside(self, problem: Problem, **changes: Any) -> "Search":
        """Return a search of a related problem on this run's clock, with changed settings.

        It may use the time of this run for as long as it has no selection.
        """
        aside = Search(problem, self.settings.replace(**changes))
        aside._started = self._started
        aside._parent = self
        return aside

    def time_left(self) -> float:
        """Return the seconds left, or end the method if there are none. Call it often."""
        if self._parent:
            spare = self._parent.time_left()
            if self.kept is None:
                return spare
        left = self.settings.time_limit - self.seconds
        if left <= 0:
            raise OutOfTime
        self.bar.update(self.seconds - self.bar.n)
        return left

    def _overtime(self) -> None:
        """End an evaluation that runs well past the limit, if another selection has its figures."""
        if self.kept and self.seconds > self.settings.time_limit + _GRACE:
            raise OutOfTime

    def evaluate(self, selection: Numbers) -> Evaluation:
        """Return the exact figures of a selection, and count the evaluation."""
        self.evaluations += 1
        for known in (self.best, self.fallback):
            if known and np.array_equal(selection, known.selected):
                return known.evaluation
        return self.problem.evaluate(selection)

    def fall_back_on(self, selected: Flags) -> None:
        """Keep a selection to return if the run ends before the method has one of its own."""
        evaluation = self.evaluate(selected)
        self.evaluations -= 1  # it counts only if it is returned
        if evaluation.feasible:
            self.fallback = _Offer(selected, evaluation)

    def offer(
        self, selection: Numbers, before_projection: float | None = None, note: str | None = None
    ) -> Evaluation:
        """Score a binary selection exactly, and keep it if it is feasible and the best so far."""
        selection = np.asarray(self.problem.pool.in_order(selection))
        if not np.all((selection == 0) | (selection == 1)):
            raise InputError("A method must offer whole loans: a 0 or a 1 for each.")
        evaluation = self.evaluate(selection)
        if evaluation.feasible and evaluation.score < self.score:
            self.best = _Offer(selection == 1, evaluation, before_projection, note)
            self.score = evaluation.score
            self.trace.append(Step(self.seconds, self.evaluations, self.score))
            self.bar.set_postfix_str(f"best {self.score:.6g}", refresh=False)
        elif not self.best:
            of_limits = self.problem.rows.violations(selection)
            for lacking in set(evaluation.violations).difference(of_limits):
                self.causes.add(f"What it tried fails this condition: {lacking}.")
        return evaluation

    def prove(self, bound: float) -> None:
        """Record that no feasible selection scores below `bound`."""
        if self.bound < bound < np.inf:
            self.bound = float(bound)
            self.bound_trace.append(Step(self.seconds, self.evaluations, self.bound))

    def withdraw_bound(self, reason: str) -> None:
        """Forget any bound so far, and keep the reason for the result's notes."""
        self.bound = -np.inf
        self.bound_trace = []
        self.unproved = reason

    def result(self, method: str, status: str) -> Result:
        """Return the best selection as a result, or else the fallback. There must be one."""
        assert self.kept
        selected, evaluation, estimate, remark = self.kept
        if not self.best:
            self.offer(selected)
            remark = f"{method} found no selection of its own. This one only meets the deal."
        if remark:
            self.notes.append(remark)
        if self.bound > self.score:
            self.withdraw_bound("the selection scores below it, so one of the bounds is wrong.")
        if self.unproved and not self.bound_trace:
            self.notes.append(f"There is no lower bound: {self.unproved}")
        return Result(
            method,
            selected,
            evaluation,
            "optimal" if self.proved and status != "interrupted" else status,
            self.seconds,
            self.evaluations,
            estimate if self.problem.objective.estimable and estimate != np.inf else None,
            tuple(self.trace),
            self.bound if self.bound_trace else None,
            self.gap,
            tuple(self.bound_trace),
            self.margins,
            tuple(self.notes),
        )
