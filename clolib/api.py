"""`select` and `evaluate`: from a tape and a deal to a scored selection."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from clolib.base import signals
from clolib.base.arrays import Flags
from clolib.base.errors import Infeasible, brief
from clolib.files.deal_file import DealSource, read_deal
from clolib.files.held import Holding, held_ids, holding
from clolib.files.idle import idle_limits, percentages
from clolib.files.selection import read_selection
from clolib.files.tape import Tape, TapeSource, read_tape
from clolib.loss import FinitePool
from clolib.methods import Result, solve
from clolib.methods.search import OF_A_RUN
from clolib.outcome import Outcome, economics
from clolib.outcome.cautions import assumption, cautions
from clolib.outcome.compliance import limit_tests, top_up
from clolib.outcome.regulation import checks, weighted_assets
from clolib.problem import Evaluation, Problem
from clolib.problem.simulation import simulate
from clolib.settings import DEFAULTS, Settings

#: The keys of a summary that only a search can fill.
_SEARCHED = (*OF_A_RUN, "notes", "settings", "top_up")


def select(
    tape: TapeSource | Tape,
    deal: DealSource = None,
    *,
    objective: str | None = None,
    conventions: str | None = None,
    finite: bool | None = None,
    method: str | Callable[..., Any] = "certified",
    progress: bool = False,
    held: Any = None,
    **settings: Any,
) -> Outcome:
    """Choose the loans of a tape that minimise the deal's objective.

    Parameters
    ----------
    tape
        A CSV, TSV or Parquet file, a workbook, a DataFrame or a `Pool`. What `read_tape` returned
        is taken as it is, and not read again.
    deal
        A TOML file, a dict of the same keys, or a `Deal`.
    objective, conventions
        These take the place of the deal's own keys.
    finite
        Whether the losses are those of the real borrowers, or of their large-pool limit. By default
        that follows the conventions.
    method, progress, settings
        As in `solve`.
    held
        The loans already in the deal, to be topped up: a selection.csv or a DataFrame like it, an
        `Outcome`, or a list of ids. They stay in, and a limit that they break gets no worse.

    Raises
    ------
    InputError
        If the tape, the deal or an argument is wrong.
    Infeasible, NoSelection
        As in `solve`.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> tape = draw_pool(loans=1000, sectors=["Farms", "Shops", "Mills"]).to_frame()
    >>> deal = {"min_share": 0.6, "limit": [{"by": "sector", "max_share": 0.34}]}
    >>> outcome = select(tape, deal, gap=0.01)
    >>> outcome.status, outcome.feasible, round(outcome.notional_share, 2)
    ('optimal', True, 0.6)
    """
    held = held.to_frame() if isinstance(held, Outcome) else held
    read, problem, kept = _prepare(
        tape, deal, finite, held, objective=objective, conventions=conventions
    )
    try:
        result = solve(problem, method, progress=progress, **settings)
    except Infeasible as error:
        raise Infeasible("\n".join([str(error), *percentages(read, problem.deal)])) from None
    with suppress(KeyboardInterrupt), signals.deferred():  # the search is over: keep its result
        figures = result.summary() | {"settings": Settings(**settings).model_dump()}
        notes = list(map(brief, result.notes))
        if kept:
            figures["top_up"] = top_up(problem, result.selected, kept)
            notes += kept.notes
        outcome = _outcome(
            read, problem, result.selected, result.evaluation, figures, notes, [deal, held], result
        )
    return outcome


def evaluate(
    tape: TapeSource | Tape,
    selection: Any = None,
    deal: DealSource = None,
    *,
    objective: str | None = None,
    conventions: str | None = None,
    finite: bool | None = None,
    simulations: int | None = None,
    seed: int = DEFAULTS.seed,
) -> Outcome:
    """Score a selection, and check it against the deal. One that breaks a limit is still scored.

    Parameters
    ----------
    tape, deal, objective, conventions, finite
        As in `select`.
    selection
        A selection.csv or a DataFrame like it, an `Outcome`, a list of ids, or a 0 or a 1 for
        each loan. A Series of flags is matched by its index, which holds ids or is that of the
        tape's DataFrame. By default every eligible loan.
    simulations, seed
        Estimate the tranche's loss from so many draws of the full model, with a factor for each
        sector. For the real borrowers, each one's default is drawn too.

    Examples
    --------
    >>> from clolib import draw_pool
    >>> evaluate(draw_pool(loans=4), ["L0001", "L0004"]).violations
    ['at least 75% of the notional is selected']
    """
    read, problem, _ = _prepare(tape, deal, finite, objective=objective, conventions=conventions)
    selection = selection.to_frame() if isinstance(selection, Outcome) else selection
    selected = np.ones(len(read.pool), dtype=bool)
    if selection is not None:
        selected = read_selection(selection, read)
    loss = None
    figures = {}
    notes = []
    if simulations is not None:
        drawn = simulate(
            read.pool,
            problem.sized_for(selected).deal,
            problem.shares(selected),
            draws=simulations,
            seed=Settings(seed=seed).seed,
            loan_by_loan=problem.finite,
        )
        loss = drawn.tranche_el
        figures = {"standard_error": drawn.standard_error, "simulations": int(simulations)}
        if drawn.standard_error >= loss / 10:
            notes.append("Few draws reached the tranche, so its loss is rough. Simulate more.")
    evaluation = problem.evaluate(selected, loss)
    return _outcome(read, problem, selected, evaluation, figures, notes, [deal, selection])


def _prepare(
    tape: TapeSource | Tape, source: DealSource, finite: bool | None, held: Any = None, **flags: Any
) -> tuple[Tape, Problem, Holding | None]:
    """Read the inputs. Each of the `flags` that is given takes the place of the deal's own key."""
    deal = read_deal(source).replace(**{k: v for k, v in flags.items() if v is not None})
    ids = [] if held is None else held_ids(held)
    read = tape if isinstance(tape, Tape) else read_tape(tape, deal, held=ids)
    if not ids:
        return read, Problem(read.pool, deal, finite=finite), None
    kept = holding(ids, read)
    problem = Problem(read.pool, deal, finite=finite, held=kept.held, ineligible=read.ineligible)
    return read, problem, kept


def _outcome(
    read: Tape,
    problem: Problem,
    selected: Flags,
    of: Evaluation,
    figures: dict[str, Any],
    notes: list[str],
    sources: list[Any],
    result: Result | None = None,
) -> Outcome:
    """Gather all that is said about a selection, with the `figures` and `notes` of its own run.

    No output may overwrite one of the `sources`.
    """
    problem = problem.sized_for(selected)
    deal = problem.deal
    if "simulations" not in figures:
        if isinstance(problem.loss, FinitePool):
            shares = problem.shares(selected)
            _, error = problem.loss.tranche_el_with_error(shares, *problem.structure.sold)
            figures["grid_error"] = error
        if deal.loss.sectors:
            notes.append(
                "The sectors are scored on their comparable single factor. To simulate the full "
                "model, use clolib evaluate --simulations N."
            )
    assumed = assumption(problem)
    said = [assumed, *read.notes, *idle_limits(read, deal, problem), *notes]
    warnings = (*filter(None, said), *cautions(problem, selected, of))
    summary = {
        "conventions": deal.conventions,
        "finite": problem.finite,
        "assumed": assumed,
        "objective_name": problem.objective.name,
        **dict.fromkeys(_SEARCHED),
        **of.summary(),
        **figures,
        "loans_eligible": len(read.pool),
        "attachments": problem.structure.attachments,
        **economics.summary(problem, selected, of),
        **weighted_assets(problem, selected, of),
        "tests": [*limit_tests(problem, selected), *checks(problem, selected)],
        "read": read.read,
        "left_out": read.left_out().to_dict("records"),
        "warnings": list(warnings),
    }
    sources += [read.path, deal.loss.sectors]
    inputs = [Path(s).absolute() for s in sources if isinstance(s, str | PathLike)]
    return Outcome(read, problem, selected, of, result, warnings, summary, inputs)
