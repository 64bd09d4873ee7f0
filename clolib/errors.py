"""The three ways in which a request fails."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A tape, deal or argument is wrong. The message names the cause."""


class Infeasible(Exception):
    """It is proved that no selection meets the deal."""


class NoSelection(Exception):
    """No selection was found, but one may exist. `interrupted` says if Ctrl-C ended the run."""

    interrupted = False


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid name nearest to `name`, or lists them."""
    names = {str(item).lower(): str(item) for item in valid}
    nearest = get_close_matches(str(name).lower(), names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    shown = ", ".join(list(names.values())[:30])
    return f"Choose from: {shown}." if names else "There are none to choose from."
