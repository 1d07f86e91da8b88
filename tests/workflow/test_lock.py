"""One run at a time, however Snakemake is started, and on any file system."""

import os
import socket
import subprocess
import sys
import threading

import pytest

from robmiss.errors import CacheError
from robmiss.study.running import lock
from robmiss.study.snapshot import STATE
from tests.workflow.studies import Folder

pytestmark = pytest.mark.workflow
MODULE = """
import robmiss

module study:
    snakefile: robmiss.snakefile()
    config: config
    PREFIX

use rule * from study as rm_*
use rule estimate from study as rm_estimate with:
    priority: 2
"""
NO_FLOCK = """
import errno, fcntl

def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock = fcntl.lockf = refuse
"""


def test_a_second_run_is_refused_whatever_its_hooks_profile_or_purpose(tmp_path):
    study = Folder(tmp_path / "study")
    snakefile = study.path / "Snakefile"
    snakefile.write_text(snakefile.read_text() + "\nonstart:\n    print('mine')\n")
    (study.path / "module.smk").write_text(MODULE.replace("PREFIX", ""))
    ways = [[], ["--no-hooks"], ["--delete-all-output"], ["--workflow-profile", "none"]]
    with lock.locked(study.path / STATE / "lock"):
        for way in [*ways, ["--snakefile", "module.smk"]]:
            assert "another run is using" in study.run(*study.results(), *way, check=False)
        assert "This was a dry-run" in study.run("--dry-run")
    assert not list(study.path.glob("results/cache"))


def test_as_a_module_without_a_profile_or_flock_it_gives_the_same_results(tmp_path):
    plain, study = Folder(tmp_path / "plain"), Folder(tmp_path / "study")
    (study.path / "Snakefile").write_text(MODULE.replace("PREFIX", "prefix: 'other'"))
    assert "cannot take a prefix" in study.run(check=False)
    moved = "replace_prefix: {'results/cache/screen': 'results/other'}"
    (study.path / "Snakefile").write_text(MODULE.replace("PREFIX", moved))
    assert "cannot take a prefix" in study.run(check=False)

    (study.path / "Snakefile").write_text(MODULE.replace("PREFIX", ""))
    (tmp_path / "sitecustomize.py").write_text(NO_FLOCK)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path)}
    output = study.run(*study.results(), "--workflow-profile", "none", env=environment)
    assert "rule rm_estimate" in output and "compiling" in output
    assert "Nothing to be done" in study.run(*study.results())
    plain.work()
    assert study.contents() == plain.contents()


def test_a_lock_left_by_another_machine_is_taken_once_its_lease_expires(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 1)
    monkeypatch.setattr(lock, "_HEARTBEAT_SECONDS", 0.1)
    path = tmp_path / "lock"
    code = (
        "import os, pathlib, sys; from robmiss.study.running import lock;"
        "lock._LEASE_SECONDS, lock._HEARTBEAT_SECONDS = 1, 0.1;"
        "held = lock.locked(pathlib.Path(sys.argv[1]));"
        "held.__enter__(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)
    marker = path.read_text()
    assert socket.gethostname() in marker
    path.write_text(marker.replace(socket.gethostname(), "elsewhere"))

    stop = threading.Event()

    def beat():
        while not stop.wait(0.02):
            path.touch()

    (alive := threading.Thread(target=beat)).start()
    try:
        with pytest.raises(CacheError, match="another run"), lock.locked(path):
            pass
    finally:
        stop.set()
        alive.join()
    with lock.locked(path):
        assert "elsewhere" not in path.read_text()
