"""What a workbook or a Parquet file means by what it stores."""

import io
import sys
from datetime import date, datetime

import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from clolib import InputError, draw_pool, evaluate, read_tape
from clolib.report.workbook import workbook

SKIP = {"tape": {"invalid_rows": "skip"}}
BY_OBLIGOR = {"limit": [{"by": "obligor", "max_share": 0.9}]}
IRBA = {"capital": "sec-irba"}


@pytest.fixture
def read(tmp_path):
    def read(data, deal=None):
        (tmp_path / "t").write_bytes(data)
        return read_tape(tmp_path / "t", deal)

    return read


def with_column(books, name, *values):
    return [[*row, value] for row, value in zip(books.rows, (name, *values), strict=True)]


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(table, file, **options)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "strict", "xls", "xlsb", "ods"])
def test_every_kind_of_workbook_gives_the_same_loans(kind, books, read):
    tape = read(books.strict(books.xlsx()) if kind == "strict" else getattr(books, kind)())
    assert tape.pool.to_frame().to_numpy().tolist() == books.rows[1:]
    assert any("Only the values" in note for note in tape.notes) == (kind not in ("xlsx", "strict"))


@pytest.mark.parametrize("form", ["usual", "strict", "no places", "prefixed", "both"])
def test_formats_are_seen_however_the_xml_is_written(form, books, read):
    rows = [*books.rows[:2], [12, *books.rows[2][1:]]]
    data = books.xlsx(rows, {"A3": "0000", "F2": "0.0%", "F3": "0%"})
    if form == "strict":
        data = books.strict(data)
    elif form == "no places":
        data = books.edited(data, r' r="[A-Z]*\d+"', "")
    elif form != "usual":
        data = books.edited(data, r"<(/?)(worksheet|sheetData|row|c|v|is|t)\b", r"<\1x:\2")
        default = ' xmlns="urn:other"' if form == "both" else ""
        data = books.edited(data, "<x:worksheet xmlns=", f"<x:worksheet{default} xmlns:x=")
    pool = read(data, {"tape": {"columns": {"rate": {"unit": "percent"}}}}).pool
    assert (pool.id.tolist(), pool.rate.tolist()) == (["007", "0012"], [0.05, 0.04])


def test_a_long_whole_number_keeps_every_digit(books, read):
    assert read(books.xlsx(A2="><v>12345678901234567</v>")).ids[0] == "12345678901234567"


@pytest.mark.parametrize(
    ("saved", "meant"),
    [("Mill_x000D_", "Mill"), ("A_x0020_B", "A B"), ("a_x005F_x000D_", "a_x000D_"), ("_x1", "_x1")],
)
def test_an_escape_is_read_as_its_character(saved, meant, books, read):
    assert read(books.xlsx(A2=f' t="inlineStr"><is><t>{saved}</t></is>')).ids[0] == meant


def test_any_id_comes_back_from_the_workbook_that_is_written(tmp_path):
    ids = ["_x000D_", "a\rb", "a\nb", "a\x07b", "a\x08b", "_x0041\x07c", "_x005F_", "A", "_x0041_"]
    frame = draw_pool(len(ids)).to_frame().assign(id=ids)
    (tmp_path / "s.XLSX").write_bytes(workbook(evaluate(frame, ids[::2])))
    assert read_tape(tmp_path / "s.XLSX").ids.tolist() == ids
    assert evaluate(frame, tmp_path / "s.XLSX").selected.tolist() == [True, False] * 4 + [True]


@pytest.mark.parametrize("code", ["#N/A", "#REF!", "#DIV/0!", "#SPILL!", "#BUSY!"])
def test_an_error_cell_is_no_name_and_no_number(code, books, read):
    error, rows = f' t="e"><v>{code}</v>', with_column(books, "obligor", "x", "y")
    for place, reason in [("G2", "obligor is missing"), ("A2", "id is missing"), ("E2", "pd is")]:
        tape = read(books.xlsx(rows, **{place: error}), SKIP | BY_OBLIGOR)
        assert tape.reasons[0].startswith(reason) and tape.pool.id.tolist() == ["b"]
    assert read(books.xlsx(rows, G2=error)).pool.column("obligor").tolist() == ["", "y"]


def test_an_error_that_reached_a_csv_file_is_no_group(read):
    text = draw_pool(3).to_frame().assign(obligor=["#N/A", "#VALUE!", "#1"]).to_csv(index=False)
    assert read(text.encode(), SKIP | BY_OBLIGOR).pool.column("obligor").tolist() == ["#1"]


@pytest.mark.parametrize("value", ["", "<v/>", "<v>0</v>"])
@pytest.mark.parametrize(
    ("header", "deal"),
    [
        ("turnover", IRBA),
        ("turnover", IRBA | SKIP),
        ("obligor", {}),
        ("x", {"tape": {"columns": {"lgd": {"column": "x", "default": 0.5}}}}),
        ("x", {"tape": {"columns": {"lgd": {"column": "x", "values": {"A": 1}, "default": 0}}}}),
        ("x", {"tape": {"exclude": {"x": [10]}}}),
    ],
)
def test_a_formula_with_no_saved_value_is_refused(header, deal, value, books, read):
    data = books.xlsx(with_column(books, header, 0.3, 0.3), G3=f"><f>2*5</f>{value}")
    with pytest.raises(InputError, match=r"never computed in row 3 \(\w+ '=2\*5 .no saved"):
        read(data, deal)


def test_a_formula_is_no_fault_if_it_is_saved_or_not_used(books, read):
    rows = with_column(books, "turnover", 1, 1)
    for xml, value in [("><f>0</f><v>0</v>", 0), (' t="str"><f>""</f><v></v>', -1)]:
        pool = read(books.xlsx(rows, G2="><f>2*5</f><v>10</v>", G3=xml), IRBA).pool
        assert pandas.Series(pool.column("turnover")).fillna(-1).tolist() == [10, value]
    assert len(read(books.xlsx(with_column(books, "check", "=1", "=2"))).pool) == 2
    totals = books.xlsx([*books.rows, ["Total", "=SUM(B2:B3)"]])
    assert len(read(totals, {"tape": {"totals_row": "skip"}}).pool) == 2


def test_a_stray_cell_at_the_far_corner_is_refused(books, read):
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    with pytest.raises(InputError, match="limit"):
        read(books.edited(books.xlsx(), "</sheetData>", far))


def test_a_stray_cell_far_below_is_one_row(books, read):
    far = '<row r="1048576"><c r="CQ1048576"><v>1</v></c></row></sheetData>'
    tape = read(books.edited(books.xlsx(), "</sheetData>", far), SKIP)
    assert (tape.table.rows.tolist(), len(tape.pool)) == ([2, 3, 1_048_576], 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is sure to cap memory")
def test_a_binary_workbook_that_asks_for_gigabytes_is_refused(books, read):
    with pytest.raises(InputError, match="damaged, or has a stray cell"):
        read(books.xlsb(last=(1_000_000, 90)))


def test_an_error_that_cannot_be_seen_takes_no_default_in_silence(books, read):
    error = '<table:table-cell table:formula="of:=1/0"><text:p>#DIV/0!</text:p></table:table-cell>'
    data = books.edited(books.ods(), '<table:table-cell [^>]*"0.5">.*?</table:table-cell>', error)
    tape = read(data, {"tape": {"columns": {"lgd": {"default": 0.7}}}})
    assert tape.pool.lgd.tolist() == [0.4, 0.7]
    assert "Check that lgd is no error in row 3 (id 'b')." in " ".join(tape.notes)


@pytest.mark.parametrize(("system", "serial"), [("0", 47_484), ("1", 46_022)])
def test_both_date_systems_and_text_in_runs(system, serial, books, read):
    runs = ' t="inlineStr"><is><r><t>a</t></r><r><t>b</t></r><rPh><t>x</t></rPh></is>'
    rows = [books.rows[0], [*books.rows[1][:3], serial, *books.rows[1][4:]]]
    data = books.xlsx(rows, {"D2": "dd/mm/yyyy"}, A2=runs)
    data = books.edited(data, r"<workbookPr\b", f'<workbookPr date1904="{system}"')
    pool = read(data, {"tape": {"cut_off": "2026-01-01"}}).pool
    assert (pool.id.tolist(), pool.maturity.tolist()) == (["ab"], [4])


def test_a_selection_is_found_beside_a_sheet_of_notes(tmp_path):
    pool = draw_pool(2)
    with pandas.ExcelWriter(tmp_path / "s.xlsx") as writer:
        pandas.DataFrame({"Minutes": ["Agreed"]}).to_excel(writer, sheet_name="Notes")
        pandas.DataFrame({"id": pool.id, "selected": ["N", "Y"]}).to_excel(writer, index=False)
    assert evaluate(pool, tmp_path / "s.xlsx").selected.tolist() == [False, True]


@pytest.mark.parametrize("ids", [range(1001, 1004), range(30, 0, -10), range(3)])
def test_a_range_index_gives_the_ids(ids, read):
    frame = draw_pool(3).to_frame().drop(columns="id").set_axis(pandas.RangeIndex(ids, name="No"))
    tape = read(frame.to_parquet(), {"tape": {"columns": {"id": "No"}}})
    assert tape.ids.tolist() == list(map(str, ids))
    with pytest.raises(InputError, match="index 'No' is for 3 rows, but it has 2"):
        read(parquet(pa.Table.from_pandas(frame).slice(1)))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pa.timestamp("us"), {"use_deprecated_int96_timestamps": True, "store_schema": False}),
        (pa.timestamp("us"), {"use_deprecated_int96_timestamps": True}),
        (pa.timestamp("ms", "UTC"), {}),
        (pa.date32(), {}),
    ],
)
def test_a_far_date_does_not_wrap_around(kind, options, read):
    days = [datetime(2029, 12, 31), datetime(9999, 12, 31), datetime(2615, 1, 1)]
    table = pa.Table.from_pandas(draw_pool(3).to_frame().drop(columns="maturity"))
    table = table.append_column("maturity", pa.array(days).cast(kind))
    tape = read(parquet(table, **options), {"tape": SKIP["tape"] | {"cut_off": date(2025, 12, 31)}})
    assert tape.pool.maturity.tolist() == [4]
    assert tape.table.find("maturity")[0].map().tolist() == [f"{d:%Y-%m-%d}" for d in days]


@pytest.mark.parametrize(
    "kind", [pa.timestamp("ms", "Asia/Tokyo"), pa.timestamp("ms"), pa.date64()]
)
def test_a_date_past_the_year_9999_is_one_invalid_row(kind, read):
    days = pa.array([21_914 * 86_400_000, 2_932_897 * 86_400_000]).cast(kind)
    table = pa.Table.from_pandas(draw_pool(2).to_frame().drop(columns="maturity"))
    terms = SKIP["tape"] | {"cut_off": "2025-12-31"}
    tape = read(parquet(table.append_column("maturity", days)), {"tape": terms})
    assert (tape.pool.maturity.tolist(), tape.eligible.tolist()) == ([4], [True, False])


def test_periods_and_binary_ids_keep_their_meaning(read):
    due = pandas.PeriodIndex(["2029-12-31"] * 2, freq="D")
    frame = draw_pool(2).to_frame().assign(id=[b"\xfe", b"\xff"], maturity=due)
    pool = read(frame.to_parquet(), {"tape": {"cut_off": "2025-12-31"}}).pool
    assert (pool.maturity.tolist(), len(set(pool.id))) == ([4, 4], 2)


@pytest.mark.parametrize("length", [40_000, 200_000])
@pytest.mark.parametrize("cell", ["x", "x,\n"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_an_overlong_cell_is_named(suffix, cell, length, read):
    frame = draw_pool(3).to_frame().assign(memo=["a", cell * length, "c"], after="z")
    data = frame.to_parquet() if suffix == "parquet" else frame.to_csv(index=False).encode()
    with pytest.raises(
        InputError, match="'memo' is past the limit|Row 3 .* larger than field limit"
    ):
        read(data)
