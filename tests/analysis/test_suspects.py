import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robmiss
from tests.helpers import BASE, FILES, XV, X, draw, load, surveyed


def taipw(data, formula=BASE, **options):
    return robmiss.fit(formula, data, method="taipw", **options)


def test_it_is_aipw_with_scaled_weights_once_the_suspects_are_missing():
    data = load("base")
    result = taipw(data)
    data.loc[result.suspects.index, "change"] = np.nan
    seen = data["change"].notna() * 1
    ols = smf.ols(BASE, data).fit()
    w = seen / smf.logit("seen ~ age + bmi + clinic", data.assign(seen=seen)).fit(disp=0).predict()
    w, h, y = w / w.mean(), ols.predict(data), data["change"].fillna(0)
    mu = (w * y + (1 - w) * h).mean()
    variance = (w * (y - mu) ** 2 + (1 - w) * ((h - mu) ** 2 + ols.scale)).mean()
    assert_allclose(result.params, [mu, np.sqrt(variance)])


@pytest.mark.parametrize("options", [{}, {"treatment": "arm", "by": "region", "weights": "w"}])
def test_an_effect_is_what_keeping_that_value_does(options):
    data, options = surveyed(), {"formula": f"y ~ {XV} + arm", "missingness": X, **options}
    result = taipw(data, **options)
    for row in result.suspects.index[:6]:
        group = f"[region={data['region'][row]}]" if "by" in options else ""
        moved = taipw(data, keep=[row], **options).params - result.params
        effects = result.suspects.loc[row, ["effect", "effect_sigma"]].astype(float)
        assert_allclose(effects, moved[[f"mu{group}", f"sigma{group}"]], atol=1e-7)


def test_effects_in_a_large_file_are_close_to_that():
    data = draw(30_000)
    data.loc[data["y"].dropna().index[:100], "y"] = 300
    result = taipw(data, f"y ~ {XV}")
    for row in result.suspects.index[:3]:
        moved = taipw(data, f"y ~ {XV}", keep=[row]).params - result.params
        assert_allclose(result.suspects.loc[row, ["effect", "effect_sigma"]].tolist(), moved, 0.02)


def test_overruling_goes_by_index_label_in_python_and_by_line_elsewhere(command, tmp_path):
    data = load("base").rename(index=lambda row: f"id{row}")
    good = data["change"][5:].first_valid_index()
    result = taipw(data, keep=["id1"], suspect=[good])
    assert result.suspects.index.tolist() == ["id0", "id2", "id3", "id4", good]
    line, file = int(good[2:]) + 2, tmp_path / "suspects.csv"
    options = ["--keep", 3, "--suspect", line, "--suspects", file, "--format", "csv"]
    run = command("fit", FILES / "base.csv", BASE, *options)
    assert_allclose(run.table()["estimate"]["taipw"], result.params)
    assert run.out.startswith("method,parameter,estimate,se,ci_low,ci_high,status\ncc,")
    assert file.read_text().startswith("line,value,expected,cause,effect,")
    assert pd.read_csv(file)["line"].tolist() == [2, 4, 5, 6, line]


def test_lines_survive_dropped_rows_and_subgroups():
    data = pd.read_csv(FILES / "missing_covariate.csv")
    found = taipw(FILES / "missing_covariate.csv", drop_incomplete=True, by="clinic").suspects
    assert len(found) and (found["line"] == found.index + 2).all()
    assert found["value"].equals(data["change"][found.index])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": [999]}, "not among the rows"),
        ({"keep": [0], "suspect": [0]}, "Choose one"),
        ({"suspect": [int(load("base")["change"].isna().idxmax())]}, "outcome is missing"),
        ({"suspect": load("base")["age"] > 50}, "list of index labels"),
        ({"keep": [0], "method": "aipw"}, "method='taipw'"),
    ],
)
def test_impossible_overrules(options, message):
    with pytest.raises(robmiss.RobmissError, match=message):
        robmiss.fit(BASE, load("base"), **{"method": "taipw"} | options)


@pytest.mark.parametrize("outcome", ["wgt", "log(wgt)"])
def test_causes_in_real_body_weights(outcome):
    data = robmiss.read_table("rdatasets:openintro/bdims")
    data.loc[[5, 50, 150], "wgt"] *= [10, 2.2046, 0.1]
    data.loc[250, "wgt"] = 999
    causes = taipw(data, f"{outcome} ~ hgt + sex + wai_gi").suspects["cause"].tolist()
    assert causes == ["slipped decimal", "another unit", "slipped decimal", "missing code"]


def test_the_command_opens_with_the_answer_and_then_the_suspects(command):
    out = command("fit", FILES / "base.csv", BASE).out
    assert out.startswith("By tail-screened AIPW (TAIPW), the mean of change was 1.18")
    assert out.index("5 had a value") < out.index("-18.4") < out.index(" raipw ")


def test_a_lone_error_at_the_edge_of_the_covariates_with_nothing_else_missing():
    data = draw(200).assign(y=lambda d: d["y_true"])
    data.loc[row := data["x1"].idxmax(), "y"] = 500
    result = taipw(data, "y ~ x1")
    assert result.suspects.index.tolist() == [row]
    assert result.params["mu"] == pytest.approx(data["y_true"].mean(), abs=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.assign(rare=d.index == 0, y=d["y"].where(d.index > 0, 500)),
            r"kept \(row 0\)",
        ),
        (lambda d: d.assign(rare=d["x2"], y=d["y"] * (d.index < 6)), "needs 10 outcomes"),
        (lambda d: d.assign(rare=d["x2"], y=d["y"] + 50 * (d.index < 40)), "may be a real group"),
        (lambda d: d.assign(rare=d["x2"], y=(d["y"] + 50) * (d.index > 15)), "is 0 in 16 rows"),
    ],
)
def test_what_the_screen_cannot_judge_is_said(change, message):
    with pytest.warns(robmiss.RobmissWarning, match=message):
        taipw(change(draw(200).assign(y=lambda d: d["y_true"])), "y ~ x1 + rare")


def test_extreme_values_and_weights_give_no_absurd_number():
    data = load("base")
    assert taipw(data, keep=[3]).conf_int()["ci_low"]["sigma"] > 0
    data.loc[0, "change"] = 1e300
    assert taipw(data).suspects.index.tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(robmiss.FitError, match="its SD is under one standard error from 0"):
        taipw(load("thin_overlap"))
    with pytest.raises(robmiss.FitError, match="no outcome is observed"):
        taipw(data, suspect=data.dropna().index)


def test_a_row_of_a_multi_index_is_named_in_full():
    data = load("base").set_index(["clinic", "age"], append=True, drop=False)
    assert len(taipw(data, keep=[data.index[0]]).suspects) == 4
    with pytest.raises(robmiss.DataError, match="not among the rows"):
        taipw(data, keep=[(0,)])


def test_intervals_for_the_sd_of_a_skewed_population_beat_walds():
    wages = robmiss.read_table("rdatasets:AER/CreditCard")["expenditure"].to_numpy()
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        result = taipw(pd.DataFrame({"y": rng.choice(wages, 300)}), "y ~ 1")
        low, high = result.conf_int().loc["sigma"]
        wald = abs(result.params["sigma"] - wages.std()) < 1.96 * result.bse["sigma"]
        covered.append((low < wages.std() < high, wald))
    ours, walds = np.mean(covered, axis=0)
    assert ours > max(0.8, walds)
