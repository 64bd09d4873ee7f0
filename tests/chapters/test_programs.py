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
        (FLOOR_ROW, f"model += hat(1) <= 1.002; {FLOOR_ROW}", "found no feasible selection"),
        ('objective="rating"', 'objective="capital-cost"', "with F = 0.044"),
    ],
)
def test_a_change_in_chapter_4_gives_a_result_or_a_message(old, new, shown):
    cells = cells_of("programs")
    assert shown in "".join(run(cells[: place_of("large = Problem(", cells)], old, new))


@pytest.mark.parametrize(
    ("old", "new", "shown"),
    [
        ("[120, 6]", "[250, 6]", "No fractions meet the rows."),
        ("[120, 6]", "[200, 6]", "One more unit of notional is too much."),
        ("[120, 6]", "[120, 1]", "at any interest"),
        ("= (3, 5)", "= (5, 3)", "margin -1.000, fraction taken 0.20"),
    ],
)
def test_a_change_in_the_small_lp_prints_only_numbers(old, new, shown):
    cells = cells_of("programs")
    lesson = cells[: place_of("def penalised", cells)]
    lesson += [cells[place_of(text, cells)] for text in ("def small_lp", "rise =", "margin =")]
    printed = "".join(run(lesson, old, new))
    assert shown in printed and not re.search(r"\b(nan|inf)\b", printed)


def test_chapter_4_takes_six_clusters_and_its_cells_run_again():
    cells = cells_of("programs")
    lesson = cells[: place_of("def score_of", cells)]
    again = ("def g4", "Their projection", "def g3", "path =", "for asked in")
    printed = run(lesson + [cells[place_of(text, cells)] for text in again], "Q = 4", "Q = 6")
    first, second = (text for text in printed if text.startswith("Program 4"))
    assert first == second


def test_chapter_4_runs_to_its_end_under_a_limit_and_cbc_is_silent(capfd):
    limited = f'{DEAL}, limit=[{{"average": "maturity", "min": 5.3}}]'
    printed = "".join(run(cells_of("programs"), DEAL, limited))
    assert "found no feasible selection" in printed and "The best has F = " in printed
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
