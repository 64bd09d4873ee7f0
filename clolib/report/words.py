"""How the report writes its figures, and the text that it takes from a deal or a tape."""

import re
from collections.abc import Sized

import pandas

from clolib.display import number, percent
from clolib.outcome import Outcome

#: What a reader calls the columns and the keys that a limit or a note may name.
NAMES = {
    "pd": "PD",
    "lgd": "LGD",
    "wal": "life",
    "rwa": "RWA",
    "obligor": "borrower",
    "cut_off": "the cut-off date",
    "must_include": "the list of required loans",
    "target_el": "the target for expected loss",
}
#: A column of classes, such as countries, has at most so many values, and so many loans to each.
#: Any other may name borrowers, as one of connected groups does.
_CLASSES = 50
_LOANS_A_CLASS = 5
_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_RIGHT_TO_LEFT = re.compile(f"{_LETTER}(?: ?{_LETTER})*")
_DIRECTIONS = re.compile("[\u200f\u202a-\u202e\u2066-\u2069]")


def tranche_names(tranches: Sized) -> list[str]:
    """Return each tranche's number and name, the junior first."""
    kinds = ["Junior", *["Mezzanine"] * len(tranches)][: len(tranches) - 1] + ["Senior"]
    return [f"{k}. {kind}" for k, kind in enumerate(kinds, 1)]


def share(value: float) -> str:
    """Return a share as a percentage of three significant digits, however small it is."""
    return number(100 * value, ".3g" if abs(value) < 9 else ",.0f") + "%"


def money(value: float, total: float) -> str:
    """Return an amount, in millions or with decimals as suits the `total`."""
    if total >= 1e7:
        return number(value / 1e6, 1 if abs(value) >= 1e7 else 2) + "m"
    return number(value, 0 if total >= 1e5 else 2)


def figure(value: float, is_share: bool = False) -> str:
    """Return a limit's or a column's share, amount, count or average."""
    if is_share:
        return percent(value, 2) if abs(value) >= 1e-3 else share(value)
    return number(value, ",.0f" if abs(value) >= 1000 else ".3g")


def spelt_out(text: str) -> str:
    """Return text with words in place of the library's keys."""
    text = re.sub(r"`?(\w+)`?", lambda found: NAMES.get(found[1], found[1]), text)
    return re.sub("(?<=[a-z])_(?=[a-z])", " ", text)


def without_advice(note: str) -> str:
    """Return a caution without its later sentences about keys and flags, which are for the user."""
    first, *rest = re.split(r"(?<=\.) ", note)
    return " ".join([first, *(part for part in rest if not re.search(r"[`=\[]|--|clolib", part))])


def isolated(html: str) -> str:
    """Return a page in which no right-to-left name can reorder the words and figures around it."""
    return _RIGHT_TO_LEFT.sub("\u2068\\g<0>\u2069", _DIRECTIONS.sub("", html))


def ranks(outcome: Outcome) -> dict[str, str]:
    """Return what to say in place of each name of a loan or a borrower, by its lower case."""
    pool = outcome.problem.pool
    tape = outcome.tape
    taken = pandas.Series(pool.notional * outcome.selected)
    said = dict.fromkeys(tape.ids, "a loan")
    if "obligor" in tape.sources:
        said |= dict.fromkeys(tape.sources["obligor"].map(), "a borrower")
    for column in dict.fromkeys([*outcome.problem.deal.columns(str), "obligor"]):
        if column in pool.columns and column != "sector":
            sizes = taken.groupby(pool.columns[column].astype(str)).sum()
            if column == "obligor" or len(sizes) > min(_CLASSES, len(pool) / _LOANS_A_CLASS):
                names = sizes.sort_values(ascending=False, kind="stable").index
                said |= {name: f"no. {k:,} by size" for k, name in enumerate(names, 1)}
    return {name.lower(): rank for name, rank in said.items() if name}


def nameless(said: dict[str, str], text: str) -> str:
    """Return text with the `ranks` in place of names. In a sentence, a short number is no name."""
    lower = text.lower()
    if lower in said:
        return said[lower]
    names = [name for name in said if name in lower and not re.fullmatch(r"\d{1,3}|.", name)]
    for name in sorted(names, key=len, reverse=True):
        text = re.sub(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", said[name], text)
    return text
