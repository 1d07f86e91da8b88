import numpy as np
import pytest
from numpy.testing import assert_allclose

import robmiss
from robmiss.estimators.methods import METHODS
from robmiss.simulation.designs import Paper
from tests.helpers import XV, X, draw


def test_tukeys_textbook_constant_comes_out_where_mu_is_a_location():
    """With nothing missing and no useful covariate, 95% efficiency takes c = 4.685."""
    data = draw(5000).assign(y=np.random.default_rng(1).normal(size=5000))
    result = robmiss.fit("y ~ x1", data, method="ror", tuning=robmiss.Tuning(efficiency=0.95))
    assert result.tuning.ror_c_mu == pytest.approx(4.685, abs=0.03)


@pytest.mark.parametrize("method", ["raipw", "ror", "rwor"])
@pytest.mark.parametrize("asked", [0.92, 0.97])
def test_constants_give_the_efficiency_asked_for_in_a_large_sample(method, asked):
    # With heavier weights, even this many rows fix AIPW's variance for σ to only about 2%.
    design = Paper(gamma=(-1, 0.1, -0.1, 0.1), xi=(-0.5, 0.5, 0.5))
    data, formula = draw(100_000, design=design), f"y ~ {XV}"
    robust = robmiss.fit(formula, data, X, method, robmiss.Tuning(efficiency=asked))
    classical = robmiss.fit(formula, data, X, METHODS[method].twin)
    assert_allclose((classical.bse / robust.bse) ** 2, asked, atol=0.02)


def test_an_efficiency_out_of_reach_is_an_error():
    with pytest.raises(robmiss.FitError, match="ask for less"):
        robmiss.fit(f"y ~ {XV}", draw(1000), X, "ror", robmiss.Tuning(efficiency=0.99999))


def test_an_efficiency_below_what_the_least_constant_gives_is_reported():
    with pytest.warns(robmiss.RobmissWarning, match="more efficient than asked"):
        robmiss.fit(f"y ~ {XV}", draw(1000), X, "ror", robmiss.Tuning(efficiency=0.7))
