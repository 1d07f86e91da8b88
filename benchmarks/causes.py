"""The figures of docs/screen_rules.md: causes that are named, and errors that overlap.

python benchmarks/causes.py causes|real [CONFIG]
python benchmarks/causes.py tenfold|shapes|time
"""

import sys
import timeit
from collections import defaultdict
from pathlib import Path

import numpy as np

from robmiss.screening.causes import likely_causes
from robmiss.screening.overlap import overlapping_errors
from robmiss.screening.screen import screen
from robmiss.study.configfiles import read_study, read_yaml

CONFIG = Path(__file__).parents[1] / "config"
ROWS, SAMPLES, PLANTED_SAMPLES = 1000, 20, 3
# How many of a sample's outcomes are altered, what they become, and the right cause.
PLANTED = {
    "7 times 10": (7, lambda y, _: 10 * y, "slipped decimal"),
    "1 times 10": (1, lambda y, _: 10 * y, "slipped decimal"),
    "7 divided by 10": (7, lambda y, _: y / 10, "slipped decimal"),
    "21 times 2.2046": (21, lambda y, _: 2.2046 * y, "another unit"),
    "1 times 2.2046": (1, lambda y, _: 2.2046 * y, "another unit"),
    "7 set to 999": (7, lambda y, _: 999, "missing code"),
    "7 times -1": (7, lambda y, _: -y, "lost sign"),
    "7 put 6 to 10 SDs high": (7, lambda _, high: high, "unknown"),
}
# Outcomes with no errors, from the generator, a mean and a size.
SHAPES = {
    "lognormal": lambda rng, m, n: m * rng.lognormal(0, 0.8, n),
    "gamma 1": lambda rng, m, n: m * rng.gamma(1, size=n),
    "gamma 5": lambda rng, m, n: m * rng.gamma(5, size=n),
    "Weibull": lambda rng, m, n: m * rng.weibull(1.5, n),
    "Pareto": lambda rng, m, n: m * (1 + rng.pareto(2.5, n)),
    "Lomax": lambda rng, m, n: m * rng.pareto(3, n),
    "log-t 4": lambda rng, m, n: m * np.exp(0.6 * rng.standard_t(4, n)),
    "log-t 10": lambda rng, m, n: m * np.exp(0.7 * rng.standard_t(10, n)),
    "normal": lambda rng, m, n: rng.normal(m, 5),
    "Poisson 2.5": lambda rng, m, n: rng.poisson(m / 8),
    "Poisson 20": lambda rng, m, n: rng.poisson(m),
    "negative binomial": lambda rng, m, n: rng.poisson(m * rng.gamma(2, 0.5, n)),
    "rounded to 1": lambda rng, m, n: (m * rng.lognormal(0, 0.8, n)).round(),
    "rounded to 10": lambda rng, m, n: (m * rng.lognormal(0, 0.8, n)).round(-1),
    "top-coded": lambda rng, m, n: np.minimum(m * rng.lognormal(0, 0.8, n), 70),
    "lognormal times Pareto": lambda rng, m, n: (
        m * rng.lognormal(0, 0.7, n) * (1 + rng.pareto(2.2, n))
    ),
}
rng = np.random.default_rng(0)


def populations(file):
    """Each one's name, its x and y, and a function that draws a sample of them."""
    for name, entry in read_study(read_yaml(CONFIG / file))[0].designs.items():
        sample = entry.design.prepared.sample
        x = sample.terms["outcome"].x

        def draw(design=entry.design, x=x):
            columns = design.replicate(rng, ROWS)
            return x[:, columns["row"]], columns["y"]

        yield name, x, sample.y, draw


def flags(x, y):
    screening, flagged = screen(x, y), np.zeros(y.size, bool)
    flagged[screening.suspects] = True
    return flagged, screening.expected, screening.spread


def named(y, flagged, expected, spread):
    kept = ((y - expected) / spread)[~flagged]
    return np.array(likely_causes(y[flagged], expected[flagged], spread[flagged], kept), str)


def causes(file="real_data_tuning.yaml"):
    found = defaultdict(list)
    for _, x, y, draw in populations(file):
        flagged, expected, spread = flags(x, y)
        found["real, whole data"] += [*named(y, flagged, expected, spread)]
        far = np.abs(y - expected) > 4 * spread
        found["real, all past 4 SDs"] += [*named(y, far, expected, spread)]
        for sample_x, sample in (draw() for _ in range(SAMPLES)):
            found["real, samples"] += [*named(sample, *flags(sample_x, sample))]
        for label, (count, alter, _) in list(PLANTED.items()) * PLANTED_SAMPLES:
            (sample_x, sample), wrong = draw(), np.zeros(ROWS, bool)
            wrong[rng.choice(np.flatnonzero(~np.isnan(sample)), count, replace=False)] = True
            sample[wrong] = alter(sample[wrong], y.mean() + y.std() * rng.uniform(6, 10, count))
            flagged, expected, spread = flags(sample_x, sample)
            found[label] += [*named(sample, flagged, expected, spread)[wrong[flagged]]]
    for label, each in found.items():
        right, given = PLANTED[label][2] if label in PLANTED else "unknown", np.array(each)
        wrong = (given != right) & (given != "unknown")
        print(
            f"{label:24}{given.size:6} flagged, {np.mean(given == right):6.1%} {right}, "
            f"{wrong.mean():.1%} a wrong cause"
        )


def overlap(x, y):
    return overlapping_errors(x, y, flags(x, y)[0])


def real(file="real_data_tuning.yaml"):
    whole, samples, planted = [], [], []
    for name, x, y, draw in populations(file):
        if found := overlap(x, y):
            print(f"{name}: {found.share:.1%} times {found.factor:.3g}")
        whole.append(found is not None)
        samples += [overlap(*draw()) is not None for _ in range(SAMPLES)]
        for sample_x, sample in (draw() for _ in range(PLANTED_SAMPLES)):
            sample[wrong := (rng.random(ROWS) < 0.25) & ~np.isnan(sample)] *= 2.2046
            found = overlapping_errors(sample_x, sample, flagged := flags(sample_x, sample)[0])
            right = found is not None and found.factor == 2.2046
            planted.append((found is not None, right, not found and flagged[wrong].mean() > 0.9))
    print(f"false alarms: {sum(whole)} of {len(whole)} whole, {np.mean(samples):.1%} of samples")
    reported, right, screened = np.mean(planted, axis=0)
    print(
        f"a quarter times 2.2046: {reported:.0%} reported, {right:.0%} with that factor; "
        f"in another {screened:.0%} the screen flags over 90% of them"
    )


def design(n, shape="lognormal", share=0.0, covariates=1):
    """log y = 3 + 0.3x + noise, with a share times 10 and a fifth missing."""
    x = np.vstack([np.ones(n), rng.normal(size=(covariates, n))])
    y = SHAPES[shape](rng, np.exp(3 + 0.3 * x[1]), n) * np.where(rng.random(n) < share, 10.0, 1.0)
    return x, np.where(rng.random(n) < 0.2, np.nan, y)


def tenfold():
    """The kept values are weighted by 1 − probability. The Wald interval takes that as fixed."""
    truth = np.exp(3 + (0.3**2 + 0.8**2) / 2)
    for n, replicates in {1000: 200, 2000: 200, 5000: 200, 20_000: 100, 100_000: 40}.items():
        rows, under_log = [], []
        for x, y in (design(n, share=0.02) for _ in range(replicates)):
            under_log.append(overlapping_errors(x, y, flags(x, np.log(y))[0]) is not None)
            if found := overlapping_errors(x, y, flagged := flags(x, y)[0]):
                kept = ~np.isnan(y) & ~flagged
                weights, y = 1 - found.probabilities[kept], y[kept]
                mean = np.average(y, weights=weights)
                se = np.linalg.norm(weights * (y - mean)) / weights.sum()
                rows.append((found.factor == 10, found.share, mean - truth, se))
        ten, share, error, se = np.array(rows).T
        print(
            f"n = {n}: reported {len(rows) / replicates:.1%} ({np.mean(under_log):.1%} under a "
            f"log), factor 10 in {ten.mean():.0%}, share {share.mean():.2%} ± {share.std():.2%}, "
            f"bias {error.mean() / truth:.1%}, SD/se {error.std() / se.mean():.2f}, "
            f"covers {np.mean(np.abs(error) < 1.96 * se):.0%}"
        )


def shapes():
    sizes = {1000: 100, 5000: 100, 20_000: 40, 100_000: 20}
    print(f"{'false alarms at n =':24}", *(f"{n:7}" for n in sizes))
    for shape in SHAPES:
        rates = (
            np.mean([bool(overlapping_errors(*design(n, shape), np.zeros(n, bool))) for _ in times])
            for n, times in zip(sizes, map(range, sizes.values()), strict=True)
        )
        print(f"{shape:24}", *(f"{rate:7.0%}" for rate in rates))


def time():
    def seconds(n, share, repeat):
        data = *design(n, share=share, covariates=10), np.zeros(n, bool)
        return min(timeit.repeat(lambda: overlapping_errors(*data), number=1, repeat=repeat))

    screen(*design(1000))
    print(f"first call: {1000 * seconds(1000, 0, 1):.0f} ms")
    for n, share in (1000, 0), (1000, 0.25), (10**6, 0), (10**6, 0.02):
        print(f"n = {n}, {share:.0%} times 10: {1000 * seconds(n, share, 20):.1f} ms")


if __name__ == "__main__":
    {f.__name__: f for f in (causes, real, tenfold, shapes, time)}[sys.argv[1]](*sys.argv[2:])
