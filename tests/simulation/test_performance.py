import numpy as np
import pandas as pd
import pytest

from robmiss.simulation.performance import MEASURES, paired_ratios, summarise
from robmiss.simulation.published import beside_published
from robmiss.study.configfiles import read_study
from tests.helpers import ROOT


def estimates(studies, replicates):
    rng, size = np.random.default_rng(0), studies * replicates
    value, se = rng.normal(1.3, 0.4, size), rng.uniform(0.3, 0.5, size)
    frame = pd.DataFrame({"study": np.arange(size) // replicates, "estimate": value, "se": se})
    return frame.assign(truth=1.0, ci_low=value - 2 * se, ci_high=value + 2 * se)


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    summary = summarise(estimates(1000, 200), ["study"])
    means = summary[["bias", "sd", "rmse", "mean_se"]].mean().tolist()
    assert means == pytest.approx([0.3, 0.4, 0.5, 0.4], abs=0.005)
    for measure in MEASURES:
        assert summary[f"{measure}_mcse"].mean() == pytest.approx(summary[measure].std(), rel=0.09)


def test_failures_are_counted_and_left_out():
    rows = estimates(1, 50)
    solved = summarise(rows[5:], ["study"]).iloc[0]
    rows.loc[:4, ["estimate", "se", "ci_low", "ci_high"]] = np.nan
    measures = summarise(rows, ["study"]).iloc[0]
    assert (measures["replicates"], measures["failed"]) == (50, 5)
    assert measures[MEASURES].tolist() == pytest.approx(solved[MEASURES].tolist())


def test_only_what_is_still_the_papers_is_set_beside_it():
    summary = pd.read_csv(ROOT / "robmiss/simulation/published.csv").assign(n=1000, bias_mcse=0.01)
    study, config = read_study({})
    assert len(beside_published(summary, study)) == 560
    config["designs"]["strong_no"]["xi"] = [0, 0, 0.1]
    config["contaminations"]["sym"]["fraction"] = 0.1
    kept = summary.query("design != 'strong_no' and contamination != 'sym'")
    assert len(beside_published(summary, read_study(config)[0])) == len(kept) < 560


def test_a_paired_ratios_error_is_its_spread_over_whole_studies():
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        shared = rng.normal(size=400)
        errors = {
            "a": shared + 0.3 * rng.normal(size=400),
            "b": np.where(shared > 2, np.nan, 1.2 * shared),
        }
        table = pd.concat(
            {"mu": pd.DataFrame(errors) ** 2}, axis=1, names=["parameter", "estimator"]
        )
        (ratios,) = paired_ratios(table, table)
        found.append(ratios.query("estimator == 'a' and against == 'b'").iloc[0])
    both = table["mu"].dropna()
    assert found[-1]["rmse_ratio"] == pytest.approx(np.sqrt(both["a"].mean() / both["b"].mean()))
    found = pd.DataFrame(found)
    assert found["rmse_ratio_mcse"].mean() == pytest.approx(found["rmse_ratio"].std(), rel=0.1)
