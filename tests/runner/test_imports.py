"""A chapter imports only the names that the API page shows."""

import ast
import re

import jupytext
import pytest
from IPython.core.inputtransformer2 import TransformerManager

from clolib.experiments import book_folder

PAGES = sorted([*book_folder().glob("*.md"), *book_folder().glob("*.py")])


def documented():
    page = (book_folder() / "api.md").read_text(encoding="utf-8")
    names = set(re.findall(r"\.\. auto(?:function|class|exception):: ([\w.]+)", page))
    names |= {f"{m}.{n}" for m, n in re.findall(r"automethod:: ([\w.]+)::(\w+)", page)}
    for module, members in re.findall(r"automodule:: ([\w.]+)\n +:members:(.*)", page):
        names |= {module, *(f"{module}.{name}" for name in members.replace(",", " ").split())}
    names |= {f"clolib.display.{name}" for name in re.findall(r"py:data:: (\w+)", page)}
    return names | {"clolib", "clolib.__version__"}


def undocumented(source):
    """Return what some code imports from clolib, or reads from a module of it, against the rule."""
    nodes = list(ast.walk(ast.parse(TransformerManager().transform_cell(source))))
    bound = {}
    used = set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            bound |= {name.asname or name.name: prefix + name.name for name in node.names}
            used |= {prefix + name.name for name in node.names}
    known = documented()
    modules = {name.rpartition(".")[0] for name in known}
    for node in nodes:
        if isinstance(node, ast.Attribute) and bound.get(ast.unparse(node.value)) in modules:
            used.add(f"{bound[ast.unparse(node.value)]}.{node.attr}")
    return sorted(name for name in used - known if name.split(".")[0] == "clolib")


def test_an_internal_name_is_noticed():
    source = "from clolib import Deal, life\nfrom clolib.deal import Loss\nlife.balance, life.other"
    assert undocumented(source) == ["clolib.deal.Loss", "clolib.life.other"]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_a_chapter_imports_only_what_the_api_page_shows(path):
    source = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        cells = jupytext.reads(source, "md:myst").cells
        source = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert undocumented(source) == []
