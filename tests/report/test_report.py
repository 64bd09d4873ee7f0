"""report.html and selection.xlsx."""

import html
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import openpyxl
import pandas
import pytest

from clolib import Deal, Problem, draw_pool, evaluate, read_tape, select
from clolib.methods.exhaustive import best_of_all
from clolib.report import runs, write_report
from clolib.report.workbook import workbook

ODD = ["=1+1", "<script>alert(1)</script>", "$x_$", "'quoted", "@SUM(A1)", "-1", "007", "#N/A"]
POOL = replace(draw_pool(8), id=np.array(ODD), columns={"=1+1<i>": ODD[:4] * 2})
CAP = {"by": "=1+1<i>", "max_share": 0.45}
DEAL = {"min_share": 0.5, "limit": [CAP, {"average": "maturity", "min": 1, "max": 4.6}]}


def rows_of(folder):
    """Return the cells of the page's tables, by the first cell of each row."""
    page, rows = (folder / "report.html").read_text(encoding="utf-8"), {}
    for row in re.findall("<tr>(.*?)</tr>", page, re.S):
        if cells := [html.unescape(cell) for cell in re.findall("<td.*?>(.*?)</td>", row, re.S)]:
            rows.setdefault(cells[0], cells[1:])
    return rows


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, outcome = tmp_path_factory.mktemp("report"), select(POOL, DEAL, gap=0)
    write_report(outcome, folder)
    return folder, outcome


def best(**changes):
    problem = Problem(POOL, Deal(**DEAL | changes))
    found = best_of_all(problem)
    return problem.evaluate(getattr(found, "selected", found)).score


def test_costs_and_floors_match_an_enumeration(report):
    rows, free = rows_of(report[0]), best(limit=[CAP])
    binds, score, cost = rows["Average maturity at most 4.6"][3:6]
    assert binds == "yes"
    assert float(score) == pytest.approx(free, rel=2e-3)
    assert float(cost[:-1]) == pytest.approx(100 * (best() - free) / max(free, 1), abs=0.3)
    assert rows["Average maturity at least 1"][3] == "no"
    assert float(rows["60%"][0]) == pytest.approx(best(min_share=0.6), rel=2e-3)


def test_headroom_and_stresses_match_a_direct_sum(report):
    rows, outcome = rows_of(report[0]), report[1]
    taken = POOL.to_frame()[outcome.selected].groupby(CAP["by"])["notional"].sum()
    share = taken.max() / taken.sum()
    expected = [taken.idxmax(), f"{share:.2%}", f"{0.45 - share:.2%}"]
    assert rows["Each =1+1<i> at most 45% of the selection"][:3] == expected
    for name, other in {
        "Finite pool": evaluate(POOL, outcome, finite=True),
        "t-copula, 10 degrees of freedom": evaluate(POOL, outcome, {"loss": {"dof": 10}}),
        "Every PD times 2": evaluate(replace(POOL, pd=2 * POOL.pd), outcome),
    }.items():
        assert float(rows[name][0]) == pytest.approx(other.uncapped_score, rel=1e-3)
    losses = [float(rows[name][3][:-1]) for name in ("1. Junior", "2. Mezzanine", "3. Senior")]
    pool_loss = np.average(POOL.lgd * POOL.lifetime_pd, weights=POOL.notional * outcome.selected)
    assert np.dot(losses, [0.1, 0.1, 0.8]) == pytest.approx(100 * pool_loss, abs=1e-4)


def test_odd_text_stays_text_everywhere(report):
    folder, outcome = report
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search(r'<script|<i>|https?:|src="(?!data:)', page)
    assert set(ODD) <= set(rows_of(folder))
    written = pandas.read_csv(folder / "selection.csv", dtype=str, keep_default_na=False)["id"]
    assert written.tolist() == ["'=1+1", *ODD[1:3], "''quoted", "'@SUM(A1)", "'-1", *ODD[6:]]
    sheet = openpyxl.load_workbook(folder / "selection.xlsx").active
    assert [cell.value for cell in sheet["A"]] == ["id", *ODD]
    assert {cell.data_type for cell in (*sheet["A"], *sheet["G"])} == {"s"}
    for name in ("selection.csv", "selection.xlsx"):
        assert evaluate(POOL, folder / name, DEAL).evaluation == outcome.evaluation


def test_the_workbook_keeps_the_tapes_own_cells(tmp_path):
    frame = draw_pool(2).to_frame().drop(columns="id")
    frame = frame.assign(code=["10.1", "10.10"], size=["5", "2.5"], selected=["a\x07", "b"])
    frame = frame.assign(signed=datetime(2020, 2, 3), pd=[0.02, None])
    outcome = evaluate(frame, deal={"tape": {"invalid_rows": "skip"}})
    (tmp_path / "s.xlsx").write_bytes(workbook(outcome))
    header, *rows = openpyxl.load_workbook(tmp_path / "s.xlsx").active.values
    assert header == (*frame, "id", "selected (clolib)", "reason")
    assert [row[5:] for row in rows] == [
        ("10.1", 5, "a_x0007_", datetime(2020, 2, 3), "1", 1, None),
        ("10.10", 2.5, "b", datetime(2020, 2, 3), "2", 0, "pd is missing"),
    ]


def test_the_workbook_is_a_selection_whatever_the_tapes_headers(tmp_path):
    frame = draw_pool(3).to_frame().assign(id=["a", "a", "b"], selected=[1, 0, 1])
    deal = {"tape": {"repeated_ids": "keep"}}
    (tmp_path / "s.xlsx").write_bytes(workbook(evaluate(frame, ["a#2"], deal)))
    assert evaluate(frame, tmp_path / "s.xlsx", deal).selected.tolist() == [False, True, False]


def test_the_workbook_has_the_balances_by_year_and_still_reads_as_a_tape(tmp_path):
    frame = draw_pool(2).to_frame().assign(notional=50, maturity=[1.5, 3], amortisation="bullet")
    deal = {"life": "loan-by-loan", "repayment": "senior-first", "psa": 0}
    outcome = evaluate(frame, deal=deal)
    (tmp_path / "s.xlsx").write_bytes(workbook(outcome))
    years = pandas.read_excel(tmp_path / "s.xlsx", "Balances (clolib)", engine="openpyxl")
    assert years["Pool: at start"].tolist() == pytest.approx([100, 100, 50])
    assert years["3. Senior: repaid"].tolist() == pytest.approx([0, 50, 30])
    assert years["3. Senior: mean balance"].tolist() == pytest.approx([80, 55, 30])
    assert outcome.tranche_wal == pytest.approx((80 + 55 + 30) / 80)
    again = evaluate(tmp_path / "s.xlsx", tmp_path / "s.xlsx", deal)
    assert again.uncapped_score == pytest.approx(outcome.uncapped_score)


def test_a_long_tape_goes_on_over_several_sheets(tmp_path, monkeypatch):
    monkeypatch.setitem(workbook.__globals__, "SHEET_ROWS", 5)
    (tmp_path / "s.xlsx").write_bytes(workbook(evaluate(POOL)))
    assert (
        read_tape(tmp_path / "s.xlsx", {"tape": {"sheet": "Selection 2"}}).ids.tolist() == ODD[5:]
    )


def test_ctrl_c_skips_the_further_runs_and_the_page_says_so(tmp_path, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(runs, "solve", interrupted)
    write_report(
        evaluate(draw_pool(1), deal={"attachments": [0.9]}, objective="capital-cost"), tmp_path
    )
    rows = rows_of(tmp_path)
    assert rows["Finite pool"] == rows["90%"] == ["not run: interrupted"]
    assert rows["This selection"][0] == "no release"


def test_a_finite_selection_is_not_the_base_for_runs_on_the_large_pool():
    outcome = select(POOL, DEAL, gap=0, finite=True)
    base = runs.further_runs(outcome).base.evaluation.score
    assert base == pytest.approx(best(), rel=2e-3) and outcome.uncapped_score > 1.1 * base


def test_the_assumptions_follow_the_deal(report, tmp_path):
    keys = {"life": "loan-by-loan", "cpr": 0.08, "horizon": 3, "repayment": "pro-rata"}
    write_report(evaluate(draw_pool(2), deal=keys | {"exposure": "amortising"}), tmp_path)
    usual, page = ((f / "report.html").read_text(encoding="utf-8") for f in (report[0], tmp_path))
    for default, changed in {
        "over each loan's whole life": "up to the horizon at year 3",
        "one new annuity at": "the sum of the loans",
        "100% PSA": "8% of the balance a year",
        "the junior tranche first": "all tranches in proportion",
        "Lifetime loss": "Loss to horizon",
        ">psa<": ">cpr<",
    }.items():
        assert default in usual and default not in page
        assert changed in page and changed not in usual
