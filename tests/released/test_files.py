"""Files that the release read or wrote open whole."""

import json
import runpy
from pathlib import Path

import pytest

import clolib
from clolib.experiments import Run, Store, Study, records
from clolib.files.examples import book_folder

HERE = Path(__file__).parent
READ = json.loads((HERE / "files/read.json").read_text(encoding="utf-8"))
SUMMARY = json.loads((HERE / "files/summary.json").read_text(encoding="utf-8"))
USER = runpy.run_path(str(HERE / "user_runs.py"))
OUTDATED = "program4-capital-cost-36-889a09adb9a4.json"
#: What commit dd1a087 gives for the selection under the full exposure and the paper's capital.
UNCORRECTED = {
    "objective": 0.04876686484,
    "tranche_el": 0.07411272137,
    "released": 0.06677425638,
    "pool_capital": 0.10064774355,
}


def like(released, today):
    """Return today's value in the shape of the released one, without keys that are newer."""
    if isinstance(released, dict):
        get = today.__getitem__ if isinstance(today, dict) else today.__getattribute__
        return {key: like(value, get(key)) for key, value in released.items()}
    if isinstance(released, list):
        return [like(*pair) for pair in zip(released, today, strict=True)]
    return today.isoformat() if hasattr(today, "isoformat") else today


@pytest.mark.parametrize(("source", "key"), [("deal.toml", "deal"), (None, "default deal")])
def test_every_key_of_a_deal_has_the_value_that_it_had(files, source, key):
    assert like(READ[key], clolib.read_deal(source)) == READ[key]


def test_the_deal_file_makes_the_same_pool_of_the_tape(files):
    tape = clolib.read_tape("tape.csv", "deal.toml")
    frame = tape.pool.to_frame()
    for name, values in READ["pool"].items():
        expected = values if isinstance(values[0], str) else pytest.approx(values, rel=1e-12)
        assert frame[name].tolist() == expected, name
    assert tape.left_out().to_dict("records") == SUMMARY["left_out"]


@pytest.mark.parametrize("name", ["selection.csv", "selection.xlsx"])
def test_a_selection_holds_the_same_loans_and_has_the_same_figures(files, name):
    """The deal file's own exposure and capital rule have since been corrected."""
    outcome = clolib.evaluate("tape.csv", name, "deal.toml")
    assert outcome.tape.pool.id[outcome.selected].tolist() == READ["selected"]
    assert {"2%" in limit for limit in outcome.violations} == {True}  # STC's cap on a borrower
    deal = clolib.read_deal("deal.toml")
    deal = deal.replace(conventions="paper", exposure="full", capital="paper")
    outcome = clolib.evaluate("tape.csv", name, deal)
    assert outcome.feasible
    figures = UNCORRECTED | {key: SUMMARY[key] for key in ("tranche_wal", "wam", "wac")}
    assert {key: outcome[key] for key in figures} == pytest.approx(figures, rel=1e-6)


def test_a_users_records_are_replayed_whole(files):
    store, runs = Store(files), list(USER["user_runs"]().values())
    outcomes, simulations = store.solve(runs), USER["user_simulations"](store)
    names = [records.file_name(task) for task in (*runs, *simulations)]
    assert {*names, OUTDATED} == {path.name for path in (files / "records").iterdir()}

    found = [outcome.record for outcome in outcomes + store.solve(simulations)]
    for name, record in zip(names, found, strict=True):
        stored = json.loads((files / "records" / name).read_text())
        assert like(stored, record) == stored
    for outcome in outcomes:
        assert outcome.replayed
        if outcome.record.status == "infeasible":
            assert outcome.selected is None and outcome.evaluation is None
        else:
            assert outcome.evaluation.feasible
            assert outcome.evaluation.score == pytest.approx(outcome.record.score, rel=1e-6)


def test_a_record_whose_terms_have_been_corrected_opens_but_is_not_replayed(files):
    """Its deal has `exposure = "amortising"` and SEC-IRBA. Either is reason enough."""
    path = files / "records" / OUTDATED
    stored = json.loads(path.read_text())
    record = records.RunRecord.model_validate_json(path.read_bytes())
    assert like(stored, record) == stored and record.selection(36).any()

    today = Study(tape="tape.csv", deal="deal.toml", time_limit=5, clusters=10)
    run = today.run("program4", "capital-cost", 36)
    assert run.parameters() | {"deal": stored["parameters"]["deal"]} == stored["parameters"]
    with pytest.raises(clolib.InputError, match="has no record"):
        Store(files).solve([run])
    for terms in ({"exposure": "amortising"}, {"capital": "sec-irba"}, {"capital": "sec-sa"}):
        assert Run("certified", clolib.Deal(**terms)).parameters()["deal"] != terms


def test_a_record_of_a_tape_is_not_replayed_under_the_markets_conventions(files):
    run = USER["user_runs"]()["tape"]
    with pytest.raises(clolib.InputError, match="has no record"):
        Store(files).solve([Run("certified", tape=run.tape, finite=False)])


def test_the_books_records_keep_their_names():
    """A simulation's name depends on its selection, so the book's build checks those."""

    def run_of(given):
        start = {"start": run_of(given["start"])} if "start" in given else {}
        return Run(**given | start | {"deal": clolib.Deal(**given.get("deal", {}))})

    for name in (HERE / "book-records.txt").read_text().split():
        parameters = json.loads((book_folder() / "records" / name).read_text())["parameters"]
        assert name.startswith("simulation") or records.file_name(run_of(parameters)) == name
