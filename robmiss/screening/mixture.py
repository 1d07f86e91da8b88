"""Weigh "a real tail alone" against "a real tail and a lump of errors", given counts in bins."""

from __future__ import annotations

import math

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Output, Row, Vector
from robmiss.numerics.compiled import kernel

_NEGLIGIBLE = 7.0  # a log weight this far below the best
_LOG_SIZES = 1.8  # a lump has about six plausible sizes, each twice the last


def count_bins(values: Vector, blur: Vector, weights: Vector, edges: Vector) -> Vector:
    """Weighted counts of the values, each smeared over a step of `blur`."""
    counts = np.zeros(edges.size - 1)
    _count_into(counts, values, blur, weights, edges)
    return counts


@kernel
def _count_into(counts: Row, values: Vector, blur: Vector, weights: Vector, edges: Vector) -> None:
    for i in range(values.size):
        if values[i] + blur[i] > edges[0]:
            for offset in (-1 / 3, 0.0, 1 / 3):
                value, place = values[i] + offset * blur[i], -1
                while value > edges[place + 1]:
                    place += 1
                if place >= 0:
                    counts[place] += weights[i] / 3


def weigh(
    out: Output,
    counts: Vector,
    tails: Matrix,
    log_tails: Matrix,
    tail_prior: Vector,
    lumps: Matrix,
    lump_prior: Vector,
    inner: int,
    trust: float,
) -> float:
    """The log odds of a lump, averaged over every tail, every lump and every size of it.

    Counts are Poisson, but a bin counts for no more than `trust` values. Real tails follow these
    shapes only roughly, and more data must not turn that into evidence of errors.

    The rows of `out` become: each bin's share of errors, if there is a lump; and the real tail's
    shape without a lump, and with one.
    """
    temper = 1 / (1 + counts / trust)
    tempered, reach = temper * counts, tails @ temper
    total = tempered.sum()
    alone = tail_prior + log_tails @ tempered + total * np.log(total / reach)
    by_inner = tail_prior + log_tails[:, :inner] @ tempered[:inner]
    by_inner -= tempered[:inner].sum() * np.log(tails[:, :inner] @ temper[:inner])
    alone -= alone.max()
    weights = np.exp(alone) * (alone > -_NEGLIGIBLE)
    out[1] = weights @ tails / weights.sum()

    # A lump cannot mend a misfit in the inner bins, so only tails that fit there are tried with
    # one. The likeliest two go first, and a lump that fits neither of them is passed over.
    fitting = np.flatnonzero(by_inner > by_inner.max() - 4)
    tried = np.concatenate(([by_inner.argmax(), alone.argmax()], fitting))
    found = (counts, temper, np.flatnonzero(counts), tails, alone, reach, tried)
    top, weight = _with_lumps(out, *found, lumps, lump_prior, lumps @ temper, total)
    if weight == 0:
        return -math.inf
    out[::2] /= weight
    return top + math.log(weight / weights.sum())


@kernel
def _with_lumps(
    out: Output,
    counts: Vector,
    temper: Vector,
    filled: Codes,
    tails: Matrix,
    alone: Vector,
    reach: Vector,
    tried: Codes,
    lumps: Matrix,
    lump_prior: Vector,
    tempered: Vector,
    total: float,
) -> tuple[float, float]:
    """The best log weight of any fit, and the sum of the weights of those with a lump over it."""
    top = weight = 0.0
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
                j = tried[place]
                fit, ratio = alone[j] + shared, size * reach[j] / rest
                for b in filled:
                    if ratio * lump[b] > 1e-3 * tails[j, b]:
                        fit += temper[b] * counts[b] * math.log(1 + ratio * lump[b] / tails[j, b])
                if place < 2:
                    probed = max(probed, fit)
                    continue
                if fit > top:
                    fade, top, tried[1] = math.exp(top - fit), fit, j
                    weight *= fade
                    for b in range(counts.size):
                        out[0, b], out[2, b] = fade * out[0, b], fade * out[2, b]
                if fit > top - _NEGLIGIBLE:
                    own = math.exp(fit - top)
                    weight += own
                    for b in range(counts.size):
                        out[0, b] += own * ratio * lump[b] / (ratio * lump[b] + tails[j, b])
                        out[2, b] += own * tails[j, b]
            size *= 2
    return top, weight
