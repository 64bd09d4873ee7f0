"""What `draw_pool` takes for its arguments, and what it refuses."""

import numpy as np
import pytest

from clolib import InputError, draw_pool
from clolib.pool.draw import resolve_laws


def test_numpy_integers_draw_the_same_pool():
    assert draw_pool(np.int32(9), np.uint64(4)).to_frame().equals(draw_pool(9, 4).to_frame())


@pytest.mark.parametrize(
    ("name", "value"), [("loans", 0), ("loans", 5.0), ("loans", "5"), ("seed", -1), ("seed", None)]
)
def test_a_bad_count_or_seed_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name}.*not {value!r}"):
        draw_pool(**{name: value})


@pytest.mark.parametrize("pair", [[2, 3], range(2, 4), np.array([2, 3]), ("2", "3e0")])
def test_a_law_is_any_ordered_pair(pair):
    assert resolve_laws({"lgd": pair})["lgd"] == (2.0, 3.0)


@pytest.mark.parametrize("pair", [2, [2], [2, 3, 4], {2, 3}, (2, np.inf), (np.nan, 2), ("a", 2)])
def test_anything_else_is_no_law(pair):
    with pytest.raises(InputError, match="lgd must be two positive numbers"):
        resolve_laws({"lgd": pair})
