"""Chapters 1 to 5 in a reader's hands. The book's build checks their prose."""

import re
from contextlib import redirect_stdout
from io import StringIO

import matplotlib.pyplot as plt
import pytest

from clolib.experiments.pages import pages
from clolib.runner.problems import problem_set

FLOOR_ROW = "model += hat(1) >= 1"
DEAL = 'objective="rating", min_share=floor'


def cells_of(name, seed=0):
    return problem_set(pages()[name], seed, solved=True).cells


def run(cells, old="", new=""):
    """Run the code of some cells with one change, and return what each printed."""
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    assert any(old in source for source in sources)
    names = {}
    printed = []
    with plt.rc_context():
        for source in sources:
            with redirect_stdout(StringIO()) as output:
                exec(source.replace(old, new), names)
            printed.append(output.getvalue())
    return printed


def place_of(text, cells):
    return next(place for place, cell in enumerate(cells) if text in cell.source)


@pytest.mark.parametrize(
    ("old", "new", "shown"),
    [
        ("(8.0, 0.010)", "(5.0, 0.010)", "Program 3 from (5.5, 0.01): F = "),
        ("np.array([120, 6])", "np.array([300, 6])", "No fractions meet the rows."),
        (FLOOR_ROW, f"model += hat(1) <= 1.002; {FLOOR_ROW}", "nothing feasible"),
        ('objective="rating"', 'objective="capital-cost"', "with F = 0.044"),
    ],
)
def test_a_change_in_chapter_4_gives_a_result_or_a_message(old, new, shown):
    cells = cells_of("programs")
    assert shown in "".join(run(cells[: place_of("large = Problem(", cells)], old, new))


def test_chapter_4_runs_to_its_end_under_a_limit_and_cbc_is_silent(capfd):
    limited = f'{DEAL}, limit=[{{"average": "maturity", "min": 5.3}}]'
    printed = "".join(run(cells_of("programs"), DEAL, limited))
    assert "nothing feasible" in printed and "The best has F = " in printed
    assert capfd.readouterr() == ("", "")  # CBC would write to the process's own output


@pytest.mark.parametrize(
    "name", ["introduction", "securitization", "variables", "programs", "applications"]
)
def test_the_books_figures_do_not_answer_a_problem_set(name):
    def answers(seed):
        cells = cells_of(name, seed)
        first = place_of("## Exercises", cells)
        lesson = [cell for cell in cells[:first] if not re.search(r"show_\w+\(", cell.source)]
        printed = run(lesson + cells[first:])
        return printed[sum(cell.cell_type == "code" for cell in lesson) :]

    pairs = [pair for pair in zip(answers(0), answers(7), strict=True) if pair[0]]
    same = [ours for ours, hers in pairs if ours == hers]
    assert len(pairs) > len(same)
    assert all("loans in an hour" in text for text in same)  # the one that uses no loans
