"""The work that robmiss is measured beside."""

import numpy as np
import statsmodels.api as sm
from delicatessen import MEstimator
from delicatessen.estimating_equations import ee_regression
from statsmodels.robust.scale import HuberScale

from robmiss.models.sample import Sample

OUTCOME_SETS, MISSINGNESS_SETS = ("X", "XV", "X_V"), ("X", "X_")


def statsmodels_working_models(sample: Sample, terms: dict[str, str], tuning) -> None:
    """The 16 fits behind the paper's 20 estimators: 9 RLM, 4 GLM and 3 OLS."""
    seen = sample.observed
    for name in OUTCOME_SETS:
        x, y = sample.terms[terms[name]].x.T[seen], sample.y[seen]
        sm.OLS(y, x).fit()
        for c in (4.685, tuning.ror_c_mu, tuning.ror_c_sigma):
            model = sm.RLM(y, x, M=sm.robust.norms.TukeyBiweight(c))
            model.fit(scale_est=HuberScale(d=1.345))
    # statsmodels has no robust GLM, so the plain one stands in for it.
    for name in 2 * MISSINGNESS_SETS:
        x = sample.terms[terms[name]].x.T
        sm.GLM(seen.astype(float), x, family=sm.families.Binomial()).fit()


def delicatessen_aipw(frame, outcome: list[str], missingness: list[str]) -> MEstimator:
    """Classical AIPW of the mean and SD, with its sandwich. They are the first two parameters."""
    seen = frame["y"].notna().to_numpy(float)
    y = frame["y"].fillna(0).to_numpy()
    x, z = (sm.add_constant(frame[names].to_numpy(float)) for names in (outcome, missingness))

    def equations(theta):
        (mu, sigma, variance), (beta, gamma) = theta[:3], np.split(theta[3:], [x.shape[1]])
        h, w = x @ beta, seen * (1 + np.exp(-z @ gamma))
        return np.vstack(
            [
                w * y + (1 - w) * h - mu,
                w * (y - mu) ** 2 + (1 - w) * ((h - mu) ** 2 + variance) - sigma**2,
                seen * ((y - h) ** 2 - variance),
                ee_regression(beta, x, y, model="linear") * seen,
                ee_regression(gamma, z, seen, model="logistic"),
            ]
        )

    start = [frame["y"].mean(), frame["y"].std(), 1.0, *np.zeros(x.shape[1] + z.shape[1])]
    estimator = MEstimator(equations, init=start)
    estimator.estimate()
    return estimator
