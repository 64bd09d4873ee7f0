"""A plane that clears a figure on a box, from samples of the figure."""

from collections.abc import Callable, Sequence

import numpy as np

from clolib.base.arrays import Floats


def cover(
    figure: Callable[..., Floats], axes: Sequence[Floats], cells: int, side: int
) -> tuple[Floats, Floats, Floats]:
    """Return a plane that clears a `figure` on a grid: from above if `side` is 1, below if -1.

    `axes` holds each of the figure's arguments at the corners of a box, and the grid has so many
    `cells` along each. If the figure never falls along any axis, it stays within one cell's rise of
    the plane between the samples too.

    Returns
    -------
    heights, rises, samples
        The plane's height at each corner, its rise along each axis, and the figure on the grid.
    """
    lows, spans = np.min(axes, axis=1), np.ptp(axes, axis=1)
    places = np.ix_(*(np.linspace(0, 1, cells + 1 if span else 1) for span in spans))
    grid = (low + span * place for low, span, place in zip(lows, spans, places, strict=True))
    samples = figure(*grid) + 0 * places[0]  # a figure may be one number for all
    rises = np.array([np.mean(samples.take(-1, k) - samples.take(0, k)) for k in range(len(axes))])
    base = side * np.max(side * (samples - sum(map(np.multiply, rises, places))))
    return base + rises / (spans + 1e-300) @ (axes - lows[:, None]), rises, samples
