"""The ψ functions of robust statistics, their derivatives, and their means under normality."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.normal import DEGREE, normal_expectation


@dataclass(frozen=True)
class Psi(ABC):
    """An odd function that is a polynomial inside ±c, and constant on each side beyond."""

    c: float

    @abstractmethod
    def __call__(self, t: Vector) -> Vector:
        """ψ(t)."""

    @abstractmethod
    def slope(self, t: Vector) -> Vector:
        """ψ′(t)."""

    @abstractmethod
    def weight(self, t: Vector) -> Vector:
        """ψ(t)/t: the share of its full weight that a standardised value keeps."""

    @abstractmethod
    def coefficients(self) -> list[float]:
        """Of the polynomial, lowest power first."""

    def slope_of_square(self, t: Vector) -> Vector:
        """The derivative of ψ(t)²."""
        return 2 * self(t) * self.slope(t)


class Huber(Psi):
    """ψ(t) = t, clipped to ±c."""

    def __call__(self, t: Vector) -> Vector:
        return t.clip(-self.c, self.c)

    def slope(self, t: Vector) -> Vector:
        return (np.abs(t) < self.c).astype(float)

    def weight(self, t: Vector) -> Vector:
        return self.c / np.maximum(np.abs(t), self.c)

    def coefficients(self) -> list[float]:
        return [0, 1]


class Tukey(Psi):
    """The bisquare: ψ(t) = t·(1 − (t/c)²)² inside ±c, and 0 beyond."""

    def __call__(self, t: Vector) -> Vector:
        return t.clip(-self.c, self.c) * self.weight(t)

    def slope(self, t: Vector) -> Vector:
        squared = self._squared_ratio(t)
        return (1 - squared) * (1 - 5 * squared)

    def weight(self, t: Vector) -> Vector:
        return (1 - self._squared_ratio(t)) ** 2

    def coefficients(self) -> list[float]:
        return [0, 1, 0, -2 / self.c**2, 0, 1 / self.c**4]

    def _squared_ratio(self, t: Vector) -> Vector:
        """(t/c)², or 1 beyond ±c."""
        return (t * (1 / self.c)).clip(-1.0, 1.0) ** 2


@dataclass(frozen=True)
class Identity(Huber):
    """ψ(t) = t, which makes a robust estimator its classical twin."""

    c: float = math.inf

    def __call__(self, t: Vector) -> Vector:
        return t

    def weight(self, t: Vector) -> Vector:
        return np.ones(t.shape)


IDENTITY = Identity()


def named(family: str, c: float) -> Psi:
    return {"tukey": Tukey(c), "huber": Huber(c), "identity": IDENTITY}[family]


def psi_and_square(first: Psi, second: Psi, a: Vector, s: Vector) -> tuple[Matrix, Matrix, Matrix]:
    """E f(U) for each U ~ N(a, s²), and its derivatives in a and in s. With s = 0 it is f(a).

    Each has two rows: for f = `first`, and for f = `second` squared. `s` is one number for each
    data set, with a last axis of length 1. Both functions are bounded, or both are the identity.
    """
    if s.shape[-1] != 1:
        raise ValueError("the outcome model must have one variance for all rows")
    if first == second == IDENTITY:
        s, ones = s + 0 * a, np.ones(a.shape)
        return np.array([a, a * a + s * s]), np.array([ones, 2 * a]), np.array([0 * s, 2 * s])
    value, d_a, d_s = normal_expectation(a, s[..., 0], *_polynomials(first, second))
    return value.swapaxes(0, -2), d_a.swapaxes(0, -2), d_s.swapaxes(0, -2)


@lru_cache(maxsize=256)
def normal_square(psi: Psi) -> float:
    """E ψ²(Z) for a standard normal Z: the constant that makes a scale equation consistent."""
    return psi_and_square(psi, psi, np.zeros(1), np.ones(1))[0].item(1)


@lru_cache(maxsize=256)
def _polynomials(first: Psi, second: Psi) -> tuple[Vector, Matrix, Matrix]:
    """For the first and the second squared: c, the coefficients inside ±c, and the values at ±c."""
    inside, beyond = np.zeros((2, DEGREE + 1)), np.empty((2, 2))
    for row, (psi, power) in enumerate([(first, 1), (second, 2)]):
        coefficients = polynomial.polypow(psi.coefficients(), power)
        inside[row, : coefficients.size] = coefficients
        beyond[row] = psi(np.array([-psi.c, psi.c])) ** power
    return np.array([first.c, second.c]), inside, beyond
