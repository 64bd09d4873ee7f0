"""A notebook that has run, as one HTML file that needs no network."""

from html import escape
from importlib.resources import files

from jinja2 import Environment, PackageLoader
from markdown_it import MarkdownIt
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode

from clolib.files.examples import book_folder


def to_html(notebook: NotebookNode, name: str, rerun: bool) -> str:
    """Return the page of a run, as far as it went.

    That of a `rerun` leaves out any section whose code had nothing to show.
    """
    parser = MarkdownIt().enable("table").use(deflist_plugin)
    parser.use(dollarmath_plugin, renderer=_maths, double_inline=True)
    parser.validateLink = lambda url: url.startswith(("http", "file:"))  # type: ignore[method-assign]
    templates = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, trim_blocks=True
    )
    return templates.get_template("page.html.j2").render(
        cells=notebook.cells,
        name=name,
        rerun=rerun,
        markdown=parser.render,
        static=lambda file: (book_folder() / "_static" / file).read_text("utf-8"),
        mathjax=files("sphinx-mathjax-offline") / "static/mathjax/tex-svg-full.js",
    )


def _maths(source: str, options: dict[str, bool]) -> str:
    return rf"\[{escape(source)}\]" if options["display_mode"] else rf"\({escape(source)}\)"
