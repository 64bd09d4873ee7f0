"""A workbook as sheets of rows."""

import io
import pickle
import re
import subprocess
import sys
from zipfile import ZipFile

from clolib.base.errors import InputError
from clolib.files import sheet_values
from clolib.files.cells import as_text
from clolib.files.source import Rows, refusing, within
from clolib.files.xlsx import DAMAGED, xlsx_sheets


def workbook_sheets(data: bytes) -> tuple[dict[str, Rows], bool]:
    """Return the rows of each sheet by its name, and whether they hold the values alone."""
    size = len(data)
    if data.startswith(b"PK"):
        with refusing(DAMAGED):
            archive = ZipFile(io.BytesIO(data))
            size = sum(part.file_size for part in archive.filelist)
            within("bytes unpacked", size)
            books = [n for n in archive.namelist() if re.search(r"(?i)workbook\d*\.xml$", n)]
            if books:
                return xlsx_sheets(archive, min(books, key=len)), False
    command = [sys.executable, "-P", sheet_values.__file__, str(300_000_000 + 100 * size)]
    run = subprocess.run(command, input=data, capture_output=True)
    if run.returncode:
        if b"PasswordError" in run.stderr:
            raise InputError(f"{DAMAGED}: it has a password. Save a copy without one.")
        raise InputError(f"{DAMAGED}: it is damaged, or has a stray cell far from its table.")
    return {
        name: enumerate((list(map(as_text, row)) for row in rows), 1)
        for name, rows in pickle.loads(run.stdout).items()
    }, True
