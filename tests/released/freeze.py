"""Write the fixtures of this folder from the `clolib` that is imported. See README.md."""

import ast
import inspect
import json
import pkgutil
import re
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from user_runs import user_runs, user_simulations

import clolib
from clolib.cli import main
from clolib.deal import Terms
from clolib.experiments import Store
from clolib.experiments.parameters import CHAPTERS
from clolib.files.examples import book_folder
from clolib.report import write_report
from clolib.runner.chapters import defaults
from clolib.runner.notebooks import export, pages

HERE = Path(__file__).resolve().parent
DIRECTIVE = re.compile(r"\.\. auto(\w+):: ([\w.]+)(\S*)\n( +:members:.*)?")


class Computed:
    """Stands for a default that is not a literal."""

    def __repr__(self):
        return "..."


def signature(thing, method=False):
    """Return the parameters as Python source, or None for what is not called."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception | Terms)):
        return None
    parameters = []
    for parameter in list(inspect.signature(thing).parameters.values())[method:]:
        if parameter.default is not parameter.empty:
            try:
                ast.literal_eval(repr(parameter.default))
            except (ValueError, SyntaxError):
                parameter = parameter.replace(default=Computed())
        parameters.append(parameter.replace(annotation=parameter.empty))
    return str(inspect.Signature(parameters))


def attributes(kind):
    """Return the fields of a class, and the attributes that its docstring lists."""
    section = (inspect.getdoc(kind) or "").partition("Attributes\n----------\n")[2]
    listed = re.findall(r"\w+", " ".join(re.findall(r"^\w+(?:, \w+)*$", section, re.MULTILINE)))
    fields = [*getattr(kind, "model_fields", ()), *getattr(kind, "__dataclass_fields__", ())]
    return [name for name in (*fields, *listed) if not name.startswith("_")]


def api_page():
    """Return the page's names with their signatures, and the same for each class's members."""
    names, members = {}, {}
    for role, name, shown, option in DIRECTIVE.findall(pages()["api"].read_text()):
        thing = pkgutil.resolve_name(name)
        listed = re.findall(r"\w+", option)[1:]
        if option and not listed:
            listed = getattr(thing, "__all__", [key for key in vars(thing) if key[0] != "_"])
        if role == "module":
            found = {f"{name}.{key}": getattr(thing, key) for key in listed}
            members |= {key: {} for key, value in found.items() if inspect.isclass(value)}
            names |= {key: signature(value) for key, value in found.items()}
        else:
            names[name] = None if shown else signature(thing)
        if role == "class":
            members[name] = {key: signature(getattr(thing, key, None), True) for key in listed}
    for name, known in members.items():
        members[name] = dict.fromkeys(attributes(pkgutil.resolve_name(name))) | known
    return names, members


def imports(notebooks):
    """Return each name that the notebooks import from the library, with a function's signature."""
    cells = [c.source for book in notebooks for c in book.cells if c.cell_type == "code"]
    names = {
        f"{node.module}.{alias.name}"
        for node in ast.walk(ast.parse("\n".join(cells)))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("clolib")
        for alias in node.names
    }
    found = {name: pkgutil.resolve_name(name) for name in sorted(names)}
    return {name: None if inspect.isclass(it) else signature(it) for name, it in found.items()}


def surface(notebooks):
    names, members = api_page()
    imported = imports(notebooks.values())
    kinds = {name: pkgutil.resolve_name(name) for name in members}
    return {
        "api": names,
        "members": members,
        "abstract": {
            name: sorted(kind.__abstractmethods__)
            for name, kind in kinds.items()
            if inspect.isabstract(kind)
        },
        "imported": {name: text for name, text in imported.items() if name not in names},
        "flags": {
            name: {
                flag: 0 if option.is_flag else option.nargs
                for option in command.params
                for flag in option.opts
                if flag.startswith("-")
            }
            for name, command in main.commands.items()
        },
        "parameters": {name: defaults(notebooks[name]) for name in CHAPTERS},
    }


def code_of(notebook):
    """Return a notebook's code. Of a computed paragraph, only the expressions are kept."""
    cells = []
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        if "prose" in cell.metadata.get("tags", ()):
            first, call = ast.parse(cell.source).body
            shown = [f"show_prose('', {ast.unparse(piece)})" for piece in call.value.args[1::2]]
            cells.append("\n".join([ast.unparse(first), *shown]))
        else:
            cells.append(cell.source.strip())
    return "".join(f"# %%\n{cell}\n" for cell in cells)


def user_files():
    """Write a selection in both forms, what was read and found on the way, and run records."""
    outcome = clolib.select("tape.csv", "deal.toml", method="program4", clusters=10)
    with TemporaryDirectory() as folder:
        write_report(outcome, folder)
        for name in ("selection.csv", "selection.xlsx", "summary.json"):
            shutil.copy(Path(folder, name), name)
    read = {
        "deal": clolib.read_deal("deal.toml").model_dump(mode="json"),
        "default deal": clolib.read_deal().model_dump(mode="json"),
        "pool": outcome.tape.pool.to_frame().to_dict("list"),
        "selected": outcome.tape.pool.id[outcome.selected].tolist(),
    }
    write_json(Path("read.json"), read)
    shutil.rmtree("records", ignore_errors=True)
    store = Store(".", rerun=True)
    store.solve(user_runs().values())
    store.simulate(user_simulations(store))


def write_json(path, value):
    """Write JSON with each list of plain values on one line."""
    text = json.dumps(value, indent=1, ensure_ascii=False)
    text = re.sub(r"\[\n[^][{}]*\]", lambda found: re.sub(r"\n *", " ", found[0]), text)
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    exported = {name: export(path) for name, path in pages().items()}
    write_json(HERE / "surface.json", surface(exported))
    (HERE / "notebooks").mkdir(exist_ok=True)
    for name, notebook in exported.items():
        if code := code_of(notebook):
            (HERE / "notebooks" / f"{name}.txt").write_text(code, encoding="utf-8")
    records = sorted(path.name for path in (book_folder() / "records").iterdir())
    (HERE / "book-records.txt").write_text("\n".join(records) + "\n")
    with chdir(HERE / "files"):
        user_files()
