import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robmiss.numerics.linalg import combine_few, newton_step
from robmiss.numerics.logarithm import logarithm
from robmiss.numerics.runs import run_lengths, run_starts


def regression(columns, *stack):
    rng = np.random.default_rng(columns)
    x, y = rng.normal(size=(columns, *stack, 200)), rng.normal(size=(*stack, 200))
    return x, rng.random(y.shape), y


@pytest.mark.parametrize("columns", [1, 2, 7, 60])
def test_a_newton_step_is_weighted_least_squares_in_any_units(columns):
    x, weights, y = regression(columns)
    expected = np.linalg.lstsq((x * np.sqrt(weights)).T, y * np.sqrt(weights))[0]
    units = np.geomspace(1e-100, 1e100, columns)
    assert_allclose(newton_step(x * units[:, None], weights, weights * y) * units, expected, 1e-10)


@pytest.mark.parametrize("column", [0, 1, 2])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e200])
@pytest.mark.parametrize("ridge", [0, 1e-9])
def test_there_is_no_step_if_any_column_is_empty_or_overflows(column, value, ridge):
    x, weights, y = regression(3)
    x[column] = value
    with np.errstate(all="ignore"):
        assert np.isnan(newton_step(x, weights, y, ridge)).all()


def test_a_ridge_mends_collinear_columns_but_not_a_negative_curvature():
    x, weights, y = regression(3)
    x[2] = x[0] - 2 * x[1]
    assert np.isnan(newton_step(x, weights, y)).all()
    assert_allclose(
        newton_step(x, weights, y, 1e-9) @ x, newton_step(x[:2], weights, y) @ x[:2], 1e-5
    )
    assert np.isnan(newton_step(x[:2], -weights, y, 1e-9)).all()


def test_a_singular_replicate_leaves_the_others_of_its_stack_their_digits():
    x, weights, y = regression(4, 3)
    x[3, 1] = x[2, 1]
    alone = [newton_step(x[:, place], weights[place], y[place]) for place in range(3)]
    assert np.array_equal(newton_step(x, weights, y).T, alone, equal_nan=True)
    assert np.isnan(alone).all(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize("rows", [1, 2, 9])
def test_a_product_with_few_rows_has_the_same_digits_among_more(rows):
    x, matrix = regression(12)[0], np.random.default_rng(0).normal(size=(2, 12))
    assert np.array_equal(combine_few(matrix, x[:, :rows]), combine_few(matrix, x)[:, :rows])
    assert_allclose(combine_few(matrix, x), matrix @ x, atol=1e-13)


def test_the_logarithm_is_right_to_its_last_digits():
    values = [*np.geomspace(1e-300, 1e300, 999), *np.linspace(0.5, 2, 999), 1, 1 + 1e-15, 2**0.5]
    assert_allclose(list(map(logarithm, values)), list(map(math.log, values)), rtol=1e-15)


@pytest.mark.parametrize("size", [1, 2, 500])
def test_runs_are_those_of_numpys_unique(size):
    ordered = np.sort(np.random.default_rng(0).poisson(9, size) / 7)
    _, starts, lengths = np.unique(ordered, return_index=True, return_counts=True)
    assert np.array_equal(run_starts(ordered), starts)
    assert np.array_equal(run_lengths(starts, size), lengths)
    assert np.array_equal(run_starts(ordered + 1e-14 * np.arange(size), 1e-12), starts)
