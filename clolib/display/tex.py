"""Text and tables as LaTeX that needs no package, and that stays within the line.

pandas writes each table, and pylatexenc spells its characters. Neither fits a table to a page, as
``test_exported_tables_fit_an_article`` asks. So here one that is too wide wraps its headings and
its prose, and is then cut into panels, each of which repeats the labels of the rows. Widths are
counts of characters, and LaTeX breaks the lines.
"""

import re
from collections.abc import Iterator
from textwrap import wrap

import numpy as np
import pandas
from numpy.strings import str_len
from pylatexenc.latexencode import RULE_REGEX, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

_BREAK = "\N{ZERO WIDTH SPACE}"
#: What pylatexenc would not spell well: a power of ten, F̂, Fᴸ, and signs that upset a row.
_SPELLINGS = {
    r"(?<![\w.])1e(?:\+|(-))0?(\d+)\b": r"$10^{\1\2}$",
    r"(?<![\w.])([\d.]+)e(?:\+|(-))0?(\d+)\b": r"$\1{\\times}10^{\2\3}$",
    r"(\w)\u0302": r"$\\hat{\1}$",
    "ᴸ": "$^{L}$",
    r"([\[*])": r"{\1}",
    r"\|": "$|$",
    r"\s": " ",
    _BREAK: r"\\allowbreak{}",
}
_RULE = UnicodeToLatexConversionRule(
    RULE_REGEX, [(re.compile(pattern), spelling) for pattern, spelling in _SPELLINGS.items()]
)
_ENCODER = UnicodeToLatexEncoder(conversion_rules=[_RULE, "defaults"], unknown_char_warning=False)
_LINE = 76  # the characters on the line of an ``article``, in ``\footnotesize``
_LINES = 38  # the most lines that one float holds, by a generous count of them
_SHORT = 18  # a cell of no more characters is never wrapped
_ALIGN = {"l": r"\raggedright", "r": r"\raggedleft", "c": r"\centering"}
_FLOAT = r"""\begin{table}[htbp]
\centering
%s
\smallskip
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}%% if booktabs is not loaded
\providecommand{\bottomrule}{\hline}
\footnotesize\setlength{\tabcolsep}{0.45em}\renewcommand{\arraystretch}{1.15}
%s\end{table}
"""


def latex(text: str) -> str:
    """Return text that pdfLaTeX prints as it reads, with ``4.5e-05`` as a power of ten."""
    return _ENCODER.unicode_to_latex(text.replace("e−", "e-"))


def table_float(table: pandas.DataFrame, sides: str, lead: int, caption: str, name: str) -> str:
    """Return a table for a paper. LaTeX numbers it, so a caption's own "Table 3." is dropped.

    The first three arguments are as for `panels`. A long table goes on in further floats.
    """
    caption = latex(re.sub(r"^Table [\w.-]+[.:] +", "", caption))
    label = "tab:" + re.sub(r"[^A-Za-z0-9.]+", "-", name)
    title = rf"\caption{{{caption}}}\label{{{label}}}"
    # A row takes a line, and one more for about every half line of its text.
    lines = len(table) + 2 * str_len(table.to_numpy(str)).sum() / _LINE
    floats = ""
    for rows in np.array_split(range(len(table)), 1 + lines // _LINES):
        floats += _FLOAT % (title, "\\par\\medskip\n".join(panels(table.iloc[rows], sides, lead)))
        title = rf"\tablename~\ref{{{label}}}, continued\par"
    return floats


def panels(table: pandas.DataFrame, sides: str, lead: int, line: int = _LINE) -> Iterator[str]:
    """Yield a table of text as the fewest ``tabular``s that fit on a `line` of so many characters.

    The first `lead` columns label the rows, and `sides` has an "l" or an "r" for each column.
    """
    *upper, last = table.columns.to_frame().T.to_numpy(str)
    cells = str_len(table.to_numpy(str)).max(axis=0, initial=1)
    words = [1 + max(map(len, title.split(" "))) for title in last]
    least = np.maximum(cells, words).clip(max=_SHORT)
    wanted = np.max([least, cells, str_len(last)], axis=0) - least
    for count in range(1, len(sides) + 1):
        cuts = [np.r_[:lead, cut] for cut in np.array_split(np.r_[lead : len(sides)], count)]
        spare = line - max(sum(least[shown] + 2) for shown in cuts)
        if spare >= 0:
            break
    for shown in cuts:
        # What is spare goes to the columns that would otherwise wrap.
        room = least + wanted * np.clip(spare / max(sum(wanted[shown]), 1), 0, 1)
        titles = [
            [_cell(row[k], sum(room[shown][row[shown] == row[k]]), "c", "b") for k in shown]
            for row in upper
        ]
        titles.append([_cell(last[k], room[k], sides[k], "b") for k in shown])
        body = [[_cell(row[k], room[k], sides[k], "t") for k in shown] for row in table.to_numpy()]
        columns = "".join(sides[k] for k in shown)
        yield pandas.DataFrame(body, columns=titles if upper else titles[0]).to_latex(
            index=False, column_format=f"@{{}}{columns}@{{}}", multicolumn_format="c"
        )


def _cell(text: str, room: float, side: str, anchor: str) -> str:
    """Return a cell, as a paragraph if it has more characters than there is `room` for."""
    if len(text) <= room:
        return latex(text)
    # A word that is too long for any column may break after every eighth character.
    paragraph = latex(re.sub(r"\S{19,}", lambda word: _BREAK.join(wrap(word[0], 8)), text))
    return rf"\parbox[{anchor}]{{{room / 2:.1f}em}}{{{_ALIGN[side]}\strut {paragraph}\strut}}"
