"""A result is frozen data."""

import copy
import dataclasses
import gc
import multiprocessing
import pickle
import subprocess
import sys
import weakref
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import robmiss
from tests.helpers import XV, surveyed
from tests.promises import full_results

CASES = [
    ("plain", "taipw"),
    ("efficiency", "raipw"),
    ("subgroups, shape", "aipw"),
    ("scale by arm", "saipw"),
    ("strata, resampled", "taipw"),
    ("long, yes or no", "taipw"),
    ("visits", "taipw"),
    ("imputed, ratios", "taipw"),
]


def everything(result):
    tables = dict(full_results.tables(result))
    tables |= {
        "suspects": result.suspects,
        "pvalues": result.pvalues,
        "influence": result.influence,
    }
    return {name: table.to_csv() for name, table in tables.items()} | {"text": result.summary()}


@pytest.mark.parametrize(("case", "method"), CASES)
def test_it_pickles_and_copies(case, method):
    result = full_results.fit(case, method)
    copies = pickle.loads(pickle.dumps(result)), copy.deepcopy(result)
    expected = everything(result)
    for other in (*copies, pickle.loads(pickle.dumps(result))):
        assert everything(other) == expected


def test_it_comes_back_from_another_process():
    fit = partial(robmiss.fit, f"y ~ {XV}", surveyed(), method="taipw")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert everything(pool.submit(fit).result()) == everything(fit())


@pytest.mark.parametrize("method", ["raipw", "taipw"])
def test_it_does_not_change_with_the_callers_data(method):
    values, labels = surveyed().to_numpy(float, copy=True), np.arange(1000) + 7.0
    data = pd.DataFrame(values, pd.Index(labels, copy=False), surveyed().columns, copy=False)
    options = {"method": method, "treatment": "arm", "weights": "w", "cluster": "school"}
    expected = everything(
        robmiss.fit(f"y ~ {XV} + arm", data.copy().set_axis(labels.copy()), **options)
    )
    result = robmiss.fit(f"y ~ {XV} + arm", data, **options)
    values[:], labels[:] = 1, 0
    data.index.name = "renamed"
    del data["x1"]
    assert everything(result) == expected


def test_it_keeps_neither_the_callers_frame_nor_its_other_columns():
    data = surveyed().assign(name="a patient's name")
    result, frame = robmiss.fit(f"y ~ {XV}", data, method="taipw"), weakref.ref(data)
    del data
    gc.collect()
    assert frame() is None and b"a patient's name" not in pickle.dumps(result)


def test_nothing_that_it_hands_out_can_change_it():
    result = robmiss.fit(f"y ~ {XV}", surveyed(), method="taipw")
    expected = everything(result)
    for table in (result.params, result.bse, result.pvalues, result.cov_params(), result.influence):
        table.iloc[0] = 0
    suspects = result.suspects
    suspects["value"] = 0.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.method = "cc"
    assert everything(result) == expected


MANY = """
import resource, warnings, numpy as np, pandas as pd, robmiss
warnings.simplefilter("ignore")
rng, rows = np.random.default_rng(0), np.arange(20_000)
data = pd.DataFrame({"x": rng.normal(size=rows.size), "site": rows % 50, "arm": rows // 50 % 4})
data["y"] = (data["x"] + data["arm"] + rng.normal(size=rows.size)).mask(rng.random(rows.size) < 0.2)
quantiles = np.arange(1, 10) / 10
result = robmiss.contrast("y ~ x + arm", data, "arm", method="aipw", by="site", quantiles=quantiles)
print(len(result.tidy()), len(result.joint_test()), resource.getrusage(0).ru_maxrss)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="memory is counted in Linux's units")
def test_many_subgroups_arms_and_quantiles_take_no_matrix_of_all_parameters_by_all_rows():
    printed = subprocess.check_output([sys.executable, "-c", MANY], text=True)
    parameters, tests, kilobytes = map(int, printed.split())
    assert (parameters, tests) == (497 * 11, 50 * 11)
    assert 1024 * kilobytes < 8 * parameters * 20_000


def test_more_estimates_than_memory_could_hold_are_refused():
    options = {"treatment": "region", "by": "arm", "quantiles": np.linspace(0.001, 0.999, 9000)}
    with pytest.raises(
        robmiss.ConfigError, match=r"limit is 100,000.*Give fewer values to quantiles"
    ):
        robmiss.fit("y ~ x1 + region", surveyed(), method="aipw", **options)
