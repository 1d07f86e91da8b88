"""What deserves a warning in the columns of an analysis."""

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import betaln

from robmiss.data.codes import likely_codes
from robmiss.data.spelling import level_warnings
from robmiss.errors import count
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.numerics.parallel import cores, in_threads
from robmiss.numerics.spread import median, outlyingness
from robmiss.options import option

Places = Callable[[Codes], str]

_WILD = 10  # robust SDs from a covariate's median
_ENOUGH = 20_000  # values, to place a median or a gap well enough for a warning
_NEIGHBOURS, _CHANCE = 20, 1e-4  # rows beside a gap to compare it with, and its chance beside them


def column_warnings(
    outcomes: Mapping[str, pd.Series],
    covariates: Mapping[str, pd.Series],
    logged: Collection[str],
    observed: Mask,
    places: Places,
) -> Iterator[str]:
    """`logged` names the covariates that enter the models only by a logarithm or a root."""
    columns = {**outcomes, **covariates}

    def of_column(name: str) -> Iterator[str]:
        if (column := columns[name]).dtype == "category":
            yield from level_warnings(column, name, places)
            levels = pd.to_numeric(column.cat.categories.astype(str), errors="coerce")
            if levels.notna().any():
                numbers = levels.to_numpy(float)[column.cat.codes]
                yield from _code_warnings(np.where(np.isfinite(numbers), numbers, 0), name)
            return
        values = column.to_numpy()
        yield from (coded := list(_code_warnings(values, name)))
        if name in covariates:
            if not coded:
                yield from _wild_warnings(values, name in logged, name, places)
            yield from _gap_warnings(values, observed, name)

    workers = cores() if observed.size > 5 * _ENOUGH else 1
    for found in in_threads(lambda name: list(of_column(name)), list(columns), workers):
        yield from found


def _code_warnings(values: Vector, name: str) -> Iterator[str]:
    if codes := likely_codes(values):
        texts = [f"{code:.10g}" for code in codes]
        found = [
            f"{text} in {count(int((values == code).sum()), 'row')}"
            for text, code in zip(texts, codes, strict=True)
        ]
        yield (
            f"{name!r} is {', '.join(found)}, apart from its other values; "
            f"{'each' if len(codes) > 1 else 'that'} looks like a missing-value code. If so, "
            f"declare it with {option('na', [f'{name}={text}' for text in texts])} "
            f"(or, for every column, {option('na', texts)})."
        )


def _wild_warnings(values: Vector, logged: bool, name: str, places: Places) -> Iterator[str]:
    scaled = np.log(values + (values.min() <= 0)) if logged and values.min() >= 0 else values
    distance = outlyingness(scaled, every=1 + values.size // _ENOUGH)
    if (wild := np.flatnonzero(distance > _WILD)).size:
        yield (
            f"{name!r} has {count(wild.size, 'value')} far from the rest, out to "
            f"{values[distance.argmax()]:g} ({places(wild)}). The robust regression resists such "
            "rows, but their covariate values still enter the mean of the predictions, and so μ "
            "and σ. Correct any errors."
        )


def _gap_warnings(values: Vector, observed: Mask, name: str) -> Iterator[str]:
    """A range without an outcome, at either end or within, that is no mere thinning out."""
    every = 1 + values.size // _ENOUGH
    order = values[::every].argsort()
    x, seen = values[::every][order], observed[::every][order]
    if seen.all() or not seen.any():
        return
    known = x[seen]
    starts, ends = np.r_[0, x.searchsorted(known, "right")], np.r_[x.searchsorted(known), x.size]
    for gap in sorted({0, known.size, (ends - starts)[:-1].argmax()}):
        start, end = starts[gap], ends[gap]
        if (size := end - start) < 4:
            continue
        # Neighbours share their place with every row of the same value, whatever the rows' order.
        reach = max(size, _NEIGHBOURS)
        low, high = x[max(start - reach, 0)], x[min(end + reach, x.size) - 1]
        beside = np.r_[seen[x.searchsorted(low) : start], seen[end : x.searchsorted(high, "right")]]
        hits, misses = beside.sum(), beside.size - beside.sum() + 1
        chance = np.exp(betaln(hits, misses + size) - betaln(hits, misses))
        tries = 1 if gap in (0, known.size) else np.count_nonzero(ends > starts)
        rows = (values >= x[start]) & (values <= x[end - 1])
        if (chance * tries < _CHANCE or size > x.size / 10 > 10) and not observed[rows].any():
            span = dict.fromkeys(f"{value:g}" for value in (x[start], x[end - 1]))
            yield (
                f"No outcome is observed where {name!r} is {' to '.join(span)}: "
                f"{count(int(rows.sum()), 'row')}, or {rows.mean():.1%} of all. The estimates rest "
                "on the models' guess for them. If the outcome does not apply there, remove them."
            )


def outcome_warnings(y: Vector) -> Iterator[str]:
    """An outcome with few values."""
    seen = y.compress(~np.isnan(y))
    middle = median(seen)
    if np.all((seen == seen.min()) | (seen == seen.max())):
        yield (
            "The outcome takes only two values. The classical methods estimate its mean with a "
            "linear outcome model; the robust methods, for continuous outcomes, do not apply. "
            f"For a logistic model and intervals inside 0 to 1, add {option('family', 'binomial')}."
        )
    elif (tied := np.mean(seen == middle)) > 0.25 and seen.size >= 20:
        yield (
            f"{tied:.0%} of the observed outcomes equal {middle:g}. The normal-theory robust "
            "methods take the other values partly for errors; TAIPW does not."
        )
