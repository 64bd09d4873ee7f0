"""A Sphinx extension that offers each chapter as a notebook for plain JupyterLab.

The notebook holds the outputs and the computed numbers of this build, so nothing runs twice.
"""

import json
import re
from pathlib import Path
from typing import Any

import nbformat
from buttons import address_of, requirement
from myst_nb.ext.eval import EvalRoleAny
from nbformat import NotebookNode
from sphinx.application import Sphinx

from clolib.runner.notebooks import EVAL, export, tags

_EXERCISE = re.compile(r"\{exercise\} *(.*)\n:label: (.+)")
_SPECIAL = re.compile(r"[<>&*_`$|\\\[\]]")  # what Markdown would not show as it is
_BOOKS_OWN = "*For the book's own parameters:*"
_AS_BUILT = (
    "*The text, and any table or figure with no code above it, is about the code as it comes. If "
    "you change the code and run it again, its outputs follow, and the text does not.*"
)
_INSTALL = """\
# This installs clolib and what it needs, about 1 GB, unless it is there already.
import importlib.util
import subprocess
import sys

if importlib.util.find_spec("clolib") is None:
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "{}"], check=True)
    importlib.invalidate_caches()"""


class RecordedEval(EvalRoleAny):
    """The ``{eval}`` role, which also keeps what it showed with the page's metadata."""

    def run(self) -> Any:
        shown, messages = super().run()
        env = self.document.settings.env
        values = env.metadata[env.docname].setdefault("evaluated", [])
        values.append("".join(node.astext() for node in shown))
        return shown, messages


def offer_notebook(app: Sphinx, page: str, _: str, context: dict[str, Any], doctree: Any) -> None:
    """Write a page's notebook, and tell the theme's download button where it is."""
    metadata = app.env.metadata.get(page, {})
    if doctree is None or "kernelspec" not in metadata:
        return
    text = Path(app.env.doc2path(page)).read_text(encoding="utf-8")
    values = metadata.get("evaluated", [])
    executed = nbformat.read(Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb", 4)
    notebook = export(_numbered(_with_values(text, values), _exercise_numbers(app, page)))
    for cell, original in zip(_code(notebook), _code(executed), strict=True):
        if not tags(cell) & {"remove-cell", "remove-output"}:
            cell.outputs = original.outputs
            cell.execution_count = original.execution_count
    notebook.cells = [cell for cell in map(_without_check, notebook.cells) if cell.source]
    notebook.cells[1].source += f"\n\n{_AS_BUILT}"  # the cell that says how to get clolib
    if any("parameters" in tags(cell) for cell in notebook.cells):
        _label_discussion(notebook)
    address = address_of(app)
    if address:
        source = _INSTALL.format(requirement(address))
        notebook.cells.insert(0, nbformat.v4.new_code_cell(source))
    path = Path(app.outdir, "_sources", f"{page}.ipynb")
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)
    twin = f"saveNotebook({json.dumps(path.read_text(encoding='utf-8'))});\n"
    Path(f"{path}.js").write_text(twin, encoding="utf-8")  # book.js saves the file from this
    context["ipynb_source"] = f"{page}.ipynb"


def _code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _without_check(cell: NotebookNode) -> NotebookNode:
    """Return a ``book-only`` cell as Markdown of what it showed, and any other cell as it is."""
    if "book-only" not in tags(cell):
        return cell
    shown = []
    for output in cell.outputs:
        data = output.get("data", {"text/plain": output.get("text")})
        shown.append(
            data.get("text/markdown") or data.get("text/html") or f"```\n{data['text/plain']}\n```"
        )
    text = nbformat.v4.new_markdown_cell("\n\n".join(shown))
    if "solution" in tags(cell):
        text.metadata = NotebookNode(tags=["solution"], jupyter={"source_hidden": True})
    return text


def _with_values(text: str, values: list[str]) -> str:
    """Return a page's text with what each ``{eval}`` role showed in the role's place."""
    *pieces, last = EVAL.split(text)[::2]
    filled = zip(pieces, values, strict=True)
    return "".join(piece + _SPECIAL.sub(r"\\\g<0>", value) for piece, value in filled) + last


def _exercise_numbers(app: Sphinx, page: str) -> dict[str, int]:
    numbers = app.env.toc_fignumbers.get(page, {}).get("exercise", {})
    return {label: number[-1] for label, number in numbers.items()}


def _numbered(text: str, numbers: dict[str, int]) -> str:
    """Return a page's text with each exercise under the title that the page gives it."""
    return _EXERCISE.sub(
        lambda found: f"{{admonition}} Exercise {numbers[found[2]]} ({found[1]})", text
    )


def _label_discussion(notebook: NotebookNode) -> None:
    """Say above each stretch of text that a changed parameter may make false whose run it is about.

    The exercises need no label, since their code takes none of the parameters.
    """
    labelled = False
    for cell in notebook.cells[1:]:
        if cell.source.startswith("## Exercises"):
            break
        if tags(cell) & {"parameters", "every-run"}:
            labelled = False
        elif cell.cell_type == "markdown" and not labelled:
            cell.source = re.sub(r"\A(#+ .*\n+)?", rf"\1{_BOOKS_OWN}\n\n", cell.source)
            labelled = True


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_role("eval", RecordedEval(), override=True)
    app.connect("html-page-context", offer_notebook, priority=400)  # before the theme's buttons
    return {"parallel_read_safe": True, "parallel_write_safe": True}
