"""Weigh "a real tail alone" against "a real tail and an error component", given counts in bins.

The count n in a bin is Poisson, with mean (N − m)·f + m·e for a tail f and m errors of shape e.
Its log likelihood is tempered by w = 1 / (1 + n / trust): real tails follow these shapes only
roughly, and more data must not turn that into evidence of errors.
"""

import math
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.compiled import ufunc
from robmiss.screening.settings import MixtureSettings
from robmiss.screening.shapes import Family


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
    tails: Family,
    log_tails: Matrix,
    errors: Family,
    inner: int,
    trust: float,
    settings: MixtureSettings,
) -> Posterior:
    """Averaged over every tail, every error component and every size of it.

    `log_tails` is the log of the tails' shares, and the first `inner` bins hold hardly any errors.
    """
    temper = 1 / (1 + counts / trust)

    def log_posterior(bins: slice) -> Vector:
        """Of each tail with no errors, over the best: log prior + Σ w·n·log(f / Σ w·f)."""
        tempered, exposure = (temper * counts)[bins], tails.shares[:, bins] @ temper[bins]
        fit = tails.log_prior + log_tails[:, bins] @ tempered - tempered.sum() * np.log(exposure)
        return fit - fit.max()

    alone, by_inner = log_posterior(slice(None)), log_posterior(slice(inner))
    weights = np.exp(alone) * (alone > -settings.negligible)
    tail_alone = weights @ tails.shares / weights.sum()

    # Errors cannot mend a misfit in the inner bins, so only tails that fit there are tried with
    # them. The likeliest two go first, and a component that fits neither of them is passed over.
    fitting = np.flatnonzero(by_inner > -settings.inner_misfit)
    tried = np.concatenate(([by_inner.argmax(), alone.argmax()], fitting))
    error_share, tail_with_errors, best, weight = _sum_over_errors(
        *(counts, temper, np.flatnonzero(counts), temper @ counts),
        *(tails.shares, alone, tails.shares @ temper, tried),
        *(errors.shares, errors.log_prior - settings.log_sizes, errors.shares @ temper),
        *(settings.smallest_size, settings.largest_size, settings.reach),
        *(settings.least_overlap, settings.negligible, settings.least_ratio),
    )
    if weight == 0:
        return Posterior(-math.inf, error_share, tail_alone)
    log_odds = best + math.log(weight / weights.sum())
    real_tail = tail_alone + probability(log_odds) * (tail_with_errors / weight - tail_alone)
    return Posterior(log_odds, (error_share / weight).clip(max=settings.surest), real_tail)


@ufunc(
    "(b),(b),(f),(),(t,b),(t),(t),(j),(e,b),(e),(e),(),(),(),(),(),()->(b),(b),(),()",
    "f8[::1], f8[::1], intp[::1], f8, f8[:,::1], f8[::1], f8[::1], intp[::1], f8[:,::1], f8[::1], "
    "f8[::1], f8, f8, f8, f8, f8, f8, f8[::1], f8[::1], f8[::1], f8[::1]",
)
def _sum_over_errors(
    counts: Vector,
    temper: Vector,
    filled: Codes,
    total: float,
    tails: Matrix,
    alone: Vector,
    tail_exposure: Vector,
    tried: Codes,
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
    real_tail: Vector,
    best: Vector,
    summed: Vector,
) -> None:
    """Sums over the fits that have errors, each weighted by its posterior over the best fit's.

    With T = Σ w·n, and m errors that leave R = T − m·Σ w·e of it to the tail, the log likelihood
    exceeds the tail's alone by T·log(R/T) + Σ w·n·log(1 + ρ·e/f), where ρ = m·Σ w·f / R.

    The outputs are the sums of each bin's share of errors and of the real tail's shape, the best
    log weight of any fit, and the sum of the weights.
    """
    top, weight, likeliest = 0.0, 0.0, tried[1]
    for b in range(counts.size):
        error_share[b] = real_tail[b] = 0.0
    for k in range(len(errors)):
        shape, in_reach, overlap = errors[k], 0.0, 0.0
        for b in filled:
            in_reach += counts[b] * (shape[b] > reach)
            overlap += shape[b]
        size = 1.0
        while size < smallest_size * in_reach:
            size *= 2
        while overlap > least_overlap and size <= max(largest_size * in_reach, 1.0):
            taken, probed = size * error_exposure[k], -math.inf
            rest = max(total - taken, 1.0)
            shared = log_prior[k] + total * math.log(rest / total) + total - rest - taken
            for place in range(tried.size):
                if place == 2 and probed < top - negligible - 1:
                    break
                j = likeliest if place == 1 else tried[place]
                fit, ratio = alone[j] + shared, size * tail_exposure[j] / rest
                for b in filled:
                    if ratio * shape[b] > least_ratio * tails[j, b]:
                        fit += temper[b] * counts[b] * math.log(1 + ratio * shape[b] / tails[j, b])
                if place < 2:
                    probed = max(probed, fit)
                    continue
                if fit > top:
                    fade, top, likeliest = math.exp(top - fit), fit, j
                    weight *= fade
                    for b in range(counts.size):
                        error_share[b], real_tail[b] = fade * error_share[b], fade * real_tail[b]
                if fit > top - negligible:
                    term = math.exp(fit - top)
                    weight += term
                    for b in range(counts.size):
                        error_share[b] += term * ratio * shape[b] / (ratio * shape[b] + tails[j, b])
                        real_tail[b] += term * tails[j, b]
            size *= 2
    best[0], summed[0] = top, weight
