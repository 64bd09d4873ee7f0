"""A Sphinx extension that prepares the executed pages for LaTeX.

`clolib.display` shows figures and tables as HTML, which LaTeX would drop in silence. They are read
back from that HTML here, so the PDF shows what the web pages do and no chapter runs again.
"""

import re
from base64 import b64decode
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas
from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.logging import getLogger
from sphinx_exercise.nodes import is_exercise_node, solution_node

from clolib.display.tex import latex, panels

_TABLE_CHARACTERS = 100  # the width of the line, in the tables' type
#: The reference pages and the proof's supplement, which the PDF leaves to the web edition.
WEB_ONLY = ("book/notation", "book/files", "book/api", "book/lemmas")


class ForPaper(SphinxPostTransform):
    default_priority = 250
    formats = ("latex",)

    def run(self, **_: Any) -> None:
        for page in list(self.document.findall(addnodes.start_of_file)):
            if page["docname"] in WEB_ONLY:
                page.parent.remove(page)
        for cell in list(self.document.findall(nodes.container)):
            if cell.get("hide_mode") in ("input", "input+output", "all"):
                cell[:] = [part for part in cell if part.get("nb_element") != "cell_code_source"]
        for exercise in list(self.document.findall(is_exercise_node)):
            exercise.parent.replace(exercise, [_label(exercise), exercise])
        for link in list(self.document.findall(nodes.reference)):
            _add_page(link)
        for solution in list(self.document.findall(solution_node)):
            # A box could not hold a table that runs over the page.
            parts = [
                _raw(r"\solutionstart"),
                _label(solution),
                *solution[1:],
                _raw(r"\solutionend"),
            ]
            solution.parent.replace(solution, parts)
        for table in list(self.document.findall(nodes.table)):
            _size_columns(table)
        for raw in list(self.document.findall(nodes.raw)):
            if raw["format"] == "html":
                raw.parent.replace(raw, list(self._from_html(raw)))
        for section in list(self.document.findall(nodes.section))[1:]:
            if re.match(r"\s*\\(begin\{booktable|bookfigure)", _first_text(section)):
                section.parent.replace(section, [_raw(r"\Needspace*{0.4\textheight}"), section])
        self._make_parts()

    def _from_html(self, raw: nodes.raw) -> Iterator[nodes.raw]:
        html: Any = BeautifulSoup(raw.astext(), "html.parser")
        caption = latex(html.figcaption.text) if html.figcaption else ""
        image = html.select_one("figure.clo-figure img[src^='data:image/png']")
        reading = html.select_one("output > span:not([style])")
        frame = html.select_one("iframe[title]")
        if html.select_one("figure.clo-table"):
            yield _raw(_table(*read_table(html.table), caption))
        elif image:
            if reading:
                note = f"On the web this figure has a slider. It stands here at: {reading.text}"
                caption += rf" \emph{{{latex(note)}}}"
            picture = b64decode(image["src"].partition(",")[2])
            name = f"figure-{sha256(picture).hexdigest()[:16]}.png"
            Path(self.app.outdir, name).write_bytes(picture)
            yield _raw(rf"\bookfigure{{{name}}}{{{int(image['width']) / 110:.2f}in}}{{{caption}}}")
        elif frame:
            yield _raw(rf"\onlyontheweb{{{latex(frame['title'])}}}")
        elif "output" in raw["classes"] or html.select("img, svg, table, iframe"):
            getLogger(__name__).warning(
                "The PDF cannot show this HTML. Use show_figure or show_table.", location=raw
            )

    def _make_parts(self) -> None:
        """Make the front page a chapter, and each group of the contents a part."""
        front = self.document.next_node(nodes.section)
        groups = [n for n in front.findall(nodes.compound) if "toctree-wrapper" in n["classes"]]
        contents = self.env.get_doctree(self.config.root_doc).findall(addnodes.toctree)
        book = nodes.section("", nodes.title("", self.config.html_title))  # Sphinx drops this title
        front.parent.replace(front, book)
        book += front
        for group, entries in zip(groups, contents, strict=True):
            group.parent.remove(group)
            if entries["caption"]:
                book += _raw(rf"\bookpart{{{latex(entries['caption'])}}}")
            book += group


def _raw(text: str) -> nodes.raw:
    return nodes.raw("", f"\n{text}\n", format="latex")


def _label(box: nodes.Element) -> nodes.raw:
    """Return the label that a link to an exercise or a solution looks for."""
    name = f"{box['docname']}:{box['label']}"
    return nodes.raw("", rf"\phantomsection\label{{\detokenize{{{name}}}}}", format="latex")


def _first_text(section: nodes.section) -> str:
    """Return what follows a heading, which must not stay behind when that moves to a new page."""
    texts = (part.astext() for part in section[1:] if not isinstance(part, nodes.target))
    return next(filter(str.strip, texts), "")


def _add_page(link: nodes.reference) -> None:
    """Follow a link by its page, unless its words are enough to find it on paper.

    A link to a page that the PDF leaves out becomes plain words, which say where to look.
    """
    target = link.get("refuri", "")
    to_prose = any({"std-ref", "doc"} & set(part["classes"]) for part in link.findall(nodes.inline))
    if target[1:].partition("#")[0] in WEB_ONLY:
        words = list(link.children)
        if to_prose:
            words.append(nodes.Text(" (in the web edition)"))
        link.parent.replace(link, words)
    elif target.startswith("%") and to_prose and not re.search(r"\d|Appendix", link.astext()):
        label = target[1:].replace("#", ":") if "#" in target else f"{target[1:]}::doc"
        page = nodes.raw("", rf" (p.~\pageref{{\detokenize{{{label}}}}})", format="latex")
        link.parent.insert(link.parent.index(link) + 1, page)


def read_table(table: Tag) -> tuple[pandas.DataFrame, str, int]:
    """Return a table that `show_table` wrote, as `panels` takes it."""
    head, body = (
        [
            [
                cell
                for cell in row.select("th, td")
                for _ in range(int(str(cell.get("colspan", "1"))))
            ]
            for row in table.select(f"{part} tr")
        ]
        for part in ("thead", "tbody")
    )
    sides = "".join("l" if "left" in cell["style"] else "r" for cell in head[-1])
    lead = sum("label" in cell["class"] for cell in head[-1])
    top, rest = ([[cell.text for cell in row] for row in rows] for rows in (head, body))
    return pandas.DataFrame(rest, columns=top), sides, lead


def _table(table: pandas.DataFrame, sides: str, lead: int, caption: str) -> str:
    lines = [r"\begin{booktable}"]
    # Figures are narrower than the count allows for, so a table may use that slack to stay whole.
    cuts = (list(panels(table, sides, lead, _TABLE_CHARACTERS + slack)) for slack in (0, 10))
    fewest = min(cuts, key=len)
    for panel, tabular in enumerate(fewest):
        opening, *top, _ = tabular.partition(r"\midrule")[0].split("\n")
        body = tabular.splitlines()[len(top) + 2 : -2]
        columns = opening.removeprefix(r"\begin{tabular}")[1:-1]
        # A star forbids a page break: in a short table, and near either end of a long one.
        rows = [
            row if len(body) > 12 and 2 <= k < len(body) - 3 else f"{row}*"
            for k, row in enumerate(body)
        ]
        top.append(r"\midrule")
        lines += [rf"\begin{{longtable}}{{{columns}}}"]
        if not panel:  # as a row of the table, the caption cannot be parted from it
            across = rf"\multicolumn{{{len(columns.strip('@{}'))}}}{{@{{}}c@{{}}}}"
            lines += [rf"{across}{{\tablecaption{{{caption}}}}}\\", *top, r"\endfirsthead"]
        lines += [*top, r"\endhead\bottomrule\endlastfoot", *rows, r"\end{longtable}"]
    return "\n".join([*lines, r"\end{booktable}"])


def _size_columns(table: nodes.table) -> None:
    """Share the line among the columns of a Markdown table, much as a browser would."""

    def length(node: nodes.Node, longest_word: bool) -> float:
        if isinstance(node, nodes.raw):  # from _add_page
            return len(" (p. 100)")
        if isinstance(node, nodes.math):
            return min(len(node.astext()) * 0.45, 14 if longest_word else 40) + 1
        if isinstance(node, nodes.Text):
            words = node.astext().split() if longest_word else [node.astext()]
            wide = 1.2 if isinstance(node.parent, nodes.literal) else 1.1
            return wide * max(map(len, words), default=0)
        parts = [length(child, longest_word) for child in node.children]
        return max(parts, default=0) if longest_word else sum(parts)

    for cell in table.findall(nodes.entry):
        if not cell.astext():  # LaTeX would give an empty cell two lines
            cell[:] = [nodes.paragraph("", "\N{NO-BREAK SPACE}")]
    columns = list(zip(*(row.children for row in table.findall(nodes.row)), strict=True))
    least = [3 + min(28, max(length(cell, True) for cell in cells)) for cells in columns]
    full = [3 + max(length(cell, False) for cell in cells) for cells in columns]
    share = (_TABLE_CHARACTERS - sum(least)) / max(sum(full) - sum(least), 1)
    widths = [a + min(1, max(0, share)) * (b - a) for a, b in zip(least, full, strict=True)]
    line = round(max(_TABLE_CHARACTERS, sum(widths)) * 10) + 1
    spec = addnodes.tabular_col_spec(
        spec="".join(rf"\X{{{int(10 * w)}}}{{{line}}}" for w in widths)
    )
    table.parent.insert(table.parent.index(table), spec)
    if isinstance(table.parent, nodes.section) and len(columns[0]) > 6:
        table["classes"].append("longtable")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_post_transform(ForPaper)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
