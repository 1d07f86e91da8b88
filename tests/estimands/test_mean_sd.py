import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.weightstats import DescrStatsW

from robmiss.estimands.base import WeightedTerm
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.bounded import BoundedMeanSD
from robmiss.nuisance.distributions import Normal, Observed
from robmiss.numerics.psi import Tukey

MEANS, WEIGHTS = np.random.default_rng(0).gamma(2, size=(2, 50))
OBSERVED, THETA = Observed(MEANS, np.ones(50, bool)), np.array([2, 1.5])


def test_the_root_is_statsmodels_weighted_mean_and_sd():
    theirs = DescrStatsW(MEANS, WEIGHTS)
    assert_allclose(MEAN_SD.solve([WeightedTerm(WEIGHTS, OBSERVED)]), [theirs.mean, theirs.std])


@pytest.mark.parametrize("estimand", [MEAN_SD, BoundedMeanSD(Tukey(3.0), Tukey(4.0), THETA)])
def test_scores_carry_their_own_derivatives(estimand):
    def scores(move):
        model = Normal(MEANS + move[0], 0.5 + move[1], OBSERVED.support)
        return estimand.scores(WeightedTerm(WEIGHTS, model), THETA + move[2:])

    steps = [(scores(h).value - scores(-h).value) @ WEIGHTS / 2e-5 for h in 1e-5 * np.eye(4)]
    _, jacobian, gradient = scores(np.zeros(4))
    in_model = [(each * WEIGHTS).sum(axis=1) for each in (gradient.d_mean, gradient.d_variance)]
    assert_allclose(np.column_stack([*in_model, jacobian]), np.transpose(steps), atol=1e-6)
