"""The PDF holds what the web pages show, and every table of theirs goes into an article.

Run `make pdf` first.
"""

import re
import runpy
import subprocess
import unicodedata
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from clolib.display.tex import table_float

ROOT = Path(__file__).parents[2]
PDF = runpy.run_path(ROOT / "book/_ext/pdf.py")


@pytest.fixture(scope="module")
def pages(site):
    paths = [
        path for path in site.glob("book/*.html") if f"book/{path.stem}" not in PDF["WEB_ONLY"]
    ]
    texts = (path.read_text(encoding="utf-8") for path in sorted(paths))
    return [BeautifulSoup(text, "html.parser").select_one("article.bd-article") for text in texts]


def poppler(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def letters(text):
    return re.sub("[^a-z]", "", unicodedata.normalize("NFKC", text))


def test_the_pdf_has_every_heading_figure_table_and_solution(site, pages):
    pdf = site.parent / "pdf" / "book.pdf"
    text = poppler("pdftotext", "-raw", pdf, "-")
    printed = letters(text)
    for page in pages:
        for part in page.select("h1, h2, figcaption"):
            opening = re.match(r"[A-Za-z ,.:-]*", part.text.lstrip("0123456789."))[0]
            assert letters(opening)[:40] in printed, part.text
    images = len(re.findall(r"(?m)^[ \d]+image ", poppler("pdfimages", "-list", pdf)))
    assert images == sum(len(page.select("figure img")) for page in pages) > 20
    solutions = sum(len(page.select("div.solution")) for page in pages)
    assert len(re.findall(r"^\f?Solution$", text, re.MULTILINE)) >= solutions > 20


def test_the_pdf_has_at_most_200_pages_with_the_papers_tables_figures_and_equations(site):
    text = poppler("pdftotext", "-layout", site.parent / "pdf" / "book.pdf", "-")
    assert text.count("\f") <= 200
    wanted = [rf"^\W*Table {n}\. " for n in range(1, 13)]
    wanted += [rf"^\W*Figure {n}\. " for n in range(1, 6)]
    wanted += [rf"  \({n}\)$" for n in range(1, 33)]
    assert [words for words in wanted if not re.search(words, text, re.MULTILINE)] == []
    assert "(in the web edition)" in text


def test_every_table_of_the_book_fits_an_article(pages, tmp_path):
    compile_article = runpy.run_path(ROOT / "tests/display/test_exported_tables.py")[
        "compile_article"
    ]
    tables = [table for page in pages for table in page.select("figure.clo-table")]
    for n, table in enumerate(tables):
        source = table_float(*PDF["read_table"](table.table), table.figcaption.text, f"table-{n}")
        (tmp_path / f"table-{n}.tex").write_text(source, encoding="utf-8")
    assert len(tables) > 50
    assert compile_article(sorted(tmp_path.glob("table-*.tex"))) == []
