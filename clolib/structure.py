"""The tranches of a deal, the one that is sold, and how long it lives."""

from dataclasses import dataclass

import numpy as np

from clolib import life
from clolib.arrays import Numbers
from clolib.bounds import Corners, Plane

#: The life is sampled on so many cells along each side of a box. More cells cost more time than
#: they save, since the margin between samples already falls with the square of the box's width.
_CELLS = 6
#: Each sample is raised by this fraction, which is more than its quadrature and roots can miss.
WAL_MARGIN = 1e-10


@dataclass(frozen=True)
class Structure:
    """How the pool's losses and repayments are shared out.

    Attributes
    ----------
    tranches
        The attachment and detachment of each tranche, junior first.
    sold
        Those of the tranche that is sold.
    psa, repayment
        The speed of prepayment, and the order in which the tranches are repaid.
    """

    tranches: list[tuple[float, float]]
    sold: tuple[float, float]
    psa: float
    repayment: str

    @property
    def thickness(self) -> float:
        """The sold tranche's share S of the deal."""
        return self.sold[1] - self.sold[0]

    def life(self, wam: Numbers, wac: Numbers) -> Numbers:
        """Return the sold tranche's weighted average life, from the pool's WAM and WAC."""
        return life.tranche_wal(wam, wac, *self.sold, self.psa, self.repayment)

    def life_bound(self, corners: Corners) -> Plane:
        """Return a plane above the sold tranche's life on a box.

        The life is sampled on a grid, and a plane is raised until it clears every sample. Between
        samples the life can bulge by step²/8 times its curvature. It also rises with both
        averages, so across a cell it cannot gain more on the plane than the plane's own rise.
        The smaller of those two margins is added.
        """
        both = np.array([corners["wam"], corners["wac"]])
        low, high, unit = both.min(axis=1), both.max(axis=1), np.linspace(0, 1, _CELLS + 1)
        wam, wac = low[:, None] + (high - low)[:, None] * unit
        samples = self.life(wam[:, None] + 0 * wac, wac) * (1 + WAL_MARGIN)
        rises = np.array([np.mean(samples[-1] - samples[0]), np.mean(samples.T[-1] - samples.T[0])])
        base = np.max(samples - rises[0] * unit[:, None] - rises[1] * unit)
        bulge = ((high - low) / _CELLS) ** 2 / 8 * life.wal_curvature(high[0], high[1], self.psa)
        margins = min(bulge, np.abs(rises) / _CELLS, key=np.sum)
        doubt = dict(zip(("wam", "wac"), np.abs(rises) + 20 * margins, strict=True))
        return Plane(base + margins.sum() + rises @ (both > low[:, None]), samples.max(), doubt)
