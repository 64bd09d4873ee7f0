"""A Sphinx extension that offers each chapter as a notebook for plain JupyterLab.

The notebook holds the outputs and the computed numbers of this build, so nothing runs twice.
"""

import ast
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from buttons import address_of, requirement
from myst_nb.ext.eval import EvalRoleAny
from nbformat import NotebookNode
from sphinx.application import Sphinx

from clolib.display.showing import prose_text
from clolib.runner.notebooks import export, tags

_BOOKS_OWN = "*For the book's own parameters:*"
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
    notebook = export(Path(app.env.doc2path(page)))
    executed = nbformat.read(Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb", 4)
    _fill(notebook, executed, iter(metadata.get("evaluated", ())))
    notebook.cells = [cell for cell in notebook.cells if "book-only" not in tags(cell)]
    if any("parameters" in tags(cell) for cell in notebook.cells):
        _set_discussion_apart(notebook)
    else:
        notebook.cells = list(map(_as_text, notebook.cells))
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


def _fill(notebook: NotebookNode, executed: NotebookNode, values: Iterator[str]) -> None:
    originals = (cell for cell in executed.cells if cell.cell_type == "code")
    for cell in notebook.cells:
        if "prose" in tags(cell):
            calls = (n for n in ast.walk(ast.parse(cell.source)) if isinstance(n, ast.Call))
            call = next(n for n in calls if getattr(n.func, "id", "") == "show_prose")
            arguments = enumerate(call.args)
            pieces = [next(values) if k % 2 else ast.literal_eval(arg) for k, arg in arguments]
            data = {"text/markdown": prose_text(*pieces)}
            cell.outputs = [nbformat.v4.new_output("display_data", data)]
        elif cell.cell_type == "code":
            original = next(originals)
            cell.outputs, cell.execution_count = original.outputs, original.execution_count
    unused = list(values)
    if unused:
        raise ValueError(f"The page computed values that its notebook has no place for: {unused}")


def _as_text(cell: NotebookNode) -> NotebookNode:
    """Return computed prose as the Markdown that it showed, and any other cell as it is."""
    if "prose" not in tags(cell):
        return cell
    text = nbformat.v4.new_markdown_cell(cell.outputs[0].data["text/markdown"])
    if "solution" in tags(cell):
        text.metadata = NotebookNode(tags=["solution"], jupyter={"source_hidden": True})
    return text


def _set_discussion_apart(notebook: NotebookNode) -> None:
    """Keep a chapter true when its reader changes a parameter and runs it again.

    The cells tagged ``every-run`` stay live. Other prose keeps the book's numbers and says so, and
    other code runs only under the book's parameters.
    """
    labelled = False
    for number, cell in enumerate(notebook.cells):
        if number == 0 or tags(cell) & {"parameters", "every-run"}:
            labelled = False
            continue
        cell = notebook.cells[number] = _as_text(cell)
        if cell.cell_type == "code":
            cell.source = f"if not given.changes:\n{textwrap.indent(cell.source.strip(), '    ')}"
        elif not labelled:
            cell.source = re.sub(r"\A(#+ .*\n+)?", rf"\1{_BOOKS_OWN}\n\n", cell.source)
            labelled = True


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_role("eval", RecordedEval(), override=True)
    app.connect("html-page-context", offer_notebook, priority=400)  # before the theme's buttons
    return {"parallel_read_safe": True, "parallel_write_safe": True}
