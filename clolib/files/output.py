"""Writing results: never over an input, and all of the files or none."""

import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from clolib.base.errors import InputError, wrong_type
from clolib.base.signals import deferred
from clolib.files.source import StrPath, refusing

#: The files of a report.
REPORT = ("report.html", "selection.xlsx")
#: The words at the end of each, until another program saves it.
SEAL = b"<!-- As written by clolib. -->\n"


def check_folder(folder: StrPath, names: Iterable[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that cannot take the named files, or where one of them is an input."""
    if not isinstance(folder, str | PathLike):
        raise wrong_type(folder, "A folder is a path")
    with refusing(f"Cannot write to {folder}"):
        path = Path(folder).resolve()
        sources = list(inputs)
        nearest = next(filter(Path.exists, (path, *path.parents)))
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {folder}: {nearest} is not a folder.")
        with deferred(), TemporaryDirectory(prefix=".clolib-", dir=nearest) as trial:
            Path(trial, path.relative_to(nearest)).mkdir(parents=True, exist_ok=True)
        for target in map(path.joinpath, names):
            if target.is_dir():
                raise InputError(f"Cannot write {target}: it is a folder.")
            if _is_among(target, sources):
                raise InputError(f"{target} is an input, and would be lost. Choose another folder.")


def write_files(
    folder: StrPath,
    files: Mapping[str, bytes],
    inputs: Collection[Path] = (),
    remove: Iterable[str] = (),
) -> None:
    """Write files into a folder, and `remove` others unless they are inputs.

    After a failure the folder holds what it held before. A signal waits until all is done.
    """
    with deferred(), refusing(f"Cannot write to {folder}"):
        check_folder(folder, files, inputs)
        path = Path(folder)
        gone = [name for name in remove if not _is_among(path / name, inputs)]
        path.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".clolib-", dir=path) as staging:
            for name, content in files.items():
                Path(staging, name).write_bytes(content)
            _swap(Path(staging), path, files, gone)


def is_sealed(path: Path) -> bool:
    """Return whether a file is part of a report, and no other program has saved it since."""
    return _content(path).endswith(SEAL)


def outdated_report(folder: StrPath, summary: bytes) -> list[str]:
    """Return the sealed files in a folder that report on another summary than this."""
    same = _content(Path(folder, "summary.json")) == summary
    return [name for name in REPORT if not same and is_sealed(Path(folder, name))]


def _content(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _swap(staging: Path, folder: Path, new: Collection[str], gone: Iterable[str]) -> None:
    """Move files out, then in. If one cannot go, as when it is open in Excel, move all back."""
    old = [name for name in {*gone, *new} if os.path.lexists(folder / name)]
    steps = [(folder / name, staging / f"{name}.old") for name in old]
    with ExitStack() as undo:
        for source, target in steps + [(staging / name, folder / name) for name in new]:
            os.replace(source, target)
            undo.callback(os.replace, target, source)
        undo.pop_all()
