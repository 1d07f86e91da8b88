import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.diagnostics import twin_tests
from robmiss.options import Request
from tests.helpers import XV, X, draw, load


def analyse(data):
    return Analysis(data, Request(formula=f"y ~ {XV}", missingness=X), ["raipw", "aipw"], None)


def test_the_test_of_robust_against_classical_holds_its_level_and_has_power():
    p = np.array([twin_tests(analyse(draw(1000, seed)))["p"] for seed in range(200)])
    # Each range is 4 Monte Carlo errors either way; at 5% alone, that would reach below 0.
    assert (abs((p < 0.3).mean(axis=0) - 0.3) < 0.13).all()
    assert ((p < 0.05).mean() >= 0.01) and ((p < 0.05).mean(axis=0) < 0.11).all()
    assert (twin_tests(analyse(load("sample")))["p"] < 0.001).all()
