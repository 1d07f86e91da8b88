"""On a cluster, short jobs are submitted together."""

from collections import defaultdict

import pytest

from robmiss.study.configfiles import read_study
from robmiss.study.groups import PARTS, grouped
from robmiss.study.jobs import Jobs
from robmiss.study.resources import minutes, seconds
from tests.study.stages import BASE, DESIGN, doubly

pytestmark = pytest.mark.usefixtures("in_folder")
SCHEMES = {"far": {"shift": 6, "grid": {"fraction": [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07]}}}
CONFIG = BASE | {"replicates": 2000, "sizes": [200, 1000], "contaminations": SCHEMES}
CONFIG |= {"estimators": {"TAIPW": doubly("taipw"), "RAIPW": doubly("raipw")}}


def batches(**config):
    found = defaultdict(list)
    for job in grouped(Jobs(read_study(CONFIG | config)[0]).by_name.values(), analyses=True):
        if job.stage != "draw":
            found["/".join(job.name.split("/")[:2])].append(job)
    return list(found.values())


def test_a_submission_has_two_to_four_minutes_of_work_and_asks_for_several_times_that():
    for batch in batches():
        (group,) = {job.group for job in batch}
        work, asked = (PARTS[group] * sum(map(each, batch)) for each in (seconds, minutes))
        assert 120 <= work <= 240 and 5 * work < 60 * asked < 60 * work


def test_a_long_batch_is_split_by_scheme():
    slow = {str(k): doubly("taipw", outliers={"mad": k}) for k in range(3, 30)}
    for batch in batches(estimators=slow, sizes=[5000]):
        assert {job.stage for job in batch if job.group is None} == {"generate"}


def test_tuning_stays_outside_the_groups_that_wait_for_it():
    tuned = batches(designs={"one": DESIGN | {"tuning": {"efficiency": 0.9}}})
    (pilot,) = (batch for batch in tuned if any(job.stage == "tune" for job in batch))
    assert {job.group for job in pilot} == {None}
