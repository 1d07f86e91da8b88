"""Weigh "a real tail alone" against "a real tail and a lump of errors", given counts in bins."""

from __future__ import annotations

import math

import numpy as np

from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import helper, kernel
from robmiss.numerics.linalg import dot

_NEGLIGIBLE = 7.0  # a log weight this far below the best
_LOG_SIZES = 1.8  # a lump has about six plausible sizes, each twice the last


@kernel
def count_bins(values: Vector, blur: Vector, weights: Vector, edges: Vector) -> Vector:
    """Weighted counts of the values, each smeared over a step of `blur`."""
    counts = np.zeros(edges.size - 1)
    for i in range(values.size):
        if values[i] + blur[i] > edges[0]:
            for offset in (-1 / 3, 0.0, 1 / 3):
                value, place = values[i] + offset * blur[i], -1
                while value > edges[place + 1]:
                    place += 1
                if place >= 0:
                    counts[place] += weights[i] / 3
    return counts


@kernel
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
    bins = counts.size
    temper, tempered = np.empty(bins), np.empty(bins)
    for b in range(bins):
        temper[b] = 1 / (1 + counts[b] / trust)
        tempered[b] = temper[b] * counts[b]
    total, total_inner = dot(temper, counts), dot(temper[:inner], counts)

    alone, by_inner, reach = np.empty(len(tails)), np.empty(len(tails)), np.empty(len(tails))
    best = best_inner = -math.inf
    for j in range(len(tails)):
        reach[j] = dot(temper, tails[j])
        alone[j] = tail_prior[j] + dot(tempered, log_tails[j]) + total * math.log(total / reach[j])
        by_inner[j] = tail_prior[j] + dot(tempered[:inner], log_tails[j])
        by_inner[j] -= total_inner * math.log(dot(temper[:inner], tails[j]))
        best, best_inner = max(best, alone[j]), max(best_inner, by_inner[j])
    weight_alone = 0.0
    for j in range(len(tails)):
        if alone[j] > best - _NEGLIGIBLE:
            weight_alone += _add(out[1], tails[j], math.exp(alone[j] - best))
    _scale(out[1], 1 / weight_alone)

    # A lump cannot mend a misfit in the inner bins, so only tails that fit there are tried with
    # one. The likeliest two go first, and a lump that fits neither of them is passed over.
    tried, listed = np.empty(len(tails) + 2, np.int64), 2
    for j in range(len(tails)):
        if by_inner[j] > best_inner - 4:
            tried[listed], listed = j, listed + 1
        if by_inner[j] == best_inner:
            tried[0] = j
        if alone[j] == best:
            tried[1] = j
    filled, occupied = np.empty(bins, np.int64), 0
    for b in range(bins):
        if counts[b] > 0:
            filled[occupied], occupied = b, occupied + 1

    top, weight = best, 0.0
    for k in range(len(lumps)):
        lump, there, hit = lumps[k], 0.0, 0.0
        for b in filled[:occupied]:
            there += counts[b] * (lump[b] > 0.003)
            hit += lump[b]
        size = 1.0
        while 200 * size < there:
            size *= 2
        while hit > 0.15 and size <= max(1.5 * there, 1.0):
            taken, probed = size * dot(temper, lump), -math.inf
            rest = max(total - taken, 1.0)
            shared = (
                lump_prior[k] - _LOG_SIZES + total * math.log(rest / total) + total - rest - taken
            )
            for place in range(listed):
                if place == 2 and probed < top - _NEGLIGIBLE - 1:
                    break
                j = tried[place]
                fit, ratio = alone[j] + shared, size * reach[j] / rest
                for b in filled[:occupied]:
                    if ratio * lump[b] > 1e-3 * tails[j, b]:
                        fit += tempered[b] * math.log(1 + ratio * lump[b] / tails[j, b])
                if place < 2:
                    probed = max(probed, fit)
                    continue
                if fit > top:
                    fade, top, tried[1] = math.exp(top - fit), fit, j
                    weight *= fade
                    _scale(out[0], fade)
                    _scale(out[2], fade)
                if fit > top - _NEGLIGIBLE:
                    own = _add(out[2], tails[j], math.exp(fit - top))
                    weight += own
                    for b in range(bins):
                        out[0, b] += own * ratio * lump[b] / (ratio * lump[b] + tails[j, b])
            size *= 2
    if weight == 0:
        return -math.inf
    _scale(out[0], 1 / weight)
    _scale(out[2], 1 / weight)
    return top - best + math.log(weight / weight_alone)


@helper
def _add(total: Vector, values: Vector, weight: float) -> float:
    for b in range(total.size):
        total[b] += weight * values[b]
    return weight


@helper
def _scale(values: Vector, by: float) -> None:
    for b in range(values.size):
        values[b] *= by
