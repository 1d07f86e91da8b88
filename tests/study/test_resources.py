import gzip

import numpy as np
import pandas as pd
import pytest

from robmiss.data.size import forecast
from robmiss.options import Request
from robmiss.study.configfiles import read_study
from robmiss.study.jobs import Jobs
from robmiss.study.resources import memory_mb, minutes

ROWS = 200_000


def asked(**config):
    jobs = Jobs(read_study({"analyses": {}} | config)[0]).by_name.values()
    job = next(job for job in jobs if job.stage == "estimate")
    return memory_mb(job), minutes(job)


def table(rows, unused=0):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1000, size=(rows, unused + 2))).add_prefix("x")
    return frame.assign(site=np.resize([f"site {k}" for k in range(40)], rows))


def test_a_simulations_resources_grow_with_its_size_and_batch():
    memory, time = asked()
    for more in (asked(sizes=[5000]), asked(batch_size=1000)):
        assert more[0] > memory and more[1] > time


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet"])
def test_a_files_rows_and_model_columns_are_forecast_whatever_its_packing(tmp_path, suffix):
    frame, path = table(ROWS, unused=3), tmp_path / f"data.{suffix}"
    if suffix == "parquet":
        frame.to_parquet(path)
    else:
        text = frame.to_csv(index=False).encode()
        path.write_bytes(gzip.compress(text, 1) if suffix.endswith("gz") else text)
    rows, columns, _ = forecast(str(path), Request(formula="x0 ~ x1 + site"))
    assert rows == pytest.approx(ROWS, rel=0.1) and columns == 41


def test_an_analysis_asks_by_its_rows_and_terms_and_not_by_its_bytes(tmp_path):
    def of(frame, formula):
        frame.to_csv(file := tmp_path / f"{frame.shape}.csv", index=False)
        entry = {"file": str(file), "formula": formula, "bootstrap": 1000}
        return asked(designs={}, analyses={"a": entry})

    assert of(table(500, unused=2000), "x0 ~ x1") == of(table(500), "x0 ~ x1")
    assert of(table(500), "x0 ~ x1")[1] < 10
    assert of(table(ROWS), "x0 ~ x1 + site")[0] > of(table(ROWS), "x0 ~ x1")[0] + 300
