"""The chapter on pricing: its flows against a closed form and against a simulation of each loan."""

import jupytext
import numpy as np
import pandas
import pytest
from scipy.optimize import brentq

from clolib import InputError
from clolib.display import save_outputs
from clolib.experiments import book_folder

DEAL = 'capital = "sec-sa"\nmin_share = 1\n'


def run(folder, loans, deal, structures="0.01,0.12,0.1", **parameters):
    """Run the cells that a re-run keeps, and return the names that they define."""
    loans.assign(risk_weight=1.0).to_csv(folder / "tape.csv", index=False)
    (folder / "deal.toml").write_text(deal)
    (folder / "structures.csv").write_text(f"attachment,detachment,coupon\n{structures}\n")
    files = {"tape": "tape.csv", "deal": "deal.toml", "structures": "structures.csv", "out": "out"}
    names = {}
    try:
        for cell in jupytext.read(book_folder() / "pricing.md").cells:
            tags = cell.metadata.get("tags", [])
            if cell.cell_type == "code" and {"parameters", "every-run"} & set(tags):
                exec(cell.source, names)
            if "parameters" in tags:
                names |= {key: str(folder / name) for key, name in files.items()} | parameters
    finally:
        save_outputs(None)
    return names


def bullets(count=10):
    columns = {"notional": 100.0, "lgd": 0.4, "maturity": 4.0, "pd": 0.02, "rate": 0.05}
    return pandas.DataFrame(columns, index=range(count)).assign(amortisation="bullet")


def test_bullets_of_one_maturity_have_their_closed_form(tmp_path):
    (tmp_path / "scale.csv").write_text("letter,1,10\nsafe,0.01,0.1\nrisky,0.5,0.9\n")
    structures = "0,0.12,0.1\n0.035,0.3,0.06\n0.9,0.95,0.01"
    found = run(tmp_path, bullets(), DEAL, structures, ratings=str(tmp_path / "scale.csv"))
    saved = pandas.read_csv(tmp_path / "out/structures.csv")

    def value(rate):
        """With hazard h, the first-loss tranche has 0.12 - 0.4 (1 - exp(-h t)) left at time t."""
        force, hazard = 4 * np.log1p(rate / 4), -np.log(0.98)
        area = -0.28 * -np.expm1(-4 * force) / force
        area += 0.4 * -np.expm1(-4 * (force + hazard)) / (force + hazard)
        last = (0.12 - 0.4 * (1 - 0.98**4)) * np.exp(-4 * force)
        return 0.1 * area * force / rate + last - 0.12  # the premium comes at a quarter's end

    senior = 0.08 * (np.exp(-0.04 / 0.08) - np.exp(-0.92 / 0.08))
    assert saved.investor_irr[:2].tolist() == pytest.approx(
        [brentq(value, 1e-3, 1), 0.06], abs=1e-4
    )
    assert saved.lifetime_cost[0] == pytest.approx(0.1 * 0.12 / (0.08 - senior))
    assert saved.day_one_cost[0] == pytest.approx(saved.lifetime_cost[0])
    assert saved.rwa_relief[0] == pytest.approx(12.5 * 1000 * (0.08 - senior))
    assert saved.proof[2] == "no sale" and np.isnan(saved.notional[2])
    # The second tranche loses nothing, so its net cost is the coupon's, after tax.
    assert saved.net_cost[1] == pytest.approx(0.75 * 0.06 * 265 / (0.14 * saved.rwa_relief[1]))
    times = np.linspace(0, 4, 4001)

    def gain(multiple):
        left = 0.12 - np.minimum(multiple * 0.4 * (1 - 0.98**times), 0.12)
        return 0.1 * 4 * left.mean() + left[-1] - 0.12

    assert found["investor"].iloc[0, -1] == pytest.approx(brentq(gain, 0, 9), rel=2e-3)
    letters = pandas.read_csv(tmp_path / "out/letters.csv")
    assert letters["Letter"].tolist() == ["safe", "risky"]


@pytest.mark.parametrize(("repayment", "call"), [("senior-first", 4), ("pro-rata", None)])
def test_the_investors_return_is_that_of_a_simulation_of_each_default(repayment, call, tmp_path):
    loans = bullets(4).assign(
        amortisation=["bullet", "linear", "linear", "bullet"],
        maturity=[2.1, 3.0, 6.4, 5.0],
        pd=[0.03, 0.01, 0.02, 0.015],
    )
    found = run(tmp_path, loans, DEAL + f'repayment = "{repayment}"\n', call=call)

    many = loans.loc[loans.index.repeat(100_000)]
    term, bullet = many.maturity.to_numpy(), (many.amortisation == "bullet").to_numpy()
    default = np.random.default_rng(0).exponential(-1 / np.log1p(-many.pd.to_numpy()))

    def balance(time):
        return np.where(bullet, time < term, np.maximum(1 - time / term, 0)) / len(many)

    loss = 0.4 * balance(default)
    junior, sold, senior = 0.01, 0.11, 0.88
    dates, flows = np.r_[np.arange(0.25, call or 6.4, 0.25), call or 6.4], []
    for start, end in zip([0, *dates], dates, strict=False):
        lost = loss[(start < default) & (default <= end)].sum()
        hit = min(max(lost - junior, 0), sold)
        premium = 0.1 * (end - start) * (sold - hit / 2)
        junior, sold = max(junior - lost, 0), sold - hit
        left = balance(end) @ (default > end) if end < dates[-1] else 0
        if repayment == "pro-rata":
            kept = left / (junior + sold + senior)
            junior, after, senior = junior * kept, sold * kept, senior * kept
        else:
            after = min(max(left - junior, 0), sold)
        flows.append(premium + sold - after)
        sold = after
    irr = brentq(lambda rate: (1 + rate / 4) ** (-4 * dates) @ flows - 0.11, -1, 1)
    assert irr < 0.09 and found["compared"].investor_irr[0] == pytest.approx(irr, abs=1e-3)
    first = found["first"]
    assert found["late"](first, 1)["Pool's loss"].sum() == pytest.approx(
        found["flows"]["Pool's loss"].sum(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("structures", "cause"),
    [
        ("1,12,10", "must be a fraction"),
        ("0.01,,0.1", "detachment"),
        ("0.01,0.12,10%", "coupon"),
        ("0.05,0,0.1", "above its attachment"),
        ("", "no row"),
    ],
)
def test_a_wrong_structure_is_refused_with_its_cause(structures, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(tmp_path, bullets(), DEAL, structures)
