import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.workflow.studies import ANALYSIS, SMALL, Folder, wait_for

CONF = Path("/etc/slurm/slurm.conf")


def on_the_test_cluster():
    """Whether SLURM's commands reach the cluster of .ci/local-slurm, and so no one's real one."""
    redirected = {"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JOB_ID"}
    if redirected & os.environ.keys() or not (shutil.which("sbatch") and CONF.is_file()):
        return False
    return CONF.read_text().startswith("# written by local-slurm")


pytestmark = [pytest.mark.workflow, pytest.mark.slurm, pytest.mark.xdist_group("slurm")]
# The test cluster has no accounting database.
OPTIONS = [
    "--profile=workflow/profiles/slurm",
    "--slurm-no-account",
    "--slurm-status-command=squeue",
]
OPTIONS += ["--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"]
TAIPW = {"method": "taipw", "missingness": "X", "outcome": "XV"}
EVERY_STAGE = {"estimators": SMALL["estimators"] | {"TAIPW": TAIPW}, "analyses": {"a": ANALYSIS}}
HELD = ["--default-resources", "slurm_extra='--hold'"]


@pytest.fixture
def cluster(tmp_path):
    if not on_the_test_cluster():
        pytest.skip("needs the one-node SLURM cluster that .ci/local-slurm starts")
    return Folder(tmp_path / "on the cluster", **EVERY_STAGE)


def jobs(folder, state):
    lines = subprocess.check_output(["squeue", "-h", "-t", state, "-o", "%i|%Z"], text=True)
    return [line.split("|")[0] for line in lines.splitlines() if line.endswith(f"|{folder.path}")]


def test_after_a_kill_and_an_edit_the_clusters_results_equal_the_local_runs(cluster, tmp_path):
    command = cluster.command(*cluster.results(), "results/analyses/a/review.csv", *OPTIONS)
    options = {"cwd": cluster.path, "stderr": subprocess.PIPE, "text": True}
    killed = subprocess.Popen([*command, *HELD], **options)
    try:
        wait_for(lambda: jobs(cluster, "PENDING"), killed)
    finally:
        killed.kill()
        killed.communicate()
    (orphan,) = jobs(cluster, "PENDING")

    process = subprocess.Popen(command, **options)
    wait_for(lambda: len(jobs(cluster, "all")) > 1, process)
    assert jobs(cluster, "CANCELLED") == [orphan]
    for file in ("mine.yaml", "config/config.yaml"):  # before its Snakemake has started
        (cluster.path / file).write_text("seed: [")
    output = process.communicate()[1]
    assert process.returncode == 0, output
    assert output.count("has been submitted with SLURM jobid") == 2  # all but examining go as one
    assert len(jobs(cluster, "COMPLETED")) == 2
    local = Folder(tmp_path / "local", **EVERY_STAGE)
    local.work()
    assert cluster.contents() == local.contents()


def test_a_failure_on_a_node_shows_its_cause_and_its_log(cluster):
    cluster.config |= {"estimators": {"a": {"function": "mine.py:f"}}, "analyses": {}}
    (cluster.path / "mine.py").write_text("def f(data):\n    import absent\n")
    output = cluster.run(*cluster.results(), *OPTIONS, "--retries=0", check=False)
    assert "No module named 'absent'" in output and "results/logs/estimate/one-" in output
    assert output.count("A job of the rule") == 1


def test_the_looks_of_a_cluster_give_the_local_runs_results(cluster, tmp_path):
    config = {"estimators": {"CC": {"method": "cc"}}, "mcse": {"bias": 0.02}, "replicates": 1000}
    cluster.config |= config | {"analyses": {}}
    assert "go on, to at most" in cluster.run(*cluster.results(), *OPTIONS)
    local = Folder(tmp_path / "local", **config)
    local.work()
    assert cluster.contents() == local.contents()
