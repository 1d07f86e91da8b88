import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import robmiss
from robmiss.models import start
from robmiss.numerics.parallel import cores, in_processes, in_threads, one_blas_thread


@pytest.mark.parametrize("share", [in_threads, in_processes])
def test_results_come_in_order_and_an_error_comes_through(share):
    assert list(share(lambda k: k * k, range(200), 3)) == [k * k for k in range(200)]
    with pytest.raises(ZeroDivisionError):
        list(share(lambda k: 1 / k, range(5), 3))


ENDLESS = """
import signal, time
from robmiss.numerics.parallel import in_processes

def work(item):
    print("working", flush=True)
    time.sleep(3600)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    list(in_processes(work, range(10_000), 2))
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_ctrl_c_waits_neither_for_queued_work_nor_for_work_in_hand():
    options = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], **options) as run:
        try:
            assert "working" in run.stdout.readline()
            os.killpg(run.pid, signal.SIGINT)
            assert run.communicate(timeout=120)[0].endswith("stopped\n")  # once all workers end
        finally:
            run.kill()


def test_the_blas_limit_lasts_until_the_last_thread_leaves():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2):
        before = threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == before


def test_a_thread_does_not_fork():
    processes = []
    thread = threading.Thread(
        target=lambda: processes.extend(in_processes(lambda _: os.getpid(), range(4), 2))
    )
    thread.start()
    thread.join()
    assert processes == [os.getpid()] * 4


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
