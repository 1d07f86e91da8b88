"""Weigh "a real tail alone" against "a real tail and a lump of errors", given counts in bins."""

import math

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.compiled import ufunc

_NEGLIGIBLE = 7.0  # a log weight this far below the best
_THIRDS = np.array([[-1 / 3], [0.0], [1 / 3]])  # the middles of a step's three parts
_LOG_SIZES = 1.8  # a lump has about six plausible sizes, each twice the last


def count_bins(values: Vector, blur: Vector, weights: Vector, edges: Vector) -> Vector:
    """Weighted counts of the values, each smeared over a step of `blur`."""
    near = values + blur > edges[0]
    smeared = values[near] + _THIRDS * blur[near]
    thirds = np.broadcast_to(weights[near] / 3, smeared.shape)
    counts = np.bincount(edges.searchsorted(smeared.ravel()), thirds.ravel(), edges.size)
    return counts[1:].astype(float)


def weigh(
    counts: Vector,
    tails: Matrix,
    log_tails: Matrix,
    tail_prior: Vector,
    lumps: Matrix,
    lump_prior: Vector,
    inner: int,
    trust: float,
) -> tuple[float, Vector, Vector, Vector]:
    """The log odds of a lump, averaged over every tail, every lump and every size of it.

    Counts are Poisson, but a bin counts for no more than `trust` values. Real tails follow these
    shapes only roughly, and more data must not turn that into evidence of errors.

    Also returns each bin's share of errors, if there is a lump; and the real tail's shape without a
    lump, and with one.
    """
    temper = 1 / (1 + counts / trust)
    tempered, exposure = temper * counts, tails @ temper
    total = tempered.sum()
    alone = tail_prior + log_tails @ tempered + total * np.log(total / exposure)
    by_inner = tail_prior + log_tails[:, :inner] @ tempered[:inner]
    by_inner -= tempered[:inner].sum() * np.log(tails[:, :inner] @ temper[:inner])
    alone -= alone.max()
    weights = np.exp(alone) * (alone > -_NEGLIGIBLE)
    without_lump = weights @ tails / weights.sum()

    # A lump cannot mend a misfit in the inner bins, so only tails that fit there are tried with
    # one. The likeliest two go first, and a lump that fits neither of them is passed over.
    fitting = np.flatnonzero(by_inner > by_inner.max() - 4)
    tried = np.concatenate(([by_inner.argmax(), alone.argmax()], fitting))
    of_tails = counts, temper, np.flatnonzero(counts), tails, alone, exposure, tried
    errors, with_lump, top, weight = _with_lumps(
        *of_tails, lumps, lump_prior, lumps @ temper, total
    )
    if weight == 0:
        return -math.inf, errors, without_lump, with_lump
    log_odds = top + math.log(weight / weights.sum())
    return log_odds, errors / weight, without_lump, with_lump / weight


@ufunc(
    "(b),(b),(f),(t,b),(t),(t),(j),(l,b),(l),(l),()->(b),(b),(),()",
    "f8[::1], f8[::1], intp[::1], f8[:,::1], f8[::1], f8[::1], intp[::1], f8[:,::1], f8[::1], "
    "f8[::1], f8, f8[::1], f8[::1], f8[::1], f8[::1]",
)
def _with_lumps(
    counts: Vector,
    temper: Vector,
    filled: Codes,
    tails: Matrix,
    alone: Vector,
    exposure: Vector,
    tried: Codes,
    lumps: Matrix,
    lump_prior: Vector,
    tempered: Vector,
    total: float,
    errors: Vector,
    real: Vector,
    best: Vector,
    summed: Vector,
) -> None:
    """Sums over the fits that have a lump, each weighted by its posterior over the best fit's.

    The outputs are the sums of each bin's share of errors and of the real tail's shape, the best
    log weight of any fit, and the sum of the weights.
    """
    top, weight, likeliest = 0.0, 0.0, tried[1]
    for b in range(counts.size):
        errors[b] = real[b] = 0.0
    for k in range(len(lumps)):
        lump, there, hit = lumps[k], 0.0, 0.0
        for b in filled:
            there += counts[b] * (lump[b] > 0.003)
            hit += lump[b]
        size = 1.0
        while 200 * size < there:
            size *= 2
        while hit > 0.15 and size <= max(1.5 * there, 1.0):
            taken, probed = size * tempered[k], -math.inf
            rest = max(total - taken, 1.0)
            shared = (
                lump_prior[k] - _LOG_SIZES + total * math.log(rest / total) + total - rest - taken
            )
            for place in range(tried.size):
                if place == 2 and probed < top - _NEGLIGIBLE - 1:
                    break
                j = likeliest if place == 1 else tried[place]
                fit, ratio = alone[j] + shared, size * exposure[j] / rest
                for b in filled:
                    if ratio * lump[b] > 1e-3 * tails[j, b]:
                        fit += temper[b] * counts[b] * math.log(1 + ratio * lump[b] / tails[j, b])
                if place < 2:
                    probed = max(probed, fit)
                    continue
                if fit > top:
                    fade, top, likeliest = math.exp(top - fit), fit, j
                    weight *= fade
                    for b in range(counts.size):
                        errors[b], real[b] = fade * errors[b], fade * real[b]
                if fit > top - _NEGLIGIBLE:
                    posterior = math.exp(fit - top)
                    weight += posterior
                    for b in range(counts.size):
                        errors[b] += posterior * ratio * lump[b] / (ratio * lump[b] + tails[j, b])
                        real[b] += posterior * tails[j, b]
            size *= 2
    best[0], summed[0] = top, weight
