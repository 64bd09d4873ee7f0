"""The paper's experiments: runs, their records, and the chapters' parameters."""

from clolib.experiments.parameters import check_parameters as check_parameters
from clolib.experiments.results import overlap as overlap
from clolib.experiments.results import published as published
from clolib.experiments.runs import Run as Run
from clolib.experiments.runs import Simulation as Simulation
from clolib.experiments.setting import show_means as show_means
from clolib.experiments.setting import show_runs as show_runs
from clolib.experiments.setting import show_setting as show_setting
from clolib.experiments.setting import show_study as show_study
from clolib.experiments.store import RunOutcome as RunOutcome
from clolib.experiments.store import Store as Store
from clolib.experiments.study import Study as Study
from clolib.files.examples import book_folder as book_folder
