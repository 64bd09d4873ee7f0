"""selection.csv: writing it, and reading a selection back."""

from collections.abc import Collection, Mapping
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas

from clolib.base.arrays import Flags, Indices
from clolib.base.errors import InputError, listed, wrong_type
from clolib.base.spreadsheet import guarded
from clolib.base.text import FLAGS, plain
from clolib.files.cells import cells_of
from clolib.files.deal_file import TapeTerms
from clolib.files.layout import read_table
from clolib.files.ledger import Tape


def selection_frame(
    tape: Tape, selected: Flags, keep_index: bool = False, reasons: pandas.DataFrame | None = None
) -> pandas.DataFrame:
    """Return ``id``, ``selected`` and ``reason`` for each row of the tape, or of its DataFrame.

    `reasons` adds ``why`` and ``margin``, and has a row for each eligible loan.
    """
    rows: Any = np.flatnonzero(tape.eligible)
    frame = pandas.DataFrame({"id": tape.ids, "selected": 0, "reason": tape.reasons})
    frame.loc[rows[selected], "selected"] = 1
    if reasons is not None:
        frame = frame.join(reasons.set_axis(rows))
    if keep_index:
        if tape.index is None:
            raise InputError("keep_index needs a tape that was a DataFrame. Merge on `id` instead.")
        frame = frame.set_axis(tape.table.rows - 1).reindex(range(len(tape.index)))
        frame.index = tape.index
    empty = {"id": "", "selected": 0, "reason": "empty", "why": ""}
    return frame.fillna(empty).astype({"selected": int})


def selection_csv(frame: pandas.DataFrame) -> bytes:
    """Return the file. Text that a spreadsheet would run gains a leading apostrophe."""
    safe = frame.assign(id=frame["id"].map(guarded), reason=frame["reason"].map(guarded))
    write: Any = partial(safe.to_csv, index=False, float_format="%.12g")
    text = write(lineterminator="\n")
    # pandas quotes a cell with a carriage return only if the ending of a line has one too.
    return (write(lineterminator="\r\n") if "\r" in text else text).encode()


def read_selection(source: Any, tape: Tape) -> Flags:
    """Return whether each loan of the pool is selected.

    `source` is a file or DataFrame with ``id`` and ``selected``, a collection of ids, a Series of
    flags whose index names the loans, or a flag for each eligible loan or each row of the tape.
    """
    ids: Any = listed_ids(source)
    rows: Any = ...
    if ids is None:
        forms = (
            "A selection is a file, a pandas DataFrame, a list of ids as text, or a 0 or a 1 for "
            f"each of the {len(tape.pool):,} eligible loans"
        )
        if not _is_list(source):
            raise wrong_type(source, forms)
        values = list(source)
        if all(isinstance(v, int | float | np.number | np.bool_) and v in (0, 1) for v in values):
            chosen = np.array(values, dtype=bool)
            if isinstance(source, pandas.Series):
                rows = _rows_indexed(source.index, chosen, tape)
            elif len(values) in _counted(tape):
                rows = _counted(tape)[len(values)][chosen]
            else:
                raise InputError(f"{forms}.")
            ids = tape.ids[rows]
        elif not all(isinstance(value, int | np.integer) for value in values):
            raise InputError(f"{forms}.")
        elif max(values) < len(tape.ids):
            raise InputError(
                "These numbers may be ids or positions. Give ids as text, such as '7'."
            )
        else:
            ids = list(map(str, values))
    tape.require_eligible(ids, "The selection holds", rows)
    return pandas.Index(tape.pool.id).isin(ids)


def _is_list(source: Any) -> bool:
    """Return whether something is a list, a set, or an array or Series of one dimension."""
    table = isinstance(source, Mapping) or hasattr(source, "columns")
    return isinstance(source, Collection) and getattr(source, "ndim", 1) == 1 and not table


def _counted(tape: Tape) -> dict[int, Indices]:
    """Return the rows that positions can count, all or the eligible ones, by how many they are."""
    return {len(rows): rows for rows in (np.arange(len(tape.ids)), np.flatnonzero(tape.eligible))}


def _rows_indexed(index: pandas.Index, chosen: Flags, tape: Tape) -> Indices:
    """Return the rows of the tape that a Series has `chosen`, if its index can mean only one thing.

    The index may hold ids, or labels of the tape's own DataFrame, or just count the rows.
    """
    own = tape.index
    places = tape.table.rows - 1
    labels = pandas.Index(cells_of(index).map())
    named = pandas.Index(tape.ids)
    meanings = []
    if labels.is_unique and labels.isin(named).all():
        spare = ~tape.eligible & named.isin(tape.pool.id)  # of namesakes, the eligible one is meant
        meanings.append(np.flatnonzero(named.isin(labels[chosen]) & ~spare))
    if index.name != "id":
        if own is not None and index.equals(own):
            return np.flatnonzero(chosen[places])
        if own is not None and own.is_unique and index.is_unique and set(index) <= set(own):
            meanings.append(np.flatnonzero(own[places].isin(index[chosen])))
        if index.equals(pandas.RangeIndex(len(index))) and len(index) in _counted(tape):
            meanings.append(_counted(tape)[len(index)][chosen])
    if len(set(map(tuple, meanings))) != 1:
        raise InputError(
            "The index of the selection must name loans, once each and in one way alone. It has "
            f"{listed(labels, 3)}. Index the Series by the loans' ids, and name that index 'id'. "
            "If it is in the tape's order, give .to_numpy()."
        )
    return meanings[0]


def listed_ids(source: Any) -> list[str] | None:
    """Return the ids that a file or a DataFrame marks as selected, or that a list has as text."""
    if not isinstance(source, str | PathLike | pandas.DataFrame):
        texts = _is_list(source) and all(isinstance(name, str) for name in source)
        return list(map(str, source)) if texts else None
    table = read_table(source, ["id", "selected"], TapeTerms(), "selection")
    # selection.xlsx marks its own columns where the tape has others of the same name.
    ids, flags = (table.find(f"{n} (clolib)")[-1:] or table.find(n) for n in ("id", "selected"))
    if ids == table.columns:  # a bare list
        flags = [cells_of([1]).take(0 * table.rows)]
    if len(ids) != 1 or len(flags) != 1:
        raise InputError(
            "A selection needs one column 'id' and one 'selected'. Its headers are "
            f"{listed(table.headers, 30)}."
        )
    marks = flags[0].map(lambda text: FLAGS.get(plain(text.replace(",", ".")), -1))
    bad = (marks < 0) | (table.misfit > 0)
    if bad.any():
        raise InputError(
            "The selection needs a cell for each header, and 1 or 0 under 'selected', in "
            f"{table.cite(bad, *ids, *flags)}."
        )
    return list(ids[0].sub("^'", "", "encoding" in table.layout).map()[marks == 1])
