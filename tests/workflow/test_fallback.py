"""A Snakemake that the patch does not fit is left as it is, and still gives the same results."""

import os
import signal
import subprocess

import pytest

from robmiss.study.running import lock
from robmiss.study.snapshot import STATE
from tests.workflow.studies import Folder, wait_for

pytestmark = pytest.mark.workflow
# As if a release had changed the method's arguments.
CHANGED = """
execute = workflow.execute
workflow.execute = changed = lambda **arguments: execute(**arguments)
include: robmiss.snakefile()
assert workflow.execute is changed and "delete_output" not in vars(workflow)
"""
NOTICE = "not one that robmiss knows"


def test_without_the_patch_a_study_locks_resumes_and_gives_the_same_results(tmp_path):
    estimators = {"CC": {"method": "cc"}}  # few jobs, since each now imports everything anew
    patched, plain = (Folder(tmp_path / name, estimators=estimators) for name in "ab")
    snakefile = plain.path / "Snakefile"
    snakefile.write_text(snakefile.read_text().replace("include: robmiss.snakefile()", CHANGED))
    with lock.locked(plain.path / STATE / "lock"):
        assert "another run is using" in plain.run(*plain.results(), check=False)
        assert "This was a dry-run" in plain.run("--dry-run")

    killed = subprocess.Popen(plain.command(*plain.results()), cwd=plain.path, process_group=0)
    try:
        wait_for(lambda: list(plain.path.glob("results/logs/generate/**/*.log")), killed)
    finally:
        os.killpg(killed.pid, signal.SIGKILL)
        killed.wait()
    plain.run("--unlock")
    assert NOTICE in plain.run(*plain.results(), "--rerun-incomplete", "--no-hooks")
    assert not (plain.path / STATE / "lock").exists()

    assert NOTICE not in patched.run(*patched.results())
    assert plain.contents() == patched.contents()
