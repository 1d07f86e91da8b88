"""All that a `Result` of release 0.2.0 gives, for every method and every option of an analysis.

With that release installed, `python -m tests.promises.full_results FILE.parquet` freezes it.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import robmiss
from tests.helpers import FILES, GENERAL, XV, X, surveyed
from tests.promises.cases import APART, ARMS, AS_THEN, BLUES, GAPS, METHODS

ALL = [*METHODS, "taipw"]
SHAPE = {"quantiles": [0.1, 0.5], "above": [3]}
THREE_ARMS = {"formula": f"y ~ {XV} + region * x1", "treatment": "region"}
VISITS = BLUES | {"visits": ["bdi.2m", "bdi.4m", "bdi.6m"], "missingness": None}
INCOMPLETE = {"formula": "y ~ x1 + x2 + v1_gaps + arm", "missingness": None}
IMPUTED = INCOMPLETE | {"incomplete": "impute", "imputations": 3, "seed": 2}
YES_NO = {"formula": "high ~ x1 + x2 + arm", "family": "binomial"}
LONG = {"formula": "y ~ x1 + arm", "data": "long", "subject": "id", "time": "week"}
LONG |= {"missingness": None}
RESAMPLED = {"bootstrap": 20, "seed": 3}

# The methods, and the options that differ from those in `fit`.
CASES = {
    "plain": (ALL, {}),
    "constants": (METHODS[4:], {"tuning": APART}),
    "huber": (["ripw", "raipw"], {"tuning": {"psi": "huber", "c_mu": 1.5, "c_sigma": 2}}),
    "efficiency": (["raipw", "ror"], {"tuning": {"efficiency": 0.9}}),
    "capped": (ALL, {"tuning": {"max_weight": 2.5}}),
    "contrast": (ALL, ARMS),
    "scale by arm": (ALL, ARMS | {"tuning": {"scale": "arm"}}),
    "additive": (ALL, ARMS | {"formula": f"y ~ {XV} + arm", "control": 1, "assignment": "x1"}),
    "on the treated": (ALL, ARMS | {"target": "treated"}),
    "three arms": (ALL, THREE_ARMS),
    "three arms, ratios": (GENERAL, THREE_ARMS | {"effect": "ratio", "above": [3]}),
    "three arms, treated": (GENERAL, THREE_ARMS | {"target": "treated", "quantiles": [0.5]}),
    "subgroups": (ALL, ARMS | {"by": "region", "weights": "w", "cluster": "school"}),
    "subgroups, shape": (GENERAL, ARMS | SHAPE | {"by": "region", "cluster": "school"}),
    "shape": (GENERAL, SHAPE | {"weights": "w"}),
    "shape, ratios": (GENERAL, ARMS | {"quantiles": [0.75], "above": [3], "effect": "ratio"}),
    "odds of a share": (GENERAL, ARMS | {"above": [3], "effect": "odds_ratio"}),
    "share of 0": (GENERAL, ARMS | {"above": [1000]}),
    "share of 0, resampled": (["aipw"], ARMS | RESAMPLED | {"above": [1000], "quantiles": [0.5]}),
    "overruled": (["taipw"], {"keep": [4], "suspect": [5]}),
    "logarithm": (["taipw"], {"formula": f"log(positive) ~ {XV}"}),
    "strata": (ALL, ARMS | {"strata": "region", "cluster": "school", "fpc": "size"}),
    "strata, shape": (GENERAL, SHAPE | {"strata": "region", "weights": "w"}),
    "strata, resampled": (GENERAL, RESAMPLED | {"strata": "region", "cluster": "school"}),
    "resampled": (ALL, ARMS | RESAMPLED),
    "yes or no": (GENERAL, YES_NO),
    "risk ratio": (GENERAL, YES_NO | {"treatment": "arm", "effect": "ratio", "by": "region"}),
    "odds ratio": (GENERAL, YES_NO | {"treatment": "arm", "effect": "odds_ratio"}),
    "visits": (GENERAL, VISITS | {"treatment": "treatment", "quantiles": [0.5], "above": [9]}),
    "long": (GENERAL, LONG | {"treatment": "arm", "tuning": {"max_weight": 4}}),
    "long, earlier": (GENERAL, LONG | {"at": 2, "cluster": "school"}),
    "long, yes or no": (GENERAL, LONG | YES_NO | {"treatment": "arm"}),
    "dropped": (GENERAL, INCOMPLETE | {"incomplete": "drop"}),
    "indicator": (ALL, INCOMPLETE | {"incomplete": "indicator", "treatment": "arm"}),
    "imputed": (ALL, IMPUTED | {"treatment": "arm", "cluster": "school"}),
    "imputed, shape": (GENERAL, IMPUTED | SHAPE | {"treatment": "arm"}),
    "imputed, ratios": (
        GENERAL,
        IMPUTED | {"treatment": "arm", "effect": "ratio", "quantiles": [0.75], "above": [3]},
    ),
    "imputed, real": (["taipw"], GAPS | IMPUTED | {"formula": GAPS["formula"], "by": "sex"}),
    "reading": (
        ["taipw"],
        {"formula": "change ~ age + bmi", "missingness": None, "data": FILES / "missing_code.csv"}
        | {"na": [-99], "encoding": "utf-8", "sep": ",", "decimal": ".", "header_line": 1},
    ),
}


def wide():
    data = surveyed()
    return data.assign(
        size=2000 + 500 * data["region"],
        high=(data["y"] > 2).where(data["y"].notna()).astype(float),
        positive=np.exp(data["y"] / 4),
        v1_gaps=data["v1"].mask(data.index % 9 == 4),
    )


def long():
    """Three visits. Some subjects miss the second, and those with no last outcome leave early."""
    data = wide().assign(id=np.arange(1000))
    first = data["x2"] + data["v1"]
    second = (first + data["v2"]).mask((data["id"] % 11 == 0) | (data["y"].isna() & (first > 0)))
    visits = [data.assign(week=k, y=y) for k, y in enumerate([first, second, data["y"]], 1)]
    rows = pd.concat(visits, ignore_index=True)
    return rows.assign(high=(rows["y"] > 0).where(rows["y"].notna()).astype(float))


def fit(case, method):
    options = {"formula": f"y ~ {XV}", "missingness": X, "data": wide()} | CASES[case][1]
    if "subject" in options:
        options["data"] = long()
    options["tuning"] = robmiss.Tuning(**options.get("tuning", {}))
    return robmiss.fit(method=method, **options, **AS_THEN)


def tables(result):
    """Each of its tables by name. Those with a row for each row of data are cut short."""
    counts = [result.nobs, result.n_observed, result.capped, result.failed_resamples]
    yield "counts", pd.DataFrame(counts)
    yield "tidy", result.tidy().set_index("parameter")
    yield "conf_int", result.conf_int(0.2)
    yield "cov_params", result.cov_params().iloc[:, -4:]
    yield "influence", result.influence.dropna().iloc[:6, -4:]
    yield "weights", result.weights.dropna().iloc[:6]
    if result.method == "taipw":
        yield "suspects", result.suspects.iloc[:8]
    for name, ask in {
        "joint_test": result.joint_test,
        "shift": lambda: result.shift([1.5]).set_index("parameter"),
        "tipping_point": lambda: result.tipping_point().to_frame(),
    }.items():
        try:
            yield name, ask()
        except robmiss.RobmissError:
            continue


def numbers(case):
    """A row for each number that the case gives."""
    rows = []
    for method in CASES[case][0]:
        for name, table in tables(fit(case, method)):
            for column, values in table.select_dtypes("number").items():
                rows += [(method, name, str(k), str(column), v) for k, v in values.items()]
    return pd.DataFrame(rows, columns=["method", "table", "row", "column", "value"])


if __name__ == "__main__":
    assert robmiss.__version__ == "0.2.0"
    warnings.simplefilter("ignore", robmiss.RobmissWarning)
    frozen = pd.concat([numbers(case).assign(case=case) for case in CASES])
    frozen.to_parquet(sys.argv[1], index=False, compression="zstd")
