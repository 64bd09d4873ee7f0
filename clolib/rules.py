"""Capital rules: what the bank must hold against each loan, and against the tranches it keeps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from clolib import capital
from clolib.arrays import Floats, Numbers
from clolib.bounds import Corners, NoBound, Plane, stands_by
from clolib.pool import Pool
from clolib.structure import Structure

#: The kept tranches' charge is sampled on so many cells along the range of K.
_CELLS = 64


class CapitalRule(ABC):
    """A way to charge capital. A subclass writes `loan_capital` and `tranche_capital`.

    Attributes
    ----------
    monotone
        Set it to True if no tranche's charge falls as the pool's capital K rises. The proof
        needs that to bound the release, and a rule that does not say so gets no proof.
    columns
        The optional columns of a tape that the rule reads.
    pd_floor
        The least PD that the rule uses, so that users can be told where it applied.
    longest
        The longest maturity that the rule counts, in years.
    """

    monotone = False
    columns: Mapping[str, type] = {}
    pd_floor, longest = 0.0, np.inf

    @abstractmethod
    def loan_capital(self, pool: Pool) -> Floats:
        """Return each loan's capital per unit of its notional. Shares average it to K."""

    @abstractmethod
    def tranche_capital(self, pool_capital: Numbers, low: float, high: float) -> Numbers:
        """Return the capital per unit of the tranche from `low` to `high`, for each K given."""

    def applied_to(self, pool: Pool, shares: Floats) -> capital.Charges:
        """Return the rule as it applies to one selection, where it depends on more than K."""
        return self

    def threshold(self, structure: Structure) -> float:
        """Return a K at or below which the sale is certain to release nothing."""
        return 0.0

    def release_bound(self, structure: Structure, corners: Corners) -> Plane:
        """Return a plane above the release on a box.

        The release is K less the charge on the kept tranches. The range of K is cut into cells,
        and in each the charge is at least its value at the cell's lower end.
        """
        at = corners["pool_capital"]
        grid = np.linspace(at.min(), at.max(), _CELLS + 1)
        kept = grid - capital.released_capital(grid, structure.tranches, structure.sold, self)
        stated = self.monotone and stands_by(self, "monotone", "tranche_capital", "applied_to")
        if not stated or np.diff(kept).min() < -1e-15:
            raise NoBound(f"the capital rule {type(self).__name__} is not known to be monotone.")
        line = np.linspace(kept[0], kept[-1], _CELLS + 1)
        excess = np.max(line[1:] - kept[:-1]) - 1e-15
        heights = at - np.where(at > grid[0], kept[-1], kept[0]) + excess + 2e-15
        return Plane(heights, heights.max(), {"pool_capital": np.ptp(heights) + excess})


class PaperCapital(CapitalRule):
    """The paper's rule: Basel's formula for each loan, and eqs. 9 and 10 for each tranche."""

    monotone, pd_floor = True, capital.PD_FLOOR

    def loan_capital(self, pool: Pool) -> Floats:
        return capital.loan_capital(pool.pd, pool.lgd, pool.maturity)

    def tranche_capital(self, pool_capital: Numbers, low: float, high: float) -> Numbers:
        return capital.tranche_capital(pool_capital, low, high)

    def threshold(self, structure: Structure) -> float:
        """Return the attachment. The tranches below it are kept, and charged in full up to K."""
        return structure.sold[0] if stands_by(self, "threshold", "tranche_capital") else 0.0


@dataclass(frozen=True)
class IrbaCapital(PaperCapital):
    """SEC-IRBA for a wholesale pool. With `stc` the deal is simple, transparent and comparable."""

    stc: bool = False
    monotone, pd_floor, longest = True, capital.IRB_PD_FLOOR, 5.0
    columns = {"obligor": str, "turnover": float}
    threshold = PaperCapital.threshold

    def loan_capital(self, pool: Pool) -> Floats:
        turnover = pool.numbers("turnover", blanks=True) if "turnover" in pool.columns else 50.0
        return capital.irb_capital(
            pool.pd, pool.lgd, pool.maturity, np.nan_to_num(turnover, nan=50)
        )

    def tranche_capital(self, pool_capital: Numbers, low: float, high: float) -> Numbers:
        """Return the least that any selection is charged, which is at the floor of p."""
        return capital.tranche_capital(pool_capital, low, high, capital.P_FLOOR)

    def applied_to(self, pool: Pool, shares: Floats) -> capital.SecIrba:
        obligors = 1 / np.square(np.bincount(pool.obligors, shares)).sum()
        longest = pool.maturity[shares > 0].max()
        return capital.SecIrba(obligors, float(shares @ pool.lgd), longest, self.stc)


#: The rules that the key ``capital`` of a deal can name.
RuleName = Literal["paper", "sec-irba", "sec-irba-stc"]
RULES = {"paper": PaperCapital(), "sec-irba": IrbaCapital(), "sec-irba-stc": IrbaCapital(stc=True)}
