"""What a notebook keeps of its chapter when the parameters are not the book's."""

import pytest
from bs4 import BeautifulSoup

from clolib.experiments import pages
from clolib.runner import run_chapter
from clolib.runner.notebooks import export

PAGE = """---
kernelspec: {display_name: Python 3, language: python, name: python3}
---
# Title

```{code-cell} ipython3
:tags: [parameters]

loans = 10000  # size of the pool
seed = 0
out = None
```

```{code-cell} ipython3
:tags: [every-run, remove-input]

from clolib.display import stop_here
from clolib.experiments import check_parameters

given = check_parameters("mine", globals())
```

+++ {"tags": ["every-run"]}

The seed is {eval}`seed`. See [the programs](#programs).

+++

The seed is nought.

```{code-cell} ipython3
:tags: [book-only]

assert given.seed == 0
```

+++ {"tags": ["every-run"]}

## Kept heading

Kept words.

+++

## Other heading

+++ {"tags": ["every-run"]}

## Large pools

```{code-cell} ipython3
:tags: [every-run, remove-input]

if given.loans > 500:
    print("Many loans.")
```

+++ {"tags": ["every-run"]}

(part)=
## A part

```{code-cell} ipython3
:tags: [parameters]

pools = 2
```

Words of the part.

+++ {"tags": ["every-run"]}

## The seed

```{code-cell} ipython3
:tags: [every-run, remove-input]

if given.seed == 3:
    stop_here("Three is the end.")
```

+++ {"tags": ["every-run"]}

Last words.
"""
DISCUSSION = ["nought", "assert given", "Other heading"]


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A book with one chapter, which the kernel finds too."""
    path = tmp_path / "mine.md"
    path.write_text(PAGE)
    monkeypatch.setattr(pages, "book_folder", lambda: tmp_path)
    startup = tmp_path / "profile_default" / "startup"
    startup.mkdir(parents=True)
    (startup / "book.py").write_text(
        "import pathlib, clolib.experiments.pages as p\n"
        f"p.book_folder = lambda: pathlib.Path({str(tmp_path)!r})"
    )
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    return path


@pytest.mark.parametrize(
    ("given", "shown", "absent"),
    [
        ({"seed": "0"}, [*DISCUSSION, "is 0", "Many loans", "Last words"], ["re-run"]),
        (
            {"seed": "3", "loans": "20"},
            ["is 3", "loans = 20; seed = 3", "Three is the end"],
            [*DISCUSSION, "Large", "Many", "Last words", "SystemExit"],
        ),
    ],
)
def test_only_what_is_tagged_survives_other_parameters(page, capfd, given, shown, absent):
    html = (run_chapter("mine", given, page.parent / "out") / "mine.html").read_text()
    body = str(BeautifulSoup(html, "html.parser").main)
    for words in ["<h1>Title", "<h2>Kept heading", "Kept words", "04-programs", *shown]:
        assert words in body
    assert [words for words in absent if words in body] == []
    assert "part" not in body
    assert "assert given" not in (page.parent / "out" / "mine.ipynb").read_text()
    assert "To exit" not in capfd.readouterr().err


def test_a_section_with_parameters_is_a_chapter_of_its_own(page):
    assert pages.chapters()["part"] == {"pools": (2, "")}
    assert list(pages.chapters()["mine"]) == ["loans", "seed", "out"]
    sources = [cell.source for cell in export(pages.pages()["part"], local=True).cells]
    assert sources == ["# A part", "pools = 2", "Words of the part."]
