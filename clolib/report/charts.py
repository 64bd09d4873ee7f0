"""The report's charts. Each is as wide as a phone, and holds none of a user's text."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from clolib.balances import last_payment, tranche_balances
from clolib.display.showing import image_tag
from clolib.display.style import COLOURS, STYLE
from clolib.outcome import Outcome
from clolib.outcome.economics import released_over_time

_SIZE = (3.9, 2.5)
_TIMES = 41


def over_time(outcome: Outcome) -> list[str]:
    """Return images of the tranches' balances and, if there is any, of the capital released."""
    problem, selected = outcome.problem, outcome.selected
    times = np.linspace(0, last_payment(problem, selected), _TIMES)

    def chart(title: str, alt: str, layers: Any, colours: str, labels: Any = ()) -> str:
        figure = Figure(figsize=_SIZE)
        axes = figure.subplots()
        axes.set(title=f"{title}, % of the pool today", xlabel="Years", xlim=(0, times[-1]))
        fills = [COLOURS[name] for name in colours.split()]
        axes.stackplot(times, 100 * np.array(layers), labels=labels, colors=fills)
        if labels:
            axes.legend(loc="upper right", frameon=True)
        return image_tag(figure, f"{alt}, as the pool repays.")

    owed = tranche_balances(problem, selected, times)
    sold = problem.structure.tranches.index(problem.structure.sold)
    layers = [part.sum(axis=0) for part in np.split(owed, [sold, sold + 1])]
    with rc_context(STYLE):
        alt = "The balances of the tranches sold and kept"
        images = [chart("Balance", alt, layers, "sand indigo sand", ["Kept", "Sold"])]
        if outcome.lifetime_cost is not None:
            freed = released_over_time(problem, selected, times)
            images.append(chart("Capital freed", "The capital that the sale frees", freed, "teal"))
    return images
