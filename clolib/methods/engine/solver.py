"""Linear and mixed-integer programs on CBC. No other module imports python-mip."""

from itertools import chain, repeat
from time import perf_counter
from typing import Any

import mip
import numpy as np
from mip import cbc  # loads the library now, and not on a method's clock

from clolib.base.arrays import Floats, Numbers
from clolib.methods.search import seconds_left
from clolib.rows import Rows

# cffi looks a function up under a lock. If the garbage collector did that for a model's destructor
# while cffi already held the lock, the process would hang. So the destructor is looked up now.
_DESTRUCTOR = cbc.cbclib.Cbc_deleteModel


class Program:
    """Minimise ``cost @ x``, where x is a weight for each loan, their total, and any further ones.

    The weights lie from 0 to 1, or are `whole`, and count towards the total by their `sizes`. The
    `bounds` are for the variables after them, and any that has none is at least 0. Keep the
    coefficients near 1: CBC's tolerances are absolute.
    """

    def __init__(
        self, sizes: Floats, cost: Floats, *bounds: tuple[float, float], whole: bool = False
    ) -> None:
        self._sizes = sizes
        self._whole = whole
        self._model = model = mip.Model(solver_name=mip.CBC)
        model.verbose = 0
        model.threads = 1
        model.lp_method = mip.LP_Method.DUAL
        model.cuts = model.preprocess = 0  # on these knapsacks they cost far more than they save
        model.infeas_tol = model.opt_tol = model.integer_tol = 1e-9
        model.max_mip_gap = 1e-12
        if not whole:
            # python-mip hands the tolerances and the log level to CBC's LP solver only on the way
            # to a MILP. Without this one, an LP would run at 1e-6 and print on standard output.
            model.add_constr(model.add_var(var_type=mip.BINARY) >= 0)
            model.optimize()
        self._variables = np.empty(len(cost), dtype=object)
        ranges = chain(repeat((0, 1), len(sizes)), bounds, repeat((0, np.inf)))
        for k, price in enumerate(cost.tolist()):
            kind = mip.INTEGER if whole and k < len(sizes) else mip.CONTINUOUS
            self._variables[k] = model.add_var("", *next(ranges), price, kind)
            if k % 50_000 == 0:
                seconds_left()
        self.add_row(np.r_[sizes, -1], 0, sense="=")

    def add_row(
        self, values: Floats, bound: float, columns: Numbers = slice(None), sense: str = ">"
    ) -> Any:
        """Add ``values @ x[columns] >= bound``, or with `sense` "=", and return the row.

        Setting the row's ``rhs`` changes its bound. The next solve starts from the last basis.
        """
        seconds_left()
        used = np.flatnonzero(np.abs(values) > 1e-13)
        terms = dict(zip(self._variables[columns][used], values[used].tolist(), strict=True))
        return self._model.add_constr(mip.LinExpr(expr=terms, const=-float(bound), sense=sense))

    def add_limit(self, rows: Rows, row: Numbers, bound: float, *misses: int) -> Any:
        """Add one of the `rows`, with its `bound` in sizes. The variables `misses` may ease it."""
        loans, entries = rows.row(row)
        values = np.r_[entries * self._sizes[loans], rows.total[row], np.ones(len(misses))]
        return self.add_row(values, bound, np.r_[loans, len(self._sizes), *misses])

    def solve(self, branches: int = 2**30, gap: float = 0.0) -> Floats | None:
        """Return the weights, or None. For whole ones, stop after `branches` or within `gap`."""
        self._model.max_mip_gap_abs = gap
        seconds = 4.0 if self._whole else 1.0
        while True:  # in spells, since Ctrl-C is only seen between them
            allowed = min(seconds, seconds_left())
            started = perf_counter()
            status = self._model.optimize(allowed, branches, relax=not self._whole)
            if status.name in ("OPTIMAL", "FEASIBLE"):
                return np.clip([weight.x for weight in self._variables[: len(self._sizes)]], 0, 1)
            # CBC has been known to call a time-out infeasible, so go by the clock.
            if perf_counter() - started < 0.9 * allowed:
                return None
            seconds *= 2

    def margins(self) -> Floats:
        """Return each loan's reduced cost for a unit of its size, in the last solution of an LP."""
        return [weight.rc for weight in self._variables[: len(self._sizes)]] / self._sizes
