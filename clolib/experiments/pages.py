"""The book's pages by name, and the parameters that each declares."""

import re
from ast import literal_eval
from typing import Any

from clolib.files.examples import book_folder

#: A labelled section that has parameters of its own. Its groups are the label and the text.
_SECTION = re.compile(
    r"""(?mx)
    ^(?:\+\+\+.*\n+)? \(([\w-]+)\)=\n
    \#(\#\ .*\n\s* ```\{code-cell\}.*\n (?:---\n)? :?tags:\ \[parameters (?s:.*?))
    (?= ^(?:\+\+\+.*\n+)? (?:\(.*\)=\n)* \#\#\  | \Z)  # up to the next section
    """
)


def pages() -> dict[str, str]:
    """Return the text of each page, under its file's stem without its number or letter.

    A labelled section that opens with its own ``parameters`` cell counts as a page, under its
    label, and is left out of the page that holds it.
    """
    found = {}
    for path in sorted(book_folder().glob("*.md")):
        text = path.read_text(encoding="utf-8")
        found[re.sub(r"^(\d\d|[a-f])-", "", path.stem)] = _SECTION.sub("+++\n\n", text)
        found.update(_SECTION.findall(text))
    return found


def chapters() -> dict[str, dict[str, tuple[Any, str]]]:
    """Return the pages that take parameters, with the default and the meaning of each."""
    found = {}
    for name, text in pages().items():
        for cell in re.findall(r"(?ms)^:?tags: \[parameters\b(.*?)^```", text):
            lines = re.findall(r"(?m)^(\w+) = (.+?)(?:  # (.+))?$", cell)
            found[name] = {key: (literal_eval(value), note) for key, value, note in lines}
    return found
