"""One data set as arrays: all that the numerical core knows of the data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from robmiss.learning.task import CrossFit
from robmiss.models.covariates import Covariates
from robmiss.models.history import History
from robmiss.models.regression import Regression
from robmiss.models.terms import Terms, reduced
from robmiss.models.transform import UNTRANSFORMED, Transform
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.options import Family


@dataclass(frozen=True)
class Sample:
    """The outcome (NaN where missing), named model matrices, and what else each row has.

    Attributes:
        arm: 0 for the control.
        overruled: for each of `outcomes`, 1 where the analyst suspects it and −1 to keep it.
        earlier, later: the outcomes of any other visits, in time order.
        visit_labels: if every visit is to be reported, each one's label; or "" for a baseline.
        auxiliaries: covariates that change over time, in equal blocks, one for each visit.
        rules: if each row has its own rule for what follows leaving, its place in `RULES`.
        filled_in: the rows in which a covariate was filled in, so that they are poorly predicted.
        family: whether the outcome has a linear, a logistic or a Poisson model.
        covariates: what the model matrices were made from. Subgroups and stacks go without.
        witnesses: further model columns, NaN where unknown, which only the screen uses.
            They come in equal blocks, one for each visit.
        erased: those of the `outcomes` that are missing because the analyst called them errors.
        transform: what the formula did to the recorded outcome.
        regression: the one whose coefficients may be asked for.
        split_order: modulo the number of folds, each row's fold. By default it is the row's number.
        cross_fits: what learners have found. The samples that are made from this one share it, so
            that the screen and both of TAIPW's answers learn nothing twice.
    """

    BY_ROW: ClassVar = (
        *("arm", "group", "overruled", "earlier", "later", "auxiliaries", "rules"),
        *("filled_in", "witnesses", "erased", "split_order"),
    )

    y: Vector
    terms: Mapping[str, Terms]
    sampling_weights: Vector | None = None
    arm: Codes | None = None
    group: Codes | None = None
    overruled: Matrix | None = None
    arm_labels: Sequence[str] = ()
    group_labels: Sequence[str] = ()
    earlier: Matrix | None = None
    filled_in: Mask | None = None
    family: Family = "gaussian"
    covariates: Covariates = field(default_factory=Covariates)
    witnesses: Matrix | None = None
    erased: Mask | None = None
    later: Matrix | None = None
    visit_labels: Sequence[str] = ()
    auxiliaries: Matrix | None = None
    rules: Codes | None = None
    transform: Transform = UNTRANSFORMED
    regression: Regression | None = None
    split_order: Codes | None = None
    cross_fits: dict[Hashable, CrossFit] = field(default_factory=dict)

    @property
    def binary(self) -> bool:
        return self.family == "binomial"

    @lazy
    def outcomes(self) -> Matrix:
        """Of every visit. A *place* is an index into these when flattened; so, with one, a row."""
        each = [part for part in (self.earlier, self.y[None], self.later) if part is not None]
        return np.vstack(each) if self.has_visits else each[0]

    @property
    def has_visits(self) -> bool:
        return self.earlier is not None or self.later is not None

    @property
    def visit(self) -> int:
        """The one of interest, whose outcome is y."""
        return 0 if self.earlier is None else len(self.earlier)

    def with_outcomes(self, outcomes: Matrix, visit: int | None = None) -> Sample:
        """Of every visit. The one of interest stays as it is, unless another is named."""
        visit = self.visit if visit is None else visit
        earlier, later = (v if len(v) else None for v in (outcomes[:visit], outcomes[visit + 1 :]))
        return replace(self, y=outcomes[visit], earlier=earlier, later=later)

    def history(self, visits: int) -> History:
        """As if the study had ended after so many visits."""
        blocks = self.auxiliaries
        by_visit = None if blocks is None else blocks.reshape(len(self.outcomes), -1, self.y.size)
        return History(self.outcomes[:visits], by_visit)

    @property
    def recorded(self) -> Mask:
        """The `outcomes` that the data hold, even if the analyst called them errors."""
        return ~np.isnan(self.outcomes) | (False if self.erased is None else self.erased)

    @lazy
    def observed(self) -> Mask:
        return ~np.isnan(self.y)

    @lazy
    def weights(self) -> Vector:
        """The sampling weights, scaled to mean 1."""
        given = self.sampling_weights
        return (
            np.ones(self.y.shape) if given is None else given / given.mean(axis=-1, keepdims=True)
        )

    @lazy
    def filled(self) -> Vector:
        """The outcome with a finite stand-in where it is missing, for sums that weight it by 0."""
        first = self.observed.argmax(axis=-1, keepdims=True)
        return np.where(self.observed, self.y, np.take_along_axis(self.y, first, -1))

    @property
    def entries(self) -> int:
        """Of its largest model matrix: a measure of the work of fitting it."""
        return max((terms.x.size for terms in self.terms.values()), default=self.y.size)

    def take(self, rows: Codes) -> Sample:
        """Some rows, without the model columns that they make redundant."""
        optional = {
            name: values.take(rows, axis=-1)
            for name in ("sampling_weights", *self.BY_ROW)
            if (values := getattr(self, name)) is not None
        }
        terms, covariates = reduced(self.terms, rows), self.covariates.take(rows)
        return replace(self, y=self.y[rows], terms=terms, covariates=covariates, **optional)

    def reweighted(self, multipliers: Vector) -> Sample:
        given = 1.0 if self.sampling_weights is None else self.sampling_weights
        return replace(self, sampling_weights=given * multipliers)

    def without(self, places: Codes) -> Sample:
        """With these outcomes missing too."""
        outcomes = self.outcomes.copy()
        outcomes.flat[places] = np.nan
        return self.with_outcomes(outcomes)

    @property
    def subgroups(self) -> list[tuple[Codes | slice, Sample]]:
        """Each subgroup's rows and sample; without subgroups, the whole."""
        # Caching a list that holds `self` would keep its arrays alive until the next collection.
        return [(slice(None), self)] if self.group is None else self._parts

    @lazy
    def _parts(self) -> list[tuple[Codes | slice, Sample]]:
        members = [np.flatnonzero(self.group == code) for code in range(len(self.group_labels))]
        bare = replace(self, group=None, group_labels=(), covariates=Covariates(), witnesses=None)
        return [(rows, bare.take(rows)) for rows in members]
