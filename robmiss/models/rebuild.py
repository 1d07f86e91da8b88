"""A sample whose covariates have changed, as when they are imputed or an error is replaced."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from robmiss.models.covariates import Covariates
from robmiss.models.indicators import with_indicators
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Vector


def with_covariates(sample: Sample, changed: Mapping[str, Vector]) -> Sample:
    """With these columns in place of its own, and the model matrices that follow from them."""
    if not changed:
        return sample
    covariates = replace(sample.covariates, values={**sample.covariates.values, **changed})
    if changed.keys() <= covariates.centres.keys():
        columns = {name: covariates.filled(name) - covariates.centres[name] for name in changed}
        distinct = {id(terms): terms for terms in sample.terms.values()}
        patched = {key: _patched(terms, columns, covariates) for key, terms in distinct.items()}
        built: Mapping[str, Terms] = {k: patched[id(terms)] for k, terms in sample.terms.items()}
    else:
        assert covariates.build is not None
        built = covariates.build({name: covariates.filled(name) for name in covariates.values})
    rebuilt = replace(sample, terms={k: built[k] for k in sample.terms}, covariates=covariates)
    return with_indicators(rebuilt) if covariates.indicators else rebuilt


def _patched(terms: Terms, columns: Mapping[str, Vector], covariates: Covariates) -> Terms:
    """A copy with these model columns overwritten, and without any missing indicators."""
    kept = [place for place, name in enumerate(terms.names) if name not in covariates.indicators]
    copy = terms.take(np.array(kept), axis=0)
    for place, name in enumerate(copy.names):
        if place and name in columns:  # a design may call a covariate "Intercept"
            for x in (copy.x, *copy.arms):
                x[place] = columns[name]
            if copy.origin is not None:
                copy.origin[place] = covariates.centres[name]
    return copy
