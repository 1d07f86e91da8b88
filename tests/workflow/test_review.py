"""The screen's options in a study's analyses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import taipw, trial
from tests.workflow.studies import Folder

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("review")]
SHARED = {"formula": "y ~ log(x) + z + arm", "treatment": "arm"}
ANALYSES = {
    "ruled": SHARED
    | {"valid": {"z": [50, None]}, "decisions": "filed.csv", "witnesses": ["other"]},
    "resampled": SHARED | {"bootstrap": 20},
    "listed": SHARED | {"screen": "list"},
    "pounds": {"formula": "weight ~ x"},
}


def spoilt():
    data, rng = trial(), np.random.default_rng(1)
    data["other"] = rng.normal(size=len(data)) + 12 * (data.index > 590)
    data["y"] += 4 * data["other"]
    data["weight"] = rng.lognormal(4.3, 0.17, len(data)) * np.where(data.index % 4, 1, 2.2046)
    data.loc[:1, "y"] *= 10
    data.loc[2:4, "x"] *= 10
    data.loc[5, "z"] = 0
    return data.round(2)


def assert_as_in_python(study, name):
    options = {key: value for key, value in ANALYSES[name].items() if key != "formula"}
    if "decisions" in options:
        options["decisions"] = study.path / options["decisions"]
    result = taipw(ANALYSES[name]["formula"], study.path / "trial.csv", **options)
    numbers = ["estimate", "se", "ci_low", "ci_high"]
    assert_allclose(study.table(f"analyses/{name}/estimates.csv")[numbers], result.tidy()[numbers])
    review = study.table(f"analyses/{name}/review.csv")
    assert len(review) and review["line"].tolist() == result.review["line"].tolist()


def test_they_give_what_python_does_and_the_decisions_are_watched(tmp_path):
    entries = {k: v | {"file": "trial.csv", "methods": ["taipw"]} for k, v in ANALYSES.items()}
    study = Folder(tmp_path / "study", designs={}, analyses=entries)
    spoilt().to_csv(study.path / "trial.csv", index=False)
    filed = pd.DataFrame(
        {"line": [2], "column": "y", "value": spoilt()["y"][0], "decision": "keep"}
    )
    filed.to_csv(study.path / "filed.csv", index=False)
    output = study.run()
    for name in ANALYSES:
        assert_as_in_python(study, name)
    screens = study.table("tables/screen.csv").set_index("analysis")
    assert screens["covariate values set aside"].to_dict() == {
        "ruled": 3,
        "resampled": 4,
        "pounds": 3,
    }
    assert screens["gave both answers"]["resampled"] and "Of 3 data files, TAIPW's screen" in output

    filed.assign(decision=50).to_csv(study.path / "filed.csv", index=False)
    study.run()
    assert_as_in_python(study, "ruled")

    study.config["analyses"]["ruled"]["decisions"] = "results/analyses/ruled/review.csv"
    assert "Copy the review elsewhere" in study.run(check=False)
