"""selection.csv: writing it, and reading a selection back."""

import re
from os import PathLike
from typing import Any

import numpy as np
import pandas

from clolib.arrays import Flags
from clolib.errors import InputError
from clolib.files.cells import Cells
from clolib.files.deal_file import TapeTerms
from clolib.files.table import read_table
from clolib.files.tape import Tape
from clolib.spreadsheet import guarded


def selection_frame(tape: Tape, selected: Flags) -> pandas.DataFrame:
    """Return ``id``, ``selected`` and ``reason`` for each row of the tape."""
    flags = np.zeros(len(tape.ids), dtype=int)
    flags[tape.eligible] = selected
    return pandas.DataFrame({"id": tape.ids, "selected": flags, "reason": tape.reasons})


def selection_csv(frame: pandas.DataFrame) -> bytes:
    """Return the file. Text that a spreadsheet would run gains a leading apostrophe."""
    safe = frame.assign(id=frame["id"].map(guarded), reason=frame["reason"].map(guarded))
    # With this line ending, pandas quotes a cell that holds either of its characters.
    ending = "\r\n" if frame["id"].str.contains("\r").any() else "\n"
    return safe.to_csv(index=False, lineterminator=ending).encode()


def read_selection(source: Any, tape: Tape) -> Flags:
    """Return whether each loan of the pool is selected.

    `source` is a file or DataFrame with ``id`` and ``selected``, a collection of ids, or a flag
    for each eligible loan or for each row of the tape.
    """
    if isinstance(source, str | PathLike | pandas.DataFrame):
        return _by_id(_listed_ids(source), tape)
    values = np.asarray(list(source) if isinstance(source, set | frozenset) else source, object)
    if values.ndim == 1 and all(isinstance(value, str) for value in values):
        return _by_id(values.tolist(), tape)
    if values.shape not in ((len(tape.pool),), tape.ids.shape) or not all(
        isinstance(value, int | float | np.number | np.bool_) and value in (0, 1)
        for value in values
    ):
        raise InputError(
            "A selection is a file, a DataFrame, a list of ids as text, or a 0 or a 1 for each of "
            f"the {len(tape.pool):,} eligible loans."
        )
    flags = values.astype(bool)
    if len(flags) > len(tape.pool) and (wrong := flags & ~tape.eligible).any():
        raise _not_on_offer(tape.ids[wrong].tolist(), tape)
    return flags if len(flags) == len(tape.pool) else flags[tape.eligible]


def _listed_ids(source: str | PathLike[str] | pandas.DataFrame) -> list[str]:
    table = read_table(source, ["id", "selected"], TapeTerms(), [], "selection")
    # selection.xlsx marks its own columns where the tape has others of the same name.
    ids, flags = (table.find(f"{n} (clolib)")[-1:] or table.find(n) for n in ("id", "selected"))
    if len(ids) == len(table.columns) == 1:  # a bare list
        flags = [Cells.of_text(["1"] * len(table.rows))]
    if len(ids) != 1 or len(flags) != 1:
        raise InputError(
            f"A selection needs one column 'id' and one 'selected', not {table.headers[:30]}."
        )
    yes = flags[0].matches(r"(?i)1([.,]0+)?|true|yes")
    if (bad := ~yes & ~flags[0].matches(r"(?i)0([.,]0+)?|false|no") | table.overlong).any():
        raise InputError(
            f"Row {table.rows[bad.argmax()]} of the selection needs a cell for each header, and 1 "
            f"or 0 under 'selected'. It has {flags[0][bad.argmax()]!r:.60}."
        )
    names = ids[0]
    if not isinstance(source, pandas.DataFrame) and not re.search(
        r"\.(xlsx|parquet)$", str(source)
    ):
        names = names.replace("^'", "")
    return names.strings()[yes].tolist()


def _by_id(ids: list[str], tape: Tape) -> Flags:
    chosen = set(ids)
    if unknown := chosen - set(tape.pool.id):
        raise _not_on_offer([name for name in ids if name in unknown], tape)
    return np.array([name in chosen for name in tape.pool.id])


def _not_on_offer(ids: list[str], tape: Tape) -> InputError:
    reasons = dict(zip(tape.ids[~tape.eligible], tape.reasons[~tape.eligible], strict=True))
    shown = ", ".join(f"{name!r:.60} ({reasons.get(name, 'not in the tape')})" for name in ids[:5])
    more = f", and {len(ids) - 5:,} more" if len(ids) > 5 else ""
    return InputError(f"The selection holds loans that are not eligible: {shown}{more}.")
