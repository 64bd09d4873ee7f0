"""A column made from others."""

import pandas
import pytest

from clolib import InputError, read_tape

BASE = {"notional": 100, "lgd": 0.5, "maturity": 5, "pd": 0.02, "rate": 0.05}
LINES = {"Drawn": [100, 200, 300], "Undrawn": [40, None, 0], "CCF": ["75%", "50%", "75%"]}
CURRENCIES = {"Currency": ["EUR", "USD", "EUR"], "FX": [1, 0.5, 1]}


def read(cells, terms=(), **columns):
    return read_tape(pandas.DataFrame(BASE | cells), {"tape": {"columns": columns, **dict(terms)}})


@pytest.mark.parametrize(
    ("name", "entry", "cells", "right"),
    [
        ("lgd", {"formula": "1 - `Recovery Rate`"}, {"recovery_rate": [0.6, 0.1]}, [0.4, 0.9]),
        ("lgd", {"formula": "1 − R"}, {"R": ["60%", "10%"]}, [0.4, 0.9]),
        ("lgd", {"formula": "100 - R", "unit": "percent"}, {"R": ["60%", "10"]}, [0.4, 0.9]),
        ("lgd", {"formula": "-R / 100 + 1", "default": 1}, {"R": ["60,5", ""]}, [0.395, 1]),
        ("rate", {"formula": "rate + yield / 1e4"}, {"yield": [250, 100]}, [0.075, 0.06]),
        ("rate", {"formula": "A + B"}, {"A": ["3%", "-0.5%"], "B": "250 bps"}, [0.055, 0.02]),
        ("maturity", {"formula": "T - `2`", "unit": "months"}, {"T": 60, "2": [6, 0]}, [4.5, 5]),
        ("notional", {"formula": "(A + 1) * Größe", "scale": 10}, {"A": [1], "Größe": 3}, [60]),
    ],
)
def test_arithmetic(name, entry, cells, right):
    assert read(cells, **{name: entry}).pool.column(name) == pytest.approx(right)


def test_a_formula_reads_other_entries():
    tape = read(
        LINES | {"Currency": CURRENCIES["Currency"]},
        notional={"formula": "(Drawn + CCF * Undrawn) * FX"},
        Undrawn={"default": 0},
        FX={"column": "Currency", "values": {"EUR": 1, "USD": 0.5}},
        balloon={"formula": "Undrawn / notional"},
    )
    assert tape.pool.notional.tolist() == [130, 100, 300]
    assert tape.pool.columns["balloon"].tolist() == [40 / 130, 0, 0]
    assert "nothing in this deal" not in " ".join(tape.notes)


def test_only_an_exchange_rate_converts_currencies():
    cells = LINES | CURRENCIES | {"Undrawn": [1, 2, 3], "CCF": [0.75, 0.5, 0.5]}
    assert read(cells, notional={"formula": "Drawn * FX"}).pool.notional.sum() == 500
    for formula in ("Drawn + CCF * Undrawn", "Drawn * 1.1"):
        with pytest.raises(InputError, match="several currencies: 'EUR', 'USD'"):
            read(cells, notional={"formula": formula})


@pytest.mark.parametrize("header", ["EAD_EUR", "Balance (eur)", "BalanceUSD", "Solde emprunteur"])
def test_a_header_that_names_a_currency_holds_converted_amounts(header):
    cells = CURRENCIES | {header: [1, 2, 3]}
    if header.startswith("Solde"):
        with pytest.raises(InputError, match="several currencies"):
            read(cells, notional=header)
    else:
        assert read(cells, notional=header).pool.notional.sum() == 6


def test_a_bad_cell_names_its_row_and_its_column():
    cells = {"A": [1, 1, 1, 1], "B": [2, "two", None, 0]}
    with pytest.raises(InputError) as caught:
        read(cells, notional={"formula": "A / B"})
    assert "B is not a number, in row 2 (B 'two')" in str(caught.value)
    assert "B is missing, in row 3" in str(caught.value)
    tape = read(cells, {"invalid_rows": "skip"}, notional={"formula": "A / B", "default": 7})
    assert tape.reasons.tolist() == ["", "B is not a number", "", "notional is not a number"]


@pytest.mark.parametrize(
    "formula",
    ["abs(A)", "A.real", "A ** 2", "A // 2", "A % 2", "A[0]", "'A'", "A if A else 1", "A # B"]
    + ["A < 1", "A, A", "1j * A", "A B", "(" * 249 + "A", "A * 1" + "0" * 400, "A * ..."],
    ids=lambda formula: formula[:20],
)
def test_nothing_else_is_evaluated(formula):
    with pytest.raises(InputError, match="may hold only numbers, headers, brackets"):
        read({"A": [0.5]}, lgd={"formula": formula})


def test_a_recovery_is_no_lgd():
    cells = {"Recovery Rate": [0.6], "LGD net of recoveries": [0.4]}
    with pytest.raises(InputError, match='lgd = { formula = "1 - `Recovery Rate`" }'):
        read(cells, lgd="Recovery Rate")
    assert read(cells, lgd="LGD net of recoveries").pool.lgd.tolist() == [0.4]
