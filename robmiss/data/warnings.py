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

_WILD = 10  # robust SDs from a covariate's median, beyond which a value gets a warning
_ENOUGH = 20_000  # values, to place a median or a gap well enough for a warning
_THREADS_PAY = 100_000  # rows, from which threads save time
# A run of rows without outcomes is compared with at least so many rows on each side. It is reported
# if it is this improbable given their response rate, or if it is both a large share and many rows.
_NEIGHBOURS, _SIGNIFICANCE = 20, 1e-4
_SHORTEST_RUN, _LARGE_SHARE, _MANY_ROWS = 4, 0.1, 10
_TIED_SHARE, _FEWEST_FOR_TIES = 0.25, 20  # of the outcomes at their median; and outcomes, to judge


def column_warnings(
    outcomes: Mapping[str, pd.Series],
    covariates: Mapping[str, pd.Series],
    logged: Collection[str],
    observed: Mask,
    places: Places,
    origins: Mapping[str, str] = {},
) -> Iterator[str]:
    """`logged` names the covariates that enter the models only by a logarithm or a root.

    `origins` has the table's column for an outcome that is only one visit's part of it.
    """
    columns = {**outcomes, **covariates}

    def of_column(name: str) -> Iterator[str]:
        if (column := columns[name]).dtype == "category":
            yield from level_warnings(column, name, places)
            levels = pd.to_numeric(column.cat.categories.astype(str), errors="coerce")
            if levels.notna().any():
                numbers = levels.to_numpy(float)[column.cat.codes]
                yield from _code_warnings(np.where(np.isfinite(numbers), numbers, 0), name, name)
            return
        values = column.to_numpy()
        yield from (coded := list(_code_warnings(values, name, origins.get(name, name))))
        if name in covariates:
            if not coded:
                yield from _outlier_warnings(values, name in logged, name, places)
            yield from _positivity_warnings(values, observed, name)

    workers = cores() if observed.size > _THREADS_PAY else 1
    for messages in in_threads(lambda name: list(of_column(name)), list(columns), workers):
        yield from messages


def _code_warnings(values: Vector, name: str, origin: str) -> Iterator[str]:
    if codes := likely_codes(values):
        texts = [f"{code:.10g}" for code in codes]
        occurrences = [
            f"{text} in {count(int((values == code).sum()), 'row')}"
            for text, code in zip(texts, codes, strict=True)
        ]
        yield (
            f"{name!r} is {', '.join(occurrences)}, apart from its other values; "
            f"{'each' if len(codes) > 1 else 'that'} looks like a missing-value code. If so, "
            f"declare it with {option('na', [f'{origin}={text}' for text in texts])} "
            f"(or, for every column, {option('na', texts)})."
        )


def _outlier_warnings(values: Vector, logged: bool, name: str, places: Places) -> Iterator[str]:
    scaled = np.log(values + (values.min() <= 0)) if logged and values.min() >= 0 else values
    distance = outlyingness(scaled, every=1 + values.size // _ENOUGH)
    if (wild := np.flatnonzero(distance > _WILD)).size:
        yield (
            f"{name!r} has {count(wild.size, 'value')} far from the rest, out to "
            f"{values[distance.argmax()]:g} ({places(wild)}). Unless TAIPW's screen sets them "
            "aside, such values still enter the models, and so can sway the estimates. Correct "
            f"any errors, or give the column's range with {option('valid')}."
        )


def _positivity_warnings(values: Vector, observed: Mask, name: str) -> Iterator[str]:
    """Check positivity: look for a range of a covariate in which no outcome is observed.

    The candidates are the two ends and the longest run between observed outcomes.
    """
    every = 1 + values.size // _ENOUGH
    order = values[::every].argsort()
    x, seen = values[::every][order], observed[::every][order]
    if seen.all() or not seen.any():
        return
    known = x[seen]
    starts, ends = np.r_[0, x.searchsorted(known, "right")], np.r_[x.searchsorted(known), x.size]
    for gap in sorted({0, known.size, (ends - starts)[:-1].argmax()}):
        start, end = starts[gap], ends[gap]
        if (size := end - start) < _SHORTEST_RUN:
            continue
        # The window takes in all ties, so that the order of the rows does not matter.
        window = max(size, _NEIGHBOURS)
        low, high = x[max(start - window, 0)], x[min(end + window, x.size) - 1]
        neighbours = np.r_[
            seen[x.searchsorted(low) : start], seen[end : x.searchsorted(high, "right")]
        ]
        with_outcome, without_outcome = neighbours.sum(), neighbours.size - neighbours.sum() + 1
        # The beta-binomial probability of no outcome in `size` rows, at the neighbours' rate.
        probability = np.exp(
            betaln(with_outcome, without_outcome + size) - betaln(with_outcome, without_outcome)
        )
        comparisons = 1 if gap in (0, known.size) else np.count_nonzero(ends > starts)
        rows = (values >= x[start]) & (values <= x[end - 1])
        large = size > _LARGE_SHARE * x.size > _MANY_ROWS
        if (probability * comparisons < _SIGNIFICANCE or large) and not observed[rows].any():
            span = dict.fromkeys(f"{value:g}" for value in (x[start], x[end - 1]))
            yield (
                f"No outcome is observed where {name!r} is {' to '.join(span)}: "
                f"{count(int(rows.sum()), 'row')}, or {rows.mean():.1%} of all. Positivity fails "
                "there, so the estimates rest on the outcome model's extrapolation. If the outcome "
                "does not apply to those rows, remove them."
            )


def outcome_warnings(y: Vector) -> Iterator[str]:
    """Warn of an outcome that has only two values, or many ties."""
    seen = y.compress(~np.isnan(y))
    middle = median(seen)
    if np.all((seen == seen.min()) | (seen == seen.max())):
        yield (
            "The outcome takes only two values. The classical methods estimate its mean with a "
            "linear outcome model; the robust methods, for continuous outcomes, do not apply. "
            f"For a logistic model and intervals inside 0 to 1, add {option('family', 'binomial')}."
        )
    elif (tied := np.mean(seen == middle)) > _TIED_SHARE and seen.size >= _FEWEST_FOR_TIES:
        yield (
            f"{tied:.0%} of the observed outcomes equal {middle:g}. The normal-theory robust "
            "methods take the other values partly for errors. TAIPW is made for such data, but "
            "check its review."
        )
