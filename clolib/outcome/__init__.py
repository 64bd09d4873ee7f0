"""A selection from a tape with its figures, and how it is saved."""

import json
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas

from clolib.base.arrays import Flags
from clolib.files.output import check_folder, outdated_report, write_files
from clolib.files.selection import selection_csv, selection_frame
from clolib.files.tape import Tape
from clolib.methods.search import Result
from clolib.outcome.reasons import Reasons, explain
from clolib.problem import Evaluation, Problem


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """A selection from a tape, with its figures.

    Each key of `summary` is also an attribute and an item: ``outcome.gap``, ``outcome["wam"]``. The
    page on files and commands explains them. Those that only a search has are None from `evaluate`.

    Attributes
    ----------
    selected
        Whether each loan of ``tape.pool`` is in.
    result
        What the method returned, with its trace. None from `evaluate`.
    warnings
        What was assumed, notes on the tape and on the run, and cautions about the figures.
    """

    tape: Tape
    problem: Problem
    selected: Flags
    evaluation: Evaluation
    result: Result | None
    warnings: tuple[str, ...]
    _summary: dict[str, Any]
    _inputs: list[Path]

    def summary(self) -> dict[str, Any]:
        """Return the figures as plain values: what ``--json`` prints."""
        return deepcopy(self._summary)

    def __getitem__(self, key: str) -> Any:
        return self._summary[key]

    def __getattr__(self, key: str) -> Any:
        if key not in vars(self).get("_summary", ()):
            raise AttributeError(f"An outcome has no figure {key!r}.")
        return self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._summary]

    def __repr__(self) -> str:
        return (
            f"Outcome({self.objective_name} {self.objective}, {self.loans_selected:,} of "
            f"{len(self.selected):,} loans, feasible={self.feasible}, "
            f"{len(self.warnings)} in .warnings)"
        )

    @cached_property
    def explanation(self) -> Reasons:
        """Each loan's reason and margin, and what easing each binding limit would save."""
        return explain(self.problem, self.selected, self.evaluation, self.method)

    @cached_property
    def reasons(self) -> pandas.DataFrame:
        """The reason ``why`` each eligible loan is in or out, and its ``margin``, by its id.

        The margin is what a unit more of the loan would do to the score, less the cut-off. It is
        NaN for a heuristic's selection, and for one that breaks the deal.
        """
        why, margin, _ = self.explanation
        ids = pandas.Index(self.problem.pool.id, name="id")
        return pandas.DataFrame({"why": why, "margin": margin}, ids)

    def to_frame(self, *, keep_index: bool = False, reasons: bool = False) -> pandas.DataFrame:
        """Return ``id``, ``selected`` and ``reason`` for each row of the tape, numbered from 0.

        With `keep_index`, the rows and the index are those of the DataFrame that was the tape, so
        that a column can be assigned back to it. With `reasons`, there are also the columns ``why``
        and ``margin``, as in selection.csv.

        Examples
        --------
        >>> from clolib import draw_pool, evaluate
        >>> loans = draw_pool(loans=3).to_frame().sort_values("id", ascending=False)
        >>> evaluate(loans, ["L0001"]).to_frame(keep_index=True)["selected"].to_dict()
        {2: 0, 1: 0, 0: 1}
        """
        return selection_frame(
            self.tape, self.selected, keep_index, self.reasons if reasons else None
        )

    def save(self, folder: str | PathLike[str]) -> None:
        """Write summary.json and selection.csv, or else neither.

        An earlier run's report goes at the same time, unless it has been edited.
        """
        check_folder(folder)
        summary = (json.dumps(self._summary, indent=2, allow_nan=False) + "\n").encode()
        selection = selection_csv(self.to_frame(reasons=True))
        files = {"summary.json": summary, "selection.csv": selection}
        write_files(folder, files, self._inputs, remove=outdated_report(folder, summary))
