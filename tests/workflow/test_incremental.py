"""One folder goes through every kind of edit, and ends with the results of a fresh run."""

import shutil

import pytest

from tests.workflow.studies import ANALYSIS, DESIGN, SMALL, Folder

pytestmark = pytest.mark.workflow
STAGES = ("generate", "contaminate", "fit_missingness", "fit_outcome", "estimate")


def each(stages, *sources):
    return {f"{stage} {source}": 1 for stage in stages for source in sources}


def test_an_edit_reruns_what_depends_on_it_and_nothing_else(tmp_path):
    study = Folder(tmp_path / "edited", analyses={"a": dict(ANALYSIS)})
    config, data = study.config, study.path / ANALYSIS["file"]
    analysis = each(("ingest", "screen_covariates", "screen", *STAGES[1:]), "analysis-a")
    assert study.work()[0] == each(STAGES, "one-n200") | analysis

    # The order of keys, a comment, and a file's date
    data.touch()
    assert "Nothing to be done" in study.run(*study.results(), sort_keys=True)

    config["designs"]["two"] = dict(DESIGN)
    assert study.work() == (each(STAGES, "two-n200"), 6)

    config["designs"]["two"]["xi"] = [0, 0, 0]
    assert study.work() == (each(STAGES, "two-n200"), 6)

    config["designs"]["one"]["tuning"] = {"c_mu": 3}
    assert study.work() == (each(["estimate"], "one-n200"), 1)

    config["contaminations"]["asym"]["fraction"] = 0.1
    downstream = ("contaminate", "fit_outcome", "estimate")
    assert study.work() == (each(downstream, "one-n200", "two-n200"), 8)

    del config["designs"]["two"]
    assert study.work() == ({}, 0)
    assert set(study.table("summary.csv")["design"]) == {"one"}

    config["estimators"]["SAIPW"] = {"method": "saipw", "missingness": "X", "outcome": "XV"}
    assert study.work() == (each(["estimate"], "one-n200"), 1)

    config["estimators"]["ROR"] = {"method": "ror", "outcome": "X"}
    assert study.work() == (each(["fit_outcome", "estimate"], "one-n200"), 2)

    config["replicates"] = 9
    assert study.work()[0] == each(STAGES, "one-n200")
    assert {log.parent.name for log in study.path.glob("results/logs/generate/**/*.log")} == {"6-8"}

    config["contaminations"]["clean"] = {"fraction": 0}
    assert study.work()[0] == dict.fromkeys(each(downstream, "one-n200"), 2)  # in two batches

    config["sizes"] = [200, 150]
    assert {job.split()[1] for job in study.work()[0]} == {"one-n150"}

    config["analyses"]["a"]["formula"] = "change ~ age + bmi"
    assert study.work()[0] == analysis

    data.write_text(data.read_text() + "50,25,North,1\n")
    assert study.work()[0] == analysis

    config["analyses"]["a"] |= {"contaminations": {"b": {"fraction": 0.1, "shift": 9}}}
    for copies in (2, 3):
        config["analyses"]["a"]["replicates"] = copies
        assert study.work()[0] == each(("screen", *downstream), "analysis-a")
    assert {log.parent.name for log in study.path.glob("results/logs/estimate/**/*.log")} == {"2-2"}

    # As when results/ is copied from a cluster
    shutil.rmtree(study.path / ".snakemake")
    config["replicates"] = 8
    assert study.work() == ({}, 0)
    assert set(study.table("summary.csv")["replicates"]) == {8}

    results = study.contents()
    assert "deleted 0 files" not in study.run("prune")
    assert "Nothing to be done" in study.run(*study.results())

    fresh = Folder(tmp_path / "fresh", **config)
    (fresh.path / data.name).write_bytes(data.read_bytes())
    fresh.work()
    assert fresh.contents() == results


def test_cores_batches_and_other_designs_do_not_change_a_replicate(tmp_path):
    serial, parallel = Folder(tmp_path / "1"), Folder(tmp_path / "32", batch_size=4)
    parallel.config["designs"] = {"another": DESIGN, **SMALL["designs"]}
    serial.work(cores=1)
    parallel.work(cores=32)
    del parallel.config["designs"]["another"]
    assert parallel.work(cores=32) == ({}, 0)
    assert serial.contents() == parallel.contents()
