"""A limit costs the same however it is stated, and however many others there are."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from clolib import Deal, Problem, draw_pool, solve
from clolib.limits import linear_limit

CAP = 0.015


def capped_both_ways(seed, unit):
    """Return a problem with a cap on obligors as a `Limit`, and one with it as linear limits."""
    obligors = np.random.default_rng(seed).integers(150, size=300).astype(str)
    pool = replace(draw_pool(300, seed), columns={"obligor": obligors})
    rows = [
        linear_limit(pool, unit * pool.notional * (CAP - (obligors == name)), 0, name)
        for name in np.unique(obligors)
    ]
    stated = Deal(limit=[{"by": "obligor", "max_share": CAP}])
    return Problem(pool, stated), Problem(pool, limits=rows)


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e6), (2, 1e-6)])
def test_a_cap_in_linear_limits_is_solved_as_well_as_a_stated_cap(seed, unit, steps):
    steps(20_000)
    stated, linear = capped_both_ways(seed, unit)
    expected, result = solve(stated, gap=0.02), solve(linear, gap=0.02)
    assert result.status == "optimal" and stated.evaluate(result.selected).feasible
    assert result.objective < 1.005 * expected.objective
    assert result.lower_bound <= expected.objective


def test_a_sort_is_repaired_as_well_under_linear_limits(steps):
    steps(2500)
    stated, linear = (solve(problem, "heuristic-el") for problem in capped_both_ways(0, 1))
    assert "repaired" in linear.notes[0] and linear.objective < 1.005 * stated.objective


@pytest.mark.parametrize("kind", ["average", "group", "linear"])
def test_compiling_limits_copies_each_entry_once(kind, monkeypatch):
    pool, count, copied = draw_pool(50, sectors=["a", "b"]), 200, []
    bounds = np.linspace(0.6, 0.9, count)
    limits = {
        "average": [{"average": "lgd", "max": bound} for bound in bounds],
        "group": [{"by": "sector", "max_share": bound} for bound in bounds],
    }.get(kind, [])
    own = [linear_limit(pool, pool.lgd, bound, "own") for bound in bounds if kind == "linear"]

    def counted(blocks, *arguments, vstack=sparse.vstack, **keywords):
        copied.extend(block.nnz for block in blocks)
        return vstack(blocks, *arguments, **keywords)

    monkeypatch.setattr(sparse, "vstack", counted)
    rows = Problem(pool, Deal(limit=limits), limits=own).rows
    assert count * len(pool) <= rows.matrix.nnz <= sum(copied) <= 2 * rows.matrix.nnz
