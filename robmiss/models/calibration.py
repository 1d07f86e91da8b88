"""Weights that reproduce known totals: the regression estimator of survey sampling."""

import numpy as np

from robmiss.nuisance.base import Weights
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.lazy import lazy

_REDUNDANT = 1e-11  # an eigenvalue of the columns' correlation matrix that counts as 0


class Projection:
    """Weighted least squares on the columns x, some of which may be redundant.

    Attributes:
        basis: Q, whose rows span those of x and have Q·W·Qᵀ = I.
    """

    def __init__(self, x: Matrix, weights: Vector) -> None:
        self.x, self.weights = x, weights
        units = np.sqrt(x**2 @ weights)
        units[units == 0] = 1
        values, vectors = np.linalg.eigh((x * weights @ x.T) / np.outer(units, units))
        kept = values > _REDUNDANT
        self._to_basis = (vectors[:, kept] / np.sqrt(values[kept])).T / units
        self.basis = self._to_basis @ x

    def coefficients(self, y: Matrix) -> Matrix:
        """Of y, or of each of its rows."""
        return (y * self.weights) @ self.basis.T @ self._to_basis

    def calibrated(self, start: Matrix, totals: Matrix) -> Matrix:
        """The weights c = start + W·x·λ that have Σ c·x = totals."""
        return start + (totals - start @ self.x.T) @ self._to_basis.T @ self.basis * self.weights

    @lazy
    def leverages(self) -> Vector:
        return self.weights * np.einsum("ij,ij->j", self.basis, self.basis)


def standing_for(
    population: Weights, as_wanted: Matrix, fit: Projection, start: Weights
) -> Weights:
    """Weights c for the rows as they are, such that Σ c·x is the population's total `as_wanted`.

    For any s, Σ c·s = Σ d·ŝ(as wanted) + Σ start·(s − ŝ), where ŝ is the least-squares fit of s. So
    with `start` = 0 it is the analysis of covariance, and with inverse probability weights AIPW.
    """
    value = fit.calibrated(start.value, as_wanted @ population.value)

    def correction(gradient: Matrix) -> Matrix:
        s = np.divide(gradient, value, out=np.zeros(gradient.shape), where=value != 0)
        coefficients = fit.coefficients(s)
        fitted, wanted = coefficients @ fit.x, population.value * (coefficients @ as_wanted)
        influence = wanted - value * fitted + population.correction(wanted)
        return influence + start.correction(start.value * (s - fitted))

    return Weights(value, correction)
