"""Measures of performance, each with its Monte Carlo error (Morris, White and Crowther, 2019)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from robmiss.numerics.arrays import Matrix

MEASURES = ["bias", "sd", "rmse", "mean_se", "coverage"]
_PSEUDO_COUNT = 2  # successes, and as many failures, that are added to judge a share
LEVEL = 0.05  # of the tests, to match the 95% intervals
_NULL_TOLERANCE = 1e-12  # a true effect that is this near to the null differs only by rounding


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
        rows = pd.concat([rows, joint.assign(rate=1.0 * (joint["joint_p"] < LEVEL))])
    groups = rows.groupby(by, sort=False, observed=True)
    table = groups.agg(truth=("truth", "first"), null=("null", "first"), rate=("rate", "mean"))
    null_is_true = np.isclose(table["truth"], table.pop("null"), rtol=0, atol=_NULL_TOLERANCE)
    table.insert(1, "measure", np.where(null_is_true, "type I error", "power"))
    error = np.sqrt(table["rate"] * (1 - table["rate"]) / groups.size())
    return table.assign(rate_mcse=error).reset_index()


def with_power(summary: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """The summary with each contrast's rejection rate, as the measure `power`."""
    rates = rates.drop(columns=["truth", "measure"])
    return summary.merge(rates.rename(columns={"rate": "power", "rate_mcse": "power_mcse"}), "left")


def squared_errors(estimates: pd.DataFrame) -> pd.DataFrame:
    """Of one scenario: a row for each replicate, and a column for each parameter and estimator."""
    errors = estimates.assign(error=(estimates["estimate"] - estimates["truth"]) ** 2)
    return errors.set_index(["replicate", "parameter", "estimator"])["error"].unstack([1, 2])


def paired_ratios(first: pd.DataFrame, second: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """For each parameter, each RMSE in the `first` squared errors over each in the `second`."""
    first, second = first.align(second, "inner", axis=0)
    for parameter in first.columns.unique(0).intersection(second.columns.unique(0)):
        left, right = first[parameter], second[parameter]
        pairs = pd.MultiIndex.from_product(
            [list(left), list(right)], names=["estimator", "against"]
        )
        replicates, ratio, mcse = (each.ravel() for each in _ratios(left.values, right.values))
        numbers = {
            "replicates": replicates.astype(int),
            "rmse_ratio": ratio,
            "rmse_ratio_mcse": mcse,
        }
        yield pd.DataFrame(numbers, pairs).reset_index().assign(parameter=parameter)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _ratios(a: Matrix, b: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """R, the ratio of RMSEs and its Monte Carlo error, for each column of a against each of b.

    A pair is compared in the R replicates in which both have a squared error. The ratio is √(ā/b̄),
    and by the delta method its error is

        ratio/2 · √(Σ (a/ā − b/b̄)² / (R·(R − 1)))

    which is small if the two err alike. The ratio is NaN if a model fixes either at the truth.
    """

    def total(x: Matrix, y: Matrix) -> Matrix:
        return np.einsum("ri,rj->ij", x, y)

    has_a, has_b = 1.0 * ~np.isnan(a), 1.0 * ~np.isnan(b)
    a, b, both = np.nan_to_num(a), np.nan_to_num(b), total(has_a, has_b)
    mean_a, mean_b = total(a, has_b) / both, total(has_a, b) / both
    squares = total(a * a, has_b) / mean_a**2 + total(has_a, b * b) / mean_b**2
    squares -= 2 * total(a, b) / (mean_a * mean_b)
    ratio = np.where(mean_a * mean_b > 0, np.sqrt(mean_a / mean_b), np.nan)
    return both, ratio, ratio / 2 * np.sqrt(squares.clip(min=0) / (both * (both - 1)))


def losses(summary: pd.DataFrame, baselines: pd.DataFrame, ratios: pd.DataFrame) -> pd.DataFrame:
    """The summary with each row's `loss`: its RMSE over AIPW's on the same draws without errors.

    For each `design` and `estimator`, `baselines` names that AIPW and the scheme without errors.
    """
    names = {"rmse_ratio": "loss", "rmse_ratio_mcse": "loss_mcse"}
    return summary.merge(baselines).merge(ratios.drop(columns="replicates").rename(columns=names))


def share_error(share: pd.Series, size: pd.Series) -> pd.Series:
    """A share's Monte Carlo error by Agresti and Coull's rule, which is not 0 at 0 or 1."""
    padded = (share * size + _PSEUDO_COUNT) / (size + 2 * _PSEUDO_COUNT)
    return np.sqrt(padded * (1 - padded) / size)


def over_designs(table: pd.DataFrame, screening: pd.DataFrame) -> pd.DataFrame:
    """Means over designs: geometric for the loss, arithmetic for coverage and flagging rates."""
    keys = ["n", "contamination", "estimator"]
    variances = {"of_log": (table["loss_mcse"] / table["loss"]) ** 2}
    variances["of_coverage"] = table["coverage_mcse"] ** 2  # the designs' draws are independent
    by = table.assign(log=np.log(table["loss"]), **variances).groupby(
        [*keys, "parameter"], sort=False
    )
    errors = np.sqrt(by[list(variances)].mean() / by[list(variances)].count())
    loss = np.exp(by["log"].mean())
    measures = {"loss": (loss, loss * errors["of_log"])}
    measures["coverage"] = by["coverage"].mean(), errors["of_coverage"]
    means = table.groupby(keys, sort=False)["design"].nunique().to_frame("designs")
    for name, (values, mcse) in measures.items():
        means = means.join(values.unstack(sort=False).add_prefix(f"{name} of "))
        means = means.join(mcse.unstack(sort=False).add_prefix(f"{name} of ").add_suffix("_mcse"))
    screening = screening.merge(table[["design", *keys]].drop_duplicates())
    shares = screening.assign(
        caught=screening["caught"] / screening["errors"].where(screening["errors"] > 0),
        flagged=screening["false_alarms"] / screening["good"],
    )
    shares = shares.groupby(keys)[["caught", "flagged"]].mean()
    shares.columns = ["errors caught", "good values flagged"]
    return means.join(shares).reset_index()
