"""The cautions about schedules, and where their advice leads."""

import pandas
import pytest

from clolib import evaluate

BASE = {"notional": 100, "lgd": 0.2, "maturity": [25, 25], "pd": 0.01, "rate": 0.05}
LONG = {"repayment": "senior-first", "attachments": [0.02, 0.05], "capital": "sec-irba"}


def scored(deal, selection=None, **columns):
    return evaluate(pandas.DataFrame(BASE | columns), selection, deal)


def said(word, *arguments, **columns):
    return " ".join(note for note in scored(*arguments, **columns).warnings if word in note)


def test_the_shortcut_is_named_with_both_lives_when_it_moves_the_life_by_a_tenth():
    # Without interest or prepayment an annuity lives half its term, and a bullet all of it.
    deal, key = {"psa": 0, "repayment": "pro-rata"}, 'life = "loan-by-loan"'
    loans = {"rate": 0, "maturity": 10, "Amortisation": ["BLLT", "other"], "AGE": ["old", -1]}
    note = said(key, deal, **loans, notional=[12, 88])
    assert "5.00 years" in note and "but 5.60" in note
    assert not said(key, deal, **loans, notional=[11, 89])
    assert not said(key, deal, [0, 1], **loans)
    assert "4.80 years" in said(key, deal | {"horizon": 8}, **loans)
    assert not said(key, deal | {"life": "loan-by-loan"}, amortisation="BLLT")


def test_the_advice_to_amortise_never_cuts_a_bullets_loss():
    bullets, advice = {"Amortisation ": "BLLT"}, 'see exposure = "amortising"'
    amortising = LONG | {"exposure": "amortising"}
    assert scored(amortising, **bullets).tranche_el == pytest.approx(0.009005, rel=1e-4)
    assert not said(advice, LONG, **bullets) and not said(advice, LONG | {"horizon": 5})
    assert f"{advice})" in said(advice, LONG, amortisation="FRXX")
    for cells, cause in (None, "absent"), ("ND5", "empty"), (["FRXX", "in fine"], "'in fine'"):
        columns = {"amortisation": cells} if cells else {}
        assert "marks any bullets" in said(advice, LONG, **columns)
        assert cause in said("understates the loss of a bullet", amortising, **columns)
    assert not said("bullet", amortising, [1, 0], amortisation=["FRXX", "in fine"])


def test_the_papers_order_is_named_only_where_it_moves_the_life():
    deal = {"sold": 1, "psa": 0, "life": "loan-by-loan"}
    note = said("senior-first", deal, amortisation="bullet", maturity=[2, 8])
    assert "lives 2.0 years" in note and "gives 8.0" in note
    assert not said("senior-first", deal, amortisation="bullet")


@pytest.mark.parametrize(
    ("horizon", "maturity", "words"),
    [(3, 25, "about 58%"), (3, 4, "about 73%"), (0.2, 0.25, "about 0%"), (5, 25, "only below 5")],
)
def test_loans_that_outlive_the_horizon_are_a_maturity_mismatch(horizon, maturity, words):
    loans = {"maturity": [maturity, horizon]}
    note = said("horizon", {"horizon": horizon}, **loans)
    assert "50.0% of the selection" in note and "as if there were no horizon" in note
    assert words in note
    assert not said("horizon", {"horizon": horizon}, [0, 1], **loans)
