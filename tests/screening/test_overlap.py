"""A share of multiplied values is found where its rows cannot be, and smooth shapes are let be."""

import numpy as np
import pytest

from robmiss.screening.overlap import overlapping_errors


def find(x, y, flagged=None):
    return overlapping_errors(x, y, np.zeros(y.size, bool) if flagged is None else flagged)


def lognormal(n, sd, share, factor, seed=0):
    """x, y with a fifth missing, and which rows were multiplied."""
    rng = np.random.default_rng(seed)
    x, wrong = np.vstack([np.ones(n), rng.normal(size=n)]), rng.random(n) < share
    y = np.exp(3 + 0.3 * x[1] + rng.normal(0, sd, n)) * np.where(wrong, factor, 1)
    return x, np.where(rng.random(n) < 0.2, np.nan, y), wrong


@pytest.mark.parametrize("seed", range(3))
def test_slips_hidden_in_a_long_tail_are_allowed_for(seed):
    x, y, wrong = lognormal(50_000, 0.8, 0.02, 10, seed)
    found, seen = find(x, y), ~np.isnan(y)
    assert found.factor == 10
    assert found.share == pytest.approx(0.02, abs=0.004)
    assert not found.probabilities[~seen].any()
    mean = np.average(y[seen], weights=1 - found.probabilities[seen])
    assert mean == pytest.approx(y[seen & ~wrong].mean(), rel=0.02)  # it is 18% high without


def test_they_are_nearly_always_found_among_5000_rows():
    assert sum(bool(find(*lognormal(5000, 0.8, 0.02, 10, seed)[:2])) for seed in range(20)) >= 18


@pytest.mark.parametrize("factor", [2.2046, 1 / 2.2046, 2.54, 12, 1000])
def test_a_quarter_in_another_unit(factor):
    x, y, wrong = lognormal(1000, 0.12, 0.25, factor)
    found, seen = find(x, y), ~np.isnan(y)
    assert found.factor == pytest.approx(factor)
    assert found.share == pytest.approx(wrong[seen].mean(), abs=0.01)
    assert np.mean((found.probabilities > 0.5)[seen] == wrong[seen]) > 0.99


def test_a_second_group_at_no_usual_factor_is_not_reported():
    assert find(*lognormal(1000, 0.12, 0.25, 5)[:2]) is None


def test_errors_that_are_all_flagged_are_not_reported_again():
    x, y, wrong = lognormal(1000, 0.12, 0.05, 10)
    assert find(x, y).factor == 10
    assert find(x, y, wrong) is None


def test_flagging_the_outer_part_does_not_lower_the_share():
    x, y, _ = lognormal(20_000, 0.8, 0.02, 10)
    assert find(x, y, y > 400).share == pytest.approx(find(x, y).share, rel=0.05)


@pytest.mark.parametrize("other", [lambda y: 9999, lambda y: 100 * y, lambda y: -9, lambda y: 0])
def test_flagged_errors_of_another_kind_do_not_hide_it(other):
    x, y, _ = lognormal(1000, 0.15, 0.25, 2.2046)
    y[:80] = other(y[:80])
    assert find(x, y, np.arange(y.size) < 80).factor == 2.2046


def test_the_order_of_rows_and_the_units_do_not_matter():
    x, y, _ = lognormal(2000, 0.2, 0.2, 2.2046)
    order = np.random.default_rng(1).permutation(y.size)
    first, second = find(x, y), find(x[:, order] * [[1], [1e6]], y[order] / 7)
    assert (second.share, second.log_odds) == pytest.approx((first.share, first.log_odds))
    assert second.probabilities == pytest.approx(first.probabilities[order], abs=1e-6)


def test_terms_that_are_redundant_or_never_observed():
    x, y, _ = lognormal(1000, 0.15, 0.25, 2.2046)
    assert find(np.vstack([x, x[1], np.isnan(y)]), y).share == pytest.approx(find(x, y).share)


SHAPES = {
    "lognormal": lambda rng, n: rng.lognormal(0, 0.8, n),
    "gamma": lambda rng, n: rng.gamma(2, size=n),
    "Weibull": lambda rng, n: rng.weibull(1.5, n),
    "Pareto": lambda rng, n: 1 + rng.pareto(2.5, n),
    "log-t": lambda rng, n: np.exp(0.6 * rng.standard_t(4, n)),
    "counts": lambda rng, n: rng.poisson(2.5, n).astype(float),
    "rounded": lambda rng, n: rng.lognormal(3, 0.8, n).round(-1),
    "top-coded": lambda rng, n: rng.lognormal(0, 0.8, n).clip(max=3),
    "either sign": lambda rng, n: rng.normal(size=n),
    "constant": lambda rng, n: np.ones(n),
    "two values": lambda rng, n: rng.choice([1.0, 10.0], n, p=[0.8, 0.2]),
    "all missing": lambda rng, n: np.full(n, np.nan),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", [5, 1000, 100_000])
def test_outcomes_without_errors(shape, n):
    rng = np.random.default_rng(0)
    assert find(np.vstack([np.ones(n), rng.normal(size=n)]), SHAPES[shape](rng, n)) is None
