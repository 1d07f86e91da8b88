import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.weightstats import DescrStatsW

from robmiss.estimands.base import Part
from robmiss.estimands.mean_sd import MEAN_SD, MeanSD
from robmiss.numerics.psi import tukey

CENTRE, WEIGHTS = np.random.default_rng(0).gamma(2, size=(2, 50))


def test_the_root_is_statsmodels_weighted_mean_and_sd():
    theirs = DescrStatsW(CENTRE, WEIGHTS)
    assert_allclose(MEAN_SD.solve([Part(CENTRE, 0.0, WEIGHTS)]), [theirs.mean, theirs.std])


@pytest.mark.parametrize("estimand", [MEAN_SD, MeanSD(tukey(3.0), tukey(4.0))])
def test_scores_carry_their_own_derivatives(estimand):
    def total(move):
        part = Part(CENTRE + move[0], 0.7 + move[1], WEIGHTS)
        return estimand.scores(part, np.array([2, 1.5]) + move[2:]).rows @ WEIGHTS

    numerical = np.transpose([(total(h) - total(-h)) / 2e-5 for h in 1e-5 * np.eye(4)])
    scores = estimand.scores(Part(CENTRE, 0.7, WEIGHTS), np.array([2, 1.5]))
    exact = np.column_stack([scores.in_centre @ WEIGHTS, scores.in_spread, scores.in_parameters])
    assert_allclose(exact, numerical, atol=1e-6)
