"""An MMRM as the outcome model of one visit: its predictions, under MAR or another rule."""

from dataclasses import dataclass, replace

import numpy as np

from robmiss.models.mmrm import MMRM, precision_of
from robmiss.models.rules import Leaving, Unseen
from robmiss.nuisance.base import Gradient
from robmiss.nuisance.distributions import Normal
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.options import MAR


@dataclass(frozen=True)
class MMRMVisit:
    """`group` says whose Σ its predictions take, if each arm has its own."""

    model: MMRM
    visit: int
    group: int = 0

    @property
    def x(self) -> Matrix:
        return self.model.x

    @property
    def place(self) -> int:
        """Of this visit's outcome, among the measurements."""
        return int(self.model.history.places[self.visit])

    @lazy
    def solution(self) -> Vector:
        """This visit's coefficients and residual SD."""
        model, t = self.model, self.place
        sd = model.sigmas[self.group, t, t] ** 0.5
        solution = model.y_units[t] * np.append(model.b[t] / model.x_units, sd)
        solution[0] += model.origins[t]
        return solution

    def predict(self, x: Matrix) -> Vector:
        return self.solution[:-1] @ x

    def predictions(self, x: Matrix, support: Support) -> list[Normal]:
        """A row's earlier outcomes are those of its own arm, so only the first uses `x`.

        Each has the variance of a row that skipped no visit.
        """
        model, predictions = self.model, list[Normal]()
        groups = np.full(len(model.patterns), self.group)
        for known in range(self.visit + 1):
            before = model.history.visit_of < known
            given = model.patterns & before, np.broadcast_to(before, model.patterns.shape)
            predictions.append(_Prediction(self, self.x if known else x, support, groups, *given))
        return predictions

    def unseen(self, support: Support, leaving: Leaving | None = None) -> list[Unseen]:
        """Given all of a row's other measurements. Under a rule, with the control's Σ."""
        model = self.model
        given = model.patterns & (np.arange(len(model.b)) != self.place)
        if leaving is None or leaving.rule == MAR:
            return [(True, _Prediction(self, self.x, support, model.pattern_groups, given, given))]
        control = np.zeros_like(model.pattern_groups)
        return [(True, _AfterLeaving(self, support, control, given, leaving))]

    def scaled_within(self, rows: Mask) -> "MMRMVisit":
        return replace(self, group=int(self.model.groups[rows.argmax()]))

    def influence(self, gradient: Matrix) -> Matrix:
        """For quantities with this gradient in the `solution`."""
        model, t = self.model, self.place
        d_b = np.zeros((len(gradient), *model.b.shape))
        d_sigmas = np.zeros((len(gradient), *model.sigmas.shape))
        d_b[:, t] = gradient[:, :-1] * model.y_units[t] / model.x_units
        d_variance = gradient[:, -1] / (2 * self.solution[-1])
        d_sigmas[:, self.group, t, t] = d_variance * model.y_units[t] ** 2
        return model.influence_through(d_b, d_sigmas)


class _Prediction(Normal):
    """The outcome at visit t, given x and some of a row's measurements.

    With c row t of Σ, and Ω the precision of those that are `given`, its mean is (Bx)_t + c·Ωr. The
    derivative of that in Bx is ℓ = e_t − Ωc. The variance is ℓ·c, for the measurements `as_if`.
    Those two and the `groups`, which choose Σ, have an entry for each pattern.
    """

    def __init__(
        self, of: MMRMVisit, x: Matrix, support: Support, groups: Codes, given: Mask, as_if: Mask
    ) -> None:
        model, t = of.model, of.place
        sigmas, e_t = model.sigmas[groups], np.eye(len(model.b))[t]
        self._model, self._unit, self._x = model, model.y_units[t], model.standardised(x)
        self._groups = groups == np.arange(len(model.sigmas))[:, None]
        self._precisions = precision_of(sigmas, given)
        self._l, self._l_as_if = (
            e_t - np.einsum("pab,pb->pa", precisions, sigmas[:, t])
            for precisions in (self._precisions, precision_of(sigmas, as_if))
        )
        self._weighted = model.by_pattern(self._precisions, model.residuals)  # Ωr
        (update,) = model.by_pattern(sigmas[:, t, None], self._weighted)
        variances = self._unit**2 * np.vecdot(self._l_as_if, sigmas[:, t])
        variance = variances.repeat(model.pattern_sizes)[model.unsorted]
        mean = of.predict(x) + self._unit * update[model.unsorted]
        super().__init__(mean, variance if np.ptp(variances) else variances[0], support)

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        model = self._model
        d_mean = (gradient.d_mean * weight).take(model.order, 1) * self._unit
        d_variance = np.broadcast_to(gradient.d_variance * weight, d_mean.shape)[:, model.order]
        by_pattern = np.array([d_variance[:, rows].sum(axis=1) for rows in model.pattern_rows])
        l_as_if, of_variance = self._l_as_if, by_pattern * self._unit**2
        d_sigmas = np.einsum("pa,pqb->pqab", self._l, self._sums(d_mean, self._weighted))
        d_sigmas += np.einsum("pq,pa,pb->pqab", of_variance, l_as_if, l_as_if)
        by_group = np.einsum("gp,pqab->qgab", self._groups, d_sigmas)
        return model.influence_through(self._d_b(d_mean), by_group)

    def _d_b(self, d_mean: Matrix) -> np.ndarray:
        return np.einsum("pa,pqb->qab", self._l, self._sums(d_mean, self._x))

    def _sums(self, d_mean: Matrix, columns: Matrix) -> np.ndarray:
        return np.array([d_mean[:, k] @ columns[:, k].T for k in self._model.pattern_rows])


class _AfterLeaving(_Prediction):
    """A rule moves the means Bx by some of Δ = B(x as a control − x), and so the prediction by u·Δ.

    jump_to_reference    u = e_t
    copy_increments      u = e_t − e_D, for the last visit seen D
    copy_reference       u = ℓ, since the residuals are from the control's means too
    """

    def __init__(
        self, of: MMRMVisit, support: Support, groups: Codes, given: Mask, leaving: Leaving
    ) -> None:
        super().__init__(of, of.x, support, groups, given, given)
        model, measurements = of.model, np.arange(len(of.model.b))[:, None]
        self._to_control = model.standardised(leaving.control) - self._x
        delta, last = model.b @ self._to_control, leaving.last[model.order]
        self._u = np.broadcast_to(measurements == of.place, delta.shape).astype(float)
        if leaving.rule == "copy_increments":
            e_last = (measurements == model.history.places[last]) & (last >= 0)
            self._u -= e_last * model.y_units[:, None] / self._unit
        elif leaving.rule == "copy_reference":
            self._u = self._l.repeat(model.pattern_sizes, axis=0).T
            self._weighted -= model.by_pattern(self._precisions, delta)
        self.mean += self._unit * np.einsum("kn,kn->n", self._u, delta)[model.unsorted]

    def _d_b(self, d_mean: Matrix) -> np.ndarray:
        return super()._d_b(d_mean) + (d_mean[:, None] * self._u) @ self._to_control.T
