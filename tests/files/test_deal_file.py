"""Deal files."""

import shutil

import pytest

from clolib import Deal, InputError, draw_pool, evaluate, read_deal
from clolib.loss.sectors import BUILT_IN_FILE

EVERY_KEY = """
objective = "capital-cost"
min_share = 0.75
attachments = [0.10]
sold = 2
exposure = "amortising"
psa = 1.0
repayment = "senior-first"
capital = "sec-irba"
must_include = ["L0007"]

[loss]
dof = 10
lgd_correlation = 0.2
sectors = "duellmann-masschelein"
intra_correlation = 0.1521

[[limit]]
by = "region"
max_share = 0.15

[[limit]]
average = "maturity"
max = 12

[tape]
invalid_rows = "skip"
exclude = { LoanStatus = ["CANCLD"] }

[tape.columns]
notional = "GrossApproval"
maturity = { column = "TerminMonths", unit = "months" }
pd = { column = "BusinessAge", values = { "Change of Ownership" = 0.012 }, default = 0.02 }
lgd = 0.45
sector = { column = "NAICSCode", first = 2 }
"""


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_every_key_is_read(encoding, end, tmp_path):
    (tmp_path / "d.toml").write_bytes(EVERY_KEY.replace("\n", end).encode(encoding))
    deal = read_deal(tmp_path / "d.toml")
    assert (deal.tranche_sold, deal.loss.dof, deal.limit[1].max) == ((0.1, 1), 10, 12)
    assert deal.loss.sectors == "duellmann-masschelein"
    assert deal.tape.columns["lgd"].constant == 0.45
    assert deal.replace(psa=2.0).tape == deal.tape


def test_another_objective_changes_only_default_attachments():
    for source in (None, {"psa": 2}, Deal(psa=2)):
        assert read_deal(source).replace(objective="capital-cost").tranche_sold == (0.1, 1)
    assert (
        read_deal({"attachments": [0.3]}).replace(objective="capital-cost").tranche_sold[0] == 0.3
    )


def test_sector_correlations_lie_beside_the_deal_file(tmp_path):
    shutil.copy(BUILT_IN_FILE, tmp_path / "own.csv")
    (tmp_path / "d.toml").write_text('loss.sectors = "own.csv"')
    pool, built_in = (
        draw_pool(40, sectors=["A", "B"]),
        {"loss": {"sectors": "duellmann-masschelein"}},
    )
    assert (
        evaluate(pool, deal=tmp_path / "d.toml").tranche_el
        == evaluate(pool, deal=built_in).tranche_el
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minshare = 0.5", "Did you mean 'min_share'"),
        ("tape.invalid_row = 'skip'", "Did you mean 'invalid_rows'"),
        ("tape.columns.pd = { colum = 'x' }", "tape: columns pd: Unknown key 'colum'"),
        ("tape.columns.pd = { unit = 'months' }", "one of fraction, percent, basis-points"),
        ("tape.columns.lgd = 45", "lgd should be a fraction from 0 to 1, not 45"),
        ("tape.columns.pd = { values = { A = 2 } }", "pd should be a fraction"),
        (
            "tape.columns.pd = { values = { A = 0.1 }, unit = 'percent' }",
            "`values` takes",
        ),
        ("tape.columns.amortisation = { unit = 'months' }", "amortisation is text"),
        ("tape.columns.pd = { formula = 'a', column = 'b' }", "`formula` takes only"),
        ("tape.separator = ';;'", "separator"),
        ("min_share = ", "is not TOML.*line 1"),
        ("a = " + "[" * 5000, "is not TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_deal_names_its_fault(text, message, tmp_path):
    (tmp_path / "d.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        read_deal(tmp_path / "d.toml")
