"""The lowest versions that pyproject.toml allows install together, and work."""

import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.install
TESTS = [
    "tests/estimators",
    "tests/io/test_formats.py",
    "tests/io/test_read.py",
    "tests/report/test_analysis_page.py::test_names_and_labels_stay_text",
    "tests/test_cli.py",
    "tests/promises",
]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout


def resolve(*options):
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--no-annotate"]
    return run(*command, *options, cwd=ROOT)


def test_the_lowest_versions_pass_the_main_tests(tmp_path):
    (pins := tmp_path / "lowest.txt").write_text(resolve("--resolution", "lowest-direct"))
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "env/bin/python"
    run(*uv, "venv", "--python", sys.executable, tmp_path / "env")
    tools = ["pytest", "hypothesis", "openpyxl", "statsmodels", "xlwt"]
    run(*uv, "pip", "install", "--python", python, "--requirement", pins, *tools, ROOT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    options = ["-q", "-p", "no:cacheprovider", "-W", "ignore::pytest.PytestUnknownMarkWarning"]
    options += ["-o", "addopts=--import-mode=importlib", f"--basetemp={tmp_path / 'work'}"]
    run(python, "-m", "pytest", *options, *TESTS, cwd=ROOT, env=environment)


def test_windows_does_without_the_slurm_plugin():
    assert "plugin-slurm" not in resolve("--python-platform", "windows")
