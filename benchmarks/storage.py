"""Where the book finds what was measured."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

Row = dict[str, Any]
FOLDER = Path(__file__).parents[1] / "book" / "benchmarks"


def store(name: str, rows: list[Row]) -> None:
    """Write the rows where the book reads them, with the processor and versions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    head = {
        "processor": names[0] if names else platform.processor(),
        "python": platform.python_version(),
        "versions": {package: version(package) for package in ("numpy", "scipy", "mip", "highspy")},
    }
    FOLDER.mkdir(exist_ok=True)
    body = ",\n".join(json.dumps(row) for row in rows)
    (FOLDER / f"{name}.json").write_text(f'{json.dumps(head)[:-1]}, "rows": [\n{body}\n]}}\n')


def load(name: str) -> list[Row]:
    """Return the rows that were last stored under a name."""
    return json.loads((FOLDER / f"{name}.json").read_text())["rows"]
