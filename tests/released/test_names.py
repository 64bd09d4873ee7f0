"""Every released name is still there, and takes every call that it took."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import clolib
from clolib.experiments import Study, check_parameters
from clolib.runner.chapters import defaults
from clolib.runner.notebooks import export, pages

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text())
NAMES = SURFACE["api"] | SURFACE["imported"]
SETTINGS = {"seed": 5, "time_limit": 7.0, "clusters": 3, "nodes": 9, "gap": 0.1}
SETTINGS |= {"notional_cap": None}
#: The keywords that may pass through ``**settings``, because a test below calls with each.
CALLED = {
    "clolib.select": {*SETTINGS, "progress"},
    "clolib.solve": {*SETTINGS, "progress", "start"},
    "clolib.methods.solve": {*SETTINGS, "progress", "start"},
}


def imported(name):
    """Return what ``from module import name`` gives."""
    module, _, last = name.rpartition(".")
    return getattr(__import__(module, fromlist=[last]), last)


def parameters_of(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None")).parameters


def breaks(released, function, called=()):
    """Return how a call that fitted the `released` signature could fail, or change its meaning."""
    old, new = parameters_of(released), inspect.signature(function).parameters
    kinds, order, faults = {p.kind for p in new.values()}, list(new), []
    for position, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            if was.kind not in kinds:
                faults.append(f"{was} is gone")
        elif now is None:
            if not (was.VAR_KEYWORD in kinds and name in called):
                faults.append(f"{name} is gone")
        elif now.kind not in (was.kind, was.POSITIONAL_OR_KEYWORD):
            faults.append(f"{name} is now {now.kind.description}")
        elif was.kind != was.KEYWORD_ONLY and order.index(name) != position:
            faults.append(f"{name} has moved")
        elif was.default is not was.empty and (
            now.default is now.empty or was.default not in (..., now.default)
        ):
            faults.append(f"{was} is now {now}")
    for name, now in new.items():
        gathers = now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in old and now.default is now.empty and not gathers:
            faults.append(f"{name} is new, and has no default")
    return faults


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, new=0, *, c=2, **more: None, None),
        (lambda a, b=1, c=2: None, None),
        (lambda a, b=1, **more: None, "c is gone"),
        (lambda a, new=0, b=1, *, c=2: None, "b has moved"),
        (lambda a, *, b=1, c=2: None, "b is now keyword-only"),
        (lambda a, b=3, *, c=2: None, "b=1 is now b=3"),
        (lambda a, b=1, *, c: None, "c=2 is now c"),
        (lambda a, b=1, *, c=2, new: None, "new is new, and has no default"),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(function, fault):
    assert breaks("(a, b=1, *, c=2)", function) == ([fault] if fault else [])


@pytest.mark.parametrize("name", NAMES)
def test_a_name_takes_its_released_calls(name):
    thing = imported(name)
    assert NAMES[name] is None or not breaks(NAMES[name], thing, CALLED.get(name, ()))


@pytest.fixture(scope="module")
def samples():
    """An instance of each class, from where a user would get one."""
    pool, searches = clolib.draw_pool(20), []
    outcome = clolib.select(pool, method=lambda _, search: searches.append(search) or np.ones(20))
    problem, objectives = outcome.problem, import_module("clolib.objectives")

    class Watching(objectives.Objective):
        def score(self, figures):
            self.figures = figures
            return figures.tranche_el

    watching = Watching()
    clolib.Problem(pool, objective=watching).evaluate(outcome.selected)
    return [
        *(outcome, outcome.tape, outcome.evaluation, outcome.result, pool, problem, *searches),
        *(clolib.Deal(), clolib.read_deal(), clolib.Loss(), clolib.Limit(by="a", max_share=0.5)),
        *(problem.loss, problem.loss.tangent(pool.size, 0.1), Study()),
        *(watching, watching.figures, objectives.Rating(), objectives.CapitalCost()),
        imported("clolib.loss.FinitePool")(problem.loss),
        imported("clolib.capital.SecIrba")(100, 0.5, 5),
        imported("clolib.methods.clustering.cluster")(problem, 3),
    ]


@pytest.mark.parametrize("name", SURFACE["members"])
def test_a_class_keeps_its_members(name, samples):
    sample = next(sample for sample in samples if isinstance(sample, imported(name)))
    for member, released in SURFACE["members"][name].items():
        found = getattr(sample, member)
        assert not breaks(released, found) if released else not inspect.ismethod(found), member


@pytest.mark.parametrize("name", SURFACE["abstract"])
def test_a_users_subclass_needs_no_further_method(name):
    assert imported(name).__abstractmethods__ <= set(SURFACE["abstract"][name])


def test_the_errors_are_caught_as_they_were():
    errors = clolib.InputError, clolib.Infeasible, clolib.NoSelection
    assert issubclass(clolib.InputError, ValueError)
    assert all(issubclass(a, b) == (a is b) for a in errors for b in errors)


def test_each_key_of_the_summary_is_an_attribute_and_an_item():
    pool = clolib.draw_pool(20)
    chosen = clolib.select(pool, method="heuristic-el", finite=True)
    released = json.loads((HERE / "files/summary.json").read_text())
    for outcome, keys in (
        (chosen, [*released, "grid_error"]),
        (clolib.evaluate(pool, simulations=100), ["standard_error", "simulations"]),
    ):
        summary = outcome.summary()
        for key in keys:
            value = getattr(outcome, key)
            assert (list(value) if isinstance(value, tuple) else value) == summary[key]
            assert outcome[key] == summary[key]


@pytest.mark.parametrize("given", [{}, SETTINGS], ids=["defaults", "given"])
@pytest.mark.parametrize("name", CALLED)
def test_each_setting_reaches_a_users_method(name, given):
    pool, seen = clolib.draw_pool(20), {}

    def method(problem, search):
        seen.update({key: getattr(search.settings, key) for key in SETTINGS})
        return np.ones(20)

    subject = pool if name == "clolib.select" else clolib.Problem(pool)
    imported(name)(subject, method=method, progress=bool(given), **given)
    assert seen == {key: parameters_of(NAMES[name])[key].default for key in SETTINGS} | given


def test_a_start_is_offered_for_a_users_method():
    start = np.arange(20) > 0
    result = clolib.solve(clolib.Problem(clolib.draw_pool(20)), lambda *_: None, start=start)
    assert result.selected.tolist() == start.tolist()


@pytest.mark.parametrize("chapter", SURFACE["parameters"])
def test_a_chapter_takes_its_released_parameters_with_their_defaults(chapter):
    released = SURFACE["parameters"][chapter]
    assert released.items() <= defaults(export(pages()[chapter])).items()
    assert released.keys() <= vars(check_parameters(chapter, released)).keys()
