"""``clolib draft``: a deal file to start from. This is the one place that guesses about a tape."""

import re
import tomllib
from collections.abc import Iterator
from textwrap import fill
from typing import Any

import numpy as np
import pandas

from clolib.base.arrays import Flags, Floats
from clolib.base.errors import InputError
from clolib.base.text import plain
from clolib.files.cells import Cells
from clolib.files.columns import RECOVERY
from clolib.files.deal_file import TapeTerms, toml_line
from clolib.files.eligibility import TOTALS
from clolib.files.figures import FIGURES
from clolib.files.layout import Unsettled, read_table
from clolib.files.numbers import Numerals, holds_dates
from clolib.files.plausibility import IN_HEADER
from clolib.files.source import StrPath
from clolib.files.table import Table, count_rows
from clolib.files.tape import read_tape
from clolib.life.schedule import UNKNOWN, amortisation_kinds
from clolib.pool import STANDARD

#: For each column, patterns for a `plain` header from the likeliest down, and one that rules it
#: out. The codes are those of ESMA's corporate template: Regulation (EU) 2020/1224, Annex IV.
_HEADERS = {
    "id": (
        r"crpl3\b crpl2\b ^(loan|facility|account|contract|exposure)(id|no|num|ref) ^facility$",
        "^$",
    ),
    "notional": (
        r"crpl39\b notional balance outstanding principal ^ead exposure amount amnt gross saldo",
        "arrear|paid|payment|instal|guarant|collateral|interest|income|due|limit|id$|identif|balloon",
    ),
    "maturity": (
        r"crpl34\b maturity term(?!inat) tenor final expiry duration laufzeit durée plazo",
        "amount|type|effective",
    ),
    "rate": (
        r"crpl53\b coupon interest rate zins taux",
        "default|recover|loss|accru|paid|amount|margin|spread|exchange|fx|corpo",
    ),
    "pd": ("^pd|pd$ probab grade rating", "dpd|updat|life|cumul|operating"),
    "lgd": ("lgd lossgiven severity recover security collateral secured seniority", "amount|value"),
    "amortisation": (
        r"crpl46\b amorti[sz] (repayment|redemption)(type|method|profile) ^product",
        "amount",
    ),
    "balloon": ("balloon", "amount|date|flag"),
    "obligor": (r"crpl5\b crpl4\b (obligor|borrower|customer)(id|no|num|name|$)", "^$"),
    "sector": (r"crpl14\b sector industry nace naics", "^$"),
    "region": (r"crpl10\b region state country", "statement|estate"),
    "currency": (r"crpl37\b currency ^ccy$", "^$"),
    "rwa": ("^rwa", "density|%"),
    "status": (r"crpl79\b status", "marital|verif|employ"),
}
_AT_THE_START = "orig|initial|approv"
_TODAY = "current|remaining|outstanding|residual"
#: The status of a loan that cannot be sold.
_CLOSED = (
    "^(?!no).*(default|arrear|paid|cancel|charged|written|closed|late|delinq)|nonperf"
    "|^(pif|chgoff|cancld|dflt|rdmd|arre)$"
)
_OPEN = "?"
_MOST = 40  # entries in a look-up table
_PREFACE = """\
# A draft. Check each line against the cells shown above it, and replace every ?.
# Values that you fill in are fractions and years: a PD of 2% is 0.02.
# The terms of the deal, such as min_share = 0.75, go here.

[tape]"""
#: What to write for a column that was not found.
_ABSENT = {
    name: f"""
# No column was found. Name one, or give one figure for every loan.
{name} = {{ constant = "?" }}"""
    for name in STANDARD
}
_ABSENT["amortisation"] = """
# No schedule was found, so loans are bullets. If they repay in instalments, add:
# amortisation = { constant = "annuity" }"""
_NO_STATUS = """\
# To leave out loans that are not for sale, list their cells or give a range:
# exclude = { Grade = ["D"], "Days late" = { above = 0 } }"""


def draft(tape: StrPath | pandas.DataFrame) -> str:
    """Return a deal file that proposes how to read a tape, with "?" for what it cannot know."""
    keys: list[str] = []  # the lines of [tape]
    spare = [cells for cells in _settled_table(tape, keys).columns if cells.header]
    entries: dict[str, Any] = {}
    columns = []
    for name in _HEADERS:
        if name == "currency" and re.search(IN_HEADER, str(entries.get("notional"))):
            continue  # the amounts are converted already
        cells = _likeliest_column(name, spare)
        if not cells:
            if name in _ABSENT:
                columns.append(_ABSENT[name])
            elif name == "status":
                keys.append(_NO_STATUS)
            continue
        spare.remove(cells)
        if name == "status":
            closed = [
                text for text in dict.fromkeys(cells.map()) if re.search(_CLOSED, plain(text))
            ]
            keys += [_sample(cells), "# CHECK: the loans that cannot be sold."]
            keys.append(toml_line("exclude", {cells.header: closed or [_OPEN]}))
            continue
        entries[name] = entry = _entry(name, cells)
        columns += ["", _sample(cells)]
        if name in ("notional", "maturity") and re.search(_AT_THE_START, plain(cells.header)):
            columns.append(
                "# CHECK: it should be what remains today, not the figure at origination."
            )
        if name == "amortisation":
            columns.append('# Each is "annuity", "linear" or "bullet", apart from any balloon.')
        columns.append(toml_line(name, entry))
        if entry.get("unit") == "date":
            keys += ["# The date of the tape's balances, such as 2025-12-31.", 'cut_off = "?"']
    keys += _trial(tape, tomllib.loads("\n".join(keys)), entries)
    if spare:
        columns += ["\n# Other columns, which a limit or a formula can name:", *map(_sample, spare)]
    return "\n".join([_PREFACE, *keys, "\n[tape.columns]", *columns, ""])


def _comment(text: str) -> str:
    return fill(text, 84, initial_indent="# ", subsequent_indent="#   ")


def _sample(cells: Cells) -> str:
    return _comment(f"{cells.header!r:.60} holds {cells.commonest(most=4)}.")


def _settled_table(tape: Any, keys: list[str]) -> Table:
    """Read the table, and add to `keys` the likeliest line for each key that it needs."""
    try:
        return read_table(tape, (), TapeTerms(**tomllib.loads("\n".join(keys))))
    except Unsettled as error:
        keys += ["# CHECK: this is a guess.", error.args[0].split("\n")[-1]]
        return _settled_table(tape, keys)


def _figures(name: str, cells: Cells) -> tuple[Floats, Flags]:
    """Return a column's numbers above 0, and whether each has a unit. Text has none."""
    numerals = Numerals(cells, FIGURES[name].suffixes())
    values = numerals.values[numerals.likeliest_mark]
    kept = (values > 0) & (2 * np.isfinite(values).sum() > np.sum(~cells.missing()))
    return values[kept], numerals.own_unit[kept]


def _likeliest_column(name: str, spare: list[Cells]) -> Cells | None:
    """Return the column that fits best, if any. Figures come before grades, and today's first."""
    words, other = _HEADERS[name]
    ranked = {}
    for cells in spare:
        key = re.sub(r"^(crpl\d+)", r"\1 ", plain(cells.header))
        ranks = [k for k, word in enumerate([f"^{name}$", *words.split()]) if re.search(word, key)]
        if not ranks or re.search(other, key) or cells.missing().all():
            continue
        if name == "id" and 2 * len(cells.text.unique()) < len(cells.text):
            continue
        dated = name == "maturity" and holds_dates(cells)
        wordy = name in FIGURES and not dated and not len(_figures(name, cells)[0])
        if not wordy or name in ("pd", "lgd"):
            period = len(re.findall(_AT_THE_START, key)) - len(re.findall(_TODAY, key))
            ranked[cells] = wordy, min(ranks[0], 2), period, ranks[0]
    return min(ranked, key=ranked.__getitem__, default=None)


def _entry(name: str, cells: Cells) -> dict[str, Any]:
    """Return the entry of ``[tape.columns]`` that seems to read a column."""
    header = cells.header
    entry: dict[str, Any] = {"column": header}
    key = plain(header)
    labels = np.unique(cells.labels())
    if name == "amortisation":
        unknown = dict.fromkeys(labels[amortisation_kinds(labels) == UNKNOWN][:_MOST], _OPEN)
        return entry | {"values": unknown} if unknown else entry
    if name == "sector" and re.search("naics|nace|crpl14", key):
        return entry | {"first": 2 if labels[-1].isdigit() else 1}
    if name not in FIGURES or not FIGURES[name].units:
        return entry
    values, own_unit = _figures(name, cells)
    if name == "maturity" and (holds_dates(cells) or values.min() > 19e6):
        return entry | {"unit": "date"}
    if not len(values) or re.search("grade|rating|secur|collateral|senior", key):
        entry["values"] = dict.fromkeys(filter(None, labels[:_MOST]), _OPEN)
        return entry | {"default": _OPEN} if len(entry["values"]) < len(labels) else entry
    unit = {} if own_unit.all() else {"unit": _unit(name, header, values[~own_unit])}
    if re.match(RECOVERY, key):
        entry = {"formula": f"{100 if 'percent' in unit.values() else 1} - `{header}`"}
    return entry | unit


def _unit(name: str, header: str, values: Floats) -> str:
    """Return the unit that the header names, or else the first that makes the median usual."""
    figure = FIGURES[name]
    header = re.sub("(?i)crpl53", "%", re.sub("(?i)monat|mois|meses|mesi|maand", "month", header))
    low, high = figure.usual
    fits = [n for n, unit in figure.units.items() if low <= np.median(values) / unit.factor <= high]
    # Whole numbers that pass for years pass for months too, and 2030 is no count of days.
    if header.lower() != name and np.all(values % 1 == 0) and fits[:1] in (["years"], ["days"]):
        fits = []
    return [*figure.units_named(header), *fits, _OPEN][0]


def _trial(tape: Any, terms: dict[str, Any], entries: dict[str, Any]) -> Iterator[str]:
    """Read the tape as drafted, with stand-ins for what is open, and yield lines on what came."""
    known = {name: entry for name, entry in entries.items() if repr(_OPEN) not in repr(entry)}
    terms |= {"columns": dict.fromkeys(STANDARD, 0.1) | known, "cut_off": "2000-01-01"}
    terms |= {"invalid_rows": "skip", "totals_row": "skip"}
    try:
        left_out = read_tape(tape, {"tape": terms}).left_out()
    except InputError as error:
        yield _comment(f"CHECK: {error}")
        return
    keys = set()
    for reason, rows, _ in left_out.values:
        if not reason.startswith(("excluded", "in default")):
            keys.add('totals_row = "skip"' if reason == TOTALS else 'invalid_rows = "skip"')
            yield _comment(f"CHECK: skipping leaves out {count_rows(rows)}: {reason}.")
    yield from sorted(keys)
