"""The three ways in which a request fails, and the means to say why in few words."""

from collections.abc import Iterable
from difflib import get_close_matches

#: The most characters in one line of a message, and in all of it.
LONGEST_LINE = 900
LONGEST = 2000


class _Failure(Exception):
    def __str__(self) -> str:
        return brief(super().__str__())


class InputError(_Failure, ValueError):
    """A tape, deal or argument is wrong. The message names the cause."""


class Infeasible(_Failure):
    """It is proved that no selection meets the deal."""


class NoSelection(_Failure):
    """No selection was found, but one may exist. `interrupted` says if Ctrl-C ended the run."""

    interrupted = False


def brief(message: str) -> str:
    """Return a message short enough to read. It keeps its start and its end, where advice goes."""
    return _ends("\n".join(_ends(line, LONGEST_LINE) for line in message.split("\n")), LONGEST)


def _ends(text: str, most: int) -> str:
    half = most // 2 - 2
    return text if len(text) <= most else f"{text[:half]} … {text[-half:]}"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Return the first few of some values, each cut short, and a count of the rest.

    Examples
    --------
    >>> listed("abcd", 2)
    "'a', 'b', and 2 more"
    """
    items = list(items)
    shown = [f"{item!r:.60}" for item in items[:most]]
    if len(items) > most:
        shown.append(f"and {len(items) - most:,} more")
    return ", ".join(shown)


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid name nearest to `name`, or lists them."""
    names = {str(item).lower(): str(item) for item in valid}
    nearest = get_close_matches(str(name).lower(), names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    shown = ", ".join(list(names.values())[:30])
    return f"Choose from: {shown}." if names else "There are none to choose from."


def wrong_type(value: object, expected: str) -> InputError:
    """Return the error for an argument that is not what the clause `expected` says."""
    package, name = type(value).__module__.partition(".")[0], type(value).__name__
    advice = " Convert it with .to_pandas()." if hasattr(type(value), "to_pandas") else ""
    return InputError(f"{expected}, not {f'{package}.{name}'.removeprefix('builtins.')}.{advice}")
