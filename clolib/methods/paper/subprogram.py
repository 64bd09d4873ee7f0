"""Sub-programs 3 and 4: the least linearised tranche EL, given floors on the averages."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clolib.base.arrays import Flags, Floats, shortfall
from clolib.methods.engine.rounding import round_loans
from clolib.methods.engine.solver import Program
from clolib.problem import Problem
from clolib.rows import Rows

_MILP_GAP = 1e-3  # relative to the LP's bound on the linearised EL
_OF_LIFE = ("wam", "wac", "tranche_wal")
_PENALTY = 1e4  # for a unit by which a limit is missed


@dataclass
class SubProgram:
    """The sub-program of Section 4.2.2 over the loans, or prototype loans, of `problem`::

        minimise    Σ ω_k y_k / S
        such that   y_k ≥ L̂_k(w) - A  and  y_k ≥ 0,  at each node k
                    X̂_j(w) ≥ v_j,  for each average j
                    N(w) ≥ N̲,  and w meets the limits.

    A hat means that the floor N̲ replaces N(w). `_build` writes these rows, `relax` solves them
    with fractions (Sub-program 4), and `whole_loans` without (Sub-program 3).

    One thing differs from the paper: **cutting planes stand in for the rows in y**. Summing
    ω_k (L̂_k - A) over just the nodes at which some selection's loss passes A gives a plane below
    Σ ω_k y_k that touches it at that selection. One variable lies above all such planes, and a
    plane is added at each solution until the variable equals the sum there. The optimum is the
    same, with a few dense rows in place of one for each node. The part of the loss above a
    detachment below 1 is not convex, so it is held at its tangent.

    Parameters
    ----------
    rows
        The floor and the limits. The LP may miss a limit at a heavy penalty, since clusters
        can make one impossible to meet. The MILP may not.
    nodes
        The paper's P.
    most
        A cap on the selected share of the notional. The paper has none.
    start
        Weights at which to take the first plane.
    equalities
        Whether `relax` holds each average at its target, and not merely at or above it.

    Attributes
    ----------
    traits
        The loans' figures whose averages get a floor. The paper's objectives fall as each average
        rises. Where a score rises with one instead, its sign is turned, so it gets a ceiling.
    """

    problem: Problem
    rows: Rows
    nodes: int
    most: float
    start: Floats
    equalities: bool = False

    def __post_init__(self) -> None:
        problem = self.problem
        self.portion = problem.pool.portion
        self.floor = floor = self.rows.floor
        weights, losses = problem.loss.nodes(self.nodes)
        can_bind = losses.max(axis=1) * max(1, min(self.most, 1) / floor) > problem.attachment
        self._weights = weights[can_bind]
        self._losses = losses[can_bind]
        taken = self.start * self.portion
        self._above = self._plane(taken, problem.detachment)[0]
        self._scale = np.abs(self._plane(taken, problem.attachment)[0]).max() or 1e-6
        self._planes = 0 * taken[None]  # no loss is negative
        self._offsets = np.zeros(1)
        self.traits = self._targeted(taken / taken.sum())
        self._units = np.maximum(np.abs(self.traits).max(axis=1), 1e-9)
        self._scaled = self.traits / self._units[:, None]
        self._build()
        self._add_plane(taken)

    def _targeted(self, shares: Floats) -> Floats:
        """Return the `traits`, with the signs that the score's slopes at `shares` ask for."""
        problem = self.problem
        slopes = problem.sensitivities(shares, **self._measure(shares * self.floor))[1]
        traits = dict(zip(problem.averages, problem.traits, strict=True))
        names = list(dict.fromkeys(problem.objective.averages))
        if problem.structure.schedule:  # what each loan adds to the life takes over
            traits["tranche_wal"] = problem.structure.life_slice(shares).slope
            names = [n for n in (*names, "tranche_wal") if slopes[n] or n not in _OF_LIFE]
        signed = [-traits[name] if slopes[name] > 0 else traits[name] for name in names]
        return np.reshape(signed, (len(signed), len(shares)))

    def _build(self) -> None:
        """Write the LP, in units in which a typical loan weighs 1."""
        rows = self.rows
        count = len(self.portion)
        sizes = count * self.portion
        lowest = rows.matrix.minimum(0) @ self.portion
        lowest += np.minimum(rows.total * self.floor, rows.total)
        limits = np.flatnonzero(lowest < rows.least)  # the others cannot break

        # The variables are w, then N(w), the sum Σ ω y, and each limit's miss.
        cost = np.r_[-self._above * sizes / self._scale, 0, 1, np.full(len(limits), _PENALTY)]
        # N(w) lies between the floor and the cap.
        self._program = program = Program(sizes, cost, (count * self.floor, count * self.most))
        # Each linearised average reaches its target, which `relax` sets.
        sense = "=" if self.equalities else ">"
        self._targets = [program.add_row(trait * sizes, 0, sense=sense) for trait in self._scaled]
        # The selection meets the limits.
        for miss, row in enumerate(limits, count + 2):
            program.add_limit(rows, row, count * rows.least[row], miss)

    def relax(self, targets: Floats) -> Floats | None:
        """Return the best weights whose linearised averages reach `targets`; None if none do."""
        for row, target in zip(self._targets, targets / self._units, strict=True):
            row.rhs = target * self.floor * len(self.portion)
        while True:
            weights = self._program.solve()
            if weights is None or not self._add_plane(weights * self.portion):
                return weights

    def whole_loans(self, targets: Floats) -> Flags | None:
        """Return the best selection that reaches `targets`: the MILP of Sub-program 3.

        CBC decides the loans whose reduced cost in the LP is nearest 0, and the rest stay as the
        LP has them. That set widens, once or twice, if the result is not within 0.1% of the LP.
        """
        weights = self.relax(targets)
        if weights is None:
            return None
        portion = self.portion
        margins = self._program.margins()
        # The rows of the targets, and then that of the cap.
        matrix = np.vstack([self._scaled, 0 * portion])
        total = np.r_[0 * targets, -1]
        reach = np.r_[targets / self._units * self.floor, -self.most]
        rows = self.rows + Rows.of(self.rows.owners[0], self.problem.pool, matrix, total, reach)
        bound = self._loss(weights * portion)
        gap = _MILP_GAP * bound + 1e-12 * self._scale
        best = None
        least = np.inf
        for free, branches in ((24, 30), (60, 100), (200, 100)):
            while True:
                planes = self._planes - self._above
                found = round_loans(
                    rows, weights, margins, free, planes, gap, branches, self._offsets
                )
                if found is None:
                    break
                loss = self._loss(found * portion)
                if loss < least:
                    best = found
                    least = loss
                if not self._add_plane(found * portion):
                    break
            if least <= bound + gap or free >= len(portion) or (best is not None and free > 24):
                break
        return best

    def score(self, weights: Floats, linearised: bool = True) -> float:
        """Return F̂ of eq. 17 or, if not `linearised`, the same with N(w) left in place."""
        problem = self.problem
        taken = weights * self.portion
        rules = problem.capital_rules(taken / taken.sum())
        if not linearised:
            taken = taken * self.floor / taken.sum()
        averages = problem.traits @ taken / self.floor
        return float(problem.score(problem.values(averages, rules, **self._measure(taken))))

    def _measure(self, taken: Floats) -> dict[str, Any]:
        """Return the tranche's linearised EL, and its shortfall if the objective uses that."""
        problem = self.problem
        thickness = problem.structure.thickness
        measured: dict[str, Any] = {"tranche_el": self._loss(taken) / thickness / self.floor}
        tail = problem.objective.tail
        if tail is not None:
            lost = (self._losses @ taken / self.floor - problem.attachment) / thickness
            measured["tranche_es"] = shortfall(lost.clip(0, 1), self._weights, tail)
        if problem.structure.schedule:
            balance = problem.structure.balances @ taken / self.floor
            measured |= problem.structure.tabled_life(balance)
        return measured

    def _loss(self, taken: Floats) -> float:
        """Return eq. 21, times the tranche's size and the floor."""
        low, high = self.floor * np.array(self.problem.structure.sold)
        return self._weights @ np.clip(self._losses @ taken - low, 0, high - low)

    def _plane(self, taken: Floats, level: float) -> tuple[Floats, float]:
        """Return the slopes and the constant of the plane that touches Σ ω y at `taken`."""
        counted = self._weights * (self._losses @ taken > self.floor * level)
        return counted @ self._losses, -self.floor * level * counted.sum()

    def _add_plane(self, taken: Floats) -> bool:
        """Add the plane that touches at `taken`, unless those in hand already do."""
        plane, offset = self._plane(taken, self.problem.attachment)
        known = np.max(self._planes @ taken + self._offsets)
        if plane @ taken + offset <= known * (1 + 1e-6) + 1e-10 * self._scale:
            return False
        self._planes = np.vstack([self._planes, plane])
        self._offsets = np.append(self._offsets, offset)
        count = len(self.portion)
        row = np.r_[-plane * self.portion * count / self._scale, 0, 1]
        self._program.add_row(row, count * offset / self._scale)
        return True
