"""Nelder and Mead's search in thousands of dimensions.

SciPy's version copies and sums the whole simplex at each step, which with 2,500 clusters costs
a hundred times more than the objective. This one keeps a running sum.
"""

from collections.abc import Callable, Iterator

import numpy as np

from clolib.base.arrays import Floats


def nelder_mead(
    function: Callable[[Floats], Floats], start: Floats, step: float
) -> Iterator[Floats]:
    """Minimise over the unit cube, and yield the best point after each step.

    `function` scores each row of its argument. The search ends when the best and the worst
    vertex differ by less than 1e-4 everywhere.
    """
    n = len(start)
    moves = np.where(start + step <= 1, step, -step)
    simplex = np.vstack([start, np.clip(start + np.diag(moves), 0, 1)])
    values = function(simplex)
    total = simplex.sum(axis=0)

    def along(centre: Floats, away: Floats, reach: float) -> tuple[Floats, float]:
        point = np.clip(centre + reach * away, 0, 1)
        return point, function(point[None])[0]

    while True:
        best = values.argmin()
        worst = values.argmax()
        yield simplex[best]
        if np.abs(simplex[worst] - simplex[best]).max() < 1e-4:
            return
        centre = (total - simplex[worst]) / n
        away = centre - simplex[worst]
        point, value = along(centre, away, 1)
        if value < values[best]:
            further = along(centre, away, 2)
            if further[1] < value:
                point, value = further
        elif np.count_nonzero(values > value) < 2:
            bar = min(value, values[worst])
            point, value = along(centre, away, 0.5 if value < values[worst] else -0.5)
            if value >= bar:
                simplex += (simplex[best] - simplex) / 2
                values = function(simplex)
                total = simplex.sum(axis=0)
                continue
        total += point - simplex[worst]
        simplex[worst] = point
        values[worst] = value
