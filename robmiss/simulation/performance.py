"""Measures of performance, each with its Monte Carlo error (Morris, White and Crowther, 2019)."""

import numpy as np
import pandas as pd

MEASURES = ["bias", "sd", "rmse", "mean_se", "coverage"]


def summarise(estimates: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """One row for each group of replicates. Failed ones are counted, and left out of the measures.

    `estimates` has the columns truth, estimate, se, ci_low and ci_high.
    """
    truth, error = estimates["truth"], estimates["estimate"] - estimates["truth"]
    covered = (estimates["ci_low"] <= truth) & (truth <= estimates["ci_high"])
    rows = pd.DataFrame(
        {
            "truth": truth,
            "bias": error,
            "mse": error**2,
            "mean_se": estimates["se"],
            "coverage": covered.astype(float).where(estimates["ci_low"].notna()),
        }
    ).groupby([estimates[name] for name in by], sort=False, observed=True)
    mean, spread, count = rows.mean(), rows.std(), rows.count()
    mcse, rmse, sd = spread / np.sqrt(count), np.sqrt(mean["mse"]), spread["bias"]
    coverage = mean["coverage"]
    return pd.DataFrame(
        {
            "truth": rows["truth"].first(),
            "replicates": rows.size(),
            "failed": rows.size() - count["bias"],
            "bias": mean["bias"],
            "sd": sd,
            "rmse": rmse,
            "mean_se": mean["mean_se"],
            "coverage": coverage,
            "bias_mcse": mcse["bias"],
            "sd_mcse": sd / np.sqrt(2 * (count["bias"] - 1).where(count["bias"] > 1)),
            "rmse_mcse": mcse["mse"] / (2 * rmse),
            "mean_se_mcse": mcse["mean_se"],
            "coverage_mcse": np.sqrt(coverage * (1 - coverage) / count["coverage"]),
        }
    ).reset_index()
