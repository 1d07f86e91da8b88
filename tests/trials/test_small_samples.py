"""The leverage correction, and that a small trial always has an estimate."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import robmiss
from robmiss.simulation.trial import Trial
from tests.helpers import FILES, draw, load

FORMULA = "y ~ treated + x1 + x2 + x3 + x4 + x5"


def trial(n=30, seed=0, **design):
    return draw(n, seed, Trial(**{"visits": 1, "covariate_count": 5, "leaving": 0.17} | design))


def degrees_of_freedom(x, coefficient):
    """Bell and McCaffrey's, from the eigenvalues of the variance's quadratic form."""
    c, m = np.linalg.pinv(x)[coefficient], np.eye(len(x)) - x @ np.linalg.pinv(x)
    eigenvalues = np.linalg.eigvalsh(m @ np.diag(c**2 / m.diagonal()) @ m)
    return eigenvalues.sum() ** 2 / (eigenvalues**2).sum()


@pytest.mark.parametrize("visits", [[], ["y1", "y2", "y3"]])
def test_outcome_regression_has_the_hc2_error_and_bell_and_mccaffreys_df(visits):
    """With nobody leaving, the earlier visits add nothing to the analysis of covariance."""
    data = trial(visits=4, leaving=1e-9) if visits else trial()
    theirs = smf.ols(FORMULA, data).fit(cov_type="HC2")
    ours = robmiss.contrast(FORMULA, data, "treated", method="or", visits=visits, small_sample=True)
    assert ours.bse["mu"] == pytest.approx(theirs.bse["treated"])
    df = degrees_of_freedom(theirs.model.exog, 1)
    assert ours.pvalues["mu"] == pytest.approx(2 * stats.t.sf(abs(theirs.tvalues["treated"]), df))


@pytest.mark.parametrize("method", ["cc", "aipw", "taipw"])
def test_so_have_a_regressions_coefficients(method):
    data = trial(60).dropna()
    ours = robmiss.regress(FORMULA, data, method=method, small_sample=True)
    assert_allclose(ours.bse, smf.ols(FORMULA, data).fit(cov_type="HC2").bse)


@pytest.mark.parametrize(
    ("scale", "effects", "se", "df"),
    [
        ("pooled", [-1.031520, -1.422191, -2.070895, -3.121423], 1.0085, 35.2),
        ("arm", [-1.031352, -1.417066, -2.311711, -2.860146], 1.0255, 36.0),
    ],
)
def test_with_visits_it_agrees_with_rs_mmrm(scale, effects, se, df):
    """From mmrm 0.3.18, with us(week | id) or us(week | arm / id).

    The effects are by ML. The last one's error and df are those of its bias-reduced sandwich, which
    takes Σ as known. Ours allows for its noise, and so has fewer degrees of freedom.
    """
    data = load("visits_reference").query("id <= 'S060'")
    options = {"subject": "id", "time": "week", "at": "all", "tuning": robmiss.Tuning(scale=scale)}
    options |= {"control": "Placebo", "method": "or", "small_sample": True}
    result = robmiss.contrast("y ~ arm + base", data, "arm", **options)
    assert_allclose(result.params[[f"mu[visit={k}]" for k in (2, 4, 8, 12)]], effects, atol=2e-4)
    ours = result.bse["mu[visit=12]"]
    assert ours == pytest.approx(se, rel=0.02)
    critical = np.ptp(result.conf_int().loc["mu[visit=12]"]) / (2 * ours)
    assert stats.t.ppf(0.975, df) < critical < stats.t.ppf(0.975, df / 3)


def test_complete_cases_have_welchs_standard_error():
    data = trial().dropna()
    ours = robmiss.contrast(FORMULA, data, "treated", method="cc", small_sample=True)
    assert ours.bse["mu"] == pytest.approx(np.linalg.norm(data.groupby("treated")["y"].sem()))


def test_it_is_taipws_default_unless_the_sample_is_large():
    def errors(n):
        each = (None, True, False)
        options = {"treatment": "treated", "method": "taipw"}
        return [robmiss.fit(FORMULA, trial(n), small_sample=k, **options).bse["mu"] for k in each]

    (default, corrected, plain), large = errors(60), errors(1000)
    assert default == corrected > 1.03 * plain
    assert large[0] == large[2] == pytest.approx(large[1], rel=0.01)


@pytest.mark.parametrize("visits", [1, 3])
def test_a_small_trial_always_has_an_estimate_and_keeps_its_level(visits):
    """Without the correction about 12% are rejected, and without the fallbacks 13% fail."""
    earlier = [f"y{k}" for k in range(1, visits)]
    trials = (trial(30, seed, visits=visits, leaving=0.17 / visits) for seed in range(100))
    results = [
        robmiss.contrast(FORMULA, k, "treated", method="taipw", visits=earlier) for k in trials
    ]
    assert sum(result.pvalues["mu"] < 0.05 for result in results) <= stats.binom.ppf(
        0.99, 100, 0.05
    )


def test_a_model_that_gives_way_says_so():
    data = trial(50, leaving=1e-9)
    data.loc[data["x1"].idxmax(), "y"] = np.nan
    with pytest.warns(
        robmiss.RobmissWarning, match="the missingness model has none of the covariates"
    ):
        result = robmiss.contrast(FORMULA, data, "treated", method="taipw")
    assert result.tipping_grid([0], [0])["estimate"].item() == pytest.approx(result.params["mu"])


def test_one_event_in_90_has_a_limit_near_the_exact_one():
    result = robmiss.fit("e ~ 1", FILES / "binary_one_event.csv", method="taipw", family="binomial")
    exact = stats.binomtest(1, 90).proportion_ci().high
    assert result.conf_int().loc["mu", "ci_high"] == pytest.approx(exact, rel=0.03)
