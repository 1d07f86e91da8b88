"""Warnings about columns: each comes when it should, and not otherwise."""

import numpy as np
import pytest

import robmiss
from robmiss.data.codes import likely_codes
from tests.helpers import BASE, FILES, X, assert_as_expected, compare, draw, load, warnings_of

RNG = np.random.default_rng(0)
COLUMNS = {
    "measure": RNG.normal(40, 5, 400).round(1),
    "income": RNG.lognormal(10, 1, 400).round(),
    "count": RNG.poisson(2, 400),
    "scale": RNG.integers(1, 6, 400),
    "yes or no": RNG.integers(0, 2, 400),
    "age": RNG.integers(18, 100, 400),
    "change": RNG.normal(0, 4, 400).round(),
    "balance": RNG.integers(-1, 2, 400),
    "long count": RNG.negative_binomial(1, 0.03, 400),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_ordinary_columns_have_no_codes(name):
    assert likely_codes(COLUMNS[name].astype(float)) == []


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        *((name, [-9, -8, -7, -1]) for name in list(COLUMNS)[:6]),
        *((name, [997, 998, 999]) for name in COLUMNS if name != "income"),
        ("measure", [-99, 998, 999]),
        ("scale", [7, 9]),
        ("scale", [97, 98, 99]),
        ("count", [-1]),
        ("change", [-99, -98, -97]),
    ],
)
def test_every_code_of_a_family_is_found(name, codes):
    values = np.r_[COLUMNS[name], np.repeat(codes, 4), np.nan]
    assert likely_codes(values) == codes


@pytest.mark.parametrize(
    ("name", "codes"), [("negative_codes", [-9, -8, -7, -1]), ("three_codes", [997, 998, 999])]
)
def test_codes_are_named_with_the_option_to_pass(name, codes, command):
    run = command("fit", FILES / f"{name}.csv", BASE, "--method", "aipw")
    assert " ".join(f"--na change={code}" for code in codes) in run.err
    for term in ("change", "C(change)"):
        data = load(name).assign(
            change=lambda d: d["change"].where(d["change"].isin(codes), d.index % 3 + 30)
        )
        assert str([str(code) for code in codes]) in warnings_of(f"bmi ~ {term}", data)
    assert warnings_of(BASE, FILES / f"{name}.csv", na=codes) == ""


def test_a_range_without_outcomes_is_named():
    said = warnings_of("height ~ age", FILES / "not_asked.csv")
    assert "'age' is 0 to 1: 34 rows, or 3.8%" in said
    data = load("base")
    within = data.assign(change=data["change"].mask(data["age"].between(45, 50)))
    assert "'age' is 45 to 50" in warnings_of(BASE, within)


def test_missingness_that_only_thins_out_is_no_gap():
    said = [warnings_of(f"y ~ {X}", draw(500, seed), methods=["cc"]) for seed in range(40)]
    assert sum("No outcome is observed" in each for each in said) <= 1


@pytest.mark.parametrize("slip", ["Nroth", "Nort", "Norht", "Morth", "North.", "NORTH", "Orby"])
def test_a_misspelt_level_is_named_beside_the_right_one(slip):
    data = load("base")
    data.loc[[1, 2], "clinic"] = slip
    assert f"and {slip!r} (row 1, row 2)" in warnings_of(BASE, data)


@pytest.mark.parametrize(
    "levels",
    [
        ("Site 1", "Site 2"),
        ("Type I", "Type II"),
        ("Male", "Female"),
        ("A+", "A-"),
        ("North", "South"),
    ],
)
def test_levels_that_differ_on_purpose_are_left_alone(levels):
    assert warnings_of(BASE, load("base").assign(clinic=[levels[0]] * 220 + [levels[1]] * 20)) == ""


@pytest.mark.parametrize(
    "terms", ["cr(age, df=4)", "clinic * cr(age, df=3)", "bs(age, df=4)", "log(wealth)"]
)
def test_sound_terms_raise_no_alarm(terms):
    data = load("base").assign(wealth=np.random.default_rng(0).lognormal(10, 2, 240))
    assert warnings_of(f"change ~ {terms}", data, missingness="age") == ""


def test_a_term_that_a_spline_repeats_is_still_reported():
    assert "Dropped" in warnings_of("change ~ age + cr(age, df=4)", load("base"))


def test_rows_of_weight_zero_are_left_out():
    data = load("zero_weights")
    data.loc[data["w"] == 0, "bmi"] = np.nan
    assert_as_expected(compare(BASE, data, weights="w"))
    assert warnings_of(BASE, data, weights="w") == ""
    assert robmiss.fit(BASE, data, weights="w").weights.index.equals(data.index)
    with pytest.raises(robmiss.DataError, match="cannot be negative"):
        compare(BASE, load("base").assign(w=-1.0), weights="w")
