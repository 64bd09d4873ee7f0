"""Links, figures, exercises and notebooks of the built book."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbclient import NotebookClient

MYST = re.compile(r"\{(eval|cite:\w|py:\w+|ref|doc)\}`|(```|:::)\{|^\([\w-]+\)=$", re.MULTILINE)


@cache
def parse(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def anchors(path):
    return {tag["id"] for tag in parse(path).select("[id]")}


def article(site, chapter):
    return parse(site / "book" / f"{chapter}.html").select_one("article.bd-article")


def download(site, chapter):
    return nbformat.read(site / "_sources" / "book" / f"{chapter}.ipynb", 4)


def prose(notebook):
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def test_every_link_within_the_book_leads_somewhere(site, chapter):
    path, broken = (site / "book" / f"{chapter}.html").resolve(), []
    for link in parse(path).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not target.is_file() or (url.fragment and url.fragment not in anchors(target)):
                broken.append(link["href"])
    assert broken == []


def test_every_figure_has_alt_text_and_a_caption(site, chapter):
    for picture in article(site, chapter).select("img, svg[role=img]"):
        words = picture.get("alt") or picture.get("aria-label") or ""
        figure = picture.find_parent("figure")
        assert len(words.split()) >= 5, words
        assert figure and figure.figcaption and figure.figcaption.text.strip(), words


def test_no_raw_output_reaches_the_page(site, chapter):
    page = article(site, chapter)
    assert not page.select("table.dataframe, .output.stderr, .output.traceback")
    for output in page.select(".output.text_plain"):
        assert not re.search(r"np\.\w+\(|<Figure|<matplotlib|\bnan\b", output.text)


def test_there_are_25_exercises_each_with_a_folded_solution(site):
    count = 0
    for path in (site / "book").glob("*.html"):
        exercises = parse(path).select("div.exercise")
        solved = parse(path).select("div.exercise + div.solution.dropdown")
        assert len(solved) == len(exercises), path.name
        count += len(exercises)
    assert count >= 25


def test_the_build_checks_what_each_solutions_code_computes():
    """The check is in the solution, or in a later cell that a reader's notebook leaves out."""
    for path in (Path(__file__).parents[2] / "book").glob("*.md"):
        page = path.read_text(encoding="utf-8")
        for found in re.finditer(r"(?s)\{solution-start\} (\S+)(.*?)\{solution-end\}", page):
            if "{code-cell}" in found[2] and "assert" not in found[2]:
                made = re.findall(r"(?m)^ *(?:def |for )?([\w, ]+?)(?: = | in |\()", found[2])
                later = re.findall(r"(?s)```\{code-cell\}(.*?)```", page[found.end() :])
                checks = " ".join(cell for cell in later if "assert " in cell)
                names = set(re.findall(r"\w+", " ".join(made)))
                assert names & set(re.findall(r"\w+", checks)), found[1]


def test_the_papers_tables_and_figures_are_all_there(site):
    labels = set().union(*(anchors(path) for path in (site / "book").glob("*.html")))
    wanted = {f"paper-table-{n}" for n in range(1, 13)} | {f"paper-figure-{n}" for n in range(1, 6)}
    wanted |= {f"paper-equation-{n}" for n in range(1, 33)}
    assert wanted - labels == set()


def test_a_chapters_notebook_is_plain_markdown_with_the_pages_numbers(site, chapter):
    page = article(site, chapter)
    if not page.select(".cell"):
        assert not (site / "_sources" / "book" / f"{chapter}.ipynb").exists()
        return
    notebook = download(site, chapter)
    nbformat.validate(notebook)
    text = prose(notebook)
    assert not MYST.search(text)
    assert "%pip install" in text
    for title in page.select("div.exercise > .admonition-title > .caption-number"):
        assert f"**{title.text.strip()} (" in text
    assert not any("book-only" in cell.metadata.get("tags", ()) for cell in notebook.cells)
    position = 0
    text = re.sub(r"\\(\W|_)", r"\1", text)
    straight = str.maketrans("\u2019\u201c\u201d", '\'""')  # Sphinx curls the page's quotes
    for value in page.select("span.output.text_plain"):
        position = text.translate(straight).index(value.text.translate(straight), position)


@pytest.mark.parametrize("name", ["03-variables", "c-prepayment"])
def test_a_downloaded_notebook_runs_in_an_empty_folder(site, name, tmp_path):
    notebook = download(site, name)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert "clo-slider" in nbformat.writes(notebook)
    assert list(tmp_path.iterdir()) == []


def test_a_download_with_parameters_says_whose_run_its_discussion_is_about(site):
    cells = download(site, "06-results").cells
    (opening,) = (cell.source for cell in cells if "Which method chooses" in cell.source)
    assert opening.startswith("*For the book's own parameters:*")
    assert not any(cell.source.startswith("if not given.changes:") for cell in cells)


def test_mathjax_comes_with_its_licence(site):
    assert "Apache License" in (site / "_static" / "mathjax" / "LICENSE").read_text()
