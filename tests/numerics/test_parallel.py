import numpy as np
import pandas as pd
import pytest

import robmiss
from robmiss.models import start
from robmiss.numerics.parallel import cores, in_processes, in_threads


@pytest.mark.parametrize("share", [in_threads, in_processes])
def test_results_come_in_order_and_an_error_comes_through(share):
    assert list(share(lambda k: k * k, range(200), 3)) == [k * k for k in range(200)]
    with pytest.raises(ZeroDivisionError):
        list(share(lambda k: 1 / k, range(5), 3))


def large(rows, covariates):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, covariates))
    y = x.sum(axis=1) + rng.normal(size=rows) + 40 * (rng.random(rows) < 0.03)
    data = (
        pd.DataFrame(x)
        .add_prefix("x")
        .assign(y=np.where(x[:, 0] < rng.logistic(1, size=rows), y, np.nan))
    )
    return "y ~ " + " + ".join(data.columns[:-1]), data


@pytest.mark.parametrize(("rows", "resamples"), [(60_000, 0), (500, 20)])
def test_an_analysis_is_the_same_to_the_last_digit_on_one_core(monkeypatch, rows, resamples):
    formula, data = large(rows, 9)
    several = robmiss.compare(formula, data, bootstrap=resamples)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert cores() == 1
    assert robmiss.compare(formula, data, bootstrap=resamples).equals(several)


def test_a_start_from_some_of_the_rows_leads_to_the_same_root(monkeypatch):
    formula, data = large(140_000, 2)
    some = robmiss.fit(formula, data, method="ror").params
    monkeypatch.setattr(start, "_ENOUGH", 10**9)
    np.testing.assert_allclose(robmiss.fit(formula, data, method="ror").params, some, atol=1e-8)
