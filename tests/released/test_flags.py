"""Every released command and flag still does what it did."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from clolib import draw_pool
from clolib.cli import main

FLAGS = json.loads(Path(__file__).with_name("surface.json").read_text())["flags"]


def summary_of(line):
    done = CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags_and_the_count_of_their_values(command):
    options = [option for option in main.commands[command].params if option.opts[0][0] == "-"]
    today = {flag: 0 if o.is_flag else o.nargs for o in options for flag in o.opts}
    assert FLAGS[command].items() <= today.items()
    assert not [o.opts for o in options if o.required]


@pytest.mark.parametrize("flag", ["-h", "--help", "--version"])
def test_the_command_describes_itself(flag):
    assert CliRunner().invoke(main, [flag]).exit_code == 0


def test_select_keeps_its_defaults(files):
    draw_pool(12).to_frame().to_csv("plain.csv", index=False)
    summary = summary_of("select plain.csv")
    expected = {"seed": 0, "time_limit": 60, "clusters": None, "gap": 0.001, "nodes": 100}
    assert (expected | {"notional_cap": 0.002}).items() <= summary["settings"].items()
    assert (summary["method"], summary["objective_name"]) == ("certified", "rating")


def test_each_flag_of_select_and_evaluate_has_its_effect(files):
    draw_pool(12).to_frame().to_csv("plain.csv", index=False)
    Path("half.toml").write_text("min_share = 0.5\nattachments = [0.02]")
    shared = "plain.csv --deal half.toml --objective capital-cost --seed 4 --finite"
    chosen = summary_of(
        f"select {shared} --method heuristic-el --time-limit 9 --gap 0.1 --clusters 3 --nodes 8 "
        "--notional-cap none --out out"
    )
    expected = {"seed": 4, "time_limit": 9, "clusters": 3, "gap": 0.1, "nodes": 8}
    assert (expected | {"notional_cap": None}).items() <= chosen["settings"].items()
    assert (chosen["method"], chosen["objective_name"]) == ("heuristic-el", "capital-cost")
    assert 0.5 <= chosen["notional_share"] < 0.75 and "grid_error" in chosen

    scored = summary_of(f"evaluate {shared} --selection out/selection.csv --simulations 4000")
    assert scored["feasible"] and scored["loans_selected"] == chosen["loans_selected"]
    assert scored["simulations"] == 4000
    assert abs(scored["tranche_el"] - chosen["tranche_el"]) < 4 * scored["standard_error"]
