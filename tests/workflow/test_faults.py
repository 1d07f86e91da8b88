import os
import resource
import signal
import subprocess

import pytest

from tests.workflow.studies import Folder, wait_for

pytestmark = pytest.mark.workflow
HANGING = """
import itertools, pathlib, time
from robmiss.simulation.designs import Paper

calls = itertools.count()

def draw(rng, n):
    while next(calls) > 3 and pathlib.Path("hang").exists():
        time.sleep(0.1)
    columns = Paper(gamma=(0, 0, 0, 0), xi=(0, 0, 0)).draw(rng, n)
    return {name: values for name, values in columns.items() if name != "y_true"}
"""


def test_a_run_killed_in_the_middle_of_a_file_resumes_to_the_same_results(tmp_path):
    design = {"function": "mine.py:draw", "truth": {"mu": 1, "sigma": 2.83}}
    killed, whole = (Folder(tmp_path / k, designs={"a": design}, sizes=[30_000]) for k in "ab")
    for study in (killed, whole):
        (study.path / "mine.py").write_text(HANGING)
    (hang := killed.path / "hang").touch()
    process = subprocess.Popen(killed.command(*killed.results()), cwd=killed.path, process_group=0)
    try:
        wait_for(lambda: list(killed.path.glob("results/cache/generate/**/.*.partial")), process)
        assert "another run is using this folder" in killed.run(*killed.results(), check=False)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        hang.unlink()
    assert not list(killed.path.glob("results/cache/generate/**/[!.]*.parquet"))
    assert "waiting" not in killed.run(*killed.results(), "--workflow-profile", "none")
    whole.work()
    assert killed.contents() == whole.contents()


def test_no_room_and_then_a_damaged_file_each_name_the_file_and_the_remedy(tmp_path):
    study = Folder(tmp_path / "study", sizes=[5000])

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    output = study.run(*study.results(), check=False, preexec_fn=no_room)
    assert "Cannot write results/cache/generate/one-" in output and "Free some disk" in output
    assert "Traceback" not in output and "Its log: results/logs/generate/one-" in output

    study.work()
    before, (file,) = study.contents(), study.path.glob("results/cache/generate/**/*.parquet")
    file.write_bytes(file.read_bytes()[:1000] + bytes(8) + file.read_bytes()[1008:])
    output = study.run(*study.results(), check=False)
    assert f"{file.relative_to(study.path)} is damaged" in output and "Delete that file" in output
    file.unlink()
    study.work()
    assert study.contents() == before


def test_a_bad_config_stops_before_any_job(tmp_path):
    study = Folder(tmp_path / "study", replicats=5)
    output = study.run(check=False)
    assert "mine.yaml, line " in output and "Did you mean 'replicates'" in output
    assert "Traceback" not in output and not (study.path / "results").exists()


# The least that Snakemake accepts as a storage plugin. It stores nothing.
STORAGE_PLUGIN = """
from snakemake_interface_storage_plugins import storage_object, storage_provider

class StorageProvider(storage_provider.StorageProviderBase):
    is_valid_query = classmethod(
        lambda cls, query: storage_provider.StorageQueryValidationResult(query, True)
    )

class StorageObject(storage_object.StorageObjectRead, storage_object.StorageObjectWrite):
    def local_suffix(self):
        return self.query

StorageProvider.__abstractmethods__ = StorageObject.__abstractmethods__ = frozenset()
"""


def test_a_default_storage_provider_is_refused_in_words(tmp_path):
    study = Folder(tmp_path / "study")
    (plugin := tmp_path / "snakemake_storage_plugin_stub").mkdir()
    (plugin / "__init__.py").write_text(STORAGE_PLUGIN)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    options = ["--default-storage-provider", "stub", "--default-storage-prefix", "bucket"]
    output = study.run(*options, check=False, env=os.environ | {"PYTHONPATH": path})
    assert "cannot use --default-storage-provider" in output and "Run it without" in output
    assert "Exception" not in output and not (study.path / "results").exists()
