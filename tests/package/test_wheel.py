"""Installed outside the checkout, from a wheel or a git URL, clolib selects and runs a chapter.

The new environment borrows the dependencies of this one, since CBC alone is 640 MB. It cannot see
the checkout.
"""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    home = tmp_path_factory.mktemp("elsewhere")
    env = {
        key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "CLOLIB"))
    }
    env["PATH"] = os.pathsep.join([str(home / "env" / "bin"), os.defpath])

    def run(*command):
        done = subprocess.run(command, cwd=home, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    venv.create(home / "env", symlinks=True)
    (site,) = home.glob("env/lib/python*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    if request.param == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, ROOT)
        (source,) = home.glob("*.whl")
    else:
        source = f"git+{ROOT.as_uri()}"  # as it was last committed
    run(
        "python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "-I",
        source,
    )
    assert run("python", "-c", "import clolib; print(clolib.__file__)").startswith(str(site))
    return home, run


def test_the_version_is_the_projects(installed):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert version in installed[1]("clolib", "--version")
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_example_tape_is_selected_from(installed):
    _, run = installed
    run("clolib", "examples", "examples")
    example = ("examples/tape.csv", "--deal", "examples/deal.toml", "--gap", "0.01")
    summary = json.loads(run("clolib", "select", *example, "--json"))
    assert summary["status"] == "optimal" and all(test["passed"] for test in summary["tests"])


def test_a_chapter_runs_from_the_records_shipped(installed):
    home, run = installed
    few = ("-p", "loans", "1000", "-p", "methods", "program1", "--out", "run")
    run("env", "CLOLIB_RECORDS_ONLY=1", "clolib", "run", "results", *few)
    assert "Table 3" in (home / "run" / "results.html").read_text()
    assert "program1" in (home / "run" / "results.csv").read_text()
    assert "MathJax\nConsortium" in (home / "run" / "results.html").read_text()


def test_the_wheel_carries_the_licences(installed):
    (site,) = installed[0].glob("env/lib/python*/site-packages")
    (metadata,) = site.glob("clolib-*.dist-info")
    assert "License-Expression: MIT" in (metadata / "METADATA").read_text()
    assert (metadata / "licenses" / "LICENSE").read_text().startswith("MIT License")
    assert "Apache License" in (site / "clolib/book/_static/mathjax/LICENSE").read_text()
    assert "\nlicense: MIT\n" in (ROOT / "CITATION.cff").read_text()
