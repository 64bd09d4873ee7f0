"""A teacher's problem set, from a small page."""

import nbformat
from click.testing import CliRunner

from clolib.runner import __main__ as command

PAGE = """# Title

```{code-cell} ipython3
SEED = 0
# A comment.
```

The seed is {eval}`SEED`, which is nought.

```{code-cell} ipython3
:tags: [book-only, remove-input]

assert SEED == 0
```

## Exercises

```{exercise} Twice
:label: ex-twice

Double the seed.
```

```{solution-start} ex-twice
:class: dropdown
```

It is nought again.

```{code-cell} ipython3
print(2 * SEED)
```

```{solution-end}
```
"""


def test_the_questions_hold_no_solution_and_the_answers_follow_the_seed(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "pages", lambda: {"page": PAGE})
    command.problems.callback(["page"], 21, str(tmp_path))
    questions = nbformat.read(tmp_path / "page.ipynb", 4).cells
    answers = nbformat.read(tmp_path / "page-answers.ipynb", 4).cells
    title, needs, code, exercise = (cell.source for cell in questions)
    assert (title, code) == ("# Title", "SEED = 21\n# A comment.")
    assert "%pip install" in needs and exercise.endswith("Double the seed.")
    assert [cell.source for cell in answers] == [title, needs, code, exercise, "print(2 * SEED)"]
    assert answers[-1].outputs[0].text == "42\n"


def test_a_chapter_whose_exercises_take_no_seed_is_refused():
    refused = CliRunner().invoke(command.main, ["problems", "--seed", "1", "results"])
    assert refused.exit_code == 2 and "'results' is not" in refused.output
