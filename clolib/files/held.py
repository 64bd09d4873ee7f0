"""The loans that are already in a deal, matched with today's tape for a top-up."""

from typing import Any, NamedTuple

import pandas

from clolib.base.arrays import Flags
from clolib.base.errors import InputError, listed, wrong_type
from clolib.files.ledger import Tape
from clolib.files.selection import listed_ids


class Holding(NamedTuple):
    """Whether each loan of the pool is `held`, and the ids of the held loans that are `gone`."""

    held: Flags
    gone: list[str]
    notes: list[str]


def held_ids(source: Any) -> list[str]:
    """Return the ids that a selection.csv or a DataFrame like it selects, or that a list holds."""
    ids = listed_ids(source)
    if ids is None:
        raise wrong_type(source, "`held` is a selection's file or DataFrame, or ids as text")
    if not ids:
        raise InputError("The held selection has no loan in it, so there is nothing to top up.")
    return list(dict.fromkeys(ids))


def holding(ids: list[str], tape: Tape) -> Holding:
    """Find the held loans in a tape. One has gone if it has no row, or a balance of 0."""
    held = pandas.Index(tape.pool.id).isin(ids)
    found = set(tape.pool.id)
    gone = [name for name in ids if name not in found]
    stuck = pandas.Index(tape.ids).isin(set(gone) - set(tape.ids[tape.notional == 0]))
    if stuck.any():
        row = stuck.argmax()
        raise InputError(
            f"The held loan {tape.ids[row]!r:.60} in row {tape.table.rows[row]} must stay in, but "
            f"cannot be scored: {tape.reasons[row]}. All such loans are {listed(tape.ids[stuck])}. "
            "Give each one valid row, or take it out of the held selection if it has left the deal."
            " From Python, give `select` the tape itself, and not what `read_tape` made of it."
        )
    if not held.any():
        raise InputError(
            f"None of the {len(ids):,} held loans is in the tape. Their ids are {listed(ids, 3)}, "
            f"and the tape's are {listed(tape.ids, 3)}."
        )
    notes = []
    if gone:
        notes.append(
            f"Held loans that have left the tape or are repaid ({len(gone):,}): {listed(gone, 10)}."
        )
    if "id" not in tape.sources:
        notes.append(
            "The tape has no ids, so the held loans are matched by their row numbers. That is "
            "wrong if any row has come or gone: map `id` under [tape.columns]."
        )
    return Holding(held, gone, notes)
