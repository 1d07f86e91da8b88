"""Cross-fitted working models, against DoubleML and against known curves."""

import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import robmiss
from robmiss import ConfigError, DataError, FitError
from robmiss.learning.folds import split_order
from robmiss.learning.learner import Learner
from robmiss.learning.splines import PenalisedGLM, additive_basis
from robmiss.learning.stack import cross_fit
from robmiss.learning.task import LearningTask
from robmiss.numerics.glm import IDENTITY, LOG, LOGIT
from tests.helpers import ROOT, trial, warnings_of

FORMULA = "y ~ x + z"
PLAIN = {"outcome": LinearRegression(), "missingness": LogisticRegression(C=1e9, tol=1e-10)}


def curved(n=2000, seed=0):
    """The effect of `arm` is 1. The outcome, its being seen and the arm all depend on x²."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(-2, 2, size=(2, n))
    arm = rng.random(n) < expit(0.6 * x**2 - 0.8)
    full = 2 * x**2 + x * z + arm + rng.normal(size=n) / 2
    y = np.where(rng.random(n) < expit(2 - 0.7 * x**2), full, np.nan)
    return pd.DataFrame({"y": y, "x": x, "z": z, "arm": 1 * arm, "full": full})


class Spy(RegressorMixin, BaseEstimator):
    """Predicts a weighted mean, and notes the last feature of the rows that it is shown."""

    calls = []  # noqa: RUF012 - shared by its clones

    def fit(self, x, y, sample_weight=None):
        self.seen_, self.mean_ = set(x[:, -1]), np.average(y, weights=sample_weight)
        self.largest_, self.weights_ = y.max(), sample_weight
        return self

    def predict(self, x):
        self.calls.append((self, set(x[:, -1])))
        return np.full(len(x), self.mean_)


@pytest.fixture
def spied():
    Spy.calls.clear()
    return Spy.calls


@pytest.mark.parametrize("link", [IDENTITY, LOGIT, LOG])
def test_the_stack_finds_a_curve_and_prefers_a_line_to_none(link):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5, 3000))
    for predictor, best in (
        (np.sin(2 * x[0]) + (x[1] > 0.5), "splines"),
        (x.sum(axis=0) / 3, "linear"),
    ):
        mean = link.mean(predictor)
        draw = {IDENTITY: rng.normal, LOGIT: lambda p: rng.binomial(1, p), LOG: rng.poisson}[link]
        task = LearningTask(x, 1.0 * draw(mean), np.ones(3000), link, np.arange(3000) % 5)
        fit = cross_fit(task, Learner("auto"), "")
        assert np.mean((fit.predictions[0] - mean) ** 2) < 0.15 * mean.var()
        assert fit.explained[fit.members.index(best)] > fit.explained[:-1].max() - 0.005
        assert (
            fit.shares.sum() == pytest.approx(1) and fit.explained[-1] >= fit.explained.max() - 1e-9
        )


def test_learners_remove_the_bias_of_two_wrong_linear_models_and_a_warning_points_to_them():
    data, asked = curved(), {"quantiles": [0.5], "above": [3]}
    full = data["full"]
    truth = [full.mean(), full.std(), full.median(), (full > 3).mean()]
    with pytest.warns(robmiss.RobmissWarning, match="misfit.*may bias.*Use learner='auto'"):
        linear = robmiss.fit(FORMULA, data, method="taipw", **asked)
    learned = robmiss.fit(FORMULA, data, learner="auto", **asked)
    assert learned.method == "taipw" and "misfit" not in learned.summary()
    assert (abs(learned.params - truth) < learned.bse).all()
    assert abs(linear.params["mu"] - truth[0]) > 5 * linear.bse["mu"]
    shares = learned.learners.query("learner != 'stack'").groupby("model")["share"].sum()
    assert shares.to_dict() == pytest.approx({"outcome": 1, "missingness": 1})


def test_right_linear_models_get_no_such_warning():
    assert not any("misfit" in warnings_of(FORMULA, trial(seed=seed)) for seed in range(30))


@pytest.mark.parametrize("target", ["all", "treated", "overlap"])
@pytest.mark.parametrize("method", ["aipw", "taipw"])
def test_an_effect_is_found_for_each_target(target, method):
    result = robmiss.contrast(
        f"{FORMULA} + arm", curved(), "arm", method=method, learner="auto", target=target
    )
    assert abs(result.params["mu"] - 1) < 3 * result.bse["mu"] < 0.15
    assert result.balance()["after"].abs().max() < 0.1


def test_three_arms_subgroups_and_a_yes_no_outcome():
    data = curved().assign(arm=lambda d: d["arm"] * (1 + d.index % 2), half=lambda d: d["z"] > 0)
    options = {"learner": "splines", "family": "binomial", "by": "half"}
    result = robmiss.contrast("I(y > 3) ~ x + z + arm", data, "arm", **options)
    for half, rows in data.groupby("half"):
        truth = (rows["full"] - (rows["arm"] > 0) > 3).mean()
        name = f"mu[half={half}, arm=0]"
        assert abs(result.params[name] - truth) < 3 * result.bse[name]
    assert len(result.learners) == 6


@pytest.mark.parametrize("target", ["all", "treated"])
def test_with_the_same_predictions_it_is_doubleml_and_so_are_its_bounds(target):
    from doubleml import DoubleMLData, DoubleMLIRM

    data = curved().assign(y=lambda d: d["full"])
    ours = robmiss.contrast(
        f"{FORMULA} + arm", data, "arm", method="aipw", learner="auto", target=target
    )
    fits = {model.role: fit for model, fit in ours._inputs.data.stored.solutions[0, None].items()}
    _, untreated, treated = fits["outcome"].predictions[:, :, None]
    given = {
        "ml_g0": untreated,
        "ml_g1": treated,
        "ml_m": fits["assignment"].predictions[1, :, None],
    }
    score = "ATE" if target == "all" else "ATTE"
    theirs = DoubleMLIRM(DoubleMLData(data, "y", "arm", ["x", "z"]), *PLAIN.values(), score=score)
    theirs.fit(external_predictions={"arm": given})
    assert_allclose([ours.params["mu"], ours.bse["mu"]], [theirs.coef[0], theirs.se[0]], rtol=1e-6)
    found = theirs.sensitivity_analysis(cf_y=0.1, cf_d=0.05, rho=0.8).sensitivity_params
    low, high, ci_low, ci_high = (
        found[k][end].item() for k in ("theta", "ci") for end in ("lower", "upper")
    )
    bounds = ours.confounding_bounds(cf_y=0.1, cf_d=0.05, rho=0.8).loc["mu"]
    assert_allclose(
        bounds[["low", "high", "robustness_value"]], [low, high, *found["rv"]], rtol=1e-5
    )
    # DoubleML 0.11's score is minus the influence, so each bound gets the other's standard error.
    margins = bounds["low"] - bounds["ci_low"], bounds["ci_high"] - bounds["high"]
    assert_allclose(sorted(margins), sorted([low - ci_low, ci_high - high]), rtol=1e-5)
    assert bounds["robustness_value_interval"] == pytest.approx(found["rva"].item(), abs=0.002)


def test_no_row_is_predicted_by_a_fit_to_its_own_cluster_even_in_a_resample(spied):
    data = trial().assign(school=lambda d: 1.0 * (d.index % 40), row=lambda d: 1.0 * d.index)
    for last, options in (("school", {"cluster": "school"}), ("row", {})):
        spied.clear()
        os_environ = {"OMP_NUM_THREADS": "1"}  # so that no resample is in another process
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "environ", os.environ | os_environ)
            robmiss.fit(
                f"y ~ x + {last}",
                data,
                method="aipw",
                learner=Spy(),
                folds=4,
                bootstrap=20,
                **options,
            )
        assert len(spied) == 21 * 2 * 4
        assert not any(model.seen_ & asked for model, asked in spied)


def test_sampling_weights_reach_every_kind_of_learner(spied):
    data = trial().assign(w=lambda d: 1 + d.index % 3)
    robmiss.fit(FORMULA, data, learner=make_pipeline(StandardScaler(), Spy()), weights="w")
    assert all(np.ptp(model.weights_) > 0 for model, _ in spied)
    with pytest.raises(ConfigError, match="cannot take sampling weights"):
        robmiss.fit(FORMULA, data, learner=KNeighborsRegressor(), weights="w")
    x, weights = data[["x"]].to_numpy().T, np.where(data.index % 2, 1.8, 0.2)
    task = LearningTask(x, data.index.to_numpy() % 2.0, weights, IDENTITY, np.arange(600) % 5)
    for kind in ("linear", "splines", "trees"):
        assert cross_fit(task, Learner(kind), "").predictions.mean() == pytest.approx(0.9, abs=0.03)


def test_errors_are_out_before_a_learner_trains(spied):
    data = trial()
    data.loc[[3, 4], "y"] = 9000, 700
    options = {"learner": {"outcome": Spy()}, "method": "taipw"}
    assert robmiss.fit(FORMULA, data, **options).suspects.index.tolist() == [3, 4]
    screened, unscreened = spied[:10], spied[10:]
    assert (
        max(model.largest_ for model, _ in screened) < 100 < max(m.largest_ for m, _ in unscreened)
    )


def test_the_screen_keeps_a_real_peak_and_finds_errors_that_only_the_curve_shows():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 10, size=(2, 2000))
    peak = pd.DataFrame({"x": x, "z": z, "y": z + 25 * (x > 9.7) + rng.normal(size=2000)})
    assert len(robmiss.fit(FORMULA, peak, method="taipw").suspects) > 40
    assert len(robmiss.fit(FORMULA, peak, learner="auto").suspects) <= 2
    wave = peak.assign(y=10 * np.sin(x) + rng.normal(size=2000) / 2)
    wave.loc[errors := wave.index[wave["y"].abs() < 3][:15], "y"] += 8
    assert robmiss.fit(FORMULA, wave, method="taipw").suspects.empty
    found = robmiss.fit(FORMULA, wave, learner="auto").suspects
    assert found.index.equals(errors) and (found["effect"] > 0).all()


def test_it_is_seeded_and_ignores_units_and_the_order_of_rows():
    data = curved(600)

    def params(data, **options):
        return robmiss.fit(FORMULA, data, learner="auto", **options).params

    first = params(data)
    assert first.equals(params(data)) and not first.equals(params(data, seed=1))
    moved = data.assign(y=data["y"] * 1e6, x=data["x"] / 1000).sample(frac=1, random_state=0)
    assert_allclose(params(moved) / 1e6, first, rtol=1e-4)
    forest = RandomForestRegressor(10)
    once, again = (robmiss.fit(FORMULA, data, learner=forest) for _ in range(2))
    assert once.params.equals(again.params) and forest.random_state is None
    forest.set_params(max_depth=1)
    assert pickle.loads(pickle.dumps(once)).learners.equals(again.learners)


def test_the_number_of_cores_changes_no_digit(tmp_path):
    curved().to_csv(file := tmp_path / "data.csv")
    command = [
        sys.executable,
        "-m",
        "robmiss",
        "fit",
        file,
        FORMULA,
        "--learner",
        "auto",
        "--format",
        "csv",
    ]
    printed = {
        subprocess.run(
            command, env=os.environ | {"OMP_NUM_THREADS": cores}, capture_output=True, cwd=ROOT
        ).stdout
        for cores in "14"
    }
    assert set(pd.read_csv(io.BytesIO(*printed))["method"]) == {"cc", "aipw", "taipw"}


def test_each_fold_gets_its_share_of_each_arm():
    arm = np.arange(1000) < 25
    folds = split_order(np.random.default_rng(0).normal(size=(1, 1000)), arm[None], None, 0) % 5
    assert np.bincount(folds[arm]).tolist() == [5] * 5 and np.bincount(folds).tolist() == [200] * 5


def test_progress_is_shown_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    robmiss.fit(FORMULA, trial(), learner="linear")
    assert "Learning the outcome" in capsys.readouterr().err


def test_a_learners_weights_are_capped_and_that_is_said():
    data = trial()
    with pytest.warns(robmiss.RobmissWarning, match=r"capped, here at \d+, which touched"):
        result = robmiss.fit(FORMULA, data, learner={"missingness": KNeighborsRegressor(1)})
    assert result.capped > 0 and result.learners["model"].tolist() == ["missingness"]


def test_the_page_shows_shares_and_fit_and_the_command_names_roles(command, tmp_path):
    trial().to_csv(file := tmp_path / "trial.csv")
    run = command(
        "fit", file, FORMULA, "--learner", "outcome=auto", "--report", tmp_path / "a.html"
    )
    text = (tmp_path / "a.html").read_text()
    assert run.code == 0 and "out-of-fold R²" in text and "splines + trees" in text
    assert (
        "Missingness model" in text
        and "Outcome model" not in text
        and "--learner outcome=auto" in text
    )


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"learner": "spline"}, ConfigError, "Did you mean 'splines'"),
        ({"learner": {"outcomes": "auto"}}, ConfigError, "Did you mean 'outcome'"),
        ({"learner": LinearRegression}, ConfigError, "not its class"),
        ({"learner": LogisticRegression()}, ConfigError, "is a classifier"),
        ({"learner": 3}, ConfigError, "scikit-learn estimator"),
        ({"learner": KNeighborsRegressor(5000)}, FitError, "KNeighborsRegressor failed"),
        ({"learner": "auto", "folds": 1}, ConfigError, "from 2 to 100"),
        ({"folds": 3}, ConfigError, "goes with learner"),
        ({"learner": "auto", "cluster": "site"}, DataError, "3 clusters cannot fill 5 folds"),
        ({"learner": "auto", "method": "ipw"}, FitError, "cannot use learners"),
        ({"learner": "auto", "visits": ["arm"]}, ConfigError, "cannot use earlier visits"),
    ],
)
def test_what_cannot_be_done_is_refused_in_words(options, error, words):
    with pytest.raises(error, match=words):
        robmiss.fit(FORMULA, trial(), **options)


@pytest.mark.parametrize("link", [IDENTITY, LOGIT])
def test_a_folds_outcomes_have_no_say_in_its_splines(link):
    rng = np.random.default_rng(0)
    x, folds = rng.standard_normal((3, 300)), np.arange(300) % 5
    y = (x[0] ** 2 + rng.standard_normal(300) > 1).astype(float)

    def last_fold(y):
        task = LearningTask(x, y, np.ones(300), link, folds)
        model = PenalisedGLM(task, additive_basis(task))
        return [model.predict(fold, np.flatnonzero(folds == fold)) for fold in range(5)][-1]

    assert_allclose(last_fold(np.where(folds == 4, 1 - y, y)), last_fold(y))


@pytest.mark.parametrize("size", [200, 60_000])
def test_a_trial_whose_arms_alternate(size):
    x, error = np.random.default_rng(1).standard_normal((2, size))
    data = pd.DataFrame({"a": np.arange(size) % 2, "x": x})
    data["y"] = data["a"] + x + error
    effect = robmiss.contrast("y ~ a + x", data, "a", method="aipw", learner="splines")
    assert effect.bse["mu"] == pytest.approx(2 / size**0.5, rel=0.15)


def test_a_learner_that_nothing_uses_is_refused_and_a_poor_one_is_named():
    x, error = np.random.default_rng(1).standard_normal((2, 400))
    data = pd.DataFrame({"a": np.arange(400) % 5 == 0, "x": x, "y": x + error})
    with pytest.raises(robmiss.ConfigError, match="names no working model"):
        robmiss.fit("y ~ x", data, learner={"assignment": "trees"})
    skewed = {"assignment": LogisticRegression(class_weight="balanced")}
    with pytest.warns(robmiss.RobmissWarning, match="worse than a constant"):
        robmiss.contrast("y ~ a + x", data, "a", learner=skewed)
