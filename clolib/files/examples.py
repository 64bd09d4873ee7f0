"""The example tapes and deals that come with the book."""

from pathlib import Path

from clolib.base.errors import InputError
from clolib.files.output import write_files
from clolib.files.source import StrPath


def book_folder() -> Path:
    """Return the book's folder: inside the package once it is installed, else beside it."""
    package = Path(__file__).parents[1]
    return package / "book" if (package / "book").is_dir() else package.parent / "book"


def copy_examples(folder: StrPath) -> list[Path]:
    """Copy the examples into a folder, but never over a file that differs. Return the copies."""
    files = {p.name: p.read_bytes() for p in sorted((book_folder() / "examples").glob("*.*"))}
    copies = [Path(folder, name) for name in files]
    for copy in copies:
        if copy.is_file() and copy.read_bytes() != files[copy.name]:
            raise InputError(f"{copy} exists, and would be lost. Choose another folder.")
    write_files(folder, files)
    return copies
