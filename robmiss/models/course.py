"""The outcomes of all visits, as jointly normal given the covariates, by maximum likelihood.

That is y = Bx + an error with any covariance Σ: the mixed model for repeated measures. Without
gaps, its fit is that of regressing each visit on x and the visits before. With gaps, EM repeats
those regressions. Rows that show the same visits form a *pattern*, and share their algebra.
"""

import math
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.models.history import History
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy

_EXACT = 1e-12  # of a visit's variance, left unexplained


class Stage(NamedTuple):
    """The last outcome's mean and SD given the first visits.

    Attributes:
        levers: for each pattern, the mean's slopes in the visits' own means.
        lever: the same for a row without gaps.
        pulls: each row's residuals times their precision, in the course's own order of rows.
    """

    mean: Vector
    scale: float
    x: Matrix
    levers: Matrix
    lever: Vector
    pulls: Matrix


class Course:
    """Inside, rows are sorted by pattern and every column has a mean square of 1."""

    def __init__(self, x: Matrix, history: History, weights: Vector) -> None:
        self.x, seen, p = x, history.seen, len(x)
        codes = 2 ** np.arange(len(seen)) @ seen
        self._order = codes.argsort(kind="stable")
        self._back = np.empty_like(self._order)
        self._back[self._order] = np.arange(codes.size)
        bounds = np.flatnonzero(np.diff(codes[self._order], prepend=-1, append=-1))
        self._slices = list(map(slice, bounds[:-1], bounds[1:]))
        self._patterns: Mask = seen[:, self._order[bounds[:-1]]].T

        origin = np.nanmean(history.outcomes, axis=1, keepdims=True)
        data = np.vstack([x, np.where(seen, history.outcomes - origin, 0)]).take(self._order, 1)
        size = np.sqrt(np.einsum("ij,ij->i", data, data) / codes.size)
        size[size == 0] = 1
        data /= size[:, None]
        self._size, self._unit, self._origin = size[:p], float(size[-1]), float(origin[-1, 0])
        self._x, self._y, self._weights = data[:p], data[p:], weights[self._order]
        self._sums = np.array([data[:, s] * self._weights[s] @ data[:, s].T for s in self._slices])

        self._b, self._sigma = np.zeros((len(seen), p)), np.eye(len(seen))
        self._maximise(gaps=not np.array_equal(seen, history.present))
        self._residuals = self._y - self._b @ self._x
        self.solution = self._unit * np.append(self._b[-1] / size[:p], self._sigma[-1, -1] ** 0.5)
        self.solution[0] += self._origin

    def _precisions(self, patterns: Mask) -> np.ndarray:
        """The inverse covariance of the visits that each pattern shows; 0 for the others."""
        both = patterns[:, :, None] & patterns[:, None, :]
        return np.linalg.inv(np.where(both, self._sigma, np.eye(len(self._sigma)))) * both

    def _maximise(self, gaps: bool) -> None:
        (visits, p), totals = self._b.shape, self._sums[:, :1, :1]
        present = np.logical_or.accumulate(self._patterns[:, ::-1], axis=1)[:, ::-1]
        filling = np.tile(np.eye(p + visits), (len(totals), 1, 1))
        for _ in range(5000):
            slopes = self._sigma @ self._precisions(self._patterns)
            filling[:, p:, :p], filling[:, p:, p:] = self._b - slopes @ self._b, slopes
            expected = filling @ self._sums @ filling.transpose(0, 2, 1)
            expected[:, p:, p:] += totals * (self._sigma - slopes @ self._sigma)
            coefficients, variances = np.zeros((visits, p + visits)), np.empty(visits)
            for visit, sums in enumerate(np.tensordot(present.T, expected, 1)):
                own = p + visit
                coefficients[visit, :own] = np.linalg.solve(sums[:own, :own], sums[:own, own])
                variances[visit] = (sums[own, own] - coefficients[visit] @ sums[own]) / sums[0, 0]
                if not variances[visit] > _EXACT:
                    raise FitError(
                        f"the terms and earlier visits fit visit {visit + 1} exactly; leave one out"
                    )
            spread = np.linalg.inv(np.eye(visits) - coefficients[:, p:])
            b, sigma = spread @ coefficients[:, :p], spread * variances @ spread.T
            moved = max(np.abs(b - self._b).max(), np.abs(sigma - self._sigma).max())
            self._b, self._sigma = b, sigma
            if moved < 1e-10 or not gaps:
                return
        raise FitError("it does not converge; leave out the visits that few rows show")

    def _pulls(self, precisions: np.ndarray) -> Matrix:
        pairs = zip(precisions, self._slices, strict=True)
        return np.hstack([own @ self._residuals[:, rows] for own, rows in pairs])

    def predict(self, x: Matrix) -> Vector:
        return self.solution[:-1] @ x

    def stage(self, known: int, x: Matrix) -> Stage:
        """Given the first `known` visits. Only if that is none may `x` be other than the fit's."""
        first, last = np.arange(len(self._sigma)) < known, self._sigma[-1]
        precisions = self._precisions(np.vstack([self._patterns & first, first]))
        levers, pulls = np.eye(last.size)[-1] - precisions @ last, self._pulls(precisions[:-1])
        mean = self.predict(x) + self._unit * (last @ pulls)[self._back]
        scale = self._unit * math.sqrt(levers[-1] @ last)
        own = self._x if x is self.x else x.take(self._order, 1) / self._size[:, None]
        return Stage(mean, scale, own, levers[:-1], levers[-1], pulls)

    def through(self, stage: Stage, in_mean: Matrix, in_scale: Vector) -> Matrix:
        """Each row's influence on quantities with these gradients in a stage's means and its SD."""
        ordered = in_mean.take(self._order, 1) * self._unit
        in_b, in_sigma = (
            np.einsum(
                "pa,pqb->qab", stage.levers, [ordered[:, s] @ v[:, s].T for s in self._slices]
            )
            for v in (stage.x, stage.pulls)
        )
        in_variance = in_scale * self._unit**2 / (2 * stage.scale)
        in_sigma += in_variance[:, None, None] * np.outer(stage.lever, stage.lever)
        return self._influence(in_b, in_sigma)

    def influence(self, gradient: Matrix) -> Matrix:
        """The same for a gradient in the last visit's coefficients and its SD."""
        in_b = np.zeros((len(gradient), *self._b.shape))
        in_sigma = np.zeros((len(gradient), *self._sigma.shape))
        in_b[:, -1] = gradient[:, :-1] * self._unit / self._size
        in_sigma[:, -1, -1] = gradient[:, -1] * self._unit**2 / (2 * self.solution[-1])
        return self._influence(in_b, in_sigma)

    @lazy
    def _linearised(self) -> tuple[Matrix, np.ndarray, Matrix]:
        """The inverse information in B and all of Σ's entries; the precisions; and the pulls."""
        (visits, p), omega = self._b.shape, self._precisions(self._patterns)
        to_pulls = omega @ np.hstack([-self._b, np.eye(visits)])
        with_data = to_pulls @ self._sums
        squares = with_data @ to_pulls.transpose(0, 2, 1) - self._sums[:, :1, :1] / 2 * omega

        def block(second: np.ndarray) -> Matrix:
            products = np.tensordot(omega, second, (0, 0)).transpose(0, 2, 1, 3)
            return products.reshape(visits * second.shape[1], -1)

        low, high = np.tril_indices(visits)
        symmetric = np.zeros((visits, visits, low.size))
        symmetric[low, high, range(low.size)] = symmetric[high, low, range(low.size)] = 1
        basis = np.zeros((visits * (p + visits), visits * p + low.size))
        basis[: visits * p, : visits * p] = np.eye(visits * p)
        basis[visits * p :, visits * p :] = symmetric.reshape(-1, low.size)
        mixed = block(with_data[:, :, :p].transpose(0, 2, 1))
        whole = np.block([[block(self._sums[:, :p, :p]), mixed], [mixed.T, block(squares)]])
        information = basis.T @ whole @ basis
        # What no row shows, such as a level at a visit, is unknown; but nothing depends on it.
        size = np.sqrt(np.abs(information.diagonal()))
        size[size == 0] = 1
        basis /= size
        inverse = np.linalg.pinv(information / np.outer(size, size), 1e-12, hermitian=True)
        return basis @ inverse @ basis.T, omega, self._pulls(omega)

    def _influence(self, in_b: np.ndarray, in_sigma: np.ndarray) -> Matrix:
        (bread, omega, pulls), count = self._linearised, len(in_b)
        adjoints = np.hstack([in_b.reshape(count, -1), in_sigma.reshape(count, -1)]) @ bread
        lengths = [s.stop - s.start for s in self._slices]
        found = np.empty((count, self._back.size))
        for out, adjoint in zip(found, adjoints, strict=True):
            on_b = adjoint[: self._b.size].reshape(self._b.shape)
            on_sigma = adjoint[self._b.size :].reshape(self._sigma.shape) / 2
            scores = np.einsum("ij,ij->j", pulls, on_b @ self._x + on_sigma @ pulls)
            scores -= np.tensordot(omega, on_sigma).repeat(lengths)
            out[:] = (scores * self._weights)[self._back]
        return found
