"""Rows that whole loans obey under a cap on a group, and that fractions of loans would break.

A cover is a set of a group's loans that passes the group's cap when the deal has a given total,
and that would not without its smallest loan. A loan too large for a single-name cap is a cover.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from clolib.arrays import Floats, Numbers, subsets
from clolib.rows import Rows

#: Covers are drawn from so many of a group's largest loans, which gives at most 255 subsets.
_LARGEST = 8
#: They are drawn for so many of the groups furthest above their caps, to bound the time taken.
_GROUPS = 2000


class _Covers(NamedTuple):
    """``counts @ y`` is how many loans are in: of each cover, or larger ones of its group."""

    counts: sparse.csr_array
    members: Floats
    excess: Floats
    parents: Numbers


def with_covers(rows: Rows) -> Rows:
    """Return `rows`, and more that every selection of whole loans meets.

    A cover C passes its cap by some e at the floor, so the deal must grow by e / cap to hold it.
    Each larger loan adds at least e more. So ``cap (total - floor) >= e (count - |C| + 1)``.
    """
    counts, members, excess, parents = _covers(rows)
    cap, matrix = rows.total[parents], sparse.diags_array(-excess) @ counts
    return _extended(rows, parents, matrix, cap, cap * rows.floor - excess * (members - 1))


def without_covers(rows: Rows) -> Rows:
    """Return `rows`, and more that let no cover be taken whole, however large the deal grows.

    This rules out some feasible selections, so it serves to find one and never to bound them.
    """
    counts, members, _, parents = _covers(rows)
    cap = rows.total[parents]
    return _extended(rows, parents, sparse.diags_array(-cap) @ counts, 0 * cap, cap * (1 - members))


def _extended(
    rows: Rows, parents: Numbers, matrix: sparse.sparray, total: Floats, least: Floats
) -> Rows:
    names, owners = [rows.names[k] for k in parents], [rows.owners[k] for k in parents]
    return rows + Rows(rows.portion, sparse.csr_array(matrix), total, least, names, owners)


def _covers(rows: Rows) -> _Covers:
    """Find the covers of each row whose owner calls it a cap.

    At the floor, such a row leaves some room, and each loan with a negative entry uses up part of
    it. Positive entries are counted as if all their loans were in, which can only add room.
    """
    portion = rows.portion
    blocks, figures = [sparse.csr_array((0, len(portion)))], [np.empty((3, 0))]
    room = rows.total * rows.floor - rows.least + rows.matrix.maximum(0) @ portion
    over = -rows.matrix.minimum(0) @ portion - room
    over *= (rows.total > 0) & (rows.total <= 1) & (room > 0)
    over *= np.array([owner.caps for owner in rows.owners])
    for row in np.argsort(-over, kind="stable")[: min(np.count_nonzero(over > 0), _GROUPS)]:
        loans, entries = rows.row(row)
        use = -entries * portion[loans]
        largest = np.argsort(-use, kind="stable")[: min(_LARGEST, np.count_nonzero(use > 0))]
        loans, use, sets = loans[largest], use[largest], subsets(len(largest))[1:]
        excess = sets @ use - room[row] - 1e-14  # less round-off
        minimal = (excess > 0) & (excess <= np.where(sets, use, np.inf).min(axis=1))
        sets, excess = sets[minimal], excess[minimal]
        cover, loan = np.nonzero(sets | (np.cumsum(sets, axis=1) == 0))
        counts = (1 / portion[loans[loan]], (cover, loans[loan]))
        blocks.append(sparse.csr_array(counts, shape=(len(excess), len(portion))))
        figures.append(np.array([sets.sum(axis=1), excess, np.full(len(excess), row)]))
    members, excess, parents = np.hstack(figures)
    return _Covers(sparse.vstack(blocks, format="csr"), members, excess, parents.astype(int))
