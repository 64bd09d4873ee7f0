"""A MyST page as a notebook that needs nothing but Jupyter.

Two tags say which cells a notebook keeps. A re-run has only the title, the parameters and the cells
tagged ``every-run``, which are true whatever the parameters. A reader's copy has none of the code
tagged ``book-only``, which checks the prose or computes its numbers.
"""

import re

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from clolib.files.repository import repository_address
from clolib.runner.markdown import addresses, to_markdown

EVAL = re.compile(r"\{eval\}`([^`]+)`")
_SOLUTION = re.compile(r"(?ms)^```\{solution-(start|end)\}.*?^```$")
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
_NEEDS = "*This notebook needs the package `clolib`. To install it, {}*"
_FROM_SOURCE = (
    "get the book's source from whoever gave you the book. Then run `%pip install FOLDER` in a "
    "cell, where `FOLDER` is the source's folder, the one that holds `pyproject.toml`."
)


def export(text: str, local: bool = False, rerun: bool = False) -> NotebookNode:
    """Return a page's text as a notebook in plain Markdown, not yet run.

    If it is `local`, it stays on this computer, and may link to the copy of the book that is here.
    Otherwise it says how to get ``clolib``. For a `rerun` it holds only what is true whatever the
    parameters.
    """
    links = addresses(local)
    cells = []
    solution = False
    for number, original in enumerate(jupytext.reads(text, "md:myst").cells):
        if rerun and number and not tags(original) & {"parameters", "every-run"}:
            continue
        for part in _SOLUTION.split(original.source):
            if part in ("start", "end"):
                solution = part == "start"
                if solution:
                    cells.append(new_markdown_cell("**Solution** (folded below)"))
                continue
            cell = original if original.cell_type == "code" else _prose(to_markdown(part, links))
            cell.metadata["tags"] = sorted(tags(cell) | tags(original))
            if tags(cell) & {"hide-input", "remove-input", "remove-cell"}:
                cell.metadata["jupyter"] = {"source_hidden": True}
            if solution:
                cell.metadata.tags.append("solution")
                cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
            if cell.source:
                cells.append(cell)
    if not local:
        address = repository_address()
        how = f'run `%pip install "clolib @ git+{address}"` in a cell.' if address else _FROM_SOURCE
        cells.insert(1, new_markdown_cell(_NEEDS.format(how), metadata={"tags": ["every-run"]}))
    return new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


def tags(cell: NotebookNode) -> set[str]:
    """Return a cell's tags."""
    return set(cell.metadata.get("tags", ()))


def _prose(text: str) -> NotebookNode:
    """Return a Markdown cell or, if the text has ``{eval}`` roles, the code that shows it."""
    if not EVAL.search(text):
        return new_markdown_cell(text)
    pieces = [f"({piece})" if k % 2 else repr(piece) for k, piece in enumerate(EVAL.split(text))]
    source = f"from clolib.display import show_prose\n\nshow_prose({', '.join(pieces)})"
    return new_code_cell(source, metadata={"tags": ["book-only", "remove-input"]})
