"""The records that the book ships, against today's solvers."""

import json
from collections import defaultdict

import pytest

from clolib.deal import Deal
from clolib.experiments import Run, Simulation, Store, Study, records
from clolib.files.examples import book_folder
from clolib.methods import HEURISTICS, METHODS, solve
from clolib.methods.search import OutOfTime

SECTORS = {
    "loss": {"sectors": "duellmann-masschelein", "intra_correlation": 0.39},
    "limit": [{"by": "sector", "min_taken": 0.5}],
}


@pytest.fixture(autouse=True)
def records_only(plain_environment, monkeypatch):
    monkeypatch.setenv("CLOLIB_RECORDS_ONLY", "1")


def run_of(parameters):
    terms = {k: v for k, v in parameters.get("deal", {}).items() if k in Deal.model_fields}
    nested = {"deal": Deal(**terms)}
    if "start" in parameters:
        nested["start"] = run_of(parameters["start"])
    return Run(**parameters | nested)


def test_no_program_beats_a_certified_selection_by_more_than_its_gap():
    paths = [p for p in (book_folder() / "records").iterdir() if "simulation" not in p.name]
    runs = [run_of(json.loads(path.read_text())["parameters"]) for path in paths]
    assert [records.file_name(run) for run in runs] == [path.name for path in paths]
    problems = defaultdict(list)
    for outcome in Store().solve(sorted(runs, key=lambda run: (run.loans, run.seed))):
        assert outcome.evaluation.feasible
        assert outcome.evaluation.score == pytest.approx(outcome.record.score, rel=1e-6)
        problems[outcome.run.deal, outcome.run.loans, outcome.run.seed].append(outcome)

    for outcomes in problems.values():  # a finite pool scores above its limit, so it counts too
        proofs = [outcome for outcome in outcomes if outcome.run.method == "certified"]
        assert proofs, f"{outcomes[0].run.parameters()} has no certified run"
        bound = max(proof.record.lower_bound for proof in proofs)
        assert min(outcome.evaluation.score for outcome in outcomes) >= bound


def test_programs_3_and_4_beat_every_heuristic_under_the_t_copula():
    study = Study(methods=[*HEURISTICS, "program3", "program4"])
    runs = study.solve(study.runs(loss={"dof": 10}))
    scores = runs.pivot(index="method", columns=["objective", "loans"], values="score")
    assert scores.shape == (6, 4) and scores.notna().all(axis=None)
    assert (scores.loc[["program3", "program4"]].max() < scores.loc[list(HEURISTICS)].min()).all()


@pytest.mark.parametrize(
    "run",
    [
        Run("program3", Deal(objective="capital-cost")),
        Run("program4"),
        Run("program4", Deal(objective="capital-cost"), additions=False),
        Run("program4", Deal(objective="capital-cost"), seed=3, clusters=50),
        Run("program4", Deal(loss={"dof": 10})),
        Run("program4", Deal(**SECTORS)),
        Run("program4", loans=10_000, time_limit=120),
        Run("certified"),
        Run("certified", Deal(objective="capital-cost"), loans=10_000, time_limit=120),
    ],
    ids=str,
)
def test_a_finished_run_is_found_again(run):
    old, new = Store().solve([run])[0].record, records.solve_run(run.replace(time_limit=600))
    # Another processor or solver may break a tie in another way, and end on a neighbour.
    alike = (old.processor, old.versions) == (new.processor, new.versions)
    # Processors of one name can still differ in the last bit, which is enough to move Program 3.
    close = 5e-4 if run.method == "program3" else 1e-6
    if run.method == "certified":  # it promises a selection within its gap, and no one selection
        close = run.gap
        assert max(old.lower_bound, new.lower_bound) <= min(old.score, new.score)
    assert new.status == old.status != "time-limit"
    assert new.score == pytest.approx(old.score, rel=close if alike else 0.02)
    assert (new.lower_bound or 0) == pytest.approx(old.lower_bound or 0, rel=2e-3)


@pytest.mark.parametrize(
    ("run", "evaluations"),
    [
        (Run("program1"), 10_000),
        (Run("program1", loans=10_000, time_limit=120), 1500),
        (Run("program2", Deal(objective="capital-cost")), 2000),
        (Run("program1", finite=True), 15),
    ],
    ids=str,
)
def test_a_long_run_starts_as_its_record_says(run, evaluations):
    """A clock stops at another point on each machine, so this stops on a count."""

    def counted(problem, search):
        def time_left():
            if search.evaluations > evaluations:
                raise OutOfTime
            return 600.0

        search.time_left = time_left
        return METHODS[run.method](problem, search)

    recorded = {step.evaluations: step.score for step in Store().solve([run])[0].record.trace}
    recorded = {count: score for count, score in recorded.items() if count <= evaluations}
    again = {step.evaluations: step.score for step in solve(run.problem, counted).trace}
    assert len(recorded) >= 2
    assert {count: again.get(count) for count in recorded} == pytest.approx(recorded, rel=1e-6)


def test_a_simulation_is_found_again():
    (outcome,) = Store().solve([Run("program4", Deal(**SECTORS))])
    task = Simulation(outcome.run, outcome.selected, loan_by_loan=True)
    (old,) = Study().simulate([task])
    new = records.solve_simulation(task)
    assert new.tranche_el == pytest.approx(old.tranche_el, abs=old.standard_error / 10)
