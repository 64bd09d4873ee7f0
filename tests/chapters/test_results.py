"""Chapter 6's notebook gives a result or a plain message when a reader changes it."""

from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

from clolib import InputError

PAGE = Path(__file__).parents[2] / "book" / "06-results.md"
OBJECTIVE = 'objective="rating",'
FLOOR = "min_share=0.75,"
CAP = '# {"by": "sector", "max_share": 0.34},'
RATE = '# {"average": "rate", "min": 0.019},'
SMALL = "loans = [60]\nmethods = 'heuristic-el,program4,certified'\n"


def run(start, stop, old="", new="", parameters=""):
    """Run a reader's code, with a change, from the cell that holds `start` until `stop`."""
    cells = [cell for cell in jupytext.read(PAGE).cells if cell.cell_type == "code"]
    sources = [cell.source for cell in cells if "book-only" not in cell.metadata.get("tags", ())]
    first, last = (
        next(place for place, source in enumerate(sources) if text in source)
        for text in (start, stop)
    )
    assert any(old in source for source in sources[first:last])
    names = {}
    with plt.rc_context():
        for source in sources[first:last]:
            if "repeated = Study(" in source or "mean.rename(" in source:
                continue  # the ten pools take no parameter, and the book's build runs them
            exec(source.replace(old, new), names)
            if "\nout = None" in source:
                exec(parameters, names)
    return names


@pytest.mark.parametrize(
    ("old", "new", "shown"),
    [
        (OBJECTIVE, 'objective="capital-cost",', "program4        F = 0.04"),
        (FLOOR, "min_share=0.5,", ", distance "),
        (CAP, CAP[2:], ", distance "),
        (RATE, RATE[2:], ", distance "),
        (CAP, '{"by": "sector", "max_share": 0.2},', "No selection"),
        ('"certified", "heuristic-el"', '"heuristic-el"', "with no bound to compare"),
    ],
)
def test_a_change_to_the_comparison_by_hand(old, new, shown, capsys):
    run("my_deal = Deal(", "To be quick, each run", old, new)
    printed = capsys.readouterr().out
    assert shown in printed
    assert "program4" in printed and "None" not in printed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(FLOOR, "min_share=75,", "min_share"), (OBJECTIVE, 'objective="cost",', "capital-cost")],
)
def test_a_slip_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        run("my_deal = Deal(", "To be quick, each run", old, new)


def test_changed_parameters_give_every_table_in_short_runs(capsys):
    page = run("loans = [1000", "pools = None", parameters=f"{SMALL}min_share = 0.85")
    printed = capsys.readouterr().out
    assert set(page["runs"].time_limit) == {5}
    assert page["runs"].notional_share.min() >= 0.85
    assert all(f"{name}." in printed for name in ("Table 3", "Table 5", "Table 7", "Figure 2"))
    assert "Paper's F" not in printed


def test_a_lone_method_is_not_compared_with_itself(capsys):
    lone = "loans = [60]\nmethods = 'program4'\nobjectives = 'rating'"
    run("loans = [1000", "pools = None", parameters=lone)
    printed = capsys.readouterr().out
    assert "Table 3." in printed and "Figure 2." in printed
    assert "Distance" not in printed and "until a search" not in printed


def test_a_changed_sweep_draws_one_pool(capsys):
    change = "loans = [60]\nobjectives = 'rating'\nmethods = 'program4'\nclusters = [3, 60]"
    page = run("pools = None", "for s in (0.6", parameters=change)
    assert page["swept"].clusters.dropna().tolist() == [3, 60]
    assert "Figure 3." in capsys.readouterr().out
