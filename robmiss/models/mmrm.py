"""The mixed model for repeated measures (MMRM), by maximum likelihood.

The measurements of all visits are y = Bx + e, where e is normal with an unstructured covariance Σ.
With monotone dropout, the fit is that of regressing each visit on x and the visits before. With
skipped visits, EM repeats those regressions. If each arm has its own Σ, generalised least squares
for B alternates with EM for each Σ.

Rows that share a Σ and show the same visits form a *pattern*. Its *precision* Ω is the inverse of Σ
for those visits, padded with 0 for the others. A row's score is Ωr·xᵀ in B and (ΩrrᵀΩ − Ω)/2 in Σ,
where r = y − Bx.
"""

from collections.abc import Callable

import numpy as np

from robmiss.errors import FitError
from robmiss.models.history import History
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy

_EXACT = 1e-12  # the share of a visit's variance, left unexplained, that counts as none
_CONVERGED = 1e-10  # a change in B and Σ, in standardised units
_UNIDENTIFIED = 1e-12  # an eigenvalue of the information, beside its largest
_MOST_STEPS = 5000
_NO_CONVERGENCE = "it does not converge; leave out the visits that few rows show"


class MMRM:
    """Its arrays are sorted by pattern, and standardised so that each column has mean square 1.

    `groups` says which Σ each row has, if there are several. See mmrm_visit.py for its predictions.
    """

    def __init__(
        self, x: Matrix, history: History, weights: Vector, groups: Codes | None = None
    ) -> None:
        self.x, self.history, y, p = x, history, history.measurements, len(x)
        self.groups = np.zeros(weights.size, np.intp) if groups is None else groups
        seen = ~np.isnan(y)
        self.order = np.lexsort([*seen, self.groups])
        self.unsorted = np.empty_like(self.order)
        self.unsorted[self.order] = np.arange(weights.size)
        changes = np.diff(seen.take(self.order, 1)).any(axis=0) | np.diff(self.groups[self.order])
        starts = np.flatnonzero(np.append(True, changes))
        self.pattern_sizes = np.diff(starts, append=weights.size)
        self.pattern_rows = list(map(slice, starts, starts + self.pattern_sizes))
        self.patterns: Mask = seen[:, self.order[starts]].T
        self.pattern_groups = self.groups[self.order[starts]]

        self.origins = np.nanmean(y, axis=1)
        data = np.vstack([x, np.where(seen, y - self.origins[:, None], 0)]).take(self.order, 1)
        units = np.sqrt(np.einsum("ij,ij->i", data, data) / weights.size)
        units[units == 0] = 1
        data /= units[:, None]
        self.x_units, self.y_units = units[:p], units[p:]
        self._x, self._weights = data[:p], weights[self.order]
        # For each pattern, the weighted sums of products of (x, y): all that the fit needs.
        self._sums = np.array(
            [data[:, rows] * self._weights[rows] @ data[:, rows].T for rows in self.pattern_rows]
        )

        self._present = np.logical_or.accumulate(self.patterns[:, ::-1], axis=1)[:, ::-1]
        self.b = np.zeros((len(y), p))
        self.sigmas = np.tile(np.eye(len(y)), (self.groups.max() + 1, 1, 1))
        self._repeat(self._pooled_step, once=np.array_equal(self.patterns, self._present))
        if len(self.sigmas) > 1:
            self._repeat(self._step_by_group)
        self.residuals = data[p:] - self.b @ self._x

    def _repeat(self, step: Callable[[], tuple[Matrix, np.ndarray]], once: bool = False) -> None:
        for _ in range(_MOST_STEPS):
            b, sigmas = step()
            moved = max(np.abs(b - self.b).max(), np.abs(sigmas - self.sigmas).max())
            self.b, self.sigmas = b, sigmas
            if moved < _CONVERGED or once:
                return
        raise FitError(_NO_CONVERGENCE)

    def _pooled_step(self) -> tuple[Matrix, np.ndarray]:
        b, sigma = self._regressions(self._expected_sums(), self._present)
        return b, np.broadcast_to(sigma, self.sigmas.shape)

    def _step_by_group(self) -> tuple[Matrix, np.ndarray]:
        (size, p), to_residuals = self.b.shape, np.hstack([-self.b, np.eye(len(self.b))])
        squares = to_residuals @ self._expected_sums() @ to_residuals.T
        members = self.pattern_groups == np.arange(len(self.sigmas))[:, None]
        sigmas = np.array(
            [self._regressions(squares, self._present * m[:, None])[1] for m in members]
        )
        precisions = precision_of(sigmas[self.pattern_groups], self.patterns)
        score = (precisions @ to_residuals @ self._sums[:, :, :p]).sum(axis=0)
        information = _kronecker(precisions, self._sums[:, :p, :p])
        step = np.linalg.lstsq(information, score.ravel(), _UNIDENTIFIED)[0]
        return self.b + step.reshape(size, p), sigmas

    def _expected_sums(self) -> np.ndarray:
        """The E step. E[y | what is seen] is linear in (x, y), so it maps the sums of products."""
        (size, p), sigmas = self.b.shape, self.sigmas[self.pattern_groups]
        slopes = sigmas @ precision_of(sigmas, self.patterns)
        completion = np.tile(np.eye(p + size), (len(sigmas), 1, 1))
        completion[:, p:, :p], completion[:, p:, p:] = self.b - slopes @ self.b, slopes
        expected = completion @ self._sums @ completion.mT
        expected[:, p:, p:] += self._sums[:, :1, :1] * (sigmas - slopes @ sigmas)
        return expected

    def _regressions(self, products: np.ndarray, present: Mask) -> tuple[Matrix, Matrix]:
        """The M step: regress each measurement on all before it, among the rows still `present`.

        `products` has each pattern's sums for any terms, and then for the measurements.
        """
        size, totals = len(self.b), self._sums[:, 0, 0] @ present
        p = products.shape[1] - size
        coefficients, variances = np.zeros((size, p + size)), np.empty(size)
        for k, sums in enumerate(np.tensordot(present.T, products, 1)):
            j = p + k
            coefficients[k, :j] = np.linalg.solve(sums[:j, :j], sums[:j, j])
            variances[k] = (sums[j, j] - coefficients[k] @ sums[j]) / totals[k]
            if not variances[k] > _EXACT:
                raise FitError(
                    f"the terms and earlier visits fit visit {self.history.visit_of[k] + 1} "
                    "exactly, counting from 1. If that is the baseline, analyse a later visit; "
                    "otherwise leave one out"
                )
        unrolled = np.linalg.inv(np.eye(size) - coefficients[:, p:])
        return unrolled @ coefficients[:, :p], unrolled * variances @ unrolled.T

    def by_pattern(self, matrices: np.ndarray, columns: Matrix) -> Matrix:
        """Each row's column, multiplied by its pattern's matrix."""
        pairs = zip(matrices, self.pattern_rows, strict=True)
        return np.hstack([matrix @ columns[:, rows] for matrix, rows in pairs])

    def standardised(self, x: Matrix) -> Matrix:
        return self._x if x is self.x else x.take(self.order, 1) / self.x_units[:, None]

    def influence_through(self, d_b: np.ndarray, d_sigmas: np.ndarray) -> Matrix:
        """Of quantities with these derivatives in B and Σ: gradient × information⁻¹ × score."""
        (precisions, residuals), count = self._score_parts, len(d_b)
        multipliers = np.hstack([d_b.reshape(count, -1), d_sigmas.reshape(count, -1)]) @ self._bread
        influence = np.empty((count, self.order.size))
        for quantity, multiplier in enumerate(multipliers):
            on_b = multiplier[: self.b.size].reshape(self.b.shape)
            on_sigmas = (
                multiplier[self.b.size :].reshape(self.sigmas.shape)[self.pattern_groups] / 2
            )
            scores = on_b @ self._x + self.by_pattern(on_sigmas, residuals)
            scores = np.einsum("ij,ij->j", residuals, scores)
            scores -= (precisions * on_sigmas).sum(axis=(1, 2)).repeat(self.pattern_sizes)
            influence[quantity] = (scores * self._weights)[self.unsorted]
        return influence

    @lazy
    def _score_parts(self) -> tuple[np.ndarray, Matrix]:
        precisions = precision_of(self.sigmas[self.pattern_groups], self.patterns)
        return precisions, self.by_pattern(precisions, self.residuals)

    @lazy
    def _bread(self) -> Matrix:
        """The inverse of the observed information, in B and all entries of each Σ.

        Each pattern adds three blocks: the Kronecker products of its Ω with its rows' sums of xxᵀ,
        of x(Ωr)ᵀ, and of (Ωr)(Ωr)ᵀ − Ω/2.
        """
        (size, p), precisions = self.b.shape, self._score_parts[0]
        to_residuals = precisions @ np.hstack([-self.b, np.eye(size)])  # (x, y) to Ωr
        with_data = to_residuals @ self._sums
        squares = with_data @ to_residuals.mT - self._sums[:, :1, :1] / 2 * precisions

        # Each Σ is symmetric, so the free parameters are B and their lower triangles.
        row, column = np.tril_indices(size)
        symmetric = np.zeros((size, size, row.size))
        symmetric[row, column, range(row.size)] = symmetric[column, row, range(row.size)] = 1
        groups, of_b = len(self.sigmas), slice(self.b.size)
        whole = np.zeros((self.b.size + self.sigmas.size,) * 2)
        basis = np.zeros((len(whole), self.b.size + groups * row.size))
        whole[of_b, of_b] = _kronecker(precisions, self._sums[:, :p, :p])
        basis[of_b, of_b] = np.eye(self.b.size)
        basis[of_b.stop :, of_b.stop :] = np.kron(np.eye(groups), symmetric.reshape(-1, row.size))
        for group, start in enumerate(range(self.b.size, len(whole), size**2)):
            own, of_sigma = self.pattern_groups == group, slice(start, start + size**2)
            whole[of_b, of_sigma] = _kronecker(precisions[own], with_data[own, :, :p].mT)
            whole[of_sigma, of_b] = whole[of_b, of_sigma].T
            whole[of_sigma, of_sigma] = _kronecker(precisions[own], squares[own])
        information = basis.T @ whole @ basis

        # What no row shows, such as a level at a visit, is unknown; but nothing depends on it.
        units = np.sqrt(np.abs(information.diagonal()))
        units[units == 0] = 1
        basis /= units
        inverse = np.linalg.pinv(
            information / np.outer(units, units), _UNIDENTIFIED, hermitian=True
        )
        return basis @ inverse @ basis.T


def precision_of(sigmas: np.ndarray, patterns: Mask) -> np.ndarray:
    """Ω for each of these patterns, given its Σ."""
    both = patterns[:, :, None] & patterns[:, None, :]
    return np.linalg.inv(np.where(both, sigmas, np.eye(patterns.shape[1]))) * both


def _kronecker(first: np.ndarray, second: np.ndarray) -> Matrix:
    """The sum over the patterns of their Kronecker products."""
    products = np.tensordot(first, second, (0, 0)).transpose(0, 2, 1, 3)
    return products.reshape(first.shape[1] * second.shape[1], -1)
