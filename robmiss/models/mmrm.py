"""The mixed model for repeated measures (MMRM), by maximum likelihood.

The outcomes of all visits are y = Bx + e, where e is normal with an unstructured covariance Σ. With
monotone dropout, the fit is that of regressing each visit on x and the visits before. With skipped
visits, EM repeats those regressions.

Rows that show the same visits form a *pattern*. Its *precision* Ω is the inverse of Σ for those
visits, padded with 0 for the others. A row's score is Ωr·xᵀ in B and (ΩrrᵀΩ − Ω)/2 in Σ, where
r = y − Bx.
"""

import numpy as np

from robmiss.errors import FitError
from robmiss.models.history import History
from robmiss.nuisance.base import Gradient
from robmiss.nuisance.distributions import Normal
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy

_EXACT = 1e-12  # the share of a visit's variance, left unexplained, that counts as none
_CONVERGED = 1e-10  # a change in B and Σ, in standardised units
_UNIDENTIFIED = 1e-12  # an eigenvalue of the information, beside its largest
_MOST_STEPS = 5000


class MMRM:
    """Its arrays are sorted by pattern, and standardised so that each column has mean square 1."""

    def __init__(self, x: Matrix, history: History, weights: Vector) -> None:
        self.x, seen, p = x, history.seen, len(x)
        codes = 2 ** np.arange(len(seen)) @ seen
        self.order = codes.argsort(kind="stable")
        self.unsorted = np.empty_like(self.order)
        self.unsorted[self.order] = np.arange(codes.size)
        bounds = np.flatnonzero(np.diff(codes[self.order], prepend=-1, append=-1))
        self.pattern_rows = list(map(slice, bounds[:-1], bounds[1:]))
        self.patterns: Mask = seen[:, self.order[bounds[:-1]]].T

        origin = np.nanmean(history.outcomes, axis=1, keepdims=True)
        data = np.vstack([x, np.where(seen, history.outcomes - origin, 0)]).take(self.order, 1)
        units = np.sqrt(np.einsum("ij,ij->i", data, data) / codes.size)
        units[units == 0] = 1
        data /= units[:, None]
        self._x_units, self.y_unit = units[:p], float(units[-1])
        self._x, self._weights = data[:p], weights[self.order]
        # For each pattern, the weighted sums of products of (x, y): all that the fit needs.
        self._sums = np.array(
            [data[:, rows] * self._weights[rows] @ data[:, rows].T for rows in self.pattern_rows]
        )

        self._b, self.sigma = np.zeros((len(seen), p)), np.eye(len(seen))
        self._maximise(monotone=np.array_equal(seen, history.present))
        self._residuals = data[p:] - self._b @ self._x
        self.solution = self.y_unit * np.append(self._b[-1] / units[:p], self.sigma[-1, -1] ** 0.5)
        self.solution[0] += origin[-1, 0]

    def _maximise(self, monotone: bool) -> None:
        (visits, p), totals = self._b.shape, self._sums[:, :1, :1]
        present = np.logical_or.accumulate(self.patterns[:, ::-1], axis=1)[:, ::-1]
        completion = np.tile(np.eye(p + visits), (len(totals), 1, 1))
        for _ in range(_MOST_STEPS):
            # E step: E[y | what is seen] is linear in (x, y), so it maps the sums of products.
            slopes = self.sigma @ self.precisions(self.patterns)
            completion[:, p:, :p], completion[:, p:, p:] = self._b - slopes @ self._b, slopes
            expected = completion @ self._sums @ completion.mT
            expected[:, p:, p:] += totals * (self.sigma - slopes @ self.sigma)
            # M step: regress each visit on all before it, among the rows still in the study.
            coefficients, variances = np.zeros((visits, p + visits)), np.empty(visits)
            for visit, sums in enumerate(np.tensordot(present.T, expected, 1)):
                j = p + visit
                coefficients[visit, :j] = np.linalg.solve(sums[:j, :j], sums[:j, j])
                variances[visit] = (sums[j, j] - coefficients[visit] @ sums[j]) / sums[0, 0]
                if not variances[visit] > _EXACT:
                    raise FitError(
                        f"the terms and earlier visits fit visit {visit + 1} exactly; leave one out"
                    )
            unrolled = np.linalg.inv(np.eye(visits) - coefficients[:, p:])
            b, sigma = unrolled @ coefficients[:, :p], unrolled * variances @ unrolled.T
            moved = max(np.abs(b - self._b).max(), np.abs(sigma - self.sigma).max())
            self._b, self.sigma = b, sigma
            if moved < _CONVERGED or monotone:
                return
        raise FitError("it does not converge; leave out the visits that few rows show")

    def precisions(self, patterns: Mask) -> np.ndarray:
        """Ω for each of these patterns."""
        both = patterns[:, :, None] & patterns[:, None, :]
        return np.linalg.inv(np.where(both, self.sigma, np.eye(len(self.sigma)))) * both

    def weighted_residuals(self, precisions: np.ndarray) -> Matrix:
        """Ωr for each row, given an Ω for each pattern."""
        pairs = zip(precisions, self.pattern_rows, strict=True)
        return np.hstack([precision @ self._residuals[:, rows] for precision, rows in pairs])

    def standardised(self, x: Matrix) -> Matrix:
        return self._x if x is self.x else x.take(self.order, 1) / self._x_units[:, None]

    def predict(self, x: Matrix) -> Vector:
        return self.solution[:-1] @ x

    def predictions(self, x: Matrix, support: Support) -> list[Normal]:
        """A row's earlier outcomes are those of its own arm, so only the first uses `x`."""
        terms = [x, *[self.x] * (len(self.sigma) - 1)]
        return [_Prediction(self, known, terms[known], support) for known in range(len(terms))]

    def scaled_within(self, rows: Mask) -> "MMRM":
        return self  # all arms share one covariance

    def influence(self, gradient: Matrix) -> Matrix:
        """For quantities with this gradient in the last visit's coefficients and its SD."""
        d_b = np.zeros((len(gradient), *self._b.shape))
        d_sigma = np.zeros((len(gradient), *self.sigma.shape))
        d_b[:, -1] = gradient[:, :-1] * self.y_unit / self._x_units
        d_sigma[:, -1, -1] = gradient[:, -1] * self.y_unit**2 / (2 * self.solution[-1])
        return self.influence_through(d_b, d_sigma)

    def influence_through(self, d_b: np.ndarray, d_sigma: np.ndarray) -> Matrix:
        """For quantities with these derivatives in B and Σ: gradient × information⁻¹ × score."""
        (precisions, residuals), count = self._score_parts, len(d_b)
        multipliers = np.hstack([d_b.reshape(count, -1), d_sigma.reshape(count, -1)]) @ self._bread
        sizes = [rows.stop - rows.start for rows in self.pattern_rows]
        influence = np.empty((count, self.order.size))
        for quantity, multiplier in enumerate(multipliers):
            on_b = multiplier[: self._b.size].reshape(self._b.shape)
            on_sigma = multiplier[self._b.size :].reshape(self.sigma.shape) / 2
            scores = np.einsum("ij,ij->j", residuals, on_b @ self._x + on_sigma @ residuals)
            scores -= np.tensordot(precisions, on_sigma).repeat(sizes)
            influence[quantity] = (scores * self._weights)[self.unsorted]
        return influence

    @lazy
    def _score_parts(self) -> tuple[np.ndarray, Matrix]:
        precisions = self.precisions(self.patterns)
        return precisions, self.weighted_residuals(precisions)

    @lazy
    def _bread(self) -> Matrix:
        """The inverse of the observed information, in B and all of Σ's entries.

        Each pattern adds three blocks: the Kronecker products of its Ω with its rows' sums of xxᵀ,
        of x(Ωr)ᵀ, and of (Ωr)(Ωr)ᵀ − Ω/2.
        """
        (visits, p), precisions = self._b.shape, self._score_parts[0]
        to_residuals = precisions @ np.hstack([-self._b, np.eye(visits)])  # (x, y) to Ωr
        with_data = to_residuals @ self._sums
        squares = with_data @ to_residuals.mT - self._sums[:, :1, :1] / 2 * precisions

        def kronecker(second: np.ndarray) -> Matrix:
            products = np.tensordot(precisions, second, (0, 0)).transpose(0, 2, 1, 3)
            return products.reshape(visits * second.shape[1], -1)

        mixed = kronecker(with_data[:, :, :p].mT)
        whole = np.block([[kronecker(self._sums[:, :p, :p]), mixed], [mixed.T, kronecker(squares)]])

        # Σ is symmetric, so the free parameters are B and its lower triangle.
        row, column = np.tril_indices(visits)
        symmetric = np.zeros((visits, visits, row.size))
        symmetric[row, column, range(row.size)] = symmetric[column, row, range(row.size)] = 1
        basis = np.zeros((visits * (p + visits), visits * p + row.size))
        basis[: visits * p, : visits * p] = np.eye(visits * p)
        basis[visits * p :, visits * p :] = symmetric.reshape(-1, row.size)
        information = basis.T @ whole @ basis

        # What no row shows, such as a level at a visit, is unknown; but nothing depends on it.
        units = np.sqrt(np.abs(information.diagonal()))
        units[units == 0] = 1
        basis /= units
        inverse = np.linalg.pinv(
            information / np.outer(units, units), _UNIDENTIFIED, hermitian=True
        )
        return basis @ inverse @ basis.T


class _Prediction(Normal):
    """The last outcome, given x and those of the first `known` visits that a row shows.

    With c the last row of Σ, and Ω the precision of those visits, its mean is (Bx)_last + c·Ωr. Its
    variance is taken as that of a row that shows them all.
    """

    def __init__(self, model: MMRM, known: int, x: Matrix, support: Support) -> None:
        first, c = np.arange(len(model.sigma)) < known, model.sigma[-1]
        precisions = model.precisions(np.vstack([model.patterns & first, first]))
        # The derivatives of the mean in Bx: for each pattern, and for a row that shows them all.
        *self._d_visit_means, self._d_when_complete = np.eye(c.size)[-1] - precisions @ c
        self._residuals = model.weighted_residuals(precisions[:-1])
        self._model, self._x = model, model.standardised(x)
        mean = model.predict(x) + model.y_unit * (c @ self._residuals)[model.unsorted]
        super().__init__(mean, model.y_unit**2 * (self._d_when_complete @ c), support)

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        model = self._model
        d_mean = (gradient.d_mean * weight).take(model.order, 1) * model.y_unit

        def summed_with(columns: Matrix) -> np.ndarray:
            sums = [d_mean[:, rows] @ columns[:, rows].T for rows in model.pattern_rows]
            return np.einsum("pa,pqb->qab", self._d_visit_means, sums)

        d_variance = (gradient.d_variance * weight).sum(axis=-1) * model.y_unit**2
        in_variance = np.outer(self._d_when_complete, self._d_when_complete)
        d_sigma = summed_with(self._residuals) + np.multiply.outer(d_variance, in_variance)
        return model.influence_through(summed_with(self._x), d_sigma)
