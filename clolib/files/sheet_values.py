"""A program that reads an xls, xlsb or ods file on its input, and pickles the values of each sheet.

Calamine lays a sheet out as a full rectangle, so one damaged number can make it ask for gigabytes
and abort. It therefore runs in a process of its own, with the cap on memory that is its argument.
"""

import io
import pickle
import sys
from contextlib import suppress

from python_calamine import SheetTypeEnum, load_workbook

if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # not every system can cap memory
        from resource import RLIMIT_AS, setrlimit

        setrlimit(RLIMIT_AS, (int(sys.argv[1]),) * 2)
    book = load_workbook(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    pickle.dump(sheets, sys.stdout.buffer)
