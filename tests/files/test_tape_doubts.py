"""A tape that is wrong, or reads two ways, gets a message with the cause and the cure."""

import zipfile

import pandas
import pytest

from clolib import InputError, draw_pool, evaluate, read_tape
from clolib.files.eligibility import TOTALS
from clolib.files.source import LIMITS

HEADER = "id,notional,lgd,maturity,pd,rate"
GOOD = f"{HEADER}\na,100,0.4,5,0.02,0.05\nb,250,0.5,4,0.01,0.04\nc,70,0.6,3,0.03,0.06\n"
PERCENT = {"unit": "percent"}


@pytest.fixture
def read(tmp_path):
    def read(text, **terms):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_tape(tmp_path / "t.csv", {"tape": terms})

    return read


def column(name, *cells):
    frame = pandas.DataFrame(
        [line.split(",") for line in GOOD.split()[1:]], columns=HEADER.split(",")
    )
    return frame.assign(**{name: cells}).to_csv(index=False)


# The tape, part of its message, the terms that settle it, and a column as it is then read.
AMBIGUOUS = {
    "percent": (
        column("rate", 5, 0.9, 6.5),
        'rate = { column = "rate", unit = "…" } with one of fraction, percent',
        {"columns": {"rate": PERCENT}},
        ("rate", [0.05, 0.009, 0.065]),
    ),
    "percent, mostly below 1": (
        column("pd", 0.3, 0.5, 1.2),
        "row 4 (pd '1.2'), and its unit is not stated",
        {"columns": {"pd": PERCENT}},
        ("pd", [0.003, 0.005, 0.012]),
    ),
    "some percent signs": (
        column("pd", "2%", 0.1, 0.05),
        "unit is not stated",
        {"columns": {"pd": PERCENT}},
        ("pd", [0.02, 0.001, 0.0005]),
    ),
    "months": (
        column("maturity", 60, 84, 27),
        "one of years, months",
        {"columns": {"maturity": {"unit": "months"}}},
        ("maturity", [5, 7, 2.25]),
    ),
    "short months": (
        column("maturity", 12, 24, 36),
        "one of years, months",
        {"columns": {"maturity": {"unit": "years"}}},
        ("maturity", [12, 24, 36]),
    ),
    "1,234": (
        f"{HEADER}\n".replace(",", ";") + "a;1,234;40%;5;2%;5%\n",
        "may be decimal or separate thousands, in row 2 (notional '1,234')",
        {"decimal": ","},
        ("notional", [1.234]),
    ),
    "both marks in a column": (
        column("notional", "1,234", "2.5", "3,5"),
        'decimal = "."',
        {"decimal": ".", "invalid_rows": "skip"},
        ("notional", [1234, 2.5]),
    ),
    "totals": (
        GOOD + "Total,420,0.5,4,0.02,0.05\n",
        '''totals in row 5 (id 'Total'). Under [tape], totals_row = "skip"''',
        {"totals_row": "skip"},
        ("id", ["a", "b", "c"]),
    ),
    "a loan called Total, as large as the others": (
        GOOD + "Total,420,0.5,4,0.02,0.05\n",
        "totals_row",
        {"totals_row": "keep"},
        ("notional", [100, 250, 70, 420]),
    ),
    "repeated ids, first": (
        column("id", "a", "b", "a"),
        "repeated in row 4 (id 'a')",
        {"repeated_ids": "first"},
        ("notional", [100, 250]),
    ),
    "repeated ids, kept": (
        column("id", "a", "a#2", "a"),
        "repeated_ids",
        {"repeated_ids": "keep"},
        ("id", ["a", "a#2", "a#3"]),
    ),
    "repeated header": (
        column("PD", 0.1, 0.05, 0.07),
        'pd = { column = "pd", occurrence = 1 }',
        {"columns": {"pd": {"occurrence": 2}}},
        ("pd", [0.1, 0.05, 0.07]),
    ),
    "dates": (
        column("maturity", *["2030-01-01"] * 3),
        "cut_off = ",
        {"cut_off": "2026-01-01"},
        ("maturity", [4, 4, 4]),
    ),
    "missing column": (
        GOOD.replace("notional", "Current Balance"),
        "'Current Balance', 'lgd', 'maturity', 'pd', 'rate'. `clolib draft TAPE`",
        {"columns": {"notional": "current_balance"}},
        ("notional", [100, 250, 70]),
    ),
    "a column of currencies": (
        column("Currency", "EUR", "USD", "eur"),
        "several currencies: 'EUR', 'USD'",
        {"columns": {"currency": {"constant": "EUR"}}},
        ("notional", [100, 250, 70]),
    ),
    "currencies": (
        column("notional", "$1", "€2", "USD 3"),
        "several currencies",
        {"exclude": {"id": ["b"]}},
        ("notional", [1, 3]),
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_tape_is_refused_until_the_key_is_set(case, read):
    text, message, terms, (name, values) = AMBIGUOUS[case]
    for policy in ("error", "skip"):
        with pytest.raises(InputError) as caught:
            read(text, invalid_rows=policy)
        assert message in str(caught.value)
    assert read(text, **terms).pool.column(name).tolist() == values


def test_day_and_month_are_not_guessed(read):
    for dates in (["01/02/2030"] * 3, ["01/02/2030", "13/02/2030", "02/13/2030"]):
        with pytest.raises(InputError, match="day or the month first.*date_format"):
            read(column("maturity", *dates), cut_off="2026-01-02", invalid_rows="skip")
    columns = {"maturity": {"date_format": "%m/%d/%y"}}
    tape = read(column("maturity", *["01/02/30"] * 3), cut_off="2026-01-02", columns=columns)
    assert tape.pool.maturity.tolist() == [4, 4, 4]


@pytest.mark.parametrize("entry", [{"unit": "date"}, {"date_format": "%d/%m/%Y"}])
def test_a_word_is_no_date(entry, read):
    text = column("maturity", "31/12/2029", "today", "now")
    tape = read(text, cut_off="2025-12-31", invalid_rows="skip", columns={"maturity": entry})
    assert tape.pool.maturity.tolist() == [4]


def test_a_header_can_raise_a_doubt(read):
    with pytest.raises(InputError, match="unit is not stated"):
        read(GOOD.replace("pd", "PD (%)"), columns={"pd": "PD (%)"})


def test_several_sheets(tmp_path):
    path = tmp_path / "t.xlsx"
    with pandas.ExcelWriter(path) as writer:
        pandas.DataFrame({"About": ["this file"]}).to_excel(writer, sheet_name="Notes")
        draw_pool(7).to_frame().to_excel(writer, sheet_name="June", index=False)
    assert read_tape(path).read["sheet"] == "June"
    with pandas.ExcelWriter(path, mode="a") as writer:
        draw_pool(9, sectors=["a"]).to_frame().to_excel(writer, sheet_name="July", index=False)
    with pytest.raises(InputError, match="several sheets: 'Notes', 'June', 'July'.*\nsheet = "):
        read_tape(path)
    with pytest.raises(InputError, match="Did you mean 'June'"):
        read_tape(path, {"tape": {"sheet": "Jun"}})
    assert len(read_tape(path, {"tape": {"sheet": "June"}}).pool) == 7


def test_a_loan_is_never_taken_for_the_header(read):
    text = "".join(f"{500 + k}|BANK|{6 + k / 8}|{1000 * k}|{120 + k}\n" for k in range(1, 6))
    rest = {"pd": 0.01, "lgd": 0.25, "rate": 0.05, "maturity": 5}
    for columns in ({}, {"id": "503", "notional": "3000"}):
        with pytest.raises(InputError, match="no header.*\nheader_row = 0"):
            read(text, columns=rest | columns)
    tape = read(text, columns=rest | {"id": "1", "notional": "4"}, header_row=0)
    assert (tape.ids[0], tape.pool.notional.sum(), tape.table.rows[0]) == ("501", 15_000, 1)


@pytest.mark.parametrize(
    ("text", "terms", "note"),
    [
        (column("notional", "1,234", 50, 60), {}, "decimal mark of other numbers, '.', was taken"),
        (column("pd", 0.3, 0.5, 0.8), {}, "pd has a median of 0.5"),
        (column("notional", 1, 2, 3) + "d,4,1,1,0,0\ne,10,1,1,0,0", {}, "sum of all the others"),
        (GOOD + "Total,9,0.5,4,0.02,0.05", {}, "row 5 (id 'Total'). It is read as a loan"),
        (
            column("status", *["Repaid"] * 3),
            {"exclude": {"status": ["Repayed"]}},
            "cells are 'Repaid'",
        ),
        (GOOD.replace("rate", "rate,sector"), {}, "fewer cells than headers in row 2"),
        (GOOD, {"columns": {"lgd": PERCENT}}, "lgd has a median of 0.005"),
    ],
)
def test_a_slight_doubt_is_a_note(text, terms, note, read):
    assert note in " ".join(read(text, **terms).notes)
    assert read(GOOD).notes == ()


def test_two_spellings_of_a_limited_group_are_noted():
    frame = draw_pool(3).to_frame().assign(region=["North", "NORTH.", "South"])
    tape = read_tape(frame, {"limit": [{"by": "region", "max_share": 0.9}]})
    assert tape.notes == ("region has both 'North' and 'NORTH.', which count as two groups.",)


BAD = GOOD + (
    "d,10,0.4,5,ND2,0.05\ne,20,0.4,5,,0.05\nf,-5,0.4,5,0.02,0.05\ng,30,1.5,5,0.02,0.05\n"
    "h,1,000,0.4,5,0.02,0.05\ni,40,0.4,soon,0.02,0.05\n,,,,,\nj,5%,0.4,5,0.02,0.05\n"
)


def test_all_bad_rows_are_reported_at_once_by_cause(read):
    with pytest.raises(InputError) as caught:
        read(BAD)
    assert str(caught.value).splitlines()[:-1] == [
        "The tape has 7 rows that cannot be used:",
        "- the row has more cells than the header, in row 9 (id 'h').",
        "- notional is not a number, in row 12 (id 'j', notional '5%').",
        "- notional is not an amount above 0, in row 7 (id 'f', notional '-5').",
        "- lgd is not a fraction from 0 to 1, in row 8 (id 'g', lgd '1.5').",
        "- maturity is not a number, in row 10 (id 'i', maturity 'soon').",
        "- pd is missing, in row 5 (id 'd', pd 'ND2'), row 6 (id 'e', pd '').",
    ]


def test_skipped_rows_are_accounted_for(read):
    tape = read(BAD + ",515,,,,\n", invalid_rows="skip")
    assert tape.pool.id.tolist() == ["a", "b", "c"]
    assert tape.ids.tolist() == [*"abcdefghij", ""]
    assert tape.left_out()["rows"].sum() == 8
    assert "Left out 2 rows with a notional of 30.00: pd is missing." in tape.notes


@pytest.mark.parametrize("row", ["d,50000 EUR est.,0.4,5,0.02,0.05", "d,1,000,0.4,5,0.02,0.05"])
def test_an_amount_that_cannot_be_read_is_unknown(row, read):
    tape = read(GOOD + row, invalid_rows="skip")
    assert "Left out 1 row with an unknown notional" in tape.notes[0]
    assert evaluate(tape).summary()["left_out"][0]["notional"] is None


@pytest.mark.parametrize(
    ("rows", "reasons"),
    [
        ("Total Logistics TLB,120,0.4,5,0.02,0.05", [""]),
        ("Total Logistics TLB,120,,5,,0.05", ["lgd is missing"]),
        ("Sum Holdings,9,0.4,5,0.02,0.05\nTotal,429,0.4,5,0.02,0.05", ["", TOTALS]),
        ("Total,999,,,,", [TOTALS]),
        (
            "Total North,420,0.4,5,0.02,0.05\nd,5,0.4,5,0.02,0.05\nTotal all,425,0.4,5,0.02,0.05",
            [TOTALS, "", TOTALS],
        ),
    ],
)
def test_a_name_alone_makes_no_total(rows, reasons, read):
    assert read(GOOD + rows, totals_row="skip", invalid_rows="skip").reasons[3:].tolist() == reasons


def test_a_loan_in_default_is_eligible_only_if_it_is_held():
    frame = draw_pool(4).to_frame().assign(pd=[0.01, 1, 1, 0.02], status=list("aaab"))
    deal = {"tape": {"exclude": {"status": ["b"]}}}
    assert read_tape(frame, deal).reasons[1:3].tolist() == ["in default: pd is 1"] * 2
    tape = read_tape(frame, deal, held=["L0001", "L0002", "L0004"])
    assert tape.pool.id.tolist() == ["L0001", "L0002", "L0004"]
    assert tape.ineligible.tolist() == [False, True, True]


def test_an_average_over_some_loans_needs_a_value_of_those_alone():
    kinds = {"type": ["Fixed", "Floating", "Floating"], "spread": [None, 0.04, None]}
    limit = {"average": "spread", "where": {"type": ["floating"]}, "min": 0.039}
    deal = {"limit": [limit], "tape": {"invalid_rows": "skip"}}
    tape = read_tape(draw_pool(3).to_frame().assign(**kinds), deal)
    assert tape.reasons.tolist() == ["", "", "spread is missing"]
    assert evaluate(tape, deal=deal).feasible


def test_a_totals_row_needs_no_label(read):
    with pytest.raises(InputError, match="totals in row 5"):
        read(GOOD + ",420,,,,\n")
    with pytest.raises(InputError, match="pd is missing, in row 5"):
        read(GOOD + "d,420,0.4,5,,0.05\n")


def test_exclude_takes_a_header_or_the_name_it_is_mapped_to(read):
    text, columns = column("Code", 7221, 7139, "ND1"), {"sector": {"column": "Code", "first": 2}}
    for exclude in ({"code": [7221, ""]}, {"sector": ["72", "ND5"]}):
        assert read(text, columns=columns, exclude=exclude).pool.id.tolist() == ["b"]


def test_a_named_loan_that_is_left_out_gets_its_reason():
    deal = {"must_include": ["L0002"], "tape": {"exclude": {"id": ["L0002"]}}}
    with pytest.raises(InputError, match="'L0002' .excluded: id is L0002"):
        read_tape(draw_pool(3), deal)


@pytest.mark.parametrize("tail", ["x\nd,1,1,1,0,0,y\n", 'x\nd,1,1,1,0,0,"y"\ne,1,1,1,0,0,z\n'])
def test_an_open_quotation_swallows_no_rows(tail, read):
    with pytest.raises(InputError, match="Row 2 is not CSV.*quotation mark"):
        read(f'{HEADER},note\na,1,1,1,0,0,"{tail}')
    assert read(f'{HEADER},note\na,1,1,1,0,0,"x,\ny"').pool.column("note").tolist() == ["x,\ny"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("what", "limit"),
    [
        ("rows", 9),
        ("columns", 5),
        ("cells", 50),
        ("characters in a cell", 4),
        ("bytes unpacked", 99),
    ],
)
def test_a_file_past_a_limit_is_refused(what, limit, suffix, tmp_path, monkeypatch):
    path = tmp_path / f"t.{suffix}"
    getattr(draw_pool(10).to_frame(), f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    assert len(read_tape(path).pool) == 10
    monkeypatch.setitem(LIMITS, what, limit)
    with pytest.raises(InputError, match=f"past the limit of {limit} {what.split()[0]}"):
        read_tape(path)


def test_a_small_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/sharedStrings.xml", " " * 1_000_000)
    monkeypatch.setitem(LIMITS, "bytes unpacked", 100_000)
    with pytest.raises(InputError, match="100,000 bytes unpacked"):
        read_tape(tmp_path / "t.xlsx")
