"""Estimators that judge an outcome by its residual, and report a regression's model moments."""

from dataclasses import replace
from functools import partial

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.equations import under_model
from robmiss.estimators.problem import Estimate, Problem
from robmiss.models import HUBER_C
from robmiss.models.linear import LinearEquations, LinearFit
from robmiss.numerics.arrays import Matrix
from robmiss.numerics.psi import huber, tukey


def ror(problem: Problem) -> Estimate:
    """The model moments of the robust fit."""
    tuning = problem.tuning
    for_mu = _retuned(problem.outcome, tuning.ror_c_mu, HUBER_C)
    for_sigma = _retuned(problem.outcome, tuning.ror_c_sigma, tuning.ror_c_scale)
    return _tuned_apart(problem, for_mu, for_sigma)


def rwor(problem: Problem) -> Estimate:
    """The model moments of the robust fit with case weights 1/π."""
    tuning = problem.tuning
    for_mu = _weighted_fit(problem, tuning.rwor_c_mu, HUBER_C)
    for_sigma = _weighted_fit(problem, tuning.rwor_c_sigma, tuning.rwor_c_scale)
    return _tuned_apart(problem, for_mu, for_sigma)


def saipw(problem: Problem) -> Estimate:
    """The model moments of least squares with weights k/π, where k screens RWOR's residuals.

    k = (1 − u²)², with u running from 0 to 1 as |t| runs from `screen_start` to `screen_end`.
    """
    tuning = problem.tuning
    screen = _weighted_fit(problem, tuning.rwor_c_sigma, tuning.rwor_c_scale)
    width = tuning.screen_end - tuning.screen_start
    scales = problem.scales(screen)
    t = np.sum([rows * fit.residual for rows, fit in scales], axis=0)
    u = np.clip((np.abs(t) - tuning.screen_start) / width, 0, 1)
    kept = tukey(1.0).weight(u)
    # −∂log k/∂t. A row with k = 0 has no gradient to pass on.
    fading = np.divide(4 * u, 1 - u**2, out=np.zeros(u.size), where=u < 1) * np.sign(t) / width

    def through_weights(gradient: Matrix) -> Matrix:
        total = problem.inverse.influence(gradient)
        for rows, fit in scales:  # t = (y − xβ)/s
            in_screen = gradient * (fading * rows / fit.scale)
            total += fit.influence(np.column_stack([in_screen @ fit.x.T, in_screen @ t]))
        return total

    weights = screen.equations.weights * kept
    equations = LinearEquations(screen.x, screen.equations.y, weights, corrected=False)
    fit = LinearFit(equations, equations.least_squares(), through_weights)
    return replace(under_model(problem, fit), psi_weights=lambda: kept)


def _tuned_apart(problem: Problem, for_mu: LinearFit, for_sigma: LinearFit) -> Estimate:
    """μ from one fit and σ from another, since no one constant makes both equally efficient."""
    mu = under_model(problem, for_mu)
    sigma = mu if for_sigma is for_mu else under_model(problem, for_sigma)
    return Estimate(
        np.concatenate([mu.value[..., :1], sigma.value[..., 1:]], axis=-1),
        np.concatenate([mu.influence[..., :1, :], sigma.influence[..., 1:, :]], axis=-2),
        partial(for_mu.equations.psi.weight, for_mu.residual),
    )


def _retuned(fit: LinearFit, c: float, c_scale: float) -> LinearFit:
    of, psi, chi = fit.equations, tukey(c), huber(c_scale)
    if (psi, chi) == (of.psi, of.chi):
        return fit
    equations = LinearEquations(of.x, of.y, of.weights, psi, chi)
    return LinearFit(equations, equations.solve(fit.solution, of.used))


def _weighted_fit(problem: Problem, c: float, c_scale: float) -> LinearFit:
    """RWOR's regression, started from the unweighted one. In a contrast both arms share it."""
    plain, inverse, psi, chi = problem.outcome, problem.inverse, tukey(c), huber(c_scale)

    def solve() -> LinearFit:
        weights = problem.sample.weights * inverse.values
        equations = replace(plain.equations, weights=weights, psi=psi, chi=chi)
        try:
            return LinearFit(equations, equations.solve(plain.solution), inverse.influence)
        except FitError:
            raise FitError(
                "the weighted regression has no fit though the unweighted one has, so a few rows "
                "carry most of the weight; cap the weights, or use ROR"
            ) from None

    return problem.models.once((plain, inverse, psi, chi), solve)
