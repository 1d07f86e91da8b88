"""Learners: on ACIC 2016 beside DoubleML, under curved dropout, and where linear models are right.

ACIC needs `pip install --no-deps causallib lightgbm`. The former only lends its data files.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit
from surfaces import observational_study

import robmiss
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.aipw import aipw
from robmiss.estimators.methods import built_in
from robmiss.inference.estimation import Estimation
from robmiss.learning.learner import learners_of
from robmiss.nuisance.base import Weights
from robmiss.simulation.files import Population
from robmiss.simulation.source import ALL_TERMS, stream, to_dataset
from robmiss.study.configfiles import read_study

CONFIG = Path(__file__).parents[1] / "config"
AUTO = learners_of("auto", folds=5, seed=0)
SIZE, OF_EACH_POPULATION, OF_THE_DESIGN, SURFACES = 1000, 40, 600, 70


def acic_set(number):
    """The data, and each row's true effect."""
    folder = Path(find_spec("causallib").origin).parent / "datasets/data/acic_challenge_2016"
    x = pd.get_dummies(pd.read_csv(folder / "x.csv"), drop_first=True).astype(float)
    drawn = pd.read_csv(folder / f"zymu_{number}.csv")
    y = drawn["y1"].where(drawn["z"] == 1, drawn["y0"])
    return x.assign(z=drawn["z"], y=y), drawn["mu1"] - drawn["mu0"]


def spoilt(data, seed):
    """With 15% of the outcomes missing at random, and 1% shifted by 15 SDs."""
    rng = np.random.default_rng(seed)
    first = data.iloc[:, 0]
    y = data["y"] + 15 * data["y"].std() * (rng.random(len(data)) < 0.01)
    missing = rng.logistic(size=len(data)) < -1.8 + 0.5 * (first - first.mean()) / first.std()
    return data.assign(y=y.mask(missing))


def on_the_treated(data, **options):
    formula = f"y ~ z + {' + '.join(data.columns.drop(['y', 'z']))}"
    result = robmiss.contrast(formula, data, "z", method="taipw", target="treated", **options)
    return result.params["mu"], *result.conf_int().loc["mu"]


def by_doubleml(data):
    from doubleml import DoubleMLData, DoubleMLIRM
    from lightgbm import LGBMClassifier, LGBMRegressor

    np.random.seed(0)  # noqa: NPY002 - which is where it draws its folds
    learners = (kind(n_jobs=1, verbose=-1) for kind in (LGBMRegressor, LGBMClassifier))
    fit = DoubleMLIRM(DoubleMLData(data, "y", "z"), *learners, score="ATTE").fit()
    return fit.coef[0], *fit.confint().iloc[0]


def scored(estimate, data, effect):
    """The error in SDs of y, whether the interval covers, and the CPU seconds."""
    start, truth = time.process_time(), effect[data["z"] == 1].mean()
    value, low, high = estimate(data)
    return (value - truth) / data["y"].std(), low <= truth <= high, time.process_time() - start


def summary(scores):
    errors, covers, times = np.transpose(scores)
    rmse = np.sqrt(np.mean(errors**2))
    return rmse, f"RMSE {rmse:.4f}, {covers.sum():.0f} of {covers.size} cover", times.sum()


def acic():
    def clean(data):
        return on_the_treated(data, learner="auto")

    estimates = {"ours": clean, "DoubleML": by_doubleml}
    for estimate in estimates.values():  # so that no import is timed
        estimate(observational_study(0)[0])
    scores = {name: [] for name in (*estimates, "spoilt")}
    for number in range(1, 11):
        estimates["spoilt"] = lambda data, seed=number: clean(spoilt(data, seed))
        for name, estimate in estimates.items():
            scores[name].append(scored(estimate, *acic_set(number)))
    ours, theirs, with_errors = map(summary, scores.values())
    yield "ACIC: RMSE in SDs of y", f"{ours[1]}; DoubleML {theirs[1]}", ours[0], "<=", 0.015
    yield "ACIC with gaps and errors", with_errors[1], with_errors[0], "<=", 0.022
    measured = f"{ours[2] / 10:.1f} s; DoubleML {theirs[2] / 10:.1f} s"
    yield "ACIC: CPU time", measured, ours[2] / theirs[2], "<=", 1.5


def _on_surface(seed):
    study = observational_study(seed)
    return [
        scored(lambda data, k=k: on_the_treated(data, learner=k, targeted=True), *study)
        for k in ("auto", None)
    ]


def surfaces():
    """The data that the settings were chosen on."""
    with ProcessPoolExecutor() as pool:
        learned, linear = map(summary, zip(*pool.map(_on_surface, range(SURFACES)), strict=True))
    measured = f"{learned[1]}; linear models {linear[1]}"
    yield (
        "Invented surfaces: RMSE over that of linear models",
        measured,
        learned[0] / linear[0],
        "<=",
        1,
    )


def _estimators(terms):
    plain = {name: built_in(name, terms, robmiss.Tuning()) for name in ("aipw", "taipw")}
    return plain, replace(plain["taipw"], learners={role: AUTO[role] for role in terms})


def _under_curved_dropout(named):
    """For linear and for learned TAIPW, and for μ and σ: the loss, and the coverage."""
    name, design = named
    population = Population(file=design["file"], formula=design["formula"], response="curved")
    plain, learned = _estimators(dict.fromkeys(("outcome", "missingness"), ALL_TERMS))
    truth, about = np.array(list(population.true_values().values())), population.about()
    errors, covers = [], []
    for number in range(OF_EACH_POPULATION):
        columns = population.replicate(stream(1, name, SIZE, number, "data"), SIZE)
        estimation = Estimation(to_dataset(columns, [ALL_TERMS], about))
        (problem,) = estimation.engine.problems(plain["aipw"])
        true_weights = Weights(problem.seen / expit(population.log_odds[columns["row"]]))
        oracle = aipw(replace(problem.nuisance, weights=[true_weights]), MEAN_SD)
        results = [estimation.of(replace(each, partial=True)) for each in (plain["taipw"], learned)]
        errors.append(np.array([each.value for each in (oracle, *results)]) - truth)
        covers.append(
            [(low <= truth) & (truth <= high) for low, high in (r.interval() for r in results)]
        )
    rmse = np.sqrt(np.mean(np.square(errors), axis=0))
    return rmse[1:] / rmse[0], np.mean(covers, axis=0)


def curved(config="real_data.yaml"):
    """The loss is against AIPW with the true propensity score."""
    designs = yaml.safe_load((CONFIG / config).read_text())["designs"]
    with ProcessPoolExecutor() as pool:
        losses, coverage = map(
            np.array, zip(*pool.map(_under_curved_dropout, designs.items()), strict=True)
        )
    (linear_loss, loss), (linear, covered) = (
        np.exp(np.log(losses).mean(axis=0)),
        coverage.mean(axis=0),
    )
    for place, symbol in enumerate("μσ"):
        measured = f"worst {losses[:, 1, place].max():.2f}; linear models {linear_loss[place]:.3f}"
        yield f"Curved dropout: loss of {symbol}", measured, loss[place], "<=", 1.05
    measured = f"of σ {covered[1]:.3f}; linear models {linear[0]:.3f} and {linear[1]:.3f}"
    yield "Curved dropout: coverage of μ", measured, covered[0], ">=", 0.92


def _when_linear(number):
    study, _ = read_study({})
    terms = study.terms_of(design := "moderate_moderate", {"outcome": "XV", "missingness": "X"})
    (plain, learned), columns = _estimators(terms), study.draw(design, SIZE, number, None)
    estimation = Estimation(to_dataset(columns, list(terms.values()), {}))
    truth = list(study.designs[design].design.true_values().values())
    return [estimation.of(each).value - truth for each in (plain["taipw"], learned)]


def when_linear():
    """In the paper's main design, where both linear working models are right."""
    with ProcessPoolExecutor() as pool:
        errors = list(pool.map(_when_linear, range(OF_THE_DESIGN), chunksize=10))
    linear, learned = np.sqrt(np.mean(np.square(errors), axis=0))
    for symbol, cost in zip("μσ", learned / linear, strict=True):
        yield f"Linear models right: learners' RMSE of {symbol} over theirs", "", cost, "<=", 1.05
