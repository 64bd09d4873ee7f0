"""Running a chapter through papermill."""

import builtins
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdirb
from textwrap import wrap
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from clolib.base.errors import Infeasible, InputError, NoSelection
from clolib.base.printing import say
from clolib.base.signals import deferred
from clolib.display.showing import STAGING
from clolib.experiments.pages import chapters, pages
from clolib.experiments.parameters import read_parameters
from clolib.files.output import check_folder
from clolib.runner.folder import replace_run
from clolib.runner.notebooks import export, tags
from clolib.runner.page import to_html

#: The output of a progress bar, which is not kept.
_BAR = re.compile(r"\r|\A\s*\Z")


def run_chapter(name: str, parameters: dict[str, str], out: Path | None = None) -> Path:
    """Run a chapter with other parameters, and return the folder that holds what it left.

    That is `out`, by default ``runs/NAME``. It holds ``NAME.ipynb``, ``NAME.html``, the tables and
    figures and, from a chapter that solves, ``results.csv`` and the new records. The records are
    kept as they are solved. All else takes the place of the last run's files at the end.
    """
    named = parameters.get("out")
    if named and out and Path(named).resolve() != Path(out).resolve():
        raise InputError(f"Two output folders are given: {named!r} and {str(out)!r}.")
    folder = Path(out or named or Path("runs", name))
    values = parameters | {"out": os.path.abspath(folder)}
    given = read_parameters(name, values)  # a misspelt name is refused before a kernel starts
    inputs = [value for _, value in given if isinstance(value, Path)]
    check_folder(folder, [f"{name}.ipynb", f"{name}.html", "results.csv"], inputs)
    rerun = bool(given.changes)
    with TemporaryDirectory() as staging:
        notebook = execute(export(pages()[name], True, rerun), values, **{STAGING: staging})
        with suppress(KeyboardInterrupt), deferred():  # the work is done, and must not be lost
            files = {path.name: path.read_bytes() for path in Path(staging).iterdir()}
            files[f"{name}.html"] = to_html(notebook, name, rerun).encode(errors="replace")
            for cell in notebook.cells:  # a reader who changes the notebook should meet no check
                if "book-only" in tags(cell) and not rerun:
                    cell.source = "# This was computed for the book's own run alone."
            files[f"{name}.ipynb"] = nbformat.writes(notebook).encode(errors="replace")
            for path in replace_run(folder, files, inputs):
                say(f"Warning: {path} is not from this run.", err=True)
    return folder


def describe_chapters() -> str:
    """Return the chapters that take parameters, with each parameter's default and meaning."""
    lines = []
    for chapter, parameters in chapters().items():
        lines.append(f"{chapter}:")
        repeated = []
        for name, (default, meaning) in parameters.items():
            row = f"  {name:<18} {'unset' if default is None else default!s:<14} {meaning}"
            if row in lines:
                repeated.append(name)
            else:
                lines.append(row)
        if repeated:
            lines += wrap(f"  and as above: {', '.join(repeated)}", 90, subsequent_indent="    ")
        lines.append("")
    return "\n".join([*lines, "Run one with: clolib run NAME -p PARAMETER VALUE --out DIR"])


def execute(notebook: NotebookNode, parameters: dict[str, Any], **environment: str) -> NotebookNode:
    """Run a notebook in this interpreter, with more variables in its `environment`.

    An error of the library's is raised here as it is.
    """
    # The kernel listens on sockets in a private folder, and so opens no port. A socket's path may
    # have little more than 100 bytes.
    with TemporaryDirectory(dir="/tmp" if len(gettempdirb()) > 60 else None) as sockets:

        class Kernel(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                if os.name == "posix":
                    options |= {"transport": "ipc", "ip": f"{sockets}/kernel"}
                # With no installed kernel in sight, Jupyter falls back on the running Python.
                super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
                self.kernel_spec.env.update(environment)  # type: ignore[union-attr]

        try:
            done = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                progress_bar=False,
                stderr_file=sys.stderr if os.isatty(2) else None,  # for the bar of progress
                start_timeout=300,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                kernel_manager_class=Kernel,
            )
        except papermill.PapermillExecutionError as error:
            for kind in (InputError, Infeasible, NoSelection, KeyboardInterrupt):
                if error.ename == kind.__name__:
                    raise kind(error.evalue) from None
            if issubclass(getattr(builtins, error.ename, Exception), OSError):
                raise OSError(error.evalue) from None
            raise
    del done.metadata["papermill"]  # it holds a second copy of the notebook
    for cell in done.cells:
        outputs = cell.get("outputs", [])
        outputs[:] = [output for output in outputs if not _BAR.search(output.get("text", "."))]
        if any(output.get("ename") == "SystemExit" for output in outputs):  # from `stop_here`
            break
        if cell.metadata.papermill.status != "completed":
            raise KeyboardInterrupt  # papermill swallows it
    return done
