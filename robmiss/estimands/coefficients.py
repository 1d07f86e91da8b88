"""The coefficients of a linear, logistic or Poisson regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.errors import FitError, first_few
from robmiss.estimands.base import Estimand, Quantity, Root, Scores, WeightedTerm
from robmiss.models.regression import Regression
from robmiss.models.terms import Terms, independent_columns
from robmiss.nuisance.base import Gradient
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.glm import Link, solve_glm
from robmiss.numerics.linalg import gram, predict
from robmiss.options import option

_DIVERGES = 0.01  # of the largest move in a linear predictor, for a term to be named as a cause
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Coefficients(Estimand):
    """From g = z·(y − mean(z·β + offset)), where z holds the regression's terms.

    So β is what the usual fit would give in the whole population, with nothing missing. The
    regression need not be true.

    The model matrix is centred, to avoid rounding error. Its `origin` is what was subtracted, and
    only the intercept depends on it. `scores` takes the coefficients of the centred matrix.
    """

    regression: Regression
    link: Link
    origin: Vector | None = None

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        intercept, *slopes = (self.regression.names[place] for place in self.regression.free)
        return (
            Quantity(intercept, intercept, "intercept", "intercept"),
            *(Quantity(name, name, f"coefficient of {name}", "slope") for name in slopes),
        )

    def on(self, matrices: Mapping[str, Terms]) -> "Coefficients":
        terms = matrices[self.regression.matrix]
        if len(terms.names) != len(self.regression.names):
            raise FitError(
                "a term of the regression is constant or determined by the others, as when a "
                "level has no rows; leave it out, or merge rare levels"
            )
        return replace(self, origin=terms.origin)

    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        z, offset = self._terms_and_offset(term)
        fitted = self.link.mean(predict(z, theta) + offset)
        information = gram(z, term.weight * self.link.slope(fitted))
        jacobian = -information @ np.linalg.inv(self._restoring)
        return Scores(z * (term.y.mean - fitted), jacobian, Gradient(d_mean=z))

    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        return self._root(terms).value

    def root(self, terms: Sequence[WeightedTerm]) -> tuple[Root, list[Scores]]:
        root = self._root(terms)
        return root, [self.scores(term, root.at) for term in terms]

    def _root(self, terms: Sequence[WeightedTerm]) -> Root:
        """g is linear in y, so the terms add up to one fit. For AIPW, it is of h + w(y − h)."""
        z, offset = self._terms_and_offset(terms[0])
        weights = np.sum([term.weight for term in terms], axis=0)
        weighted_y = np.sum([term.weight * term.y.mean for term in terms], axis=0)
        try:
            centred, diverging = solve_glm(z, weights, weighted_y, self.link, offset)
        except FitError:
            raise FitError(self._why_no_root(z, weights)) from None
        if diverging is not None:
            raise FitError(self._separation(z, diverging))
        value = self._restoring @ centred
        if self.origin is not None:
            value[0] -= self.origin[list(self.regression.offsets)].sum()
        return Root(value, centred)

    def _terms_and_offset(self, term: WeightedTerm) -> tuple[Matrix, Vector | float]:
        x, offsets = term.covariates[self.regression.matrix], list(self.regression.offsets)
        return (x[self.regression.free], x[offsets].sum(axis=0)) if offsets else (x, 0.0)

    @property
    def _restoring(self) -> Matrix:
        """From the centred matrix's coefficients to those of the terms as they were recorded."""
        matrix = np.eye(len(self.regression.free))
        if self.origin is not None:
            matrix[0] -= self.origin[self.regression.free]
        return matrix

    def _why_no_root(self, z: Matrix, weights: Vector) -> str:
        if independent_columns(z, weights != 0).size < len(z):
            return "the rows with an outcome do not determine every coefficient; merge rare levels"
        return (
            "the regression has no solution: its terms predict some outcomes perfectly, or large "
            "weights take a group's mean out of range; merge rare levels, or use "
            f"{option('targeted', True)}"
        )

    def _separation(self, z: Matrix, direction: Vector) -> str:
        moves = np.abs(direction) * np.ptp(z, axis=1)
        names = [self.quantities[j].name for j in np.flatnonzero(moves > _DIVERGES * moves.max())]
        return (
            f"the coefficient of {first_few(names, _MOST_NAMED)} is infinite, since it singles out "
            "rows that all have the same outcome (separation); merge levels, or leave the term out"
        )
