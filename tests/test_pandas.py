"""Series, indexes, NumPy's types, and arguments of the wrong type."""

import numpy as np
import pandas
import pyarrow as pa
import pytest

from clolib import InputError, draw_pool, evaluate, read_deal, read_tape

LOANS = draw_pool(6).to_frame()
SHUFFLED = LOANS.iloc[[3, 0, 5, 1, 4, 2]]
WANTED = {"L0001", "L0002", "L0006"}


def chosen(tape, selection, deal=None):
    outcome = evaluate(tape, selection, deal)
    return set(outcome.tape.pool.id[outcome.selected])


@pytest.mark.parametrize("tape", [LOANS, SHUFFLED, SHUFFLED.set_index("id"), draw_pool(6)])
def test_a_series_is_matched_by_id(tape):
    flags = pandas.Series(LOANS["id"].isin(WANTED).to_numpy(), list(LOANS["id"]))
    for series in (flags, flags[::-1], flags.astype(int).rename_axis("id"), flags[flags]):
        assert chosen(tape, series) == WANTED


def test_a_series_is_matched_by_the_index_of_the_tapes_frame():
    for frame in (SHUFFLED, SHUFFLED.set_axis(list("uvwxyz")), SHUFFLED.set_axis([7] * 6)):
        assert chosen(frame, frame["id"].isin(WANTED)) == WANTED
    assert chosen(LOANS, SHUFFLED["id"].isin(WANTED)) == WANTED


def test_numbers_in_an_index_are_ids_if_it_is_named_so():
    frame = LOANS.assign(id=[5, 4, 3, 2, 1, 0])
    assert chosen(frame, pandas.Series([1, 1, 0, 0, 0, 0]).rename_axis("id")) == {"0", "1"}


@pytest.mark.parametrize(
    ("tape", "index"),
    [
        (SHUFFLED, range(6)),
        (LOANS, list("uvwxyz")),
        (LOANS, ["L0001"] * 6),
        (LOANS.assign(id=range(1, 7)), [1, 2, 3]),
    ],
)
def test_a_series_that_may_mean_other_loans_is_refused(tape, index):
    with pytest.raises(InputError, match="index of the selection"):
        evaluate(tape, pandas.Series(np.arange(len(index)) < 2, index))


@pytest.mark.parametrize("index", [[3, 0, 9, 1, 4, 2, 5], list("abcdefg"), [1] * 7])
def test_decisions_can_be_assigned_back(index):
    frame = SHUFFLED.reset_index(drop=True).reindex([0, 1, -1, 2, 3, 4, 5]).set_axis(index)
    outcome = evaluate(frame, WANTED, {"tape": {"exclude": {"id": ["L0004"]}}})
    frame["in"] = outcome.to_frame(keep_index=True)["selected"]
    assert set(frame["id"][frame["in"] == 1]) == WANTED
    assert outcome.to_frame().index.equals(pandas.RangeIndex(6))


def test_numpy_values_count_at_any_depth():
    frame = LOANS.assign(id=np.arange(1001, 1007), grade=np.arange(6) % 2 + 2)
    values = {np.int64(2): np.float64(0.01), np.int32(3): np.float32(0.125)}
    deal = {
        "attachments": np.array([0.1, 0.3]),
        "sold": np.int64(2),
        "must_include": frame["id"][:2],
        "limit": [{"average": "maturity", "max": np.int64(9)}],
        "tape": {
            "exclude": {"id": np.array([1006]), "grade": [np.int8(7)]},
            "columns": {"pd": {"column": "grade", "values": values}, "lgd": np.float32(0.5)},
        },
    }
    outcome = evaluate(frame, np.array([1001, 1003]), deal, simulations=np.int64(9))
    assert outcome.tape.pool.pd.tolist() == [0.01, 0.125, 0.01, 0.125, 0.01]
    assert outcome.selected.tolist() == [True, False, True, False, False]
    assert "loan 1002 is selected (must_include)" in outcome.violations


def test_numbers_that_may_be_positions_are_not_taken_for_ids():
    with pytest.raises(InputError, match="ids or positions"):
        evaluate(LOANS.drop(columns="id"), np.array([1, 2, 4]))


def test_a_wrong_type_is_named_with_its_package():
    other = type("DataFrame", (), {"__module__": "polars.frame", "to_pandas": 0, "columns": 0})()
    for call in (read_tape, read_deal, lambda value: evaluate(LOANS, value)):
        with pytest.raises(InputError, match=r"not polars.DataFrame. Convert it with .to_pandas"):
            call(other)
        with pytest.raises(InputError, match="not pyarrow.Table"):
            call(pa.table({"id": ["a"]}))
        with pytest.raises(InputError, match="not int"):
            call(3)
