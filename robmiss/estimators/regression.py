"""Estimators that judge an outcome by its residual, and report a regression's model moments."""

from dataclasses import replace

import numpy as np

from robmiss.arrays import Matrix
from robmiss.errors import FitError
from robmiss.estimators.equations import model_moments
from robmiss.estimators.problem import Estimate, Problem
from robmiss.models import HUBER_C
from robmiss.models.linear import LinearEquations, LinearFit
from robmiss.psi import huber, tukey


def ror(problem: Problem) -> Estimate:
    """The model moments of the robust fit; μ and σ may come from differently tuned fits."""
    tuning = problem.tuning
    for_mu = _retuned(problem.outcome, tuning.ror_c_mu, HUBER_C)
    for_sigma = _retuned(problem.outcome, tuning.ror_c_sigma, tuning.ror_c_scale)
    mu = _moments(problem, for_mu)
    sigma = mu if for_sigma is for_mu else _moments(problem, for_sigma)
    return Estimate(
        np.array([mu.value[0], sigma.value[1]]),
        np.array([mu.influence[0], sigma.influence[1]]),
        for_mu.psi_weights,
    )


def rwor(problem: Problem) -> Estimate:
    """The model moments of the robust fit with case weights 1/π."""
    fit = _weighted_fit(problem)
    return replace(_moments(problem, fit), psi_weights=fit.psi_weights)


def saipw(problem: Problem) -> Estimate:
    """The model moments of least squares with weights k/π, where k screens RWOR's residuals.

    k = (1 − u²)², with u running from 0 to 1 as |t| runs from `screen_start` to `screen_end`.
    """
    screen, tuning = _weighted_fit(problem), problem.tuning
    t, width = screen.residual, tuning.screen_end - tuning.screen_start
    u = np.clip((np.abs(t) - tuning.screen_start) / width, 0, 1)
    kept = tukey(1.0).weight(u)
    # −∂log k/∂t, divided by s since t = (y − xβ)/s. A row with k = 0 has no gradient to pass on.
    fading = np.divide(4 * u, 1 - u**2, out=np.zeros(u.size), where=u < 1)
    fading *= np.sign(t) / (width * screen.scale)

    def through_weights(gradient: Matrix) -> Matrix:
        in_screen = gradient * fading
        in_solution = np.column_stack([in_screen @ screen.x.T, in_screen @ t])
        return problem.inverse.influence(gradient) + screen.influence(in_solution)

    weights = screen.equations.weights * kept
    equations = LinearEquations(screen.x, screen.equations.y, weights, corrected=False)
    fit = LinearFit(equations, equations.least_squares(), through_weights)
    return replace(_moments(problem, fit), psi_weights=kept)


def _moments(problem: Problem, fit: LinearFit) -> Estimate:
    return model_moments(problem.predict(fit), problem.sample.weights)


def _retuned(fit: LinearFit, c: float, c_scale: float) -> LinearFit:
    equations = replace(fit.equations, psi=tukey(c), chi=huber(c_scale))
    if (equations.psi, equations.chi) == (fit.equations.psi, fit.equations.chi):
        return fit
    return LinearFit(equations, equations.solve(fit.solution))


def _weighted_fit(problem: Problem) -> LinearFit:
    """RWOR's regression, started from the unweighted one. In a contrast both arms share it."""
    plain, inverse, tuning = problem.outcome, problem.inverse, problem.tuning
    psi, chi = tukey(tuning.rwor_c), huber(tuning.rwor_c_scale)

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
