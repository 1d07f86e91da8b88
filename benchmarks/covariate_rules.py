"""What each rule of the covariates' screen buys: the loss when it alone is taken out.

python benchmarks/covariate_rules.py [REPLICATES]

It prints a table of docs/screen_rules.md, from the tuning populations with a measured covariate.
"""

import sys

import numpy as np
from screen_rules import NEVER, SIZE, TUNING, changed, estimate

from robmiss.errors import FitError
from robmiss.estimators.fits import Stored
from robmiss.estimators.methods import built_in
from robmiss.estimators.tuning import Tuning
from robmiss.inference.estimation import Estimation
from robmiss.screening.whole import Screen, screen_sample
from robmiss.simulation.contamination import Scheme, corrupt
from robmiss.simulation.files import ALL_TERMS
from robmiss.simulation.source import stream, to_dataset
from robmiss.study.configfiles import read_study, read_yaml

SCHEMES = read_yaml(TUNING.with_name("covariate_errors.yaml"))["contaminations"]
RULES = {
    "none": {},
    "clipping the other covariates": {"covariates.clip": 0, "covariates.fence": 1e9},
    "unclipping them for a related extreme": {"covariates.unclipped": 0},
    "setting aside from a probability of 0.15": {"covariates.flag": 1},
    "keeping suspects of little leverage": {"covariates.leverage": 0},
    "the outcome and a covariate clearing each other": {"covariates.odd": NEVER},
    "floor on the SD, in every column": {"pilot.narrowest": 0},
}
TAIPW = built_in("taipw", {"missingness": ALL_TERMS, "outcome": ALL_TERMS}, Tuning())


def screened(data, settings):
    """μ and σ, and the number of covariate values that were replaced."""
    flags = screen_sample(data.sample, Screen(ALL_TERMS, (ALL_TERMS,)), settings)
    try:
        values = Estimation(data._replace(stored=Stored(fixed=flags))).of(TAIPW).value
    except FitError:
        values = np.full(2, np.nan)
    return [*values, flags.replaced]


def main(replicates):
    study, variants = read_study(read_yaml(TUNING))[0], list(map(changed, RULES.values()))
    logs, replaced = [], []
    for name, entry in study.designs.items():
        truth, about, clean, results = entry.design.true_values(), entry.design.about(), [], []
        if not about["measured"]:
            continue
        for number in range(replicates):
            columns = entry.design.replicate(stream(study.seed, name, SIZE, number, "data"), SIZE)
            clean.append(estimate("aipw", columns, about))
            for scheme in SCHEMES.values():
                rng = stream(study.seed, name, SIZE, number, "errors")
                errors = Scheme(**scheme).draw(rng, columns, truth, about)
                data = to_dataset(corrupt(columns, errors), [ALL_TERMS], about)
                results.append([screened(data, settings) for settings in variants])
        results = np.reshape(results, (replicates, len(SCHEMES), len(RULES), 3))
        estimates = results[..., :2], np.array(clean)
        mse = [np.nanmean((each - [*truth.values()]) ** 2, axis=0) for each in estimates]
        logs.append(np.log(mse[0] / mse[1]) / 2)
        replaced.append(results[:, list(SCHEMES).index("clean"), :, 2].mean(axis=0))
    losses, replaced = np.exp(np.mean(logs, axis=0)), np.mean(replaced, axis=0)
    titles = ["rule taken out", *(f"`{name}`" for name in SCHEMES), "real values replaced"]
    print(f"| {' | '.join(titles)} |\n{'| --- ' * len(titles)}|")
    for place, rule in enumerate(RULES):
        cells = ["{:.2f} / {:.2f}".format(*pair) for pair in losses[:, place]]
        print(f"| {rule} | {' | '.join(cells)} | {replaced[place]:.1f} |")


if __name__ == "__main__":
    main(int([*sys.argv, 8][1]))
