"""Risk-weighted assets before and after a sale, and the regulatory tests that a deal faces.

These are figures for a structurer, and never a ruling. "Article" means one of the EU's Capital
Requirements Regulation. Appendix A of the book says what rests on which source.
"""

from collections.abc import Callable, Iterator
from functools import partial
from operator import ge, gt, le
from typing import Any

import numpy as np

from clolib.base.arrays import Flags, Floats
from clolib.capital import MOST_WEIGHT, STS_SHARE
from clolib.problem import Evaluation, Problem
from clolib.rules import Regulation


def weighted_assets(problem: Problem, selected: Flags, of: Evaluation) -> dict[str, Any]:
    """Return the bank's RWA on the selected loans in money, before the sale and after it.

    They are None unless the capital rule is a regulation's. Our own figure for the first differs
    only if the tape has the column ``rwa``. Under SEC-IRBA the pool's capital includes one year's
    expected loss, which is met from provisions or own funds, and is no part of the RWA before. So
    the capital released is 8% of the fall in RWA, plus that loss.
    """
    rule, pool = problem.rule, problem.pool
    before = computed = after = None
    if isinstance(rule, Regulation):
        full = MOST_WEIGHT * pool.notional * selected
        expected = full @ rule.expected(pool)
        before = float(full @ problem.capital - expected)
        computed = float(full @ rule.weighted(pool))
        after = before - problem.deal.protected * float(full.sum() * of.released - expected)
    return {"rwa_before": before, "rwa_before_computed": computed, "rwa_after": after}


def risk_weights(problem: Problem, selected: Flags) -> Floats:
    """Return the risk weight that each tranche has if it is kept, junior first. 1.0 is 100%.

    They come before any maturity mismatch, and before the cap on the bank's total.
    """
    shares = problem.shares(selected)
    charge = partial(problem.capital_rules(shares).tranche_capital, problem.capital @ shares)
    return MOST_WEIGHT * np.array([charge(*tranche) for tranche in problem.structure.tranches])


def checks(problem: Problem, selected: Flags) -> Iterator[dict[str, Any]]:
    """Yield the tests of risk transfer, retention and granularity.

    Article 245(2) has one test for a deal with a mezzanine, and two for a deal with none. A
    mezzanine lies between the junior and the senior, and weighs above 25% and below 1,250%.
    """
    structure = problem.structure
    shares = problem.shares(selected)
    weights = risk_weights(problem, selected)
    kept = [tranche != structure.sold for tranche in structure.tranches]
    widths = np.diff(structure.tranches).ravel()
    mezzanine = (weights > 0.25) & (weights < MOST_WEIGHT - 1e-9)
    mezzanine[[0, -1]] = False
    if mezzanine.any():
        share = np.average(kept, weights=widths * weights * mezzanine)
        yield _test("Risk transfer: mezzanine kept", share, 0.5)
    else:
        name = "Risk transfer: first-loss tranche"
        yield _test(f"{name} kept", kept[0], 0.2)
        yield _test(f"{name} above expected loss", widths[0], shares @ problem.expected_loss, gt)
    name, retained = "first losses", problem.attachment
    if problem.deal.retention == "each-loan":
        name, retained = "part of each loan", 1 - problem.deal.protected
    yield _test(f"Retention: {name} kept", retained, 0.05, ge)
    largest = np.bincount(problem.pool.obligors, shares).max()
    yield _test("STS granularity: largest borrower", largest, STS_SHARE)


def _test(name: str, value: float, threshold: Any, passes: Callable = le) -> dict[str, Any]:
    """Return a test in plain values. The value is rounded, so that round-off decides nothing."""
    value, threshold = round(float(value), 10), float(threshold)
    passed = passes(value, threshold)
    return {"name": name, "value": value, "threshold": threshold, "passed": passed}
