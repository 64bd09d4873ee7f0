"""The notebooks that readers downloaded run on today's library, with their assertions."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from clolib.display import save_outputs

NOTEBOOKS = sorted(Path(__file__).with_name("notebooks").glob("*.txt"))


@pytest.fixture(autouse=True)
def unrendered(monkeypatch, tmp_path):
    """Build figures without drawing them, and undo the settings that a notebook changes."""

    def savefig(figure, target, format=None, **_):
        if format == "svg":
            target.write("<svg></svg>")

    monkeypatch.setattr(Figure, "savefig", savefig)
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    with matplotlib.rc_context(), np.printoptions():
        yield
    pyplot.close("all")
    save_outputs(None)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_released_notebook_runs(path):
    source = path.read_text(encoding="utf-8")
    exec(compile(source, path, "exec", dont_inherit=True), {"__name__": "__main__"})
