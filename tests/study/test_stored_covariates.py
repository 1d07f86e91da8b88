"""Covariates that were examined once and stored give the flags that a whole screen gives."""

import numpy as np
import pyarrow as pa
import pytest

from robmiss.io import store
from robmiss.screening.covariates import examine_covariates
from robmiss.screening.flags import Ground
from robmiss.screening.settings import SETTINGS
from robmiss.screening.whole import Screen, screen_outcomes, screen_sample
from robmiss.simulation.source import to_dataset
from robmiss.study.stages.stored import COVARIATES, StoredCovariates, covariate_rows, screen_text
from robmiss.study.stages.task import Task

TERMS = "a+b+code+far"
SCREEN = Screen(TERMS, (TERMS,))


def sample_of(seed, n=800):
    """With slips, a real group of extremes, an odd cell, a far point mass and a stray code."""
    rng = np.random.default_rng(seed)
    a, far, noise = rng.normal(40, 5, (3, n))
    b, code = a + rng.normal(0, 1.5, n), rng.integers(1, 5, n).astype(float)
    far[:6] += 45
    y = a + far + noise / 5
    b[10:14] *= 10
    a[20] += 12
    far[100 : 100 + n // 20] = 0
    y[100 : 100 + n // 20] = (a + noise / 5)[100 : 100 + n // 20]
    code[30] = 99
    y[200:][rng.random(n - 200) < 0.2] = np.nan
    columns = {"y": y, "x:a": a, "x:b": b, "x:code": code, "x:far": far}
    return to_dataset(columns, [TERMS], {}).sample


def stored(path, examined):
    where = {"piece": "", "screen": screen_text(SCREEN)}
    rows = [
        row | where | {"replicate": number}
        for number, columns in enumerate(examined)
        for row in covariate_rows(columns)
    ]
    store.write(path, [pa.Table.from_pylist(rows, COVARIATES)])
    return StoredCovariates(Task({"covariates": [path]}, [], {}))


def examined(sample):
    return examine_covariates(sample, [TERMS], SETTINGS)


def test_the_flags_are_the_same_to_the_last_digit(tmp_path):
    samples = list(map(sample_of, range(8)))
    known = stored(tmp_path / "covariates.parquet", map(examined, samples))
    covariates = [known.of(sample, SCREEN, number) for number, sample in enumerate(samples)]
    grounds = set()
    for sample, flags in zip(samples, screen_outcomes(samples, SCREEN, covariates), strict=True):
        whole = screen_sample(sample, SCREEN)
        np.testing.assert_equal(
            (flags.outcomes, flags.covariates), (whole.outcomes, whole.covariates)
        )
        grounds.update(*(each.grounds for each in (*whole.outcomes, *whole.covariates.values())))
    assert grounds >= {Ground.TAIL, Ground.ODD, Ground.MASS, Ground.COVARIATE, Ground.OUTCOME}


def test_few_rows_are_stored():
    rows = list(covariate_rows(examined(sample_of(0))))
    assert len(rows) == 4 and all(row["rows"].size < 80 for row in rows)


@pytest.mark.parametrize(("replicate", "names"), [(1, []), (7, ["a", "b", "code", "far"])])
def test_only_a_copy_with_no_examination_of_its_own_takes_the_files(tmp_path, replicate, names):
    sample = sample_of(0)
    known = stored(tmp_path / "covariates.parquet", [examined(sample), {}])
    assert sorted(known.of(sample, SCREEN, replicate)) == names
    assert known.of(sample, Screen(TERMS), replicate) == {}
