from dataclasses import replace

import numpy as np
import pandas
import pytest

from clolib.base.errors import InputError
from clolib.display import listing, span
from clolib.experiments import Run, Store, Study
from clolib.experiments.records import file_name
from clolib.experiments.results import overlap, published, results_table
from clolib.methods import RIVALS
from clolib.objectives import CapitalCost
from clolib.pool.draw import draw_pool


def test_the_default_study_is_the_papers():
    runs = Study().runs()
    assert len(runs) == 2 * 2 * 9
    assert {(run.loans, run.time_limit) for run in runs} == {(1000, 60), (10_000, 120)}
    assert {run.clusters for run in runs} == {None}  # which is the paper's 200 and 2,500


def test_clusters_pair_up_with_loans():
    assert Study(loans="100,300", clusters="7,9").clusters == {100: 7, 300: 9}
    assert Study(loans="100,300", clusters=7).clusters == {100: 7, 300: 7}
    with pytest.raises(InputError, match="pairs up"):
        Study(loans="100,300", clusters="7,8,9")
    with pytest.raises(InputError, match="100 loans cannot form 200"):
        Study(loans=100, clusters=200)


def test_results_csv_has_a_row_a_run(tmp_path):
    study = Study(loans=80, methods="heuristic-el,program4,certified", out=tmp_path)
    runs = study.solve()
    study.solve(study.runs(["program4"]))
    saved = pandas.read_csv(tmp_path / "results.csv")
    assert list(saved)[:6] == ["objective", "loans", "method", "value", "seconds", "status"]
    assert saved.value.tolist() == pytest.approx(runs.value.tolist())

    cost = runs[runs.objective == "capital-cost"].set_index("method")
    bound = cost.outcome["certified"].record.lower_bound
    assert cost.above_bound.tolist() == pytest.approx((cost.score / bound - 1).tolist())
    assert runs.distance.equals(runs.above_bound) and not runs.replayed.any()


def test_a_bound_is_not_lent_to_another_problem():
    study = Study(loans=80, objectives="rating")
    others = [{"seed": 1}, {"finite": True}, {"loss": {"dof": 5}}, {"laws": {"lgd": (3, 2)}}]
    runs = [study.run("heuristic-el", "rating", 80, **changes) for changes in others]
    table = study.solve([*runs, *study.runs(["certified"])])
    assert table.lower_bound.isna().tolist() == [True] * 4 + [False]


def test_without_a_bound_the_distance_is_from_the_best_other_run_and_never_from_itself():
    study = Study(loans=80, objectives="rating", methods="heuristic-el,heuristic-rate")
    runs = study.solve()
    assert runs.base.tolist() == [runs.score.min()] * 2
    assert runs.distance.min() == 0 < runs.distance.max()
    assert study.solve(study.runs(["heuristic-el"])).distance.isna().all()


def test_a_tape_and_a_deal_file_take_the_place_of_the_papers(tmp_path):
    tape, deal = tmp_path / "tape.csv", tmp_path / "deal.toml"
    draw_pool(70, 3).to_frame().rename(columns={"notional": "owed"}).to_csv(tape, index=False)
    deal.write_text(
        'objective = "capital-cost"\nmin_share = 0.5\n[tape.columns]\nnotional = "owed"'
    )
    common = {"methods": "program4", "min_share": 0.6, "seed": 3}
    (theirs,) = Study(tape=tape, deal=deal, **common).solve().itertuples()
    (drawn,) = Study(loans=70, objectives="capital-cost", **common).solve().itertuples()
    assert theirs.value == pytest.approx(drawn.value) and 0.6 <= theirs.notional_share < 0.7
    with pytest.raises(InputError, match="leave out `loans`"):
        Study(tape=tape, deal=deal, loans=50)
    with pytest.raises(InputError, match="is an input, and would be lost"):
        Study(tape=tape.rename(tmp_path / "results.csv"), deal=deal, out=tmp_path)


def test_a_deal_file_may_ask_for_the_markets_conventions(tmp_path):
    tape, deal = tmp_path / "tape.csv", tmp_path / "deal.toml"
    draw_pool(30).to_frame().to_csv(tape, index=False)
    deal.write_text('conventions = "market"')
    common = {"tape": tape, "objectives": "rating", "methods": "heuristic-el"}
    for given, name, life in ((None, "paper", "one-loan"), (deal, "market", "loan-by-loan")):
        (row,) = Study(deal=given, **common).solve().itertuples()
        assert (row.conventions, row.outcome.run.problem.deal.life) == (name, life)
        assert row.finite == (name == "market")


def test_ones_own_method_comes_from_a_file(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import numpy as np\n"
        "def everything(problem, search): return np.ones(len(problem.pool))\n"
        "def program4(problem, search): pass\n"
    )
    (row,) = Study(loans=30, objectives="rating", methods=f"{file}:everything").solve().itertuples()
    assert (row.method, row.loans_selected) == ("everything", 30)
    with pytest.raises(InputError, match="Did you mean 'everything'"):
        Study(methods=f"{file}:evrything")
    with pytest.raises(InputError, match="Rename"):
        Study(methods=f"{file}:program4")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [("1110", "1110", 1), ("1110", "0111", 0), ("1100", "1010", 0.5), ("1111", "1111", 1)],
)
def test_overlap_by_hand(first, second, expected):
    assert overlap(*(np.array(list(bits)) == "1" for bits in (first, second))) == expected


def test_the_papers_tables_agree_with_its_own_formula():
    cost = published().loc["capital-cost"]
    assert len(cost) == 16
    assert (cost.cost / cost.released).tolist() == pytest.approx(cost.value.tolist(), abs=6e-5)


def test_wording():
    assert [listing(x) for x in ("", "a", "ab", "abc")] == ["none", "a", "a and b", "a, b and c"]
    assert [span(x) for x in ([0.2, None, 0.1], [0.1], [])] == ["10.0% to 20.0%", "10.0%", "–"]


def test_a_bound_proved_for_a_score_that_has_since_been_corrected_is_not_used():
    (outcome,) = Store().solve([Run("certified", loans=30)])
    stale = outcome.record.model_copy(update={"score": 0.9 * outcome.record.score})
    assert results_table([outcome]).lower_bound[0] == outcome.record.lower_bound
    assert results_table([replace(outcome, record=stale)]).lower_bound.isna().all()


def test_the_rivals_are_asked_for_by_name_and_only_the_lp_has_a_record(tmp_path):
    runs = Study(loans=80, objectives="rating", methods=",".join(RIVALS), out=tmp_path).solve()
    assert runs.method.tolist() == list(RIVALS) and runs.score.notna().all()
    assert [path.name[:11] for path in (tmp_path / "records").iterdir()] == ["scenario-lp"]


def test_attachments_and_the_tranche_sold_reach_every_run():
    study = Study(loans=60, methods="heuristic-el", attachments="0.03,0.12", sold="2")
    assert {run.problem.structure.sold for run in study.runs()} == {(0.03, 0.12)}
    with pytest.raises(InputError, match="sold is 4, but there are 3 tranches"):
        Study(attachments="0.03,0.12", sold=4)


def test_additions_name_the_records_of_programs_3_and_4_alone():
    pairs = zip(Study().runs(), Study(additions="false").runs(), strict=True)
    changed = {ours.method for ours, bare in pairs if file_name(ours) != file_name(bare)}
    assert changed == {"program3", "program4"}


OWN = """
from clolib.objectives import Objective

class Life(Objective):
    directions = {{"tranche_wal": {way}}}
    def score(self, figures):
        return 10 + {way} * figures.tranche_wal

class Scaled(Life):
    def __init__(self, factor): ...

named = Life()
named.name = "my life"
number = 3
"""


def test_ones_own_objective_comes_from_a_file_and_is_never_replayed(tmp_path):
    file, lives = tmp_path / "mine.py", []
    for way in (1, -1):
        file.write_text(OWN.format(way=way))
        study = Study(
            loans=60,
            objectives=f"rating,{file}:Life",
            methods="heuristic-el,certified",
            out=tmp_path,
        )
        assert study.cases == [("rating", 60), ("Life", 60)]
        runs = study.solve().set_index(["objective", "method"])
        own = runs.loc["Life"]
        assert own.score.tolist() == pytest.approx((10 + way * own.tranche_wal).tolist())
        assert not own.replayed.any() and 0 <= own.above_bound["certified"] < 0.01
        assert runs.lower_bound.nunique() == 2  # neither objective borrows the other's bound
        lives.append(own.tranche_wal["certified"])
    assert lives[0] < lives[1]
    assert [path.name[:16] for path in (tmp_path / "records").iterdir()] == ["certified-rating"]
    named = Study(loans=60, objectives=f"{file}:named", methods="heuristic-el").solve()
    assert named.case.tolist() == ["my life, 60 loans"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Lief", "no objective 'Lief'. Did you mean 'Life'"),
        ("number", "no objective 'number'"),
        ("Scaled", "name an instance"),
        ("Objective", "Give the class a `score`"),
    ],
)
def test_a_wrong_objective_is_explained(tmp_path, name, message):
    file = tmp_path / "mine.py"
    file.write_text(OWN.format(way=1))
    with pytest.raises(InputError, match=message):
        Study(objectives=f"{file}:{name}")


def test_a_changed_built_in_objective_keeps_its_tranches_and_takes_another_name():
    dear = CapitalCost(alpha=0.0008, beta=1.0)
    runs = Study(loans=60, objectives=["capital-cost", dear], methods="heuristic-el").solve()
    assert runs.objective.tolist() == ["capital-cost", "CapitalCost"]
    assert runs.score[1] == pytest.approx(2 * runs.score[0])
    with pytest.raises(InputError, match="Two objectives are called 'CapitalCost'"):
        Study(objectives=[dear, CapitalCost()])


def test_a_deal_file_may_name_the_size_of_the_senior_tranche(tmp_path):
    deal = tmp_path / "deal.toml"
    deal.write_text('objective = "senior-size"\ntarget_el = 1e-4')
    runs = Study(loans=40, deal=deal, methods="heuristic-el,certified").solve()
    assert set(runs.objective) == {"senior-size"} and runs.above_bound.between(0, 0.2).all()
    assert runs.tranche_el.tolist() == pytest.approx([1e-4, 1e-4], rel=1e-3)
