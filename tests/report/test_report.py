"""report.html: its figures against direct sums, and what it must never show or do."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import clolib.report
from clolib import InputError, draw_pool, evaluate, select
from clolib.methods import Search
from clolib.report import add_report, write_report

EXAMPLES = Path(__file__).parents[2] / "book/examples"
BOOK = replace(
    draw_pool(300, seed=3, sectors=list("ABC")),
    notional=np.linspace(1e3, 3e3, 300),
)
BOOK = replace(BOOK, columns=BOOK.columns | {"risk_weight": np.resize([1, 0.5, 1.5], 300)})
SALE = {"objective": "capital-cost", "capital": "sec-sa", "coupon": 0.12, "sold": 2}
SALE |= {"attachments": [0.01, 0.14], "min_share": 0.5}
SALE |= {"stress": [{"name": "<b>Slump", "where": {"sector": ["A"]}, "lgd_plus": 0.3}]}
SALE |= {"limit": [{"name": "Severity", "average": "lgd", "max": 0.55}]}


def page_of(outcome, folder, **options):
    write_report(outcome, folder, **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def text_of(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<.*?>", " ", page)).split())


def rows_of(page):
    """Return the cells of the page's tables, by the heading of each row."""
    found = re.findall(r'(?s)<th scope="row">(.*?)</th>(.*?)</tr>', page)
    return {text_of(h): [text_of(c) for c in re.findall("<td.*?</td>", r)] for h, r in found}


def row(page, start):
    return next(cells for name, cells in rows_of(page).items() if name.startswith(start))


def value(cell):
    return float(cell.strip("%").replace(",", "").replace("−", "-")) / 100 ** cell.count("%")


@pytest.fixture(scope="module")
def sale(tmp_path_factory):
    outcome = select(BOOK, SALE, gap=0.01)
    return outcome, page_of(outcome, tmp_path_factory.mktemp("sale"))


def test_the_page_opens_with_the_deal_what_it_frees_and_what_it_costs(sale):
    outcome, page = sale
    size = BOOK.notional @ outcome.selected
    before = BOOK.notional * outcome.selected @ BOOK.columns["risk_weight"]
    after = size * (0.01 * 12.5 + 0.86 * value(row(page, "3. Senior")[4]))
    opening = text_of(page)[:700]
    assert f"The bank sells {0.13 * size:,.0f} , the tranche from 1% to 14% of a pool" in opening
    assert f"frees {outcome.released * size:,.0f} of capital" in opening
    assert f"costs {0.12 * 0.13 * size:,.0f} a year" in opening
    assert "the paper's conventions" in opening
    shown = re.search(r"(\S+) relief of", opening)[1]
    assert value(shown) == pytest.approx(before - after, rel=2e-3)
    assert f"{100 * outcome.lifetime_cost:.3g}% yearly cost of the capital freed, over" in opening
    assert row(page, "Retention") == ["fail", "1%", "5%"]


def test_the_tranches_losses_add_up_to_the_pools(sale):
    outcome, page = sale
    losses = [value(row(page, name)[2]) for name in ("1. Junior", "2. Mezzanine", "3. Senior")]
    pool_loss = np.average(BOOK.lgd * BOOK.lifetime_pd, weights=BOOK.notional * outcome.selected)
    assert np.dot(losses, [0.01, 0.13, 0.86]) == pytest.approx(pool_loss, rel=3e-3)


def test_a_stress_is_the_same_loans_on_a_worse_tape_and_names_the_limits_broken(tmp_path):
    most = np.average(BOOK.lgd, weights=BOOK.notional) + 0.01
    outcome = evaluate(BOOK, deal=SALE | {"limit": [SALE["limit"][0] | {"max": most}]})
    page = page_of(outcome, tmp_path)
    worse = replace(BOOK, lgd=np.minimum(BOOK.lgd + 0.3 * (BOOK.columns["sector"] == "A"), 1))
    loss, *_, broken = row(page, "<b>Slump")
    assert value(loss) == pytest.approx(evaluate(worse, outcome, SALE).tranche_el, rel=3e-3)
    assert (broken, row(page, "None")[-1]) == ("Severity", "none")
    assert "<b>Slump" not in page


def test_the_page_has_the_tapes_date_and_the_relief_under_each_stress(tmp_path):
    deal = {"capital": "sec-irba", "attachments": [0.02, 0.2], "sold": 2}
    deal["tape"] = {"cut_off": "2025-12-31"}
    page = page_of(evaluate(BOOK, deal=deal), tmp_path)
    for name, pool in {"None": BOOK, "Every PD doubles": replace(BOOK, pd=2 * BOOK.pd)}.items():
        direct = evaluate(pool, deal=deal)
        relief = direct.rwa_before - direct.rwa_after
        assert value(row(page, name)[2]) == pytest.approx(relief, abs=1)
    assert "on balances at 31 December 2025" in page


def test_a_stress_leaves_a_sized_senior_where_it_is(tmp_path):
    outcome = select(BOOK, {"objective": "senior-size", "target_el": 1e-3}, gap=0.01)
    fixed = {"attachments": outcome.attachments}
    doubled = evaluate(replace(BOOK, pd=2 * BOOK.pd), outcome, fixed).tranche_el
    shown = row(page_of(outcome, tmp_path), "Every PD doubles")[0]
    assert doubled > 2e-3 and value(shown) == pytest.approx(doubled, rel=3e-3)


def test_the_page_solves_nothing_and_is_the_same_on_every_run(sale, tmp_path, monkeypatch):
    monkeypatch.setattr(Search, "__init__", lambda *_: pytest.fail("It searched."))
    assert page_of(sale[0], tmp_path) == sale[1]
    assert rows_of(page_of(evaluate(BOOK, sale[0], SALE), tmp_path)) == rows_of(sale[1])


def test_a_whole_term_sheet_takes_few_words_and_shows_no_name_or_key(tmp_path):
    outcome = select(EXAMPLES / "tape.csv", EXAMPLES / "term-sheet.toml", gap=0.1, time_limit=10)
    page = page_of(outcome, tmp_path)
    text, pool = text_of(page), outcome.tape.pool
    assert len(text.split()) <= 1500
    assert not [name for name in {*pool.id, *pool.columns["obligor"]} if name in text]
    assert not re.search(r"[a-z]_[a-z]|`|\bobligor|\bpd\b|\blgd\b", text)
    assert not re.search(r'<script|https?:|src="(?!data:)', page)
    assert "no. 1 by size" in text


def test_a_name_that_the_deal_itself_states_is_not_shown(tmp_path):
    tape = BOOK.to_frame().assign(obligor=[f"Firm {k // 2} Ltd." for k in range(300)])
    tape["parent"] = [f"Holding {k // 4}" for k in range(300)]
    limits = [{"by": "obligor", "max_share": 0.02, "groups": {"Firm 149 Ltd.": 0.001}}]
    limits += [{"by": "parent", "max_share": 0.001}]
    deal = {"limit": limits, "must_include": ["L0007"], "tape": {"exclude": {"id": ["L0009"]}}}
    deal["stress"] = [{"where": {"obligor": ["Firm 3 Ltd."]}, "pd_times": 5}]
    text = text_of(page_of(evaluate(tape, deal=deal), tmp_path))
    assert not re.search(r"Firm \d|Holding \d|L000", text)
    assert "does not meet the deal's terms" in text


def test_a_right_to_left_name_is_kept_apart_from_the_figures_beside_it(tmp_path):
    tape = BOOK.to_frame().replace({"sector": {"A": "بناء وتشييد", "B": "\u202eretail"}})
    page = page_of(evaluate(tape), tmp_path)
    assert "\u2068بناء وتشييد\u2069 (" in page and "\u202e" not in page


def test_the_assumptions_follow_the_deal(sale, tmp_path):
    keys = {"conventions": "market", "cpr": 0.08, "horizon": 3, "repayment": "pro-rata"}
    usual, changed = text_of(sale[1]), text_of(page_of(evaluate(BOOK, deal=keys), tmp_path))
    for default, other in {
        "the paper's conventions": "the market's conventions",
        "over each loan's whole life": "up to year 3",
        "one average annuity": "loan by loan",
        "100% PSA": "8% prepaid a year",
        "the junior tranche first": "all tranches in proportion",
        "SEC-SA": "SEC-IRBA",
    }.items():
        assert default in usual and default not in changed
        assert other in changed and other not in usual
    assert "were taken as bullets" in changed[:500] and "bullets" not in usual


def test_a_top_up_shows_what_was_held_and_each_limit_on_both_sides(tmp_path):
    held = BOOK.pd >= np.quantile(BOOK.pd, 0.8)
    deal = {"min_share": 0.6, "limit": [{"average": "pd", "max": 0.001}]}
    outcome = select(BOOK, deal, held=[*BOOK.id[held], "repaid"], gap=0.01)
    page, added = page_of(outcome, tmp_path), outcome.selected & ~held
    before, after = (
        np.average(BOOK.pd, weights=BOOK.notional * s) for s in (held, outcome.selected)
    )
    assert row(page, "Added")[::2][:2] == [str(added.sum()), f"{BOOK.notional @ added:,.0f}"]
    assert row(page, "The average PD")[:3] == ["pass", f"{before:.2%}", f"{after:.2%}"]
    assert "Of the loans held, 1 left the tape" in page
    # The limit is eased to the loans held as they are today, and not as they would be if stressed.
    assert 2 * after > before and "average PD" in row(page, "Every PD doubles")[-1]


def test_one_loan_that_frees_nothing_still_gets_a_page(tmp_path):
    outcome = evaluate(draw_pool(1), deal={"attachments": [0.9]}, objective="capital-cost")
    page = page_of(outcome, tmp_path, seconds=0)
    assert row(page, "Every PD doubles") == ["not run in the time allowed"]
    assert "cost of the capital freed" not in page


@pytest.mark.parametrize("seconds", [-1, "5", np.nan])
def test_the_time_allowed_is_a_number_of_seconds(seconds, tmp_path):
    with pytest.raises(InputError, match="seconds"):
        write_report(evaluate(BOOK), tmp_path, seconds=seconds)


@pytest.mark.parametrize("stopped", [False, True])
def test_an_old_runs_report_never_touches_a_newer_runs_files(stopped, tmp_path, monkeypatch):
    newer = {}

    def overtaken(*_):
        evaluate(BOOK, ["L0001"]).save(tmp_path)
        newer.update({path: path.read_bytes() for path in tmp_path.iterdir()})
        if stopped:
            raise KeyboardInterrupt
        return b""

    monkeypatch.setattr(clolib.report, "page", overtaken)
    for write in (write_report, add_report):
        with pytest.raises(KeyboardInterrupt if stopped else InputError):
            write(evaluate(BOOK), tmp_path)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == newer
