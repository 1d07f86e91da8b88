"""What the Snakefile plans: one run, whose cache is named after the software of its jobs."""

from types import SimpleNamespace

import pytest

from robmiss.errors import CacheError, ConfigError
from robmiss.study import plan, software
from robmiss.study.configfiles import read_study
from robmiss.study.jobs import Jobs
from robmiss.study.rules import function_of
from robmiss.study.running.run import Run
from robmiss.study.running.sources import unchanged
from tests.helpers import ROOT

CONFIG = {"designs": ["strong_no"], "replicates": 1, "analyses": {}}


@pytest.fixture
def planned(tmp_path, monkeypatch):
    """The cached jobs that the Snakefile plans, given `--sdm` and the version of every library."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan, "collect_seldom", lambda: None)
    monkeypatch.setattr(plan.patch, "attach", lambda run, workflow: runs.append(run))
    runs = []

    def jobs(*methods, outer="1", image=None):
        monkeypatch.setattr(software, "installed_libraries", lambda: {"numpy": outer})
        command = f"function={function_of('estimate')}"
        workflow = SimpleNamespace(
            deployment_settings=SimpleNamespace(
                deployment_method=[SimpleNamespace(name=name) for name in methods]
            ),
            storage_settings=SimpleNamespace(default_storage_provider=None),
            rules=[SimpleNamespace(shellcmd=command, output=[], container_img=image)],
            is_main_process=True,
            main_snakefile=ROOT / "Snakefile",
            rundir=tmp_path,
            configfiles=[],
        )
        plan.Plan(workflow).make(CONFIG)
        return {job.name for job in runs.pop().jobs.values() if "libraries" in job.sources}

    return jobs


def test_under_conda_the_outer_environment_does_not_name_the_cache(planned):
    assert planned(outer="1").isdisjoint(planned(outer="2"))
    assert planned("CONDA", outer="1") == planned("CONDA", outer="2") != planned(outer="1")
    pinned = software.software_of_jobs(conda=True).libraries["numpy"]
    assert f"numpy=={pinned}\n" in (ROOT / "envs/conda.yaml").read_text()


def test_a_container_names_the_cache_only_when_it_is_used(planned, tmp_path):
    assert planned(image="docker://a") == planned() == planned("APPTAINER")
    first = planned("APPTAINER", image="docker://a")
    assert first.isdisjoint(planned() | planned("APPTAINER", image="docker://b"))

    (image := tmp_path / "image.sif").write_text("built")
    before = planned("APPTAINER", image=image)
    image.write_text("rebuilt")
    assert before.isdisjoint(planned("APPTAINER", image=image))


def test_one_workflow_cannot_hold_two_different_studies(monkeypatch):
    runs, workflow = [], object()
    monkeypatch.setattr(plan.patch, "attach", lambda run, workflow: runs.append(run))
    for _ in range(2):
        plan._attach_once(Run({}, "one study"), workflow)
    assert len(runs) == 1
    with pytest.raises(ConfigError, match="uses the study twice"):
        plan._attach_once(Run({}, "another"), workflow)


def test_a_job_refuses_libraries_other_than_those_that_name_its_file():
    jobs = Jobs(read_study(CONFIG)[0], software.Software({"numpy": "0.1"}))
    job = next(iter(jobs.by_name.values()))
    with pytest.raises(CacheError, match=r"has numpy .* planned for 0\.1"):
        unchanged(job, function_of(job.stage), []).__enter__()
