"""Estimators that judge an outcome by its residual: ROR, RWOR and SAIPW.

Each is outcome regression for μ and σ, after a regression of its own. `models/linear.py` has the
equations of those regressions.
"""

from dataclasses import replace

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.outcome_regression import outcome_regression
from robmiss.estimators.problem import Problem
from robmiss.models import HUBER_C
from robmiss.models.linear import LinearEquations
from robmiss.models.linear_fit import LinearFit
from robmiss.numerics.arrays import Matrix
from robmiss.numerics.linalg import cross
from robmiss.numerics.psi import Huber, Tukey


def ror(problem: Problem) -> Estimate:
    """Robust outcome regression: the model moments of the M-estimate with Tukey's ψ."""
    tuning, fit = problem.tuning, problem.linear_fit
    for_mu = _retuned(fit, tuning.ror_c_mu, HUBER_C)
    for_sigma = _retuned(fit, tuning.ror_c_sigma, tuning.ror_c_scale)
    return _tuned_apart(problem, for_mu, for_sigma)


def rwor(problem: Problem) -> Estimate:
    """Robust weighted outcome regression: the same, with case weights 1/π in the regression."""
    tuning = problem.tuning
    for_mu = _weighted_fit(problem, tuning.rwor_c_mu, HUBER_C)
    for_sigma = _weighted_fit(problem, tuning.rwor_c_sigma, tuning.rwor_c_scale)
    return _tuned_apart(problem, for_mu, for_sigma)


def saipw(problem: Problem) -> Estimate:
    """Screened AIPW: the model moments of least squares with case weights k/π, where

        k = (1 − u²)²,    u = (|t| − screen_start)/(screen_end − screen_start), held in [0, 1]

    and t is the standardised residual of RWOR's regression. So the influence values have a
    correction for that regression, as well as for π.
    """
    tuning = problem.tuning
    pilot = _weighted_fit(problem, tuning.rwor_c_sigma, tuning.rwor_c_scale)
    scales = problem.residual_scales(pilot)
    t = np.sum([rows * fit.t for rows, fit in scales], axis=0)
    width = tuning.screen_end - tuning.screen_start
    u = np.clip((np.abs(t) - tuning.screen_start) / width, 0, 1)
    k = (1 - u**2) ** 2
    # −∂log k/∂t. A row with k = 0 has no gradient to pass on.
    fading = np.divide(4 * u, 1 - u**2, out=np.zeros(u.shape), where=u < 1) * np.sign(t) / width

    def correction(gradient: Matrix) -> Matrix:
        influence = problem.inverse.correction(gradient)
        for rows, fit in scales:  # ∂t/∂(β, s) = −(x, t)/s
            slope = fading * rows / fit.scale[..., None]
            d_fit = cross(gradient, slope, fit.x), cross(gradient, slope, t[None])
            influence += fit.influence(np.hstack(d_fit))
        return influence

    weights = pilot.equations.weights * k
    equations = LinearEquations(pilot.x, pilot.equations.y, weights, corrected=False)
    fit = LinearFit(equations, equations.least_squares(), correction)
    return replace(_model_moments(problem, fit), psi_weights=k)


def _model_moments(problem: Problem, fit: LinearFit) -> Estimate:
    return outcome_regression(problem.nuisance_with(fit), MEAN_SD)


def _tuned_apart(problem: Problem, for_mu: LinearFit, for_sigma: LinearFit) -> Estimate:
    """μ from one fit and σ from another, since no one constant makes both equally efficient."""
    estimate = _model_moments(problem, for_mu)
    if for_sigma is not for_mu:
        estimate = estimate.taking("sigma", _model_moments(problem, for_sigma))
    return replace(estimate, psi_weights=for_mu.psi_weights)


def _retuned(fit: LinearFit, c: float, c_scale: float) -> LinearFit:
    psi, chi = Tukey(c), Huber(c_scale)
    if (psi, chi) == (fit.equations.psi, fit.equations.chi):
        return fit
    equations = replace(fit.equations, psi=psi, chi=chi)
    return LinearFit(equations, equations.solve(fit.solution))


def _weighted_fit(problem: Problem, c: float, c_scale: float) -> LinearFit:
    """RWOR's regression, started from the unweighted one. In a contrast the arms share it."""
    plain, inverse, psi, chi = problem.linear_fit, problem.inverse, Tukey(c), Huber(c_scale)

    def solve() -> LinearFit:
        weights = problem.sample.weights * inverse.values
        equations = replace(plain.equations, weights=weights, psi=psi, chi=chi)
        try:
            return LinearFit(equations, equations.solve(plain.solution), inverse.correction)
        except FitError:
            raise FitError(
                "the weighted regression has no fit though the unweighted one has, so a few rows "
                "carry most of the weight; cap the weights, or use ROR"
            ) from None

    return problem.models.once((plain, inverse, psi, chi), solve)
