from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import robmiss
from robmiss.screening import shapes
from robmiss.screening.causes import likely_causes
from robmiss.screening.pilot import pilot
from robmiss.screening.screen import screen
from robmiss.screening.settings import SETTINGS
from robmiss.screening.subsample import subsample
from tests.helpers import BASE, MODELS, load

# Each takes a generator, the linear predictor and a standard normal error.
IRREGULAR = {
    "counts": lambda rng, h, e: rng.poisson(np.exp(h + 0.5)),
    "rare counts": lambda rng, h, e: rng.poisson(np.exp(h - 1.5)),
    "overdispersed counts": lambda rng, h, e: rng.negative_binomial(1, 1 / (1 + np.exp(h + 1.3))),
    "ratings": lambda rng, h, e: np.clip(np.round(4.3 + h + e), 1, 5),
    "ratings with a lump at 0": lambda rng, h, e: (
        np.minimum(np.round(8.5 + h + e), 10) * (rng.random(h.size) > 0.04)
    ),
    "mostly zero": lambda rng, h, e: rng.gamma(2, np.exp(h)) * (rng.random(h.size) < 0.2),
    "zeros far from the rest": lambda rng, h, e: (
        np.exp(3 + 0.3 * (h + e)) * (rng.random(h.size) < 0.9)
    ),
    "floor": lambda rng, h, e: np.maximum(h + e - 0.5, 0),
    "ceiling": lambda rng, h, e: np.minimum(85 + 10 * (h + e), 100).round(),
    "top-coded": lambda rng, h, e: np.minimum(np.exp(h + e), 12),
}
HEAVY = {
    "lognormal": lambda rng, h, e: np.exp(h + e),
    "Student": lambda rng, h, e: h + rng.standard_t(3, h.size),
    "Pareto": lambda rng, h, e: (1 + rng.pareto(3, h.size)) * np.exp(h / 2),
}


def sample(make, n, seed):
    rng = np.random.default_rng(seed)
    x = np.array([np.ones(n), rng.normal(size=n), rng.random(n) < 0.4])
    return x, 1.0 * make(rng, 0.5 * x[1] + 0.4 * x[2], rng.normal(size=n))


@pytest.mark.parametrize("kind", IRREGULAR)
def test_clean_irregular_outcomes_have_no_suspects_but_a_wild_value_is_found(kind):
    for seed in range(10):
        x, y = sample(IRREGULAR[kind], 700, seed)
        assert not screen(x, y).suspects.size
        y[3] = 9999
        assert 3 in screen(x, y).suspects


@pytest.mark.parametrize("kind", HEAVY)
def test_more_data_do_not_turn_a_real_tail_into_errors(kind):
    assert screen(*sample(HEAVY[kind], 100_000, 0)).suspects.size <= 3


def test_copies_of_a_real_record_are_not_a_lump_and_do_not_drown_an_error():
    wages = robmiss.read_table("rdatasets:wooldridge/wage2").sample(
        100_000, replace=True, random_state=0
    )
    x = np.array([np.ones(len(wages)), *wages[["educ", "exper", "IQ"]].to_numpy().T])
    y = wages["wage"].to_numpy(float)
    assert not screen(x, y).suspects.size
    y[7] = 99_999
    assert screen(x, y).suspects.tolist() == [7]
    y[:1000] = np.linspace(5000, 9000, 1000)  # more distinct errors than real records
    suspects = screen(x, y).suspects
    assert suspects[:1000].tolist() == list(range(1000))
    assert np.unique(y[suspects[1000:]]).size <= 1


@pytest.mark.parametrize(
    ("formula", "data", "rows"),
    [
        (MODELS["nhefs"][0], "nhefs", []),
        (BASE, "base", [0, 1, 2, 3, 4]),
        ("level ~ sex + age", "unequal_spread", []),
        ("height ~ sex", "rdatasets:carData/Davis", [11]),
        ("weight ~ sex", "rdatasets:carData/Davis", [11]),
    ],
)
def test_data_whose_errors_are_known(formula, data, rows):
    result = robmiss.fit(formula, data if ":" in data else load(data), method="taipw")
    assert result.suspects.index.tolist() == rows


@given(seed=st.integers(0, 1000), unit=st.sampled_from([-1e6, -1.0, 1e-6, 3.7]))
def test_row_order_and_units_do_not_matter(seed, unit):
    x, y = sample(lambda rng, h, e: np.exp(0.3 * (h + e)), 301, seed)
    y[:9] *= 2.2
    order = np.random.default_rng(seed).permutation(y.size)
    other = np.ascontiguousarray((x * [[1], [1e5], [-1]])[:, order])
    assert set(order[screen(other, unit * y[order]).suspects]) == set(screen(x, y).suspects)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.2])
def test_errors_that_only_the_covariates_show(share):
    x, y = sample(lambda rng, h, e: 20 * h + e, 600, 0)
    wrong = np.flatnonzero(x[1] < 0.5)[: int(600 * share)]
    y[wrong] += 12
    assert screen(x, y).suspects.tolist() == wrong.tolist()


def test_heights_in_feet_inches_and_centimetres():
    heights = robmiss.read_table("rdatasets:dslabs/reported_heights")
    y = pd.to_numeric(heights["height"], errors="coerce").to_numpy(float)
    suspects = screen(np.array([np.ones(y.size), heights["sex"] == "Male"]), y).suspects
    assert set(np.flatnonzero((y < 40) | (y > 140))) <= set(suspects)
    assert not np.any((y[suspects] >= 58) & (y[suspects] <= 81))


def test_rounded_errors_are_not_real_heaps():
    """Weights in pounds, most of them to the nearest 10, reach down to those in kilograms."""
    for seed in range(10):
        x, y = sample(lambda rng, h, e: (70 + 10 * (h + e)).round(), 700, seed)
        y[:40], y[40:56] = (2.2 * y[:40]).round(-1), (2.2 * y[40:56]).round()
        suspects = screen(x, y).suspects
        assert set(np.flatnonzero(y >= 140)) <= set(suspects)
        assert np.count_nonzero(suspects >= 56) <= 3


def test_a_real_heap_stays_when_errors_lie_beyond_it():
    for seed in range(10):
        x, y = sample(lambda rng, h, e: (40 + 6 * (h + e)).round(), 700, seed)
        y[:7], y[7:35] = 10 * y[:7], 60
        assert screen(x, y).suspects.tolist() == list(range(7))


def test_three_groups_of_errors_in_one_tail():
    for seed in range(10):
        x, y = sample(lambda rng, h, e: np.exp(3 + 0.2 * (h + e)), 700, seed)
        y[:14], y[14:35], y[35:49] = np.linspace(70, 90, 14), 999, 1000 * y[35:49]
        assert set(range(49)) <= set(screen(x, y).suspects)


def test_settings_reach_the_steps():
    x, y = sample(lambda rng, h, e: h + e, 600, 0)
    y[:6] += 9
    never = replace(SETTINGS.decision, flag_all=np.inf, flag_some=np.inf)
    assert screen(x, y).suspects.tolist() == list(range(6))
    listed = screen(x, y, settings=replace(SETTINGS, decision=never))
    assert np.flatnonzero(listed.chances > 0.5).tolist() == list(range(6))
    assert not listed.suspects.size
    views = {
        name: replace(getattr(SETTINGS, name), least=50.0) for name in ("residuals", "outcomes")
    }
    assert not screen(x, y, settings=replace(SETTINGS, **views)).chances.any()


def test_a_rare_level_that_the_model_knows_is_no_lump():
    x, y = sample(lambda rng, h, e: h + e, 600, 0)
    x[2] = np.arange(600) < 12
    assert not screen(x, y + 30 * x[2]).suspects.size


@pytest.mark.parametrize("reference", [False, True])
def test_a_subsample_keeps_a_rare_level_whatever_the_order_of_rows(reference):
    x, y = sample(lambda rng, h, e: (50 + 5 * (h + e)).round(), 150_000, 0)
    rare = np.arange(y.size) < 4
    x[1], x[2] = x[1].round(), rare != reference
    y[rare] += 200
    y[100:150] *= 10
    rows = subsample(x, y, 1.0, SETTINGS.pilot)
    assert rows.size < y.size / 5
    assert rows[:4].tolist() == [0, 1, 2, 3]
    order = np.random.default_rng(0).permutation(y.size)
    first, other = screen(x, y), screen(np.ascontiguousarray(x[:, order]), y[order])
    assert first.suspects.tolist() == sorted(order[other.suspects]) == list(range(100, 150))
    assert_allclose(other.expected, first.expected[order])


def test_the_pilot_on_a_subsample_is_close_to_that_on_all_rows():
    x, y = sample(lambda rng, h, e: np.exp(h / 2) * (10 + e), 100_000, 0)
    expected, spread = pilot(x, y, 1e-4)
    all_expected, all_spread = pilot(x, y, 1e-4, rows=slice(None))
    assert np.mean(np.abs(expected - all_expected) / all_spread) < 0.05
    assert np.mean(np.abs(spread / all_spread - 1)) < 0.05


def test_the_tails_are_those_that_scipy_knows():
    bins, scale = SETTINGS.bins, SETTINGS.tails.scales.index(1)
    shares = shapes.real_tails(bins, SETTINGS.tails).shares.T
    for family, survival in ((4, stats.norm.sf), (19, stats.t(3).sf)):
        expected = -np.diff(survival(shapes.bin_edges(bins))) / survival(bins.start)
        assert_allclose(shares[30 * family + scale], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (712.0, "slipped decimal"),
        (7.12, "slipped decimal"),
        (157.0, "another unit"),
        (-71.2, "lost sign"),
        (999.0, "missing code"),
        (-9.0, "missing code"),
        (431.0, "unknown"),
    ],
)
def test_causes_of_a_wrong_body_weight(value, cause):
    assert likely_causes(np.array([value]), np.array([70.0]), np.array([8.0])) == [cause]


def test_a_top_code_is_real_but_as_many_equal_errors_are_not():
    wages = robmiss.read_table("rdatasets:stevedata/gss_wages").query("year == 2018")
    wages, formula = wages.dropna(subset=["age", "prestg10"]), "realrinc ~ age + prestg10 + gender"
    top = wages["realrinc"] == wages["realrinc"].max()
    assert robmiss.fit(formula, wages, method="taipw").suspects.empty
    wrong = wages[~top].dropna(subset="realrinc").sample(top.sum(), random_state=0).index
    wages.loc[wrong, "realrinc"] = wages["realrinc"].max()
    with pytest.warns(robmiss.RobmissWarning, match="values that all equal"):
        result = robmiss.fit(formula, wages[~top], method="taipw")
    assert set(wrong) <= set(result.suspects.index)
