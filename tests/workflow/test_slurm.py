import os
import shutil
import subprocess
from pathlib import Path

import pytest

from robmiss.study.plan import Plan
from tests.workflow.studies import Folder

CONF = Path("/etc/slurm/slurm.conf")


def on_the_test_cluster():
    """Whether SLURM's commands reach the cluster of .ci/local-slurm, and so no one's real one."""
    redirected = {"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JOB_ID"}
    if redirected & os.environ.keys() or not (shutil.which("sbatch") and CONF.is_file()):
        return False
    return CONF.read_text().startswith("# written by local-slurm")


@pytest.mark.workflow
@pytest.mark.slurm
def test_the_clusters_results_equal_the_local_runs(tmp_path):
    if not on_the_test_cluster():
        pytest.skip("needs the one-node SLURM cluster that .ci/local-slurm starts")
    local, cluster = Folder(tmp_path / "local"), Folder(tmp_path / "on the cluster")
    local.work()
    # The test cluster has no accounting database.
    options = ["--slurm-no-account", "--slurm-status-command", "squeue"]
    options += ["--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"]
    output = cluster.run(*cluster.results(), "--profile=workflow/profiles/slurm", *options)
    assert output.count("has been submitted with SLURM jobid") == 4  # the small steps stay local
    states = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%Z|%T"], text=True)
    assert states.count(f"{cluster.path}|COMPLETED") == 4
    assert cluster.contents() == local.contents()


def test_resources_grow_with_size_batch_and_attempt():
    def resources(attempt=1, **config):
        plan = Plan({"analyses": {}} | config, [])
        job = next(name for name, job in plan.jobs.by_name.items() if job.stage == "estimate")
        wildcards = type("Wildcards", (), {"job": job})
        return plan.mem_mb(wildcards, attempt), plan.runtime(wildcards, attempt)

    memory, minutes = resources()
    for more in (resources(sizes=[5000]), resources(batch_size=1000), resources(attempt=2)):
        assert more[0] > memory and more[1] > minutes
