"""The command line, from a tape to a selection and to a report.

Each run is a fresh process, so start-up and reading count. A child's peak memory starts from its
parent's, so this script does not import clolib.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from storage import Row, store

SBA_DEAL = Path(__file__).parents[1] / "book/examples/sba-7a.toml"
CAPS = "".join(f'[[limit]]\nby = "{name}"\nmax_share = 0.12\n' for name in ("sector", "region"))
DRAW = "import clolib; clolib.draw_pool({}).to_frame().to_{}({!r}, index=False)"


def measure(name: str, tape: Path, out: Path, *flags: str) -> Row:
    """Return the time, peak memory and gap of one `clolib select`."""
    command = [sys.executable, "-m", "clolib", "select", str(tape), "--out", str(out), *flags]
    started = perf_counter()
    run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(run.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    seconds, report = perf_counter() - started, "--report" in flags
    summary = json.loads((out / "summary.json").read_text())
    row = {
        "tape": name,
        "loans": summary["loans_eligible"],
        "report": report,
        "seconds": seconds,
        "megabytes": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        "gap": summary["gap"],
        "skipped": (out / "report.html").read_text().count("not run") if report else 0,
    }
    print(*row.values(), sep="  ", flush=True)
    return row


def main() -> None:
    rows = []
    with TemporaryDirectory() as name:
        folder, tape, deal = Path(name), Path(name, "tape.csv"), Path(name, "deal.toml")
        for loans in (10_000, 100_000, 1_000_000):
            subprocess.run([sys.executable, "-c", DRAW.format(loans, "csv", str(tape))], check=True)
            rows.append(measure("Drawn", tape, folder))
            if loans <= 100_000:
                rows.append(measure("Drawn", tape, folder, "--report"))
        book = folder / "tape.xlsx"
        subprocess.run([sys.executable, "-c", DRAW.format(100_000, "excel", str(book))], check=True)
        rows.append(measure("Drawn, as xlsx", book, folder))
        if real := os.environ.get("CLOLIB_REAL_TAPES"):
            tape, flags = Path(real, "sba_7a_as_published.csv"), ("--deal", str(deal), "--report")
            for label, limits in (("SBA", ""), ("SBA, caps of 12%", CAPS)):
                deal.write_text(SBA_DEAL.read_text() + limits)
                rows.append(measure(label, tape, folder, *flags))
    store("tape", rows)


if __name__ == "__main__":
    main()
