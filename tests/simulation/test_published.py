"""The study agrees with the paper, closely enough that a wrong constant would show."""

from dataclasses import replace

import pandas as pd
import pytest

from robmiss.inference.estimation import Estimation
from robmiss.simulation.performance import summarise
from robmiss.simulation.published import beside_published
from robmiss.simulation.source import to_dataset
from robmiss.study.configfiles import read_study

DESIGN, REPLICATES = "moderate_moderate", 200
NAMES = ["AIPW(X,XV)", "RIPW(X)", "RAIPW(X,XV)", "ROR(XV)"]


def beside_the_paper(**constants):
    study, rows = read_study({})[0], []
    estimators = {name: study.estimators_of(DESIGN)[name] for name in NAMES}
    estimators = {
        k: replace(e, tuning=replace(e.tuning, **constants)) for k, e in estimators.items()
    }
    truth, terms = study.designs[DESIGN].design.true_values(), estimators[NAMES[0]].terms.values()
    for scheme in ("clean", "hidden"):
        for number in range(REPLICATES):
            estimation = Estimation(to_dataset(study.draw(DESIGN, 1000, number, scheme), terms, {}))
            for name, result in estimation.run(estimators).items():
                where = {"design": DESIGN, "n": 1000, "contamination": scheme, "estimator": name}
                rows += [
                    where | row | {"truth": truth[row["parameter"]]}
                    for row in estimation.rows(result)
                ]
    return beside_published(summarise(pd.DataFrame(rows), [*where, "parameter"]), study)


def test_biases_and_spreads_are_the_published_ones():
    table = beside_the_paper()
    assert len(table) == 16 and table["bias_z"].abs().max() < 4
    assert table["sd_ratio"].to_numpy() == pytest.approx(1, abs=0.22)  # 4 Monte Carlo errors


def test_a_wrong_constant_would_fail():
    assert beside_the_paper(c_sigma=5.0)["bias_z"].abs().max() > 4  # the paper's is 5.4
