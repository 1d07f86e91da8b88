"""Give the rows that lack a covariate terms of their own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from robmiss.models.sample import Sample
from robmiss.models.terms import Terms, independent_columns
from robmiss.numerics.arrays import Mask

_ROWS_A_PRODUCT = 10  # the usual rule of ten outcomes for each coefficient


def with_indicators(sample: Sample) -> Sample:
    """With missing indicators in each model matrix, for the covariates that it uses."""
    gaps = sample.covariates.gaps
    terms = {key: _indicated(matrix, gaps(key), sample) for key, matrix in sample.terms.items()}
    added = {name for key in terms for name in terms[key].names[len(sample.terms[key].names) :]}
    return replace(sample, terms=terms, covariates=replace(sample.covariates, indicators=added))


def _indicated(terms: Terms, marks: Mapping[str, Mask], sample: Sample) -> Terms:
    """Add an indicator of each covariate's gaps and, where the rows allow, its products with the
    other terms. They allow it if each subgroup has ten outcomes in the gaps for each product.

    A column that the rows with an outcome do not determine is not added.
    """
    group = np.zeros(sample.y.size) if sample.group is None else sample.group
    names, stacks = list(terms.names), [[x] for x in (terms.x, *terms.arms)]
    for name, mark in marks.items():
        within = [sample.observed & mark & (group == code) for code in np.unique(group[mark])]
        if fewest := min(map(np.count_nonzero, within)):
            kept = set.intersection(*(set(independent_columns(terms.x, rows)) for rows in within))
        columns = sorted(kept) if fewest and fewest >= _ROWS_A_PRODUCT * (len(kept) - 1) else [0]
        names += [f"{name} missing" + (f":{terms.names[j]}" if j else "") for j in columns]
        for stack in stacks:
            stack.append(stack[0][columns] * mark)
    x, *arms = map(np.vstack, stacks)
    added = independent_columns(x, sample.observed)
    kept_columns = np.union1d(np.arange(len(terms.names)), added)
    origin = None if terms.origin is None else np.pad(terms.origin, (0, len(x) - len(terms.x)))
    return Terms(x, names, tuple(arms), origin).take(kept_columns, axis=0)
