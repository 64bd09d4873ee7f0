"""The commands of those who keep the book or teach from it."""

import os
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import nbformat
from nbformat import NotebookNode

from clolib.experiments.pages import chapters, pages
from clolib.files.examples import book_folder
from clolib.files.output import write_files
from clolib.runner.chapters import execute
from clolib.runner.notebooks import export
from clolib.runner.problems import SEED, problem_set

main = click.Group(help="Maintain the book, or make problem sets from it.")


@main.command()
def notebooks() -> None:
    """Write the chapters that take parameters to _build/notebooks, with the cells of a re-run."""
    for name in chapters():
        _write("_build/notebooks", name, export(pages()[name], rerun=True))


@main.command()
@click.argument(
    "names",
    nargs=-1,
    required=True,
    type=click.Choice([name for name, text in pages().items() if SEED in text]),
)
@click.option("--seed", type=click.IntRange(0), required=True)
@click.option("--out", default="problems")
def problems(names: tuple[str, ...], seed: int, out: str) -> None:
    """Write each chapter's exercises for another seed: NAME.ipynb, and NAME-answers.ipynb."""
    for name in names:
        _write(out, f"{name}-answers", execute(problem_set(pages()[name], seed, solved=True), {}))
        _write(out, name, problem_set(pages()[name], seed, solved=False))


@main.command()
def results() -> None:
    """Solve every recorded run again, then replace the book's records.

    The new records gather in _build/records. After an interruption, the same command goes on from
    there.
    """
    fresh = os.path.abspath("_build/records")
    os.environ.update(CLOLIB_RECORDS=fresh, CLOLIB_RECORDS_ONLY="0")
    for name, text in pages().items():
        if "clolib.experiments" in text:
            click.echo(f"Chapter: {name}", err=True)
            with TemporaryDirectory() as scratch, chdir(scratch):
                execute(export(text), {})
    records = book_folder() / "records"
    new = {path.name: path.read_bytes() for path in Path(fresh).glob("*.json")}
    write_files(records, new, remove=os.listdir(records))
    shutil.rmtree(fresh)


def _write(folder: str, name: str, notebook: NotebookNode) -> None:
    write_files(folder, {f"{name}.ipynb": nbformat.writes(notebook).encode()})
    click.echo(f"{folder}/{name}.ipynb")


if __name__ == "__main__":
    main()
