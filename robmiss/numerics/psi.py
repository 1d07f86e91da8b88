"""The ψ functions of robust statistics, their derivatives, and their means under normality."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from robmiss.numerics.arrays import Vector
from robmiss.numerics.normal import DEGREE, normal_expectation

# E f(U) for each U ~ N(a, s²), and its derivatives in a and in s. With s = 0 it is f(a).
Means = tuple[Vector, Vector, Vector]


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

    def means(self, power: int, a: Vector, s: Vector) -> Means:
        """For f = ψ or ψ². `s` is one number for each data set, with a last axis of length 1."""
        if s.any():
            return normal_expectation(a, s[..., 0], self.c, *_polynomial_of(self, power))
        value, slope, no_d_s = self(a), self.slope(a), np.zeros(s.shape)
        return (value, slope, no_d_s) if power == 1 else (value * value, 2 * value * slope, no_d_s)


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
        return (t / self.c).clip(-1, 1) ** 2


@dataclass(frozen=True)
class Identity(Huber):
    """ψ(t) = t, which makes a robust estimator its classical twin."""

    c: float = math.inf

    def __call__(self, t: Vector) -> Vector:
        return t

    def weight(self, t: Vector) -> Vector:
        return np.ones(t.shape)

    def means(self, power: int, a: Vector, s: Vector) -> Means:
        return (a, np.ones(a.shape), 0 * s) if power == 1 else (a * a + s * s, 2 * a, 2 * s)


IDENTITY = Identity()


def named(family: str, c: float) -> Psi:
    return {"tukey": Tukey(c), "huber": Huber(c), "identity": IDENTITY}[family]


@lru_cache(maxsize=256)
def normal_square(psi: Psi) -> float:
    """E ψ²(Z) for a standard normal Z: the constant that makes a scale equation consistent."""
    return float(psi.means(2, np.zeros(1), np.ones(1))[0][0])


@lru_cache(maxsize=256)
def _polynomial_of(psi: Psi, power: int) -> tuple[Vector, float, float]:
    """The coefficients of ψ^power inside ±c, and its values below and above."""
    inside = polynomial.polypow(psi.coefficients(), power)
    below, above = psi(np.array([-psi.c, psi.c])) ** power
    return np.pad(inside, (0, DEGREE + 1 - inside.size)), below, above
