"""A cause is named only where it explains the suspects better than far values of no cause would."""

import numpy as np
import pytest

from robmiss.screening.causes import likely_causes

KEPT = np.random.default_rng(0).normal(size=700)


def causes(values, expected=70.0, spread=8.0, kept=KEPT):
    values = np.array(values, float)
    return likely_causes(values, np.full(values.size, expected), np.full(values.size, spread), kept)


def test_different_errors_each_get_their_cause_in_any_order():
    values = [712, 7.12, -71.2, 999, 0, 431]
    right = ["slipped decimal"] * 2 + ["lost sign"] + ["missing code"] * 2 + ["unknown"]
    assert causes(values) == right
    assert causes(values[::-1]) == right[::-1]


def test_a_group_in_pounds_is_named():
    pounds = 2.2046 * np.random.default_rng(1).normal(70, 8, 20)
    assert set(causes(pounds)) == {"another unit"}


def test_a_value_that_continues_a_long_tail_has_no_cause():
    assert causes([157]) == ["another unit"]
    assert causes([157], kept=np.append(KEPT, [4, 4.5, 5, 6, 7.5, 9])) == ["unknown"]


def test_suspects_spread_over_a_range_have_no_cause():
    """As very preterm births are, although a tenth or a half of the usual weight fits some."""
    assert set(causes(np.linspace(150, 1400, 21), 3200, 550)) == {"unknown"}


@pytest.mark.parametrize("seed", range(5))
def test_the_largest_of_lognormal_values_have_no_cause(seed):
    y = np.sort(np.random.default_rng(seed).lognormal(3, 0.8, 1000))
    assert set(causes(y[-10:], 20, 15, (y[:-10] - 20) / 15)) == {"unknown"}


def test_a_code_that_could_be_chance_must_come_again():
    assert causes([88], 50, 10) == ["unknown"]
    again = likely_causes(np.full(5, 88.0), np.linspace(48, 52, 5), np.full(5, 10.0), KEPT)
    assert set(again) == {"missing code"}


def test_copies_of_a_record_count_once():
    assert set(causes([88] * 5, 50, 10)) == {"unknown"}


def test_no_suspects_and_suspects_that_cannot_be_judged():
    assert causes([]) == []
    assert causes([70, np.inf, 1e300]) == ["unknown"] * 3
    assert causes([5, 999], expected=np.nan) == ["unknown", "missing code"]
    assert causes([712], kept=np.array([np.nan])) == ["slipped decimal"]
