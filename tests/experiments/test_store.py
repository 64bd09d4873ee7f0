import json
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from pydantic import create_model

from clolib.base.errors import InputError
from clolib.deal import Deal, Limit
from clolib.experiments import Run, Simulation, Store, Study, records
from clolib.experiments.runs import fingerprint
from clolib.methods import METHODS, default_clusters, solve
from clolib.methods.search import Step
from clolib.objectives import Rating
from clolib.pool.draw import draw_pool
from clolib.problem.simulation import simulate

RUN = Run("program4", loans=61)


@pytest.fixture
def path(tmp_path):
    Store(tmp_path).solve([RUN])
    (path,) = (tmp_path / "records").iterdir()
    return path


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_record_replays_what_the_solver_found(path, tmp_path):
    (outcome,) = Store(tmp_path).solve([RUN])
    result = solve(RUN.problem, "program4")
    assert outcome.replayed and (outcome.selected == result.selected).all()
    assert outcome.record.evaluations == result.evaluations
    assert outcome.record.before_projection == result.before_projection


def test_a_stored_selection_is_scored_again(path, tmp_path):
    truth = json.loads(path.read_text())["score"]
    edit(path, score=-1.0)
    assert Store(tmp_path).solve([RUN])[0].evaluation.score == pytest.approx(truth)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fingerprint": "0" * 12}, "another pool"),
        ({"format": 2}, "format: Input should be 1"),
        ({"parameters": {"method": "program3"}}, "other parameters"),
        ({"selected": "AAAA"}, "no selection from 61 loans"),
        ({"selected": "?"}, "base64"),
        ({"seconds": "soon"}, "seconds"),
        ({"status": "interrupted"}, "status"),
    ],
)
def test_a_wrong_record_gets_a_clear_error(path, tmp_path, changes, message):
    edit(path, **changes)
    with pytest.raises(InputError, match=f"{path.name}.*{message}"):
        Store(tmp_path).solve([RUN])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 1, "par', "Invalid JSON"),
        (b"\xff\x00\xfe", "Invalid JSON"),
        (b"[]", "should be an object"),
    ],
)
def test_broken_json_gets_a_clear_error(path, tmp_path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"{path.name}.*{message}"):
        Store(tmp_path).solve([RUN])


def test_the_name_and_the_fingerprint_are_the_format():
    spelt_out = Run("program4", Deal(min_share=0.75), seed=0, laws={"lgd": (2, 2)}, clusters=200)
    assert spelt_out.parameters() == {"method": "program4"}
    assert records.file_name(spelt_out) == "program4-rating-1000-7695f9a4b865.json"
    assert fingerprint(spelt_out.pool) == "be93db35d6c8"


def test_what_an_unset_term_stands_for_is_the_format_too():
    """A record does not spell these out. If one must change, give it a revision in `meaning`."""
    sold = [Deal(objective=name).tranche_sold for name in ("rating", "capital-cost")]
    assert sold == [(0.2, 1), (0.1, 1)]
    assert [default_clusters(loans) for loans in (1000, 10_000)] == [200, 2500]


@pytest.mark.parametrize(
    ("model", "key", "default"),
    [(Run, "nodes", 50), (Run, "notional_cap", None), (Deal, "psa", 2.0), (Deal, "horizon", 3.0)],
)
def test_a_new_default_does_not_replay_an_old_record(path, tmp_path, model, key, default):
    field = copy(model.model_fields[key])
    field.default = default
    later = create_model("Later", __base__=model, **{key: (field.annotation, field)})
    run = later("program4", loans=61) if model is Run else Run("program4", later(), loans=61)
    assert not Store(tmp_path).solve([run])[0].replayed


def test_conventions_and_what_they_assume_name_a_record():
    drawn = draw_pool(61)
    read = replace(drawn, conventions="market")
    runs = [
        Run("certified", tape=drawn),
        Run("certified", tape=read, finite=False),
        Run("certified", Deal(exposure="amortising"), tape=read, finite=False),  # as annuities
    ]
    assert len({records.file_name(run) for run in runs}) == 3
    assert len({run.problem.evaluate(np.ones(61)).score for run in runs}) == 3
    as_paper = Run("certified", Deal(conventions="paper"), tape=read)
    assert records.file_name(as_paper) == records.file_name(runs[0])


def test_whatever_can_change_a_result_changes_the_name(tmp_path):
    changes = {
        "method": "program2",
        "deal": Deal(psa=2.0),
        "loans": 62,
        "seed": 1,
        "laws": {"lgd": (2, 3)},
        "tape": draw_pool(61, 5),
        "finite": True,
        "time_limit": 5,
        "clusters": 7,
        "nodes": 50,
        "gap": 0.01,
        "notional_cap": None,
        "start": RUN,
        "additions": False,
        "objective": Rating(a=200),
    }
    assert set(changes) == set(vars(RUN))
    runs = [RUN, RUN.replace(tape=draw_pool(61, 6))]
    runs += [RUN.replace(**{key: value}) for key, value in changes.items()]
    assert len({records.file_name(run) for run in runs}) == len(runs)

    matrix, names = tmp_path / "sectors.csv", set()
    for rho in (0.2, 0.3):
        matrix.write_text(f"s,a,b\na,1,{rho}\nb,{rho},1\n")
        names.add(records.file_name(RUN.replace(deal=Deal(loss={"sectors": str(matrix)}))))
    assert len(names) == 2


def test_a_fingerprint_forgives_round_off_and_nothing_more():
    pool = draw_pool(200, sectors=["a", "b"])
    assert fingerprint(replace(pool, pd=np.nextafter(pool.pd, 1))) == fingerprint(pool)
    assert fingerprint(replace(pool, pd=pool.pd * 1.0001)) != fingerprint(pool)
    assert fingerprint(replace(pool, columns={"sector": ["a"] * 200})) != fingerprint(pool)


def test_a_run_that_finds_nothing_is_a_record_too(tmp_path):
    run = RUN.replace(deal=Deal(limit=[Limit(average="maturity", max=1)]))
    Store(tmp_path).solve([run])
    (outcome,) = Store(tmp_path).solve([run])
    assert outcome.replayed and outcome.evaluation is None
    assert outcome.record.status == "infeasible" and "maturity" in outcome.record.notes[0]


@pytest.mark.parametrize("offers", [False, True])
def test_an_interrupted_run_is_not_recorded(tmp_path, monkeypatch, offers):
    def interrupted(problem, search):
        if offers:
            search.offer(np.ones(len(problem.pool)))
        raise KeyboardInterrupt

    monkeypatch.setitem(METHODS, "program4", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Store(tmp_path).solve([RUN])
    assert not list(tmp_path.rglob("*.json"))


def test_ones_own_method_is_never_cached(tmp_path):
    calls = []

    def everything(problem, search):
        calls.append(1)
        return np.ones(len(problem.pool))

    store, own = Store(tmp_path), RUN.replace(method=everything)
    for _ in range(2):
        store.solve([own, RUN.replace(start=own), RUN.replace(method="heuristic-el")])
    assert len(calls) == 4 and not list(tmp_path.rglob("*.json"))


def test_a_run_starts_from_the_selection_of_another():
    started = RUN.replace(method="program1", time_limit=0.1, start=RUN)
    first, second = Store().solve([RUN, started])
    assert second.record.trace[0].score == first.evaluation.score


def test_records_only_refuses_to_solve_unless_told_to(path, tmp_path, monkeypatch):
    monkeypatch.setenv("CLOLIB_RECORDS_ONLY", "1")
    with pytest.raises(InputError, match="no record program4-rating-61"):
        Store().solve([RUN])
    assert Store(tmp_path).solve([RUN])[0].replayed
    assert not Store(tmp_path, rerun=True).solve([RUN])[0].replayed


def test_a_users_rerun_leaves_the_books_record_alone(path, tmp_path, monkeypatch):
    monkeypatch.setenv("CLOLIB_RECORDS", str(path.parent))
    edit(path, seconds=123.0)
    assert Store(tmp_path / "mine").solve([RUN])[0].record.seconds == 123
    Store(tmp_path / "mine", rerun=True).solve([RUN])
    assert Store(tmp_path / "mine").solve([RUN])[0].record.seconds != 123
    assert Store().solve([RUN])[0].record.seconds == 123


def test_a_simulation_is_kept_for_its_own_selection_alone(tmp_path):
    run = RUN.replace(deal=Deal(objective="capital-cost"), seed=4)
    tasks = [Simulation(run, np.arange(61) >= k, 2000, loan_by_loan=True) for k in (0, 9)]
    Study(out=tmp_path).simulate(tasks)
    assert len(list(tmp_path.rglob("*.json"))) == 2
    for task, record in zip(tasks, Study(out=tmp_path).simulate(tasks), strict=True):
        shares = run.problem.shares(task.selected)
        truth = simulate(run.pool, run.deal, shares, draws=2000, seed=4, loan_by_loan=True)
        assert (record.tranche_el, record.standard_error) == (
            truth.tranche_el,
            truth.standard_error,
        )


def test_a_long_trace_is_thinned_to_steps_of_its_own():
    trace = tuple(Step(k / 100, 7 * k, 1 / k) for k in range(1, 5001))
    thin = records._thinned(trace)
    assert 30 < len(thin) <= 60 and set(thin) < set(trace)
    assert (thin[0], thin[-1]) == (trace[0], trace[-1])
