"""The report on a selection: one page for a committee, and a workbook of the decisions."""

from io import BytesIO
from os import PathLike
from zipfile import ZipFile

from clolib.api import Outcome
from clolib.errors import wrong_type
from clolib.files.output import REPORT, SEAL, check_folder
from clolib.report.page import page
from clolib.report.workbook import workbook

__all__ = ["write_report"]


def write_report(outcome: Outcome, folder: str | PathLike[str]) -> None:
    """Write report.html and selection.xlsx, with summary.json and selection.csv.

    The last two are saved first, and stay whatever becomes of the report. The page needs further
    runs. They get 20 seconds, and one more for each 1,000 loans. Ctrl-C skips those that remain,
    and the page says so.
    """
    if not isinstance(outcome, Outcome):
        raise wrong_type(outcome, "A report is on what `select` or `evaluate` returned")
    check_folder(folder, REPORT, outcome._inputs)
    outcome.save(folder)
    book = BytesIO(workbook(outcome))
    with ZipFile(book, "a") as archive:
        archive.comment = SEAL
    outcome.save(folder, dict(zip(REPORT, (page(outcome) + SEAL, book.getvalue()), strict=True)))
