"""A summary in a few lines, for the terminal."""

from collections.abc import Iterator
from typing import Any

from clolib.base.errors import brief

#: A run that ends with a gap above both this and its target says so in its first line.
_FAR = 0.01
_MOST_LISTED = 20
#: Each line is shown if the summary has a value under its key.
_LINES = {
    "conventions": "conventions: {conventions}, with the losses of {borrowers}",
    "assumed": "{assumed}",
    "gap": "lower bound: {lower_bound:.6g} (a proved gap of {gap:.3%})",
    "status": "status: {status} ({method}, {seconds:.1f} s)",
    "notional": "selected: {loans_selected:,} of {loans_eligible:,} eligible loans, for "
    "{notional:,.2f} ({notional_share:.2%} of their notional)",
    "tranche_el": "tranche sold: expected loss {tranche_el:.4g}, life {tranche_wal:.2f} years, "
    "premium {premium:,.0f} a year",
    "standard_error": "standard error of the loss: {standard_error:.2g} ({simulations:,} draws)",
    "grid_error": "numerical error of the loss: at most {grid_error:.2g}",
    "wam": "pool: maturity {wam:.2f} years, coupon {wac:.2%}, capital {pool_capital:.2%} before "
    "the sale, which releases {released:.2%}",
    "lifetime_cost": "yearly cost of the capital released, over its life: {lifetime_cost:.2%}",
    "rwa_before": "risk-weighted assets: {rwa_before:,.0f} before the sale, {rwa_after:,.0f} after",
}


def lines(summary: dict[str, Any]) -> Iterator[str]:
    """Yield the score, the figures, a top-up's tests, what was read, and the limits broken."""
    yield _score(summary)
    borrowers = "the real borrowers" if summary["finite"] else "the large-pool limit"
    for key, line in _LINES.items():
        if summary.get(key) is not None:
            yield line.format(**summary, borrowers=borrowers)
    if summary["rwa_before"] and summary["rwa_after"] > 1.000001 * summary["rwa_before"]:
        yield "  They rise only as they now cover expected loss too. The capital held does not."
    top_up = summary["top_up"]
    if top_up:
        yield (
            f"top-up: {len(top_up['added']):,} loans of {top_up['notional_added']:,.2f} are added "
            f"to {top_up['loans_held']:,} held, and {len(top_up['gone']):,} have left"
        )
        for test in top_up["tests"]:
            before, after = (_value(test[moment], test["share"]) for moment in ("before", "after"))
            yield brief(f"  {test['name']}: {before} before, {after} after")
    yield from _read(summary["read"])
    excluded = sum(part["rows"] for part in summary["left_out"] if "excluded:" in part["reason"])
    if excluded:
        yield f"rows that the deal excludes: {excluded:,}"
    broken = summary["violations"]
    yield "feasible: no. These do not hold:" if broken else "feasible: yes"
    for rule in broken[:_MOST_LISTED]:
        yield f"  {brief(rule)}"
    if len(broken) > _MOST_LISTED:
        yield f"  and {len(broken) - _MOST_LISTED:,} more"


def _score(summary: dict[str, Any]) -> str:
    name, score, gap = summary["objective_name"], summary["objective"], summary["gap"]
    if score is None:
        return f"{name}: none, as the sale releases no capital"
    line = f"{name}: {score:.6g}"
    if summary["uncapped_score"] not in (None, score):
        line += f" (uncapped {summary['uncapped_score']:.6g})"
    if gap is not None and gap > max(_FAR, summary["settings"]["gap"]):
        line += f", which is far from its bound: the best may be up to {gap:.1%} lower"
    return line


def _value(test: dict[str, Any], share: bool) -> str:
    value = format(test["value"], ".2%" if share else ",.2f").removesuffix(".00")
    return value if test["passed"] else f"{value} (fails)"


def _read(read: dict[str, Any]) -> Iterator[str]:
    layout = [f"{key} {read[key]}" for key in ("encoding", "sheet", "header_row") if key in read]
    total = f"read: {read['loans']:,} loans for {read['notional']:,.2f} from {read['rows']:,} rows"
    yield ", ".join([total, *layout])
    for column in read["columns"]:
        if column["median"] is not None:
            source = repr(column["header"]) if column["header"] else "the deal"
            unit = f" ({column['unit']})" if column["unit"] else ""
            form = ",.0f" if column["median"] >= 1000 else ".4g"
            yield brief(
                f"  {column['name']} from {source}{unit}: {column['least']:{form}} to "
                f"{column['greatest']:{form}}, median {column['median']:{form}}"
            )
