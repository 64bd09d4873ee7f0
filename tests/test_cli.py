"""The command line: what it prints, what it writes and how it exits."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas
import pytest
from click.testing import CliRunner

from clolib import draw_pool
from clolib.cli import main
from clolib.methods import HEURISTICS, METHODS
from clolib.outcome.terminal import lines

EXAMPLES = Path(__file__).parents[1] / "book/examples"
KEYS = {"objective", "uncapped_score", "feasible", "violations", "tranche_el", "tranche_wal"}
KEYS |= {"pool_capital", "wam", "wac", "loans_selected", "notional_share"}
PAPER = ("--conventions", "paper")
QUICK = ("select", "t.csv", "--method", "heuristic-el")
REAL = Path(os.environ.get("CLOLIB_REAL_TAPES", ""))
real = pytest.mark.skipif("CLOLIB_REAL_TAPES" not in os.environ, reason="needs the real tapes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draw_pool(100, sectors=["A", "B"]).to_frame().to_csv("t.csv", index=False)


def clolib(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def summary(*arguments):
    result = clolib(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_select_writes_what_evaluate_reads():
    tape = (EXAMPLES / "tape.csv", "--deal", EXAMPLES / "deal.toml")
    chosen = summary("select", *tape, "--gap", 0.01, "--out", "out")
    assert KEYS | {"status", "seconds", "lower_bound", "gap"} <= set(chosen)
    assert chosen == json.loads(Path("out/summary.json").read_text())
    assert chosen["status"] == "optimal"
    rows = pandas.read_csv("out/selection.csv", dtype=str, keep_default_na=False)
    assert (list(rows), len(rows)) == (["id", "selected", "reason", "why", "margin"], 1001)
    assert rows.iloc[0].tolist()[:4] == ["000007", "1", "", "forced in by must_include"]
    assert set(rows["selected"][rows["reason"] != ""]) == {"0"}
    again = summary("evaluate", *tape, "--selection", "out/selection.csv")
    assert {key: again[key] for key in KEYS} == {key: chosen[key] for key in KEYS}


def test_flags_override_the_deal_file_and_reach_the_method():
    Path("d.toml").write_text('objective = "rating"')
    flags = ("--objective", "capital-cost", "--notional-cap", "none", "--nodes", 40, "--seed", 3)
    found = summary("select", "t.csv", "--deal", "d.toml", "--method", "program4", *flags)
    assert (found["objective_name"], found["uncapped_score"]) == ("capital-cost", None)
    assert [found["settings"][key] for key in ("notional_cap", "nodes", "seed")] == [None, 40, 3]


def test_an_infeasible_selection_is_still_a_result():
    Path("d.toml").write_text('attachments = [0.6]\n[[limit]]\nby = "sector"\nmax_share = 0.4')
    arguments = ("evaluate", "t.csv", "--deal", "d.toml", "--objective", "capital-cost")
    found = summary(*arguments)
    assert (found["feasible"], found["objective"], len(found["violations"])) == (False, None, 3)
    assert "sector A is at most 40%" in clolib(*arguments).stdout


@pytest.mark.parametrize(
    ("flags", "deal", "status", "message"),
    [
        (["--method", "program5"], "", 2, "Did you mean"),
        (["--objective", "cost"], "", 2, "'capital-cost' or 'senior-size'"),
        (["--conventions", "usual"], "", 2, "'paper' or 'market'"),
        (["--time-limit", "0"], "", 2, "above 0"),
        (["--notional-cap", "some"], "", 2, "a share or 'none'"),
        (["--report"], "", 2, "--out"),
        (["--out", "t.csv/x"], "", 2, "not a folder"),
        (["--deal", "absent.toml"], "", 2, "No such file"),
        ([], "[[limit]]\nby = 'sectr'\nmax_share = 0.4", 2, "Did you mean 'sector'"),
        ([], "[[limit]]\nby = 'sector'\nmax_share = 0.4", 3, "at most 40%"),
        ([], "objective = 'capital-cost'\nattachments = [0.6]", 3, "capital"),
        (QUICK[2:], "objective = 'capital-cost'\nattachments = [0.14]", 4, "releases no capital"),
    ],
)
def test_a_failure_has_a_status_and_a_cause(flags, deal, status, message):
    Path("d.toml").write_text(deal)
    result = clolib("select", "t.csv", "--deal", "d.toml", "--json", *PAPER, *flags)
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


def test_output_never_overwrites_an_input():
    os.rename("t.csv", "selection.csv")
    os.symlink("selection.csv", "t.csv")
    before = contents(".")
    for folder in (".", "new/.."):
        result = clolib(*QUICK, "--out", folder)
        assert (result.exit_code, contents(".")) == (2, before)
        assert "is an input" in result.stderr


@pytest.mark.parametrize("failing", range(4))
def test_a_failed_write_leaves_earlier_output_whole(failing, monkeypatch):
    clolib(*QUICK, "--out", "out")
    before, replace, calls = contents("out"), os.replace, iter(range(99))

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    result = clolib("select", "t.csv", "--method", "heuristic-rate", "--out", "out")
    assert (result.exit_code, contents("out")) == (2, before)


def test_an_earlier_report_is_pointed_out():
    Path("report.html").write_text("earlier")
    assert "report.html is not from this run" in clolib(*QUICK, "--out", ".").stderr


def test_the_examples_are_copied_but_not_over_changes():
    assert clolib("examples").exit_code == clolib("examples").exit_code == 0
    assert contents("examples") == contents(EXAMPLES)
    Path("examples/deal.toml").write_text("mine")
    assert clolib("examples").exit_code == 2
    assert Path("examples/deal.toml").read_text() == "mine"


def test_run_lists_the_chapters_and_checks_its_arguments():
    assert "prepayment" in clolib("run").stdout
    assert clolib("run", "prepaymnt").exit_code == 2
    assert "more than once" in clolib("run", "prepayment", "-p", "psa", 1, "-p", "psa", 2).stderr


def process(*arguments, stderr=subprocess.PIPE):
    return subprocess.Popen(
        [sys.executable, "-m", "clolib", "select", *arguments, "--json"],
        stdout=subprocess.PIPE,
        stderr=stderr,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell may ignore it
    )


def test_no_bar_of_progress_goes_to_a_pipe():
    flags = ("--method", "program1", "--time-limit", "2.5", "--conventions", "paper")
    assert b"best" not in process("t.csv", *flags).communicate()[1]


def test_help_shows_the_papers_methods_apart():
    first, rest = clolib("select", "--help").stdout.split("The paper's methods")
    assert all(flag in first for flag in ("--deal", "--report", "--held", "--gap"))
    assert all(flag in rest and flag not in first for flag in ("--method", "--clusters", "--nodes"))


def test_the_first_lines_say_what_was_assumed_and_how_far_the_bound_is():
    printed = clolib(*QUICK).stdout.splitlines()
    assert "conventions: market" in printed[1] and "taken as bullets" in printed[2]
    found = summary("select", "t.csv", "--conventions", "paper")
    assert "far" not in next(lines(found))
    assert "far from its bound: the best may be up to 22.0%" in next(lines(found | {"gap": 0.22}))


def test_evaluate_writes_the_report_on_a_given_selection():
    clolib(*QUICK, "--out", "out")
    given = ("evaluate", "t.csv", "--selection", "out/selection.csv")
    assert "is an input" in clolib(*given, "--out", "out").stderr
    found = summary(*given, "--out", "again", "--report")
    assert set(contents("again")) == {*contents("out"), "report.html", "selection.xlsx"}
    assert found["wam"] == json.loads(contents("out")["summary.json"])["wam"]


def test_the_solver_prints_nothing_beside_the_json():
    printed, warned = process("t.csv", "--method", "program3").communicate()
    assert json.loads(printed)["feasible"]
    assert b"taken as bullets" in warned and b"\r" not in warned


def test_ctrl_c_keeps_the_best_selection(terminal):
    draw_pool(20_000).to_frame().to_csv("t.csv", index=False)
    flags = ("--method", "program1", "--conventions", "paper", "--out", "out")
    run = process("t.csv", *flags, stderr=terminal.screen)
    terminal.wait_for(b"best", run)
    run.send_signal(signal.SIGINT)
    found = json.loads(run.communicate()[0])
    assert (run.returncode, found["status"], found["feasible"]) == (0, "interrupted", True)
    assert summary("evaluate", "t.csv", "--selection", "out/selection.csv")["wam"] == found["wam"]


@real
@pytest.mark.parametrize(("objective", "best"), [("rating", 9.4943), ("capital-cost", 0.013594)])
def test_every_method_works_on_the_sba_tape(objective, best):
    scores = {}
    for method in METHODS:
        limit = 0.5 if method in ("program1", "program2") else 10
        flags = ("--objective", objective, "--method", method, "--time-limit", limit, *PAPER)
        found = summary("select", REAL / "sba_7a_prepared.csv", *flags)
        assert found["feasible"]
        scores[method] = found["objective"]
    assert scores["program3"] < min(scores[name] for name in HEURISTICS)
    assert scores["program4"] < 1.03 * best


@real
@pytest.mark.parametrize(("objective", "best"), [("rating", 10.0455), ("capital-cost", 0.013817)])
def test_the_published_sba_tape_meets_caps_with_a_proof(objective, best):
    caps = "".join(f'[[limit]]\nby = "{name}"\nmax_share = 0.12\n' for name in ("sector", "region"))
    # The best known values are for the prepared loans, which include those since closed.
    deal = (EXAMPLES / "sba-7a.toml").read_text().replace(', "PIF", "CHGOFF"', "")
    Path("d.toml").write_text(deal[deal.index("[tape]") :] + caps)
    flags = ("--deal", "d.toml", "--objective", objective, "--out", "out", *PAPER)
    found = summary("select", REAL / "sba_7a_as_published.csv", *flags)
    assert found["gap"] <= 0.005
    assert found["lower_bound"] <= best <= 1.002 * found["objective"] <= 1.004 * best
    rows = pandas.read_csv("out/selection.csv")
    loans = pandas.read_csv(REAL / "sba_7a_prepared.csv")
    loans = loans[rows["selected"][rows["reason"].isna()].to_numpy() == 1]
    for name in ("sector", "region"):
        assert loans.groupby(name)["notional"].sum().max() <= 0.12 * loans["notional"].sum()
