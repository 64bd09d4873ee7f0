"""Opening a user's file, and the limits on its size."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from os import PathLike

from clolib.base.errors import InputError

#: The most that a tape may hold.
LIMITS = {
    "rows": 5_000_000,
    "columns": 1_000,
    "cells": 250_000_000,
    "characters in a cell": 32_767,
    "bytes unpacked": 2_000_000_000,
}
#: The header is looked for in so many rows from the top.
HEAD = 200
#: The name of a file or a folder.
StrPath = str | PathLike[str]
#: Rows of cells, each with its number as a spreadsheet shows it.
Rows = Iterator[tuple[int, list[str]]]


def within(what: str, count: int, place: str = "The file") -> None:
    """Refuse a file that is past one of `LIMITS`."""
    if count > LIMITS[what]:
        raise InputError(f"{place} is past the limit of {LIMITS[what]:,} {what}.")


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is too large."""
    within("rows", rows)
    within("columns", columns)
    within("cells", rows * columns)


@contextmanager
def refusing(clause: str) -> Iterator[None]:
    """Turn any failure into an `InputError` that starts with a clause. Damage fails many ways."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{clause}: {getattr(error, 'strerror', None) or error}.") from None


def read_bytes(path: StrPath, kind: str, most: int) -> bytes:
    """Return a file's content, or say why it cannot be had."""
    with refusing(f"The {kind} {path} cannot be read"), open(path, "rb") as file:
        blocks = iter(partial(file.read, 1 << 20), b"")  # a pipe states no size
        data = b"".join(islice(blocks, (most >> 20) + 1))
    if len(data) > most:
        raise InputError(f"The {kind} {path} is past the limit of {most:,} bytes.")
    return data
