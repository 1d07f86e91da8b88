"""Each file in files/ is of a kind that breaks similar tools. All go through the command."""

import numpy as np
import pytest

from tests.helpers import BASE, FILES, assert_as_expected, load


@pytest.fixture
def fit(command, tmp_path):
    def run(data, *options, formula=BASE):
        if not isinstance(data, str):
            data.to_csv(tmp_path / "data.csv", index=False)
            data = tmp_path / "data.csv"
        return command("fit", FILES / data, formula, "--format", "csv", *options)

    return run


@pytest.mark.parametrize(
    "file",
    ["base.csv", "spreadsheet_export.csv", "unicode_text.txt", "labelled.sav", "huge_units.csv"],
)
def test_as_the_clean_file(fit, file):
    run = fit(file)
    assert run.code == 0 and run.err.count("Warning") == 1  # of its five errors, and no other
    assert "Warning: TAIPW's screen changes the result" in run.err
    assert "Read 240 rows" in run.err and "clinic: a factor with 3 levels" in run.err
    assert_as_expected(run.table())


def test_awkward_names(fit):
    formula = "change.10y ~ age + `BMI at baseline` + clinic"
    assert_as_expected(fit("awkward_names.csv", formula=formula).table())


def test_redundant_columns_are_dropped_by_name(fit):
    run = fit("redundant_columns.csv", formula=f"{BASE} + wave + months")
    assert "Dropped wave, months" in run.err
    assert_as_expected(run.table())


def test_a_missing_value_code_is_suspected_until_declared(fit):
    assert "looks like a missing-value code" in fit("missing_code.csv").err
    assert_as_expected(fit("missing_code.csv", "--na", "-99").table())


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("text_in_outcome.csv", ["'change'", "line ", "'<0.5'"]),
        ("missing_covariate.csv", ["'bmi'", "6 rows", "--drop-incomplete"]),
        ("level_none_observed.csv", ["'clinic'", "'South'"]),
        ("too_few.csv", ["observed outcomes", "coefficients"]),
        ("absent.csv", ["absent.csv", "No such file"]),
    ],
)
def test_errors_are_one_line_that_names_the_cause(fit, file, words):
    run = fit(file)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert all(word in run.err for word in words)


def test_incomplete_rows_are_dropped_only_when_asked(fit):
    run = fit("missing_covariate.csv", "--drop-incomplete")
    assert "Dropped 6 incomplete rows" in run.err
    assert run.out == fit(load("missing_covariate").dropna(subset="bmi")).out


def test_nothing_missing_gives_the_plain_mean(fit):
    run, y = fit("nothing_missing.csv"), load("nothing_missing")["change"]
    assert run.code == 0
    for method in ("ipw", "aipw"):
        row = run.table().loc[method, "mu"]
        assert (row["estimate"], row["se"]) == pytest.approx((y.mean(), y.sem(ddof=0)))


def test_a_wholly_observed_level_has_sensible_errors(fit):
    run = fit("level_all_observed.csv")
    assert run.code == 0
    assert (run.table()["se"] / fit("base.csv").table()["se"]).between(0.5, 2).all()


def test_thin_overlap_is_reported_and_not_clipped(fit):
    run = fit("thin_overlap.csv", "--method", "ipw")
    assert "largest weight is 1,513" in run.err and "effective sample size" in run.err
    capped = fit("thin_overlap.csv", "--max-weight", "20")
    assert capped.code == 0 and "Rows capped" in capped.err
    assert capped.table()["estimate"]["ipw", "mu"] != run.table()["estimate"]["ipw", "mu"]


def test_a_collapsed_scale_is_not_passed_off_as_an_estimate(fit):
    run = fit("mostly_tied.csv")
    table = run.table()
    assert run.code == 1
    assert (table.loc[["cc", "ipw", "aipw", "or"], "status"] == "ok").all()
    robust = table.loc[["ripw", "raipw", "ror", "rwor", "saipw"]]
    assert robust["status"].str.contains("collapses").all() and robust["estimate"].isna().all()


def test_wild_covariates_are_said_to_enter_the_mean(fit):
    assert "can sway the estimates" in fit("bad_leverage.csv").err


def test_a_binary_outcome_has_classical_results_only(fit):
    data = load("base")
    run = fit(data.assign(change=(data["change"] > 1).astype(float).where(data["change"].notna())))
    assert "only two values" in run.err
    assert 0 < run.table()["estimate"]["aipw", "mu"] < 1
    assert run.table().loc[["raipw", "ror"], "estimate"].isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"change": np.nan}, "No value of the outcome"),
        ({"change": 3.0}, "nothing to estimate"),
        ({"clinic": [f"P{k}" for k in range(240)]}, "like an identifier"),
    ],
)
def test_hopeless_columns(fit, change, message):
    run = fit(load("base").assign(**change))
    assert run.code == 2 and message in run.err
