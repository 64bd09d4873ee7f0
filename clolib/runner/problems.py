"""A chapter's exercises as a problem set, for a teacher's own seed."""

import re

from nbformat import NotebookNode

from clolib.runner.notebooks import export, tags

#: The line with which a page says that its exercises work for any seed.
SEED = "\nSEED = 0"
_TITLE_OR_CODE = r"(?m)^# .*|^```\{code-cell\}(?s:.*?)^```$"
_SOLUTION = r"(?ms)^```\{solution-start\}.*?^```\{solution-end\}.*?^```$"


def problem_set(text: str, seed: int, solved: bool) -> NotebookNode:
    """Return a page's code and exercises for a seed, with the code of the solutions if `solved`.

    The page's other prose is left out, since it is true of the seed 0 alone.
    """

    def code(prose_and_code: str) -> str:
        return "\n\n".join(re.findall(_TITLE_OR_CODE, prose_and_code))

    lesson, heading, exercises = text.replace(SEED, f"\nSEED = {seed}").partition("\n## Exercises")
    exercises = re.sub(_SOLUTION, lambda found: code(found[0]) if solved else "", exercises)
    notebook = export(code(lesson) + heading + exercises)
    notebook.cells = [cell for cell in notebook.cells if "book-only" not in tags(cell)]
    return notebook
