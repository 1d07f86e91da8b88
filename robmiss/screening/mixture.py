"""Weigh "a real tail alone" against "a real tail and an error component", given counts in bins.

The count n in a bin is Poisson, with mean (N − m)·f + m·e for a tail f and m errors of shape e.
Its log likelihood is tempered by w = 1 / (1 + n / trust): real tails follow these shapes only
roughly, and more data must not turn that into evidence of errors.
"""

import math
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.compiled import inlined, ufunc
from robmiss.numerics.logarithm import logarithm
from robmiss.screening.settings import MixtureSettings
from robmiss.screening.shapes import Family, RealTails


class Posterior(NamedTuple):
    """
    Attributes:
        log_odds: that there is an error component.
        error_share: of each bin, if there is one.
        real_tail: the posterior mean of the real tail's shares of the bins.
    """

    log_odds: float
    error_share: Vector
    real_tail: Vector


def probability(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


def posterior(
    counts: Vector,
    tails: RealTails,
    log_prior: Vector,
    errors: Family,
    inner: int,
    trust: float,
    settings: MixtureSettings,
) -> Posterior:
    """Averaged over every tail, every error component and every size of it.

    `log_prior` is of the tails, and the first `inner` bins hold hardly any errors.
    """
    temper = 1 / (1 + counts / trust)

    # Each tail with no errors, over the best: log prior + Σ w·n·log(f / Σ w·f). The sums are over
    # all the bins, and in a second row over the inner ones.
    tempers = np.array([temper, temper])
    tempers[1, inner:] = 0
    tempered, exposures = tempers * counts, tempers @ tails.shares
    totals = tempered.sum(axis=1, keepdims=True)
    fits = log_prior + tempered @ tails.log_shares - totals * np.log(exposures)
    alone, by_inner = fits - fits.max(axis=1, keepdims=True)
    weights = np.exp(alone, out=np.zeros(alone.size), where=alone > -settings.negligible)
    weight_alone = weights.sum()
    tail_alone = tails.shares @ weights / weight_alone

    # Errors cannot mend a misfit in the inner bins, so only tails that fit there are tried with
    # them. The likeliest two go first, and a component that fits neither of them is passed over.
    fitting = (by_inner > -settings.inner_misfit).nonzero()[0]
    tried = np.concatenate(([by_inner.argmax(), alone.argmax()], fitting))
    shares = tails.shares.take(tried, axis=1)
    rarity = exposures[0][tried] / shares
    error_share, tail_weights, _, best, weight = _sum_over_errors(
        *(counts, tempered[0], counts.nonzero()[0], totals[0, 0]),
        *(rarity, alone[tried]),
        *(errors.shares, errors.log_prior - settings.log_sizes, errors.shares @ temper),
        *(settings.smallest_size, settings.largest_size, settings.reach),
        *(settings.least_overlap, settings.negligible, settings.least_ratio),
    )
    if weight == 0:
        return Posterior(-math.inf, error_share, tail_alone)
    log_odds, tail_with_errors = (
        best + math.log(weight / weight_alone),
        shares @ tail_weights / weight,
    )
    real_tail = tail_alone + probability(log_odds) * (tail_with_errors - tail_alone)
    return Posterior(log_odds, np.minimum(error_share / weight, settings.surest), real_tail)


@ufunc(
    "(b),(b),(f),(),(b,t),(t),(e,b),(e),(e),(),(),(),(),(),()->(b),(t),(t),(),()",
    "f8[::1], f8[::1], intp[::1], f8, f8[:,::1], f8[::1], f8[:,::1], f8[::1], f8[::1], "
    "f8, f8, f8, f8, f8, f8, f8[::1], f8[::1], f8[::1], f8[::1], f8[::1]",
)
def _sum_over_errors(
    counts: Vector,
    tempered: Vector,
    filled: Codes,
    total: float,
    rarity: Matrix,
    alone: Vector,
    errors: Matrix,
    log_prior: Vector,
    error_exposure: Vector,
    smallest_size: float,
    largest_size: float,
    reach: float,
    least_overlap: float,
    negligible: float,
    least_ratio: float,
    error_share: Vector,
    tail_weights: Vector,
    fits: Vector,
    best: Vector,
    summed: Vector,
) -> None:
    """Sums over the fits that have errors, each weighted by its posterior over the best fit's.

    With T = Σ w·n, and m errors that leave R = T − m·Σ w·e of it to the tail, the log likelihood
    exceeds the tail's alone by T·log(R/T) + Σ w·n·log(1 + ρ). Here ρ = (m/R)·e·rarity is a bin's
    ratio of errors to real values, and its `rarity` under a tail is Σ w·f over its own f.

    The outputs are the sums of each bin's share of errors and of each tail's weight, room for each
    tail's log weight, the best log weight of any fit, and the sum of the weights.
    """
    top, weight, likeliest = 0.0, 0.0, 1
    for b in range(counts.size):
        error_share[b] = 0.0
    for j in range(alone.size):
        tail_weights[j] = 0.0
    for k in range(len(errors)):
        in_reach, overlap = 0.0, 0.0
        for b in filled:
            in_reach += counts[b] * (errors[k, b] > reach)
            overlap += errors[k, b]
        size = 1.0
        while size < smallest_size * in_reach:
            size *= 2
        while overlap > least_overlap and size <= max(largest_size * in_reach, 1.0):
            taken = size * error_exposure[k]
            rest = max(total - taken, 1.0)
            shared = log_prior[k] + total * math.log(rest / total) + total - rest - taken
            m_over_r, size = size / rest, 2 * size

            first, second = alone[0], alone[likeliest]
            for b in filled:
                ratio = m_over_r * errors[k, b]
                first += tempered[b] * _gain(ratio * rarity[b, 0], least_ratio)
                second += tempered[b] * _gain(ratio * rarity[b, likeliest], least_ratio)
            if shared + max(first, second) < top - negligible - 1:
                continue

            for j in range(alone.size):
                fits[j] = alone[j] + shared
            for b in filled:
                ratio, count = m_over_r * errors[k, b], tempered[b]
                for j in range(alone.size):
                    fits[j] += count * _gain(ratio * rarity[b, j], least_ratio)
            for j in range(2, alone.size):
                if fits[j] > top:
                    fade, top, likeliest = math.exp(top - fits[j]), fits[j], j
                    weight *= fade
                    for b in range(counts.size):
                        error_share[b] *= fade
                    for other in range(alone.size):
                        tail_weights[other] *= fade
                if fits[j] > top - negligible:
                    term = math.exp(fits[j] - top)
                    weight += term
                    tail_weights[j] += term
                    for b in range(counts.size):
                        ratio = m_over_r * errors[k, b] * rarity[b, j]
                        error_share[b] += term * ratio / (1 + ratio)
    best[0], summed[0] = top, weight


@_sum_over_errors.in_numpy
def _(
    counts: Vector,
    tempered: Vector,
    filled: Codes,
    total: float,
    rarity: Matrix,
    alone: Vector,
    errors: Matrix,
    log_prior: Vector,
    error_exposure: Vector,
    *settings: float,
) -> tuple[Vector, Vector, Vector, float, float]:
    """The same fits in the same order, but each step is for all bins and tails at once."""
    smallest_size, largest_size, reach, least_overlap, negligible, least_ratio = settings
    error_share, tail_weights, top, likeliest = np.zeros(counts.size), np.zeros(alone.size), 0.0, 1
    sizes, in_reach = 2.0 ** np.arange(64), (errors[:, filled] > reach) @ counts[filled]
    tried = (sizes >= smallest_size * in_reach[:, None]) & (
        sizes <= np.maximum(largest_size * in_reach, 1)[:, None]
    )
    tried &= (errors[:, filled].sum(axis=1) > least_overlap)[:, None]
    for k, power in np.argwhere(tried):
        taken = sizes[power] * error_exposure[k]
        rest = max(total - taken, 1.0)
        shared = log_prior[k] + total * math.log(rest / total) + total - rest - taken
        ratios = sizes[power] / rest * errors[k, :, None] * rarity
        fits = (
            alone
            + shared
            + tempered[filled] @ np.log1p(ratios[filled] * (ratios[filled] > least_ratio))
        )
        if max(fits[0], fits[likeliest]) < top - negligible - 1:
            continue
        tops = np.maximum.accumulate(np.append(top, fits[2:]))[1:]
        terms = np.append([0, 0], np.exp(fits[2:] - tops[-1]) * (fits[2:] > tops - negligible))
        likeliest = 2 + int(fits[2:].argmax()) if tops[-1] > top else likeliest
        fade, top = math.exp(top - tops[-1]), tops[-1]
        error_share = fade * error_share + ratios / (1 + ratios) @ terms
        tail_weights = fade * tail_weights + terms
    return error_share, tail_weights, alone, top, tail_weights.sum()


@inlined
def _gain(ratio: float, least: float) -> float:
    """log(1 + ρ), or 0 if ρ is too small to matter."""
    return logarithm(1 + ratio) * (ratio > least)
