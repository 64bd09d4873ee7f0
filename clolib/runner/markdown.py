"""MyST as the plain Markdown that any notebook shows."""

import re
from collections.abc import Iterator, Mapping

from pybtex.database import parse_file

from clolib.files.examples import book_folder
from clolib.files.repository import repository_address

_LABEL = re.compile(r"(?m)^(?:\(|:label: )([\w-]+)(?:\)=)?$")
#: Matches any line. One that opens a block has a fence, and a directive also has a kind.
_LINE = re.compile(r"(`{3,}|:{3,})?(?(1)(?:\{([\w-]+)\} *)?)(.*)")


def addresses(local: bool) -> dict[str, str]:
    """Return the address of each of the book's labels that has one.

    That is its chapter in the repository, once the repository's address is set. A `local` page
    prefers a book that is built on this computer, and falls back on the chapter's source here.
    """
    found = {}
    repository = repository_address()
    for path in book_folder().glob("*.md"):
        built = path.parents[1] / f"_build/html/book/{path.stem}.html"
        for label in _LABEL.findall(path.read_text(encoding="utf-8")):
            if local and built.is_file():
                found[label] = f"{built.as_uri()}#{label}"
            elif repository:
                found[label] = f"{repository}/blob/HEAD/book/{path.name}"
            elif local:
                found[label] = path.as_uri()
    return found


def to_markdown(text: str, addresses: Mapping[str, str]) -> str:
    """Return MyST text as Markdown.

    A link leads to the address of its label. If the label has none, only its words are left.
    """

    def link(match: re.Match[str]) -> str:
        address = addresses.get(match[2].lstrip("#"))
        return f"[{match[1]}]({address})" if address else match[1]

    text = "\n".join(_blocks(iter(text.splitlines())))
    text = re.sub(r"\{cite:([tp])\}`([^`]+)`", _citation, text)
    text = re.sub(r"\{py:\w+\}`(?:~[\w.]*\.)?([^`]+)`", r"`\1`", text)
    text = re.sub(r"\{(?:download|doc|ref)\}`([^`<]+?)(?: *<[^`]+>)?`", r"\1", text)
    return re.sub(r"\[([^\[\]]+)\]\((?!https?:)([#\w./-]+)\)", link, text).strip()


def _blocks(lines: Iterator[str], end: str | None = None) -> Iterator[str]:
    """Yield lines up to the fence `end`, with each directive as a quotation under its title."""
    for line in lines:
        if line.strip() == end:
            return
        fence, kind, argument = _LINE.findall(line)[0]
        if kind:
            body = [row for row in _blocks(lines, fence) if not re.match(r":[\w-]+:( |$)", row)]
            if kind in ("admonition", "exercise", "note"):
                title = argument if kind == "admonition" else f"{kind.title()}. {argument}".strip()
                body = [f"> {row}" for row in [f"**{title}**", "", *body]]
            yield from body
        elif fence:  # code, which stays as it is
            yield from (line, *iter(lines.__next__, fence), fence)
        elif not re.fullmatch(r"%.*|\([\w-]+\)=", line):  # a comment or a label
            yield line


def _citation(match: re.Match[str]) -> str:
    entries = parse_file(book_folder() / "references.bib").entries
    cited = []
    for key in match[2].split(","):
        entry = entries[key.strip()]
        names = [" ".join(one.last_names).strip("{}") for one in entry.persons.get("author", ())]
        who = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        cited.append(f"{who} ({entry.fields.get('year', 'no date')})")
    return "; ".join(cited) if match[1] == "t" else f"[{'; '.join(cited)}]"
