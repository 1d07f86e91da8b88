"""Further estimands, visits and incomplete covariates, in designs and in analyses."""

import html

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robmiss.simulation.followup import Visits
from tests.helpers import assert_same, compare, draw
from tests.workflow.studies import DESIGN, Folder

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("questions")]
ONE = {"missingness": "X", "outcome": "X"}
ARMS = {"kind": "treatment", "alpha": [0, 0.3, 0, 0], "effect": [0, 1], **DESIGN}
STRATA = {"kind": "stratified", "size": 8000, "strata": 4, "cluster_size": 5, "correlation": 0.2}
DESIGNS = {
    "arms": ARMS
    | {"estimands": {"family": "binomial", "effect": "odds_ratio", "target": "treated"}}
    | {"covariates": {"X": ["x1", "x2", "treated", "treated_2"]}, "contaminations": ["clean"]},
    "strata": STRATA | DESIGN | {"estimands": {"quantiles": [0.5], "above": [3]}},
    "visits": {"kind": "visits", "missed": 0.1, "covariates": {"X": ["x"]}},
    "slopes": DESIGN | {"estimands": {"regression": "X"}},
    "gaps": {"kind": "incomplete", "covariates": {"X": ["x1", "x2"]}},
}
SHARED = {"methods": ["ipw", "taipw"], "treatment": "treated", "quantiles": [0.5], "above": [3]}
ANALYSES = {
    "survey": SHARED
    | {"formula": "y ~ x + treated", "strata": "region", "cluster": "site", "bootstrap": 20},
    "visits": SHARED | {"formula": "y ~ x + treated", "visits": ["y1", "y2"], "effect": "ratio"},
    "imputed": SHARED | {"formula": "y ~ x + z + treated", "incomplete": "impute", "seed": 3},
    "indicator": {"formula": "I(y > 2) ~ x + z", "incomplete": "indicator", "family": "binomial"}
    | {"methods": ["or", "taipw"]},
    "regression": {"formula": "y ~ treated + C(region)", "regression": True, "auxiliary": "x"}
    | {"learner": {"outcome": "auto"}, "cluster": "site", "seed": 3, "targeted": True},
}


def trial():
    data = draw(800, design=Visits(effect=1, missed=0.1))
    data.loc[::70, "y1"] -= 25
    level = pd.Series(np.where(data["x"] + data.index % 2 > 0.5, "<a>", "b"))
    return data.assign(region=data.index % 4, site=data.index % 100, z=level[data.index % 9 > 0])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = Folder(
        tmp_path_factory.mktemp("questions") / "study",
        sizes=[1000],
        designs=DESIGNS,
        contaminations={"clean": None, "shifted": {"fraction": 0.02, "shift": 25}},
        estimators={"TAIPW": {"method": "taipw", "incomplete": "impute", "imputations": 3, **ONE}},
        analyses={name: options | {"file": "trial.parquet"} for name, options in ANALYSES.items()},
    )
    trial().to_parquet(folder.path / "trial.parquet")
    folder.run()
    return folder


def test_each_design_is_estimated_about_its_truth(study):
    summary = study.table("summary.csv")
    assert {"mu[2 - 0]", "q0.5", "p>3"} < set(summary["parameter"])
    assert (summary["failed"] == 0).all()
    assert (summary["bias"].abs() < 4 * summary["mean_se"] / 6**0.5).all()


def test_the_screen_is_counted_over_all_visits(study):
    counts = pd.read_parquet(study.path / "results/screening.parquet").set_index("design")
    errors, caught, good = counts.query("errors > 0").loc["visits", ["errors", "caught", "good"]]
    assert caught == errors and good > 6 * 2000
    assert_allclose(errors / (errors + good), 0.02, atol=0.001)


def test_the_joint_test_has_its_power(study):
    power = pd.read_parquet(study.path / "results/power.parquet").set_index("parameter")
    measures = power["measure"][["mu[1 - 0]", "mu[2 - 0]", "mu[all arms]"]]
    assert list(measures) == ["type I error", "power", "power"]


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_gives_what_the_functions_give(study, name):
    stored = study.table(f"analyses/{name}/estimates.csv").set_index(["method", "parameter"])
    expected = compare(data=trial(), **ANALYSES[name])
    assert list(stored) == list(expected)
    assert_same(stored, expected, 1e-9)


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("report.html", "Other estimands"),
        ("analyses/survey/report.html", "function as estimated by TAIPW"),
        ("analyses/visits/report.html", "the mean among those observed at the last visit"),
        ("analyses/imputed/report.html", "patterns of missing values"),
        ("analyses/indicator/report.html", "z missing"),
        ("analyses/regression/report.html", "Does each term matter?"),
    ],
)
def test_the_pages_show_them(study, page, words):
    text = (study.path / "results" / page).read_text()
    assert words in html.unescape(text) and "<a>" not in text
