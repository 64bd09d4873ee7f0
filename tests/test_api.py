"""`select` and `evaluate` from Python, and their cautions."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import clolib
from clolib import Deal, InputError, Problem, draw_pool, evaluate, select

POOL = draw_pool(60, sectors=["A", "B", "H"])


def test_every_public_name_exists_and_importing_is_light():
    assert all(hasattr(clolib, name) for name in clolib.__all__)
    code = "import sys, clolib.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_kind_of_source_gives_one_answer(tmp_path):
    POOL.to_frame().to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "d.toml").write_text("min_share = 0.5")
    expected = clolib.solve(Problem(POOL, Deal(min_share=0.5)), "heuristic-el")
    tapes = (POOL, POOL.to_frame(), tmp_path / "t.csv", clolib.read_tape(POOL))
    deals = (Deal(min_share=0.5), {"min_share": 0.5}, tmp_path / "d.toml", str(tmp_path / "d.toml"))
    for tape, deal in zip(tapes, deals, strict=True):
        outcome = select(tape, deal, method="heuristic-el", conventions="paper")
        assert outcome.objective == outcome["objective"] == expected.objective
        assert outcome.selected.tolist() == expected.selected.tolist()
    with pytest.raises(AttributeError):
        _ = outcome.objectiv


def test_a_selection_may_be_given_in_many_ways(tmp_path):
    deal = {"tape": {"exclude": {"id": ["L0002"]}}}
    outcome = select(POOL, deal, method="heuristic-rate")
    outcome.save(tmp_path)
    frame, ids = outcome.to_frame(), outcome.tape.pool.id[outcome.selected]
    (tmp_path / "ids.csv").write_text("\n".join(["id", *ids]))
    ways = [outcome, frame[::-1], frame["selected"], outcome.selected, ids, set(ids)]
    for selection in [*ways, tmp_path / "selection.csv", tmp_path / "ids.csv"]:
        assert evaluate(POOL, selection, deal).evaluation == outcome.evaluation
    for selection, message in [
        (["L0001", "L0002", "X"], r"'L0002' \(excluded: id is L0002\), 'X' \(not in the tape\)"),
        (np.ones(60), "not eligible: 'L0002'"),
        (np.full(59, 0.5), "a 0 or a 1"),
        (np.zeros(59), "holds no loan"),
        (frame.assign(selected=2), "1 or 0 under 'selected', in row 1 "),
        (POOL.to_frame(), "one 'selected'"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(POOL, selection, deal)


@pytest.mark.parametrize("finite", [False, True])
def test_a_simulation_agrees_with_the_exact_loss(finite):
    exact = evaluate(POOL, finite=finite)
    simulated = evaluate(POOL, finite=finite, simulations=100_000)
    assert abs(simulated.tranche_el - exact.tranche_el) < 4 * simulated.standard_error
    assert simulated.standard_error < exact.tranche_el / 20
    assert ("grid_error" in exact.summary()) == finite


def test_select_can_optimise_the_finite_pool():
    pool = draw_pool(8)
    outcome = select(pool, method="program2", clusters=3, finite=True, time_limit=0.5)
    assert outcome.objective == evaluate(pool, outcome, finite=True).objective
    assert outcome.tranche_el > evaluate(pool, outcome).tranche_el
    proved = select(pool, finite=True)
    assert proved.lower_bound <= proved.uncapped_score <= outcome.uncapped_score
    limit = select(pool, method="program4", finite=True)
    assert limit.evaluation == evaluate(pool, limit, finite=True).evaluation


def test_what_only_a_search_knows_is_none_from_evaluate():
    scored = evaluate(POOL)
    assert [scored.gap, scored.lower_bound, scored.status, scored["method"]] == [None] * 4
    assert set(scored.summary()) == set(select(POOL).summary()) <= set(dir(scored))


def test_an_outcome_survives_pickling_and_changes_to_its_summary():
    outcome = evaluate(POOL, finite=True)
    outcome.summary()["tests"].clear()
    assert pickle.loads(pickle.dumps(outcome)).tests == outcome.tests != []


LARGE = draw_pool(1000, sectors=["A", "B"])


@pytest.mark.parametrize(
    ("pool", "options", "caution"),
    [
        (LARGE, {}, None),
        (LARGE, {"deal": {"attachments": [0.01]}}, "its limit of 20"),
        (LARGE, {"deal": {"attachments": [0.45]}}, "its limit of 0"),
        (LARGE, {"deal": {"rating_a": 200}}, None),
        (
            LARGE,
            {"deal": {"rating_a": 200}, "objective": "capital-cost"},
            "`rating_a` does nothing",
        ),
        (LARGE, {"deal": {"target_el": 1e-4}}, "`target_el` does nothing"),
        (LARGE, {"deal": {"psa": 1, "cpr": 0.05}}, "`psa` does nothing"),
        (replace(LARGE, pd=np.r_[0, LARGE.pd[1:]]), {}, "floored at 0.03% for capital"),
        (LARGE, {"deal": {"loss": {"sectors": "duellmann-masschelein"}}}, "comparable single"),
        (LARGE, {"simulations": 100}, "Few draws"),
    ],
)
def test_cautions(pool, options, caution):
    on_price = "The (sale adds|spread of|pool.s capital of)"  # test_cautions.py has these
    found = [note for note in evaluate(pool, **options).warnings if not re.match(on_price, note)]
    assert [caution in text for text in found] == ([True] if caution else [])
