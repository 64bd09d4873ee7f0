"""The parameters of the chapters.

A chapter declares its own in its cell tagged ``parameters``, one a line, as in
``seed = 0  # seed of the pool``. This module gives each name its type. A value may arrive typed,
from a YAML file or from Python, or as text from a command line. One that becomes a term of a `Deal`
or a setting of a `Run` has its range checked there.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import yaml
from annotated_types import Ge, Gt, Le, Lt, MinLen
from pydantic import AfterValidator, BeforeValidator, FilePath, create_model

from clolib.base.errors import InputError, suggest
from clolib.base.terms import Terms
from clolib.display import show_prose
from clolib.experiments.pages import chapters
from clolib.files.examples import book_folder
from clolib.pool.draw import resolve_laws

#: These say where a run is solved and saved, and not what it is.
_LOGISTICS = ("out", "jobs", "scheduler")


def _number(value: Any) -> float:
    """Convert a number or its text. Pydantic alone would take True for 1, and refuse "1e3"."""
    with suppress(ValueError):
        return float(str(value))
    raise ValueError(f"It should be a number, not {value!r}.")


def _items(value: Any) -> Any:
    """Return a sequence from a sequence, from text with commas in it, or from a single value."""
    if isinstance(value, str):
        return [item.strip("[]()'\" ") for item in value.split(",")]
    return value if isinstance(value, list | tuple | range) else [value]


def _distinct(items: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(items)) < len(items):
        raise ValueError(f"It should be a list with no repeats, not {list(items)}.")
    return items


def _jobs(count: int) -> int:
    if count == 0:
        raise ValueError("It should be at least 1, or -1 for one process a core.")
    return count


def _laws(value: Any) -> Any:
    """Return the changes to Table 1 that a mapping or its YAML text makes, or None for none."""
    with suppress(yaml.YAMLError):
        changes = yaml.safe_load(value) if isinstance(value, str) else value
        if isinstance(changes, Mapping):
            return {name: resolve_laws(changes)[name] for name in changes} or None
    raise ValueError(f"It should be laws such as '{{lgd: [2, 5]}}', not {value!r}.")


T = TypeVar("T")
Several: TypeAlias = Annotated[tuple[T, ...], MinLen(1), BeforeValidator(_items)]
Distinct: TypeAlias = Annotated[Several[T], AfterValidator(_distinct)]
Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Count = Annotated[Whole, Ge(1), Le(10_000_000)]
Fraction = Annotated[Number, Ge(0), Le(1)]
Positive = Annotated[Number, Gt(0)]
Inside = Annotated[Positive, Lt(1)]
BelowOne = Annotated[Fraction, Lt(1)]

#: The type of each parameter that some chapter takes.
_TYPES: dict[str, Any] = {
    "loans": Distinct[Annotated[Whole, Ge(10), Le(1_000_000)]],
    "clusters": Several[Count],
    "objectives": Several[Any],
    "methods": Several[Any],
    "seed": Distinct[Annotated[Whole, Ge(0), Le(2**31)]],
    "laws": Annotated[Any, AfterValidator(_laws)],
    "tape": FilePath,
    "deal": FilePath,
    "min_share": Number,
    "attachments": Several[Inside],
    "sold": Count,
    "additions": bool,
    "nodes": Whole,
    "time_limit": Positive,
    "rerun": bool,
    "jobs": Annotated[Whole, Ge(-1), Le(1024), AfterValidator(_jobs)],
    "scheduler": str,
    "out": Annotated[Any, AfterValidator(str)],
    "pools": Count,
    "psa": Annotated[Number, Ge(0), Le(50)],
    "maturity": Annotated[Positive, Le(100)],
    "rate": Fraction,
    "attachment": Inside,
    "dof": Annotated[Number, Gt(2)],
    "lgd_correlation": Inside,
    "intra_correlation": Distinct[Inside],
    "sector_floor": Fraction,
    "simulations": Annotated[Count, Ge(100)],
    "noise": Distinct[Annotated[Positive, Le(1)]],
    "shared_by": str,
    "structures": FilePath,
    "ratings": FilePath,
    "capital_ratio": Inside,
    "discount_rate": Fraction,
    "tax_rate": BelowOne,
    "gap": BelowOne,
    "call": Positive,
    "loss_multiple": Positive,
    "life_floor": Positive,
    # This is no parameter. It says in words how a run differs from the book's own, if it does.
    "changes": str,
}
_Parameters: Any = create_model(  # type: ignore[call-overload]
    "Parameters",
    __base__=Terms,
    __cls_kwargs__={"frozen": False, "coerce_numbers_to_str": True},
    **{name: (kind | None, None) for name, kind in _TYPES.items()},
)


def declared(chapter: str) -> dict[str, Any]:
    """Return the defaults of a chapter's parameters."""
    known = chapters()
    if chapter not in known:
        raise InputError(
            f"No chapter called {chapter!r} takes parameters. {suggest(chapter, known)}"
        )
    return {name: default for name, (default, _) in known[chapter].items()}


def read_parameters(chapter: str, values: Mapping[str, Any]) -> Any:
    """Return a chapter's parameters, checked and converted, with `values` for its defaults."""
    defaults = declared(chapter)
    for name in values:
        if name not in defaults:
            raise InputError(f"Unknown key {name!r}. {suggest(name, defaults)}")
    usual = _Parameters(**_those_set(defaults))
    given = usual.replace(**_those_set(values))
    if given.tape and (given.loans != usual.loans or given.laws):
        raise InputError("`tape` takes the place of drawn pools: leave out `loans` and `laws`.")
    changes = []
    for name, value in given:
        if name not in _LOGISTICS and value != getattr(usual, name):
            changes.append(f"{name} = {values[name]}")
        if isinstance(value, tuple) and isinstance(defaults[name], int | float):
            if len(value) > 1:
                raise InputError(f"{name}: It should be one number, not {list(value)}.")
            setattr(given, name, value[0])
    own = Path(given.out, "records").glob("*.json") if given.out else ()
    if any((book_folder() / "records" / path.name).exists() for path in own):
        changes.append("the records in its folder in place of the book's")
    given.changes = "; ".join(changes)
    return given


def check_parameters(chapter: str, variables: Mapping[str, Any]) -> Any:
    """Return a chapter's parameters, checked and converted, from a notebook's ``globals()``.

    If they are not the book's, it says so on the page, and their attribute ``changes`` says how.

    papermill only warns of a name that the notebook lacks, so the cell that it injected is read
    back from the notebook's history, and a name in it that the chapter does not take is an error.
    """
    injected = [cell for cell in variables.get("In", ()) if cell.startswith("# Parameters\n")]
    names = [*declared(chapter), *re.findall(r"(?m)^(\w+) = ", "\n".join(injected[-1:]))]
    given = read_parameters(chapter, {name: variables.get(name) for name in names})
    if given.changes:
        show_prose(
            "> **This is a re-run,** with ",
            given.changes,
            ". Its results are computed for this run. The discussion and the exercises in the "
            "book's chapter were written for the book's own run.",
        )
    return given


def _those_set(values: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out each value that is None, "None" or empty, so that it keeps its default."""
    return {name: value for name, value in values.items() if str(value) not in ("", "None")}
