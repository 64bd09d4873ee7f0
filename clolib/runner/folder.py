"""A run's folder, which holds the files of one run beside its records and the user's own."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from clolib.experiments.pages import chapters
from clolib.files.output import write_files

#: The file that lists what the last run wrote, with a digest of each.
MANIFEST = ".clolib-run.json"


def replace_run(folder: Path, files: Mapping[str, bytes], inputs: Collection[Path]) -> list[Path]:
    """Put a run's files in place of the last run's, all together.

    Only files that the last run wrote, and that nobody has changed, are removed. Those that stay,
    and might be taken for this run's, are returned.
    """
    earlier: dict[str, str] = {}
    with suppress(OSError, ValueError, TypeError):  # without a list, nothing is known to be ours
        earlier = dict(json.loads((folder / MANIFEST).read_bytes()))
    others = [path for path in folder.glob("*") if path.name not in files and path.is_file()]
    listed = [path for path in others if path.name in earlier]
    stale = [path.name for path in listed if _digest(path.read_bytes()) == earlier[path.name]]
    manifest = json.dumps({name: _digest(content) for name, content in files.items()})
    write_files(folder, {**files, MANIFEST: manifest.encode()}, inputs, remove=stale)
    outputs = rf"(table|figure)(-\d+)+\.\w+|results\.csv|({'|'.join(chapters())})\.(html|ipynb)"
    alike = (path for path in others if path in listed or re.fullmatch(outputs, path.name))
    return sorted(filter(Path.exists, alike))


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()
