"""Rows that whole loans obey under a cap on a group, and that fractions of loans would break.

A cover is a set of a group's loans that passes the group's cap when the deal has a given total,
and that would not without its smallest loan. A loan too large for a single-name cap is a cover.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from clolib.base.arrays import Floats, Indices, subsets
from clolib.rows import TOLERANCE, Rows

#: Covers are drawn from so many of a group's largest loans, which gives at most 255 subsets.
_LARGEST = 8
#: More groups than this that can pass their caps get no covers. They are a `Crowd`.
CROWD = 400


class Overfull(NamedTuple):
    """The caps that their groups' loans can pass when the deal is at its floor.

    Attributes
    ----------
    rows, room, excess
        The caps' rows, the room that each leaves, and by how much all its loans pass that.
    units, use
        For each, the loans that use most of the room, largest first, and what they use. A group
        with fewer loans than the others is filled up with zeros. Tied loans count as one.
    """

    rows: Indices
    room: Floats
    excess: Floats
    units: Indices
    use: Floats


def overfull(rows: Rows) -> Overfull:
    """Find them among the rows whose owner calls them caps.

    Each loan with a negative entry uses up part of a row's room. Positive entries are counted as
    if all their loans were in, which can only add room.
    """
    merged = rows.merged
    effects = (merged.matrix * merged.portion).tocsr()
    room = rows.total * rows.floor - rows.least + effects.maximum(0).sum(axis=1)
    excess = -effects.minimum(0).sum(axis=1) - room
    caps = np.array([owner.caps for owner in rows.owners]) & (rows.total >= 0) & (rows.total <= 1)
    found = np.flatnonzero(caps & (room > 0) & (excess > 0))
    entries = -effects[found].minimum(0)
    row = np.repeat(np.arange(len(found)), np.diff(entries.indptr))
    order = np.lexsort((-entries.data, row))
    rank = np.arange(len(row)) - entries.indptr[row]
    kept = rank < _LARGEST
    units, use = np.zeros((2, len(found), rank[kept].max(initial=0) + 1))
    units[row[kept], rank[kept]] = entries.indices[order[kept]]
    use[row[kept], rank[kept]] = entries.data[order[kept]]
    return Overfull(found, room[found], excess[found], units.astype(np.intp), use)


def with_covers(rows: Rows) -> Rows:
    """Return `rows`, and more that every selection of whole loans meets.

    The narrower their range of the total, the less of a cover can be let in by growing the deal.
    """
    covered = rows + _covers(rows, barred=False)
    if rows.ceiling < 1:
        covered += _covers(replace(rows, floor=rows.ceiling), barred=True)
    return covered


def without_covers(rows: Rows) -> Rows:
    """Return `rows`, and more that let no cover be taken whole, however large the deal grows.

    Every feasible selection whose total is at most the floor of `rows` meets them.
    """
    return rows + _covers(rows, barred=True)


def _covers(rows: Rows, barred: bool) -> Rows:
    """Return a row for each cover C, on the count of its loans and of larger ones of its group.

    C passes its cap by some e at the floor, so the deal must grow by e / cap to hold it. Each
    larger loan adds at least e more. So ``cap (total - floor) >= e (count - |C| + 1)``. If covers
    are `barred`, the row is ``count <= |C| - 1``.
    """
    groups: Any = overfull(rows)
    kept = slice(0 if len(groups.rows) > CROWD else None)
    capped, room, _, units, use = (part[kept] for part in groups)
    sets = subsets(use.shape[1])[1:]
    excess = use @ sets.T - room[:, None] - (2 * TOLERANCE if barred else 1e-14)
    smallest = use[:, np.cumsum(sets, axis=1).argmax(axis=1)]
    group, subset = np.nonzero((excess > 0) & (excess <= smallest))
    sets = sets[subset]
    parents = capped[group]
    cap = rows.total[parents]
    scale = excess[group, subset]
    if barred:
        scale = np.where(cap > 0, cap, 1e-3)
        cap = 0 * cap
    cover, place = np.nonzero(sets | (np.cumsum(sets, axis=1) == 0))
    counted = units[group[cover], place]
    portion = rows.merged.portion
    entries = -scale[cover] / portion[counted], (cover, counted)
    return Rows(
        rows.portion,
        sparse.csr_array(entries, (len(sets), len(portion)))[:, rows.unit_of],
        cap,
        cap * rows.floor + scale * (1 - sets.sum(axis=1)),
        [rows.names[row] for row in parents],
        [rows.owners[row] for row in parents],
    )
