"""How fast a pool and its tranches are repaid (Section 3.3 and Appendix C)."""

from typing import Literal

import numpy as np
from scipy.special import exprel, roots_sh_legendre

from clolib.base.arrays import Floats, Numbers

#: At 100% PSA the prepayment rate rises by RAMP a year for SEASONING years (t*), to 6%.
RAMP = 0.024
SEASONING = 2.5

#: For each order of repayment, the range of the pool's balance over which a tranche is repaid:
#: the range's lower end, and its width.
Repayment = Literal["junior-first", "senior-first", "pro-rata"]
ORDERS = {
    "junior-first": lambda attachment, detachment: (1 - detachment, detachment - attachment),
    "senior-first": lambda attachment, detachment: (attachment, detachment - attachment),
    "pro-rata": lambda attachment, detachment: (0.0, 1.0),
}

_NODES, _WEIGHTS = roots_sh_legendre(32)  # on (0, 1)


def balance(
    time: Numbers, maturity: Numbers, rate: Numbers, psa: float = 1.0, cpr: float = 0.0
) -> Numbers:
    """Return the share of the pool outstanding at `time`, n(t) of eq. 14.

    It is an annuity's balance times the share not yet prepaid. Appendix C misprints the latter
    after t*. The paper has no `cpr`, which prepays a constant share of the balance a year.
    """
    force, left = np.log1p(rate), np.maximum(maturity - time, 0)
    scheduled = left * exprel(-force * left) / (maturity * exprel(-force * maturity))
    ramp = np.minimum(time, SEASONING)
    return scheduled * np.exp(-psa * RAMP * ramp * (time - ramp / 2)) * (1 - cpr) ** time


def repayment_time(
    level: float, maturity: Numbers, rate: Numbers, psa: float = 1.0, cpr: float = 0.0
) -> Numbers:
    """Return the time at which the pool's balance has fallen to `level`, T_j of Appendix C."""
    if not 1e-12 < level < 1:
        return maturity * (1.0 if level < 1 else 0.0)
    # The log of the balance is concave, so Newton's method closes in from the right. It starts
    # at the answer for no prepayment.
    force = np.maximum(np.log1p(rate), 1e-100)
    time = maturity + np.log1p(level * np.expm1(-force * maturity)) / force
    for _ in range(100):
        left, prepaying = maturity - time, psa * RAMP * np.minimum(time, SEASONING) - np.log1p(-cpr)
        error = np.log(balance(time, maturity, rate, psa, cpr) / level)
        time = time + error / (prepaying + 1 / (left * exprel(force * left)))
        if np.abs(error).max() < 1e-8:
            break
    return time


def tranche_wal(
    maturity: Numbers,
    rate: Numbers,
    attachment: float = 0.0,
    detachment: float = 1.0,
    psa: float = 1.0,
    repayment: str = "junior-first",
) -> Numbers:
    """Return a tranche's weighted average life in years, wal_j of eqs. 13 and 15.

    `maturity` and `rate` are the pool's WAM and WAC. The default tranche is the whole pool.

    Examples
    --------
    >>> print(f"{tranche_wal(5, 0.02):.3f}")
    2.427
    """
    return range_life(maturity, rate, *ORDERS[repayment](attachment, detachment), psa)


def range_life(
    maturity: Numbers,
    rate: Numbers,
    low: float,
    width: float,
    psa: float,
    cpr: float = 0.0,
    horizon: float = np.inf,
) -> Numbers:
    """Return the life of what is repaid while the balance falls from `low` + `width` to `low`.

    Whatever is left at the `horizon` ends there.
    """
    maturity, rate = np.broadcast_arrays(maturity, rate)
    start, end = (
        np.minimum(repayment_time(level, maturity, rate, psa, cpr), horizon)
        for level in (low + width, low)
    )
    bend = np.clip(SEASONING, start, end)
    life = start
    for first, last in ((start, bend), (bend, end)):
        times = first + np.multiply.outer(_NODES, last - first)
        owed = balance(times, maturity, rate, psa, cpr) - low
        life = life + (last - first) * (owed.T @ _WEIGHTS).T / width
    return life


def wal_curvature(wam: float, wac: float, psa: float, cpr: float = 0.0) -> Floats:
    """Return bounds on -∂²WAL/∂WAM² and -∂²WAL/∂WAC², for any tranche, up to `wam` and `wac`."""
    force, ramp = np.log1p(wac), psa * RAMP
    speed = ramp * SEASONING - np.log1p(-cpr)
    shared = 4 * (speed + force) / 27 + ramp * wam * exprel(force * wam)
    in_wam = 2 * speed + force / 2 + shared
    in_wac = wam**3 * (1 / 31 + 1 / 16) + shared * wam**4 / 64 + wam**2 / 8
    return np.array([in_wam, in_wac])


def exposure_at_default(
    pd: Floats, maturity: Floats, rate: Floats, horizon: float = np.inf
) -> Floats:
    """Return each annuity's expected scheduled balance when it defaults, per unit of notional.

    Only defaults before the `horizon` count. A `rate` of 0 gives the linear loan's.
    """
    hazard = -np.log1p(-np.minimum(pd, 1 - 1e-16))
    # Defaults later than 36 mean waiting times weigh less than 1e-15.
    span = np.minimum(np.minimum(maturity, horizon), 36 / np.maximum(hazard, 1e-9))
    total, mass = np.zeros(len(pd)), np.zeros(len(pd))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        density = weight * np.exp(-hazard * span * node)
        total += density * balance(span * node, maturity, rate, psa=0)
        mass += density
    return np.where(pd < 1, total / mass, 1.0)
