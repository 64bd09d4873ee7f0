"""The optional columns: how each loan repays, and the bank's own figures for capital."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest

from clolib import InputError, evaluate, read_tape
from clolib.life.schedule import ANNUITY, BULLET, LINEAR, SPELLINGS, amortisation_kinds, loan_kinds

BASE = {"notional": [100, 200, 400], "lgd": 0.5, "maturity": 5, "pd": 0.02, "rate": 0.05}
PREPAYING = {"psa": 1}


def read(cells, deal=PREPAYING, columns=(), **terms):
    tape = {"columns": dict(columns), **terms}
    return read_tape(pandas.DataFrame(BASE | cells), deal | {"tape": tape})


@pytest.mark.parametrize("deal", [PREPAYING, {"conventions": "paper"}])
def test_each_is_found_under_any_case_and_a_blank_has_its_meaning(deal):
    cells = {" AMORTI_sation": ["BLLT", "ND5", "fixe"], "Age": [1.5, None, 0]}
    cells |= {"Balloon": ["", "30%", "n/a"], "Effective Maturity": [2.5, None, 1], "RWA": "80k"}
    tape = read(cells, deal)
    columns = tape.pool.columns
    assert columns["amortisation"].tolist() == ["BLLT", "", "fixe"] and tape.notes == ()
    assert (columns["age"].tolist(), columns["balloon"].tolist()) == ([1.5, 0, 0], [0, 0.3, 0])
    np.testing.assert_equal(columns["effective_maturity"], [2.5, np.nan, 1])
    assert columns["rwa"].tolist() == [80_000] * 3


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ([48, 0, None], {"unit": "months"}),
        ([1461, 0, "n/a"], {"unit": "days"}),
        (["48 months", "0 yrs", ""], {}),
        (["2021-12-31", "2025-12-31", ""], {}),
        ([20211231, 20251231, None], {"unit": "date"}),
        (["old", "new", ""], {"values": {"old": 4, "new": 0}}),
    ],
)
def test_an_age_takes_a_unit_or_a_date(cells, keys):
    tape = read({"x": cells}, columns={"age": {"column": "x"} | keys}, cut_off="2025-12-31")
    assert tape.pool.columns["age"].tolist() == [4, 0, 0]


def test_basels_m_needs_no_unit():
    pool = read({"M": [1, 3, 5]}, columns={"effective_maturity": "M"}).pool
    assert pool.columns["effective_maturity"].tolist() == [1, 3, 5]


def test_a_look_up_adds_to_the_spellings():
    entry = {"column": "x", "values": {"OTHR": "linear"}, "default": "annuity"}
    tape = read({"x": ["BLLT", "othr", "?"]}, columns={"amortisation": entry})
    assert loan_kinds(tape.pool).tolist() == [BULLET, LINEAR, ANNUITY]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("amortisation", "", "OTHR"),
        ("amortisation", "linear", "#REF!"),
        ("age", "2020-01-01", "2026-01-01"),
        ("age", 1, "old"),
        ("balloon", 0.2, 30),
        ("balloon", 0.2, -0.1),
    ],
)
def test_a_bad_cell_is_an_invalid_row(name, good, bad):
    tape = read({name: [good, bad, good]}, invalid_rows="skip", cut_off="2025-12-31")
    assert tape.eligible.tolist() == [True, False, True]
    assert tape.reasons[1].startswith(f"{name} is not")


def test_a_borrowers_age_matters_only_to_a_deal_that_reads_the_loans():
    cells = {"Age": [45, "n/k", 61]}
    assert evaluate(read(cells, {})).tape.pool.columns["Age"].tolist() == ["45", "n/k", "61"]
    with pytest.raises(InputError, match="row 3 .Age '61'., and its unit is not stated"):
        read(cells)
    assert read(cells, columns={"age": 0}).pool.columns["age"].tolist() == [0, 0, 0]


def test_the_reference_page_gives_each_spelling_its_kind():
    page = (Path(__file__).parents[2] / "book/files.md").read_text(encoding="utf-8")
    for kind, name in enumerate(SPELLINGS):
        row = re.search(rf"^\| `{name}` \|.*", page, re.MULTILINE)[0]
        assert set(amortisation_kinds(re.findall("`(.*?)`", row))) == {kind}
