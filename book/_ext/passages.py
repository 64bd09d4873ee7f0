r"""A Sphinx extension that lists the book's passages, for ``_static/searchtools.js`` to search.

Sphinx's own search knows only which page has a word. It ignores numbers, so it cannot find
"Table 5" or "equation 9", and it fails ``test_search_leads_to_the_explanation_first``. That test
reads the book from disk, where a search that fetches its index, as Pagefind does, cannot work.
"""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup
from sphinx.application import Sphinx

_UNSEEN = "details.hide, div.solution, div.math, .headerlink, .clo-scroll, .clo-slider > p, svg"
_BLOCKS = "p, pre, tr, dt, figcaption"
_SIGNS = {"le": "≤", "ge": "≥", "times": "×", "approx": "≈", "infty": "∞", "in": "∈", "ell": "ℓ"}
_SIGNS |= {"lambda": "λ", "ln": "ln ", "min": "min", "max": "max", "%": "%", ",": " ", ";": " "}
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "underline": "\u0332"}


def readable(tex: str) -> str:
    """Return a short formula in plain characters, or an ellipsis for one that has no such form."""

    def symbol(command: re.Match[str]) -> str:
        name = command[1]
        with suppress(KeyError):
            case = "CAPITAL" if name[0].isupper() else "SMALL"
            return _SIGNS.get(name) or unicodedata.lookup(f"GREEK {case} LETTER {name}")
        return command[0]

    text = re.sub(r"\\(math\w\w|mathcal|boldsymbol|text|[bB]ig|left|right)\b ?", "", tex[2:-2])
    text = re.sub(r"\\([a-zA-Z]+|.) ?", symbol, text)
    text = re.sub(rf"\\({'|'.join(_ACCENTS)}) ?\{{?(\w)", lambda m: m[2] + _ACCENTS[m[1]], text)
    return "…" if re.search(r"[\\^]", text) else re.sub("[{}_]", "", text)


def passages(page: Any) -> Iterator[dict[str, Any]]:
    """Yield a page's sections, what it numbers, and the entries of the glossary and the API."""
    for formula in page.select("div.math[id^=paper-equation-]"):  # found by the words before it
        lead = formula.find_previous("p")
        mark = page.new_tag("figure", id=formula["id"])
        mark.append(copy(lead))
        formula.replace_with(mark)
    for tag in page.select(_UNSEEN):
        tag.extract()
    for tag in page.select("span.math"):
        tag.replace_with(readable(tag.text))

    def words(tag: Any) -> str:
        return " ".join(tag.get_text(" " if tag.name == "tr" else "").split())

    def passage(kind: str, anchor: str, title: str, tag: Any) -> dict[str, Any]:
        blocks = [block for block in tag.select(_BLOCKS) if not block.find_parent(["tr", "dt"])]
        terms = [words(term) for term in tag.select("p em, p strong")]
        prose = [words(block) for block in blocks if block.name != "pre"]
        terms += re.findall(r"\(([A-Z][A-Z-]+)\)", " ".join(prose))  # an abbreviation's first use
        code = [words(block) for block in blocks if block.name == "pre"]
        tag.extract()  # so that the section around it does not count it again
        return {
            "kind": kind,
            "anchor": anchor,
            "title": title,
            "terms": terms,
            "prose": prose,
            "code": code,
        }

    found = []
    for formula in page.select("figure[id^=paper-equation-]"):
        title = f"Equation {formula['id'].rpartition('-')[2]}"
        found.append(passage("caption", formula["id"], title, formula))
    for caption in page.select("figcaption"):
        name = re.match(r"(Table|Figure) [\w.-]*\d", caption.text)
        if name:
            place = caption.find_parent(id=True)
            label = f"paper-{name[0].lower().replace(' ', '-')}"
            anchor = label if page.find(id=label) else place["id"]
            found.append(passage("caption", anchor, name[0], caption.parent))
    for entry in reversed(page.select("dl.py:has(> dt[id])")):
        name = entry.dt.extract()["id"]
        found.append(passage("api", name, name, entry))
    for term in page.select("dl.myst > dt"):
        place = term.find_parent("section")["id"]
        found.append(passage("term", place, words(term), term.find_next("dd")))
        term.extract()
    for section in reversed(page.select("section:has(> :is(h1, h2, h3, h4))")):
        heading = section.find(re.compile(r"^h\d$"))
        kind = "page" if heading.name == "h1" else "section"
        found.append(passage(kind, section["id"], words(heading), section))
    yield from reversed(found)


def write_passages(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.name != "html":
        return
    pages = []
    links: dict[str, list[str]] = defaultdict(list)  # the words with which others link to a page
    for name in app.env.collect_relations():  # in the order of the contents
        url = f"{name}.html"
        title = app.env.titles[name].astext()
        html = Path(app.outdir, url).read_text(encoding="utf-8")
        article = html[html.index("<article") : html.rindex("</article>")]
        page = BeautifulSoup(article, "html.parser")
        for link in page.select("a:has(> .std-ref)"):
            links[str(link["href"]).partition("#")[0]].append(link.text)
        found = list(passages(page))
        pages.append(
            {"url": url, "title": title, "passages": found, "links": links[Path(url).name]}
        )
    text = f"const PAGES = {json.dumps(pages, ensure_ascii=False)};\n"
    Path(app.outdir, "_static", "passages.js").write_text(text, encoding="utf-8")


def load_passages(app: Sphinx, page: str, *_: Any) -> None:
    if page == "search":
        app.add_js_file("passages.js")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("html-page-context", load_passages)
    app.connect("build-finished", write_passages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
