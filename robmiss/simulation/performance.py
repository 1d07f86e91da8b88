"""Measures of performance, each with its Monte Carlo error (Morris, White and Crowther, 2019)."""

import numpy as np
import pandas as pd

MEASURES = ["bias", "sd", "rmse", "mean_se", "coverage"]
_LEVEL = 0.05  # of the joint test, to match the 95% intervals
_NULL_TOLERANCE = 1e-12  # a true effect that is this near to null_is_true differs only by rounding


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


def rejections(estimates: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The rejection rate: how often a contrast's interval excludes the value in `null`.

    That is the type I error of a 5% test where there is truly no effect, and otherwise its power. A
    row with a `joint_p` also gives a row for the joint test that all arms are equal, whose `truth`
    is that of the contrast farthest from the null.
    """
    rows = estimates.dropna(subset=["null", "ci_low"])
    rejected = (rows["ci_low"] > rows["null"]) | (rows["ci_high"] < rows["null"])
    rows = rows.assign(rate=rejected.astype(float))
    if "joint_p" in rows and len(joint := rows.dropna(subset="joint_p")):
        quantity = rows["parameter"].str.split("[").str[0]
        farthest = (rows["truth"] - rows["null"]).abs().groupby(quantity).idxmax()
        truth = quantity.map(rows.loc[farthest, "truth"].set_axis(farthest.index))
        joint = joint.assign(parameter=quantity + "[all arms]", truth=truth)
        rows = pd.concat([rows, joint.assign(rate=1.0 * (joint["joint_p"] < _LEVEL))])
    groups = rows.groupby(by, sort=False, observed=True)
    table = groups.agg(truth=("truth", "first"), null=("null", "first"), rate=("rate", "mean"))
    null_is_true = np.isclose(table["truth"], table.pop("null"), rtol=0, atol=_NULL_TOLERANCE)
    table.insert(1, "measure", np.where(null_is_true, "type I error", "power"))
    error = np.sqrt(table["rate"] * (1 - table["rate"]) / groups.size())
    return table.assign(rate_mcse=error).reset_index()


def losses(summary: pd.DataFrame, baselines: pd.DataFrame) -> pd.DataFrame:
    """The summary with each row's `loss`: its RMSE over AIPW's on the same draws without errors.

    For each `design` and `estimator`, `baselines` names that AIPW and the scheme without errors.
    """
    names = {"estimator": "baseline", "contamination": "clean", "rmse": "clean_rmse"}
    clean = summary[["design", "n", "parameter", *names]].rename(columns=names)
    table = summary.merge(baselines).merge(clean)
    # An RMSE is 0 where a model fixes the parameter at its true value, and then has no ratio.
    varies = table[["rmse", "clean_rmse"]].min(axis=1) > 0
    return table.assign(loss=table["rmse"] / table["clean_rmse"].where(varies))


def over_designs(table: pd.DataFrame, screening: pd.DataFrame) -> pd.DataFrame:
    """Means over designs: geometric for the loss, arithmetic for coverage and flagging rates."""
    keys = ["n", "contamination", "estimator"]
    by = table.assign(log=np.log(table["loss"])).groupby([*keys, "parameter"], sort=False)
    measures = {"loss": np.exp(by["log"].mean()), "coverage": by["coverage"].mean()}
    means = table.groupby(keys, sort=False)["design"].nunique().to_frame("designs")
    for name, values in measures.items():
        means = means.join(values.unstack(sort=False).add_prefix(f"{name} of "))
    screening = screening.merge(table[["design", *keys]].drop_duplicates())
    shares = screening.assign(
        caught=screening["caught"] / screening["errors"].where(screening["errors"] > 0),
        flagged=screening["false_alarms"] / screening["good"],
    )
    shares = shares.groupby(keys)[["caught", "flagged"]].mean()
    shares.columns = ["errors caught", "good values flagged"]
    return means.join(shares).reset_index()
