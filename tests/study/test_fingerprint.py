import json
import shutil
import subprocess
import sys

import pytest

from robmiss.study.configfiles import read_study
from robmiss.study.jobs import Jobs
from tests.helpers import ROOT

FITS = {"screen_covariates", "screen", "fit_missingness", "fit_outcome"}
PLAN = """
import json
from robmiss.study.configfiles import read_study
from robmiss.study.jobs import Jobs
from robmiss.study.summaries import summary_jobs
study, whole = read_study({})
cached = Jobs(study)
jobs = {job.name: job.stage for job in cached.by_name.values()}
summaries = [job for job in summary_jobs(cached, whole) if job.stage in ("aggregate", "figures")]
print(json.dumps(jobs | {job.summary: job.stage for job in summaries}))
"""


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy")
    for name in ("robmiss", "config", "workflow"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder, jobs(folder)


def jobs(folder):
    return json.loads(subprocess.check_output([sys.executable, "-c", PLAN], cwd=folder))


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("cli/results.py", set()),
        ("report/study/figures.py", {"figures"}),
        ("report/study/zips.py", {"draw"}),
        ("simulation/performance.py", {"aggregate"}),
        ("estimators/roots.py", {"estimate", "aggregate"}),
        ("estimators/taipw.py", {"estimate", "aggregate"}),
        ("screening/shapes.py", {*FITS, "estimate", "aggregate"}),
        ("models/start.py", {*FITS, "estimate", "aggregate"}),
    ],
)
def test_a_change_to_the_code_reruns_the_stages_that_use_it(copy, file, stages):
    folder, before = copy
    path = folder / "robmiss" / file
    path.write_text((source := path.read_text()) + "\nCHANGED = True\n")
    changed = {stage for name, stage in jobs(folder).items() if name not in before}
    path.write_text(source)
    # The figures follow the summaries in any case, and the drawings their estimates.
    followed = {"figures"} if "aggregate" in changed else set()
    assert changed - followed == stages | ({"draw"} if "estimate" in stages else set())


def test_a_change_to_one_design_redraws_it_alone():
    def drawings(config):
        return set(Jobs(read_study(config)[0]).drawings)

    designs = read_study({})[1]["designs"]
    changed = designs | {"strong_no": designs["strong_no"] | {"xi": [0, 0, 0.1]}}
    (new,) = drawings({"designs": changed}) - drawings({})
    assert "/strong_no-n1000/" in new
