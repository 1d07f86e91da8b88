import io
import os
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import settings

from robmiss.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.helpers", "tests.workflow.studies")


def pytest_collection_modifyitems(items):
    """Slow tests first, so that parallel workers finish together."""
    items.sort(key=lambda item: [not item.get_closest_marker(k) for k in ("install", "workflow")])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """In CI everything is installed, so a skip would hide a broken set-up."""
    try:
        return (yield)
    except pytest.skip.Exception as skip:
        if os.environ.get("ROBMISS_NO_SKIPS"):
            pytest.fail(f"skipped: {skip}")
        raise


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    """The test works in an empty folder, and what loading a plugin does to `sys` is undone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `robmiss`, and gives its exit code and output."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["robmiss", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(
            code=stop.value.code or 0,
            out=out,
            err=err,
            table=lambda: pd.read_csv(io.StringIO(out), index_col=["method", "parameter"]),
        )

    return run
