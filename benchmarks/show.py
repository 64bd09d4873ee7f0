"""Print the stored figures that the book leaves out, and say which targets they miss."""

import pandas
from storage import load

TARGETS = ["gap", "target_gap", "seconds", "target_seconds", "megabytes", "met"]


def show(title: str, table: pandas.DataFrame) -> None:
    print(title, table.to_string(float_format="{:.4g}".format, na_rep="-"), sep="\n", end="\n\n")


def main() -> None:
    methods = pandas.DataFrame(load("methods"))
    methods["copula"] = methods.dof.isna().map({True: "Gaussian", False: "t"})
    times = methods.groupby(["copula", "objective", "method", "loans"]).seconds.median()
    show("Each method's median seconds", times.unstack("loans"))

    peer = pandas.DataFrame(load("peer")).explode(["moments", "certified", "highs"])
    scores = peer[["certified", "highs"]].astype(float)
    above = scores.div(peer.lower_bound, axis=0) - 1
    above.index = pandas.MultiIndex.from_arrays([peer.deal, peer.moments.rename("seconds")])
    show("The best selection so far, as a fraction above the proved bound", above)

    show("One score", pandas.DataFrame(load("losses")).set_index("model"))
    show("The whole command", pandas.DataFrame(load("tape")).set_index(["loans", "report"]))

    tables = {name: pandas.DataFrame(load(name)) for name in ("market", "paper")}
    indexed = {name: table.set_index(["case", "loans"]) for name, table in tables.items()}
    targets = pandas.concat(indexed)[TARGETS]
    show("Targets", targets)
    missed = targets[~targets.met]
    print(f"{len(missed)} of the {len(targets)} targets are missed.")
    for conventions, case, loans in missed.index:
        print(f"  {case}: {loans:,} loans, {conventions} conventions")


if __name__ == "__main__":
    main()
