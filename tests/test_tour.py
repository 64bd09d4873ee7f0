"""The tour of the library names places that exist."""

import re
from importlib import import_module
from operator import attrgetter

from clolib.experiments import book_folder


def test_each_step_is_where_the_tour_says():
    page = (book_folder() / "library.md").read_text(encoding="utf-8")
    places = re.findall(r"\| `([\w/]+)\.py` \| `([\w.]+)` \|", page)
    assert len(places) == page.count(".py` | `") > 10
    for file, name in places:
        module = import_module("clolib.methods." + file.replace("/", "."))
        assert callable(attrgetter(name)(module))
