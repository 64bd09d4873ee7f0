"""``make results``, on a book of one small page."""

import os

from click.testing import CliRunner

from clolib.runner import __main__ as command

PAGE = """---
kernelspec: {{display_name: Python 3, language: python, name: python3}}
---
# A page

```{{code-cell}} ipython3
from pathlib import Path
from clolib.experiments import Study

Study(loans=40, methods="program4", objectives="rating").solve()
assert Path({go!r}).exists()
Study(loans=50, methods="program4", objectives="rating").solve()
```
"""


def test_the_books_records_are_replaced_only_at_the_end(tmp_path, monkeypatch):
    go = tmp_path / "go"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "records").mkdir()
    (old := tmp_path / "records" / "old.json").write_text("{}")
    monkeypatch.setattr(command, "book_folder", lambda: tmp_path)
    monkeypatch.setattr(command, "pages", lambda: {"page": PAGE.format(go=str(go))})
    monkeypatch.setenv("CLOLIB_RECORDS_ONLY", "1")
    monkeypatch.setenv("CLOLIB_RECORDS", os.devnull)

    stopped = CliRunner().invoke(command.main, ["results"])
    assert stopped.exit_code != 0 and "Chapter: page" in stopped.output and old.exists()
    (first,) = (tmp_path / "_build/records").iterdir()
    content = first.read_bytes()

    go.touch()
    assert CliRunner().invoke(command.main, ["results"]).exit_code == 0
    assert not old.exists() and len(list(old.parent.iterdir())) == 2
    assert (old.parent / first.name).read_bytes() == content
