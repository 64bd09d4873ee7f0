"""The names, flags and chapter parameters that the docs of commit dd1a087 show."""

from pkgutil import resolve_name

import pytest

from clolib.cli import main
from clolib.experiments.pages import chapters

NAMES = {
    "clolib": """select evaluate read_tape read_deal draw_pool solve Limit Loss Evaluation Result
        InputError Infeasible NoSelection Pool.portion Pool.size Pool.lifetime_pd Pool.take
        Pool.to_frame Deal.tranches Deal.tranche_sold Deal.replace Noise.add Noise.shrink
        Stress.apply Problem.evaluate Problem.shares Problem.sized_for Result.objective
        Result.summary Evaluation.summary""",
    "clolib.api": "Outcome",
    "clolib.files": "Tape DealFile",
    "clolib.report": "write_report",
    "clolib.capital": """correlation loan_capital irb_capital tranche_capital released_capital
        SecIrba""",
    "clolib.balances": "tranche_balances",
    "clolib.life": "balance repayment_time tranche_wal exposure_at_default",
    "clolib.loss": """LossModel.tranche_el LargePoolModel.tangent LargePoolModel.nodes
        LargePoolModel.excess Tangent FactorModel.conditional_pd FactorModel.conditional_loss
        FactorModel.crossing FinitePool.tranche_el_with_error FinitePool.distribution""",
    "clolib.objectives": """Objective.name Objective.needs_release Objective.averages Objective.tail
        Objective.directions Objective.score Objective.report Objective.scale Figures Rating
        CapitalCost.cost""",
    "clolib.limits": "linear_limit",
    "clolib.rows": "Constraint.rows Rows.of",
    "clolib.rules": "CapitalRule.loan_capital CapitalRule.tranche_capital CapitalRule.monotone",
    "clolib.methods": "Search.offer Search.time_left Search.score default_clusters",
    "clolib.methods.heuristics": "fill",
    "clolib.methods.exhaustive": "best_of_all",
    "clolib.methods.clustering": "cluster Clusters.centroids Clusters.project",
    "clolib.runner": "run_chapter describe_chapters",
    "clolib.experiments": "check_parameters Study.solve",
    "clolib.display": """COLOURS METHOD_COLOURS METHOD_NAMES number percent plain save_outputs
        show_figure show_slider show_source show_table use_style""",
}
SCORING = "--deal --objective --seed --finite --json"
FLAGS = {
    "select": f"""{SCORING} --method --time-limit --gap --clusters --nodes --notional-cap --held
        --out --report""",
    "evaluate": f"{SCORING} --selection --simulations",
    "run": "-p --out",
    "examples": "",
}
ON_A_DEAL = "out laws loans seed objectives tape deal attachments sold time_limit"
STUDY = f"{ON_A_DEAL} clusters methods min_share additions nodes rerun jobs scheduler"
PARAMETERS = {
    "results": STUDY,
    "clusters": f"{STUDY} pools",
    "pool-statistics": "out laws loans seed",
    "prepayment": "out psa maturity rate attachment",
    "granularity": STUDY,
    "t-copula": f"{STUDY} dof",
    "multi-industry": f"{STUDY} intra_correlation sector_floor simulations",
    "cash-flows": f"{ON_A_DEAL} pools",
    "wrong-model": f"{ON_A_DEAL} dof lgd_correlation intra_correlation rerun",
    "estimation-error": f"{ON_A_DEAL} pools noise shared_by",
}


@pytest.mark.parametrize("module", NAMES)
def test_names(module):
    for name in NAMES[module].split():
        owner, _, member = name.rpartition(".")
        assert hasattr(resolve_name(f"{module}:{owner}"), member), name


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    today = {flag for option in main.commands[command].params for flag in option.opts}
    assert today >= set(FLAGS[command].split())


@pytest.mark.parametrize("chapter", PARAMETERS)
def test_parameters(chapter):
    assert chapters()[chapter].keys() >= set(PARAMETERS[chapter].split())
