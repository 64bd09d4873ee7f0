"""The paper's experiments: runs, their records, and the chapters' parameters."""

from clolib.experiments.parameters import check_parameters
from clolib.experiments.results import overlap, published
from clolib.experiments.runs import Run, Simulation
from clolib.experiments.setting import show_means, show_runs, show_setting, show_study
from clolib.experiments.store import RunOutcome, Store
from clolib.experiments.study import Study
from clolib.files.examples import book_folder

__all__ = [
    "Run",
    "RunOutcome",
    "Simulation",
    "Store",
    "Study",
    "book_folder",
    "check_parameters",
    "overlap",
    "published",
    "show_means",
    "show_runs",
    "show_setting",
    "show_study",
]
