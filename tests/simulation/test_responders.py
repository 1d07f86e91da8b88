import numpy as np
import pytest
from scipy.stats import norm

from robmiss.errors import ConfigError
from robmiss.options import Question
from robmiss.simulation.responders import Responders
from robmiss.simulation.truth import truth_of


@pytest.mark.parametrize("design", [Responders(), Responders(share=0.1, gain=-30)], ids=str)
def test_each_arm_has_its_true_mean_and_sd(design):
    data, truth = design.draw(np.random.default_rng(0), 400_000), design.true_values()
    for arm in (0, 1):
        y = data["y_true"][data["treated"] == arm]
        assert y.mean() == pytest.approx(truth[f"mu[{arm}]"], abs=0.1)
        assert y.std() == pytest.approx(truth[f"sigma[{arm}]"], abs=0.1)
    assert truth["mu"] == pytest.approx(design.share * design.gain)
    assert np.isnan(data["y"]).mean() == pytest.approx(0.2, abs=0.003)


def test_with_no_responders_there_is_no_effect():
    truth = Responders(share=0).true_values()
    assert truth["mu"] == truth["sigma"] == 0


def test_shares_above_a_threshold_are_those_of_a_normal_mixture():
    truth = truth_of(Responders(), Question(above=[80]), Responders().true_values())
    control, responding = norm.sf(80, [50, 98], np.hypot(5, 8))
    shares = [value for name, value in truth.items() if not name.startswith(("mu", "sigma"))]
    gained = 0.05 * (responding - control)
    assert sorted(shares) == pytest.approx([control, gained, control + gained], abs=5e-4)


def test_a_share_in_per_cent_is_refused():
    with pytest.raises(ConfigError, match="write 5% as"):
        Responders(share=5)
