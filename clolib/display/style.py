"""One palette and one look for every plot."""

from collections import defaultdict
from typing import Any

import numpy as np

#: Paul Tol's "muted" scheme, made for colour-blind readers, a grey for baselines, and three
#: stronger colours for the methods that rival the paper's.
COLOURS = {
    "indigo": "#332288",
    "rose": "#CC6677",
    "teal": "#44AA99",
    "sand": "#DDCC77",
    "green": "#117733",
    "cyan": "#88CCEE",
    "wine": "#882255",
    "olive": "#999933",
    "purple": "#AA4499",
    "grey": "#777777",
    "orange": "#EE7733",
    "blue": "#0077BB",
    "black": "#222222",
}

_METHODS = {
    "heuristic-el": ("Heuristic (EL)", "sand"),
    "heuristic-maturity": ("Heuristic (M)", "olive"),
    "heuristic-capital": ("Heuristic (K)", "cyan"),
    "heuristic-rate": ("Heuristic (r)", "teal"),
    "program1": ("Program 1", "rose"),
    "program2": ("Program 2", "purple"),
    "program3": ("Program 3", "green"),
    "program4": ("Program 4", "indigo"),
    "heuristic-tail": ("Heuristic (tail)", "orange"),
    "heuristic-ratio": ("Heuristic (EL/K)", "blue"),
    "scenario-lp": ("Scenario LP", "black"),
    "certified": ("Certified", "wine"),
}


class _Names(dict[Any, str]):
    def __missing__(self, name: str) -> str:
        return name


#: What each objective is called in a table. One's own objective keeps its name.
OBJECTIVE_NAMES = _Names(
    {"rating": "Rating score", "capital-cost": "Capital cost", "senior-size": "Senior attachment"}
)
#: What each method is called in a table or a legend. One's own method keeps its name.
METHOD_NAMES = _Names({method: name for method, (name, _) in _METHODS.items()})
#: The colour that each method keeps on every page. One's own method is grey.
METHOD_COLOURS = defaultdict(
    lambda: COLOURS["grey"], {method: COLOURS[colour] for method, (_, colour) in _METHODS.items()}
)

#: Matplotlib's settings, for `matplotlib.rc_context` where `use_style` would change too much.
STYLE: dict[Any, Any] = {
    "figure.figsize": (7.2, 3.4),
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "font.size": 10,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS.values()]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#EBEBEB",
    "lines.linewidth": 2,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,
}


def use_style() -> None:
    """Give Matplotlib and seaborn the book's look, and make NumPy print plain numbers."""
    from matplotlib import pyplot

    pyplot.close(pyplot.figure())  # a notebook's backend sets its own defaults on first use
    pyplot.rcParams.update(STYLE)
    np.set_printoptions(legacy="1.25")
