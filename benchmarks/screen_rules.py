"""What each rule of the one-column screen buys: the change in loss when it alone is taken out.

It prints the table of docs/screen_rules.md. Every rule is tried on the same draws: from real
populations, and from simulated kinds of data that those do not hold.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.methods import built_in
from robmiss.estimators.tuning import Tuning
from robmiss.inference.estimation import Estimation
from robmiss.screening.screen import screen
from robmiss.screening.settings import SETTINGS
from robmiss.simulation.contamination import corrupt
from robmiss.simulation.files import ALL_TERMS
from robmiss.simulation.source import stream, to_dataset
from robmiss.study.configfiles import read_study, read_yaml

TUNING = Path(__file__).parents[1] / "config/real_data_tuning.yaml"
SCHEMES, SIZE, NEVER = ("clean", "slip", "unit", "low", "high"), 1000, np.inf

# Each rule, and the settings that take it out. `views` stands for `residuals` and `outcomes`.
RULES = {
    "heaps that the data run on to": {"ties.narrow_gap": 0},
    "floors and ceilings": {"ties.end_gap": NEVER},
    "smaller attached point masses": {"ties.attached_mass_share": SETTINGS.ties.mass_share},
    "zeros as a point mass": {"ties.zero_share": 1},
    "short scales": {"ties.scale_steps": -1},
    "ratings": {"ties.top_rating": -1},
    "heaps behind errors": {"ties.error_gap": 1},
    "top codes": {"top_codes.z": NEVER},
    "copies count once": {"copies.few_predictions": NEVER, "copies.many_records": NEVER},
    "but not with few kinds of row": {"copies.few_predictions": 0},
    "rare records count less": {"copies.rare": 1e9},
    "curve in the mean": {"pilot.mean_steps": 0},
    "curve in the SD": {"pilot.curve_shrinkage": NEVER},
    "covariates in the SD": {"pilot.covariate_shrinkage": NEVER},
    "floor on the SD": {"pilot.narrowest": 0},
    "unit from the shoulder": {"scale.least_unit": 1},
    "floor on the unit": {"scale.least_unit": 0},
    "cap on the origin": {"scale.farthest_shoulder": NEVER},
    "bend from skewness": {"scale.bend_per_skew": 0},
    "bend from the peak": {"scale.bend_per_peak": 0},
    "rounding intervals": {"bins.rounding_parts": 1},
    "Student's tails": {"tails.student": ()},
    "skirts": {"views.skirt": 0},
    "strays": {"errors.stray_share": 0},
    "multiples": {"multiples.factors": ()},
    "only far multiples": {"multiples.median_distance": SETTINGS.bins.start},
    "divided values": {"multiples.division_odds": 1e-99},
    "smoothed multiples": {"multiples.smoothing": 0, "multiples.uniform_share": 0},
    "tempering": {"views.trust": NEVER},
    "the residuals' view": {"residuals.least": NEVER},
    "the outcomes' view": {"outcomes.least": NEVER},
    "covariate likelihood ratio": {"ratio.least_probability": 1},
    "cost of keeping errors": {"decision.cost_weight": 0},
    "cap on the other tail's cost": {"decision.other_tail": NEVER},
    "flagging a share": {"decision.flag_all": 0.5, "decision.flag_some": 0.5},
    "overwhelming residuals stand": {"decision.overwhelming": NEVER},
    "further rounds": {"decision.rounds": 1},
    "penalty on large samples": {"decision.size_penalty": 0},
    "less of it beyond a gap": {"decision.gap_ratio": NEVER},
}


def sometimes(rng, share, rare, usual):
    return np.where(rng.random(usual.size) < share, rare, usual)


def in_pounds(rng, y):
    return sometimes(rng, 0.7, (2.2 * y).round(-1), (2.2 * y).round())


# Each kind has its rows; the covariates that the screen sees; its real values, from a generator, a
# linear predictor, a normal error and a rare indicator; and each group of errors with its share.
ALL, BINARY = [0, 1, 2, 3], [0, 2]
KINDS = {
    "ceiling": (700, BINARY, lambda r, h, e, d: np.minimum(np.exp(h + e), 7)),
    "zeros": (700, ALL, lambda r, h, e, d: sometimes(r, 0.1, 0, np.exp(3 + 0.15 * (h + e)))),
    "heaped": (
        700,
        ALL,
        lambda r, h, e, d: sometimes(
            r, 0.8, (40 + 4 * h + 6 * r.standard_t(4, h.size)).round(-1), (40 + 6 * e).round()
        ),
    ),
    "short scale": (
        700,
        ALL,
        lambda r, h, e, d: (
            10 * sometimes(r, 0.05, 1 + (e > 0), (8 + h + 1.5 * e).round().clip(0, 10))
        ),
    ),
    "ratings": (
        700,
        ALL,
        lambda r, h, e, d: sometimes(r, 0.02, 0, (8.5 + h + e).round().clip(0, 10)),
    ),
    "top code": (700, ALL, lambda r, h, e, d: np.where(h + e > 2.2, 25, np.exp(h + e))),
    "counts": (700, BINARY, lambda r, h, e, d: r.poisson(3, h.size), (0.02, lambda r, y: 10 * y)),
    "coarse": (5000, BINARY, lambda r, h, e, d: (19 + 2.2 * r.standard_t(5, h.size)).round()),
    "near ties": (700, ALL, lambda r, h, e, d: np.where(abs(e - 1) < 0.4, 1 + e / 100, e)),
    "lognormal": (700, ALL, lambda r, h, e, d: np.exp(h + 1.5 * e)),
    "small lognormal": (100, ALL, lambda r, h, e, d: np.exp(h + e)),
    "Student": (700, ALL, lambda r, h, e, d: h + r.standard_t(3, h.size)),
    "curved": (700, ALL, lambda r, h, e, d: 10 * np.exp(h) + e, (0.02, lambda r, y: y + 15)),
    "wide level": (700, ALL, lambda r, h, e, d: h + e * (1 + 5 * d)),
    "many errors": (700, ALL, lambda r, h, e, d: h + e, (0.25, lambda r, y: y + 10)),
    "pounds": (700, ALL, lambda r, h, e, d: (70 + 10 * (h + e)).round(), (0.08, in_pounds)),
    "three groups": (
        700,
        ALL,
        lambda r, h, e, d: np.exp(3 + 0.3 * (h + e)),
        (0.02, lambda r, y: r.uniform(80, 110, y.size)),
        (0.03, lambda r, y: 999),
        (0.02, lambda r, y: 1000 * y),
    ),
    "large mixture": (40_000, ALL, lambda r, h, e, d: h + sometimes(r, 0.05, 3 * e, e)),
    "large, one error": (40_000, ALL, lambda r, h, e, d: h + e, (2.5e-5, lambda r, y: y + 40)),
}


def changed(changes):
    settings = SETTINGS
    for path, value in changes.items():
        group, name = path.split(".")
        for each in ("residuals", "outcomes") if group == "views" else (group,):
            settings = replace(
                settings, **{each: replace(getattr(settings, each), **{name: value})}
            )
    return settings


def estimate(method, columns, about):
    """μ and σ with nothing more set aside."""
    estimator = built_in(method, {"missingness": ALL_TERMS, "outcome": ALL_TERMS}, Tuning())
    try:
        estimation = Estimation(to_dataset(columns, [ALL_TERMS], about))
        return estimation.of(replace(estimator, screen=estimator.screen and "list")).value
    except FitError:
        return np.full(2, np.nan)


def estimates(columns, about, variants):
    """TAIPW's for each variant of the settings. Those that flag the same values share a fit."""
    x, known = to_dataset(columns, [ALL_TERMS], about).sample.terms[ALL_TERMS].x, {}
    for settings in variants:
        suspects = screen(x, columns["y"], settings=settings).suspects
        if (key := suspects.tobytes()) not in known:
            y = columns["y"].copy()
            y[suspects] = np.nan
            known[key] = estimate("taipw", columns | {"y": y}, about)
        yield known[key]


def population_losses(variants, replicates, config):
    """By scheme, variant and parameter: the geometric mean of RMSE over AIPW's on clean data."""
    study, logs = read_study(read_yaml(config))[0], []
    for name, entry in study.designs.items():
        truth, about, clean, screened = entry.design.true_values(), entry.design.about(), [], []
        for number in range(replicates):
            columns = entry.design.replicate(stream(study.seed, name, SIZE, number, "data"), SIZE)
            clean.append(estimate("aipw", columns, about))
            for scheme in map(study.contaminations.get, SCHEMES):
                errors = scheme.draw(
                    stream(study.seed, name, SIZE, number, "errors"), columns, truth, about
                )
                screened.append(list(estimates(corrupt(columns, errors), about, variants)))
        by_scheme = np.reshape(screened, (replicates, len(SCHEMES), len(variants), 2))
        mse = [np.nanmean((np.array(a) - [*truth.values()]) ** 2, 0) for a in (by_scheme, clean)]
        logs.append(np.log(mse[0] / mse[1]) / 2)
    return np.exp(np.mean(logs, axis=0))


def kind_losses(variants, size, covariates, make, *errors):
    """By variant: √(1 + mean z²), where the screen and the errors move the SD by z of its SEs."""
    moves = []
    for seed in range(20 if size < SIZE else 4):
        rng = np.random.default_rng(seed)
        x = np.vstack(
            [np.ones(size), rng.normal(size=size), rng.random((2, size)) < [[0.4], [0.1]]]
        )
        real = 1.0 * make(rng, 0.5 * x[1] + 0.4 * x[2], rng.normal(size=size), x[3])
        y, se = real.copy(), np.std((real - real.mean()) ** 2) / (2 * real.std() * np.sqrt(size))
        for share, change in errors:
            rows = rng.permutation(size)[: round(share * size)]
            y[rows] = change(rng, y[rows])
        kept = (np.delete(y, screen(x[covariates], y, settings=s).suspects) for s in variants)
        moves.append([(each.std() - real.std()) / se for each in kept])
    return np.sqrt(1 + np.mean(np.square(moves), axis=0))


@np.errstate(invalid="ignore")  # NEVER times a distance of 0
def main(replicates, config, rules):
    variants = [SETTINGS, *(changed(RULES[rule]) for rule in rules)]
    kinds = np.array([kind_losses(variants, *kind) for kind in KINDS.values()])
    losses = population_losses(variants, replicates, config)
    for scheme, (mu, sigma) in zip(SCHEMES, losses[:, 0], strict=True):
        print(f"{scheme}: {mu:.2f} / {sigma:.2f}")
    print(
        "\n| rule taken out | five schemes | worst scheme | worst other kind |\n"
        + "| --- " * 4
        + "|"
    )
    for place, rule in enumerate(rules, 1):
        change = (100 * (losses[:, place] / losses[:, 0] - 1)).round(1) + 0.0
        other = 100 * (kinds[:, place] / kinds[:, 0] - 1)
        scheme, kind = change.max(axis=1).argmax(), other.argmax()
        mean = "{:+.1f} / {:+.1f}".format(*change.mean(axis=0).round(1) + 0.0)
        worst = "`{}` {:+.1f} / {:+.1f}".format(SCHEMES[scheme], *change[scheme])
        worst_kind = f"{list(KINDS)[kind]} {other[kind]:+,.0f}" if other[kind] >= 1 else ""
        print(f"| {rule} | {mean} | {worst if change.max() >= 1 else ''} | {worst_kind} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replicates", nargs="?", type=int, default=12, help="of each population")
    parser.add_argument("--config", type=Path, default=TUNING, help="lists the populations")
    parser.add_argument("--rules", nargs="+", choices=RULES, default=RULES, metavar="RULE")
    main(**vars(parser.parse_args()))
