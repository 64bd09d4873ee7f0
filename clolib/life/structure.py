"""The tranches of a deal, the one that is sold, and how long it lives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clolib import life
from clolib.base.arrays import Floats, Numbers
from clolib.base.bounds import Corners, Plane
from clolib.base.curves import Slice
from clolib.base.samples import cover
from clolib.life.schedule import Schedule

#: The life is sampled on so many cells along each side of a box. More cells cost more time than
#: they save, since the margin between samples already falls with the square of the box's width.
_CELLS = 6
#: A plane is moved by this share of the life, which is more than quadrature and roots can miss.
WAL_MARGIN = 1e-10
#: A margin is all error, and a rise only a sign of some, so in the doubt a margin counts this much.
_MARGINS_COUNT = 20
#: The loans' balances are tabled in so many steps, for methods that score many selections at once.
_STEPS = 96


@dataclass(frozen=True)
class Structure:
    """How the pool's losses and repayments are shared out.

    A tranche is repaid while the pool's balance falls through a range, which the order of
    repayment sets. Its life is the area that the balance covers within that range, over its width.

    Attributes
    ----------
    tranches
        The attachment and detachment of each tranche, junior first.
    sold
        Those of the tranche that is sold.
    psa, cpr
        The speed of prepayment on the ramp of Appendix C, and a constant annual rate of it.
    repayment, horizon
        The order in which the tranches are repaid, and the years after which they end.
    schedule
        Each loan's own balance. Without it the pool repays as one new annuity, as in the paper.
    """

    tranches: list[tuple[float, float]]
    sold: tuple[float, float]
    psa: float
    repayment: str
    cpr: float = 0.0
    horizon: float = np.inf
    schedule: Schedule | None = None

    @property
    def thickness(self) -> float:
        """The sold tranche's share S of the deal."""
        return self.sold[1] - self.sold[0]

    @property
    def attachments(self) -> list[float]:
        """Where each tranche above the junior starts."""
        return [low for low, _ in self.tranches[1:]]

    @property
    def repaid_within(self) -> tuple[float, float]:
        """The foot and width of the range of the balance in which the sold tranche is repaid."""
        return life.ORDERS[self.repayment](*self.sold)

    def life(self, wam: Numbers, wac: Numbers) -> Numbers:
        """Return the sold tranche's weighted average life if the pool is one average loan."""
        return life.range_life(wam, wac, *self.repaid_within, self.psa, self.cpr, self.horizon)

    def life_slice(self, shares: Floats) -> Slice:
        """Return the sold tranche's life as a slice of the loans' own balances."""
        assert self.schedule is not None
        low, width = self.repaid_within
        lower, upper = (self.schedule.tangent(shares, level) for level in (low, low + width))
        return Slice(lower, upper, 1 / width)

    @cached_property
    def balances(self) -> Floats:
        """Each loan's mean balance in even steps of time. There are no steps without a schedule."""
        if self.schedule is None:
            return np.empty((0, 1))
        times, step = np.linspace(*self.schedule.ends, _STEPS + 1, retstep=True)
        return np.diff([self.schedule.years_until(time) for time in times], axis=0) / step

    def tabled_life(self, balance: Floats) -> dict[str, Numbers]:
        """Return the life, by name and nearly exactly, from mixes of `balances`."""
        if self.schedule is None:
            return {}
        low, width = self.repaid_within
        outstanding = np.clip((balance - low) / width, 1e-9, 1)
        return {"tranche_wal": self.schedule.ends[1] * outstanding.mean(axis=-1)}

    def life_between(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return planes below and above the loan-by-loan life, for all shares, near it at these.

        The share of the tranche that is outstanding is at least (n - low)/(1 - low) at a balance n,
        and at most both 1 and n/high.
        """
        assert self.schedule is not None
        low, width = self.repaid_within
        lower, upper, _ = self.life_slice(shares)
        over = (self.schedule.area(np.inf) - upper.slope + upper.error) / (low + width)
        return (lower.slope - lower.error) / (1 - low), over

    def life_bound(self, corners: Corners, side: int = 1) -> Plane:
        """Return a plane above the life of one average loan on a box, or below it if `side` is -1.

        The life is sampled on a grid, and a plane is moved until it clears every sample. The life
        rises with both averages, so across a cell it cannot gain more on the plane than the plane's
        own rise. Upwards it can also bulge by no more than step²/8 times its curvature. The smaller
        of the margins that apply is added.
        """
        wam, wac = corners["wam"], corners["wac"]
        sampled = self._smooth_life if side > 0 else self.life
        heights, rises, samples = cover(sampled, (wam, wac), _CELLS, side)
        margins = np.abs(rises) / _CELLS
        if side > 0:
            curvature = life.wal_curvature(wam.max(), wac.max(), self.psa, self.cpr)
            steps = np.ptp([wam, wac], axis=1) / _CELLS
            margins = min(steps**2 / 8 * curvature, margins, key=np.sum)
        slack = WAL_MARGIN * samples.max()
        doubt = dict(zip(("wam", "wac"), np.abs(rises) + _MARGINS_COUNT * margins, strict=True))
        peak = side * (np.max(side * samples) + slack)
        return Plane(heights + side * (margins.sum() + slack), peak, doubt)

    def _smooth_life(self, wam: Floats, wac: Floats) -> Floats:
        """Return an upper bound on the life that has no kink at the horizon, so bends as derived.

        Each part of the tranche lives until it is repaid or until the horizon, whichever is first.
        Either date bounds that. The parts still outstanding at the horizon in the middle of the box
        take the horizon, and the others the date of their repayment.
        """
        low, width = self.repaid_within
        end = min(self.horizon, wam.mean())
        owed = life.balance(end, wam.mean(), wac.mean(), self.psa, self.cpr)
        left = np.clip(owed - low, 0, width * (1 - 1e-9))
        repaid = life.range_life(wam, wac, low + left, width - left, self.psa, self.cpr)
        return (left * end + (width - left) * repaid) / width
