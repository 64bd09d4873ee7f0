import numpy as np
import pytest

from clolib.base.errors import InputError
from clolib.experiments import Study
from clolib.experiments.pages import chapters
from clolib.experiments.parameters import check_parameters, read_parameters

CHAPTERS = {name: chapters()[name] for name in ("results", "multi-industry", *chapters())}


def read(name, value):
    """Return a value as it is read by the first chapter that takes the parameter."""
    chapter = next(chapter for chapter, known in CHAPTERS.items() if name in known)
    return getattr(read_parameters(chapter, {name: value}), name)


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("loans", 500, (500,)),
        ("loans", 1e3, (1000,)),
        ("loans", "200, 400", (200, 400)),
        ("loans", "[200,400]", (200, 400)),
        ("loans", [200, 400], (200, 400)),
        ("loans", range(100, 300, 100), (100, 200)),
        ("seed", np.int64(7), (7,)),
        ("seed", "1e1,2", (10, 2)),
        ("min_share", 1, 1.0),
        ("min_share", "", None),
        ("clusters", "50,50", (50, 50)),
        ("clusters", "None", None),
        ("methods", "program4,heuristic-el", ("program4", "heuristic-el")),
        ("objectives", "['rating']", ("rating",)),
        ("rerun", "true", True),
        ("rerun", "False", False),
        ("time_limit", "0.5", 0.5),
        ("jobs", "-1", -1),
        ("laws", "{lgd: [2, 5]}", {"lgd": (2.0, 5.0)}),
        ("laws", '{"lgd": [2, 5]}', {"lgd": (2.0, 5.0)}),
        ("laws", {"maturity": [10, 0.5]}, {"maturity": (10.0, 0.5)}),
        ("intra_correlation", 0.2, (0.2,)),
        ("out", 2024, "2024"),
    ],
)
def test_text_and_typed_values_are_converted(name, given, expected):
    value = read(name, given)
    assert value == expected and type(value) is type(expected)
    assert read(name, value) == expected


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *[("loans", v) for v in (0, -5, 200.5, "many", True, [], "1,000", "50,50", 10**400)],
        *[("time_limit", v) for v in (0, "nan", "inf", [1, 2], True)],
        *[("laws", v) for v in ("lgd", "{lgd: [2]}", "{lgd: [2, -1]}", "{", {"lgb": [1, 1]}, 3)],
        *[("attachments", v) for v in ("10,20", 0)],
        ("sold", 0),
        ("additions", "none"),
        ("seed", -1),
        ("seed", "1,1"),
        ("rerun", "perhaps"),
        ("jobs", 0),
        ("tape", "absent.csv"),
        ("dof", 2),
        ("intra_correlation", "0.2,1"),
        ("simulations", 1),
        ("pools", 0),
        ("attachment", 1),
        ("psa", -1),
    ],
)
def test_a_bad_value_is_refused_by_name(name, given):
    with pytest.raises(InputError, match=rf"^{name}( \d)?: "):
        read(name, given)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        *[("methods", v, "^methods") for v in ("program5", 4, "absent.py:f", [["program4"]])],
        *[("objectives", v, "^objectives") for v in ("price", "absent.py:Mine", len, int)],
        *[("attachments", v, "attachments must rise") for v in ("0.2,0.1", "0.1,0.1")],
        *[("out", v, "not a folder") for v in (__file__, f"{__file__}/below")],
        ("methods", "certified,certified", "Two methods"),
        ("objectives", "capital_cost", "Did you mean 'capital-cost'"),
        ("timelimit", 1, "Did you mean 'time_limit'"),
        ("dof", 5, "Unknown key 'dof'"),
        ("min_share", 75, "^min_share"),
        ("nodes", 1, "^nodes"),
    ],
)
def test_a_study_refuses_a_bad_value_before_it_solves(name, given, message):
    with pytest.raises(InputError, match=message):
        Study(**{name: given}).runs()


def test_a_chapter_whose_default_is_one_number_takes_only_one():
    assert read_parameters("wrong-model", {"loans": "300"}).loans == 300
    with pytest.raises(InputError, match="loans: It should be one number"):
        read_parameters("wrong-model", {"loans": "300,400"})


@pytest.mark.parametrize("chapter", ["results", "wrong-model", "estimation-error"])
@pytest.mark.parametrize("change", [{"loans": 50}, {"laws": "{lgd: [2, 5]}"}])
def test_a_tape_cannot_be_drawn(chapter, change):
    with pytest.raises(InputError, match="leave out `loans` and `laws`"):
        read_parameters(chapter, {"tape": __file__} | change)


def test_a_run_is_the_books_own_unless_what_it_solves_differs(tmp_path):
    same = {"loans": "1e3,10000", "rerun": "false", "jobs": 2, "out": tmp_path}
    assert not read_parameters("results", same).changes
    assert read_parameters("results", same | {"seed": 3}).changes == "seed = 3"
    (tmp_path / "records").mkdir()
    (tmp_path / "records" / "program4-rating-1000-7695f9a4b865.json").touch()
    assert "records in its folder" in read_parameters("results", same).changes


def test_a_notebook_that_lacks_a_parameter_gets_its_default():
    given = check_parameters("t-copula", {"dof": "6"})
    assert (given.dof, given.nodes, given.rerun) == (6, 100, False)


def test_a_reader_may_change_a_parameter_in_a_later_cell():
    given = check_parameters("results", {})
    given.seed = 3
    assert Study.of(given).runs()[0].seed == 3


def test_a_name_that_papermill_injected_is_checked_and_a_readers_own_is_not():
    variables = {"loans": "300", "seed": 1, "laws": None, "out": None, "sead": 4}
    given = check_parameters("pool-statistics", variables | {"In": ["", "sead = 4"]})
    assert (given.loans, given.seed, given.laws, given.out) == (300, 1, None, None)
    with pytest.raises(InputError, match="Unknown key 'sead'. Did you mean 'seed'"):
        check_parameters("pool-statistics", variables | {"In": ["", "# Parameters\nsead = 4\n"]})
