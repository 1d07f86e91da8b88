import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.robust import norms

from robmiss.numerics.psi import IDENTITY, Huber, Tukey, normal_square, psi_and_square

PEERS = {
    "tukey": (Tukey(4.0), norms.TukeyBiweight(4.0)),
    "narrow tukey": (Tukey(0.5), norms.TukeyBiweight(0.5)),
    "huber": (Huber(1.345), norms.HuberT(1.345)),
    "identity": (IDENTITY, norms.LeastSquares()),
}
families = pytest.mark.parametrize(("psi", "peer"), PEERS.values(), ids=PEERS)


def means(psi, power, a, s):
    return [each[power - 1] for each in psi_and_square(psi, psi, a, np.array([s], float))]


@families
def test_values_slopes_and_weights_match_statsmodels(psi, peer):
    t = np.linspace(-9, 9, 500)
    value, slope = psi(t), psi.slope(t)
    assert_allclose(value, peer.psi(t), atol=1e-14)
    assert_allclose(slope, peer.psi_deriv(t), atol=1e-14)
    assert_allclose(means(psi, 1, t, 0)[:2], [value, slope], atol=1e-14)
    assert_allclose(psi.weight(t), peer.weights(t), atol=1e-14)


@families
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("s", [1e-3, 0.24, 1, 1.99, 2.01, 30, 1e4])
def test_gaussian_expectations_match_quadrature_even_far_outside_the_window(psi, peer, power, s):
    centres = np.array([0, 0.3, -1.4, 3.99, -4.5, 12, -60, 1e5])

    def by_quadrature(a):
        kinks = np.clip([(-psi.c - a) / s, (psi.c - a) / s], -12, 12)
        return integrate.quad(
            lambda z: peer.psi(np.array(a + s * z)) ** power * np.exp(-z * z / 2),
            -12,
            12,
            points=kinks,
            epsabs=1e-11 * (1 + s * (psi is IDENTITY)),
            epsrel=1e-11,
        )[0] / np.sqrt(2 * np.pi)

    expected = [by_quadrature(a) for a in centres]
    assert_allclose(means(psi, power, centres, s)[0], expected, rtol=1e-9, atol=1e-9)


@families
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("s", [0.2, 1, 5])
def test_derivatives_match_differences(psi, peer, power, s):
    a, h = np.linspace(-7, 7, 301), 1e-5
    _, in_a, in_s = means(psi, power, a, s)
    step_a = means(psi, power, a + h, s)[0] - means(psi, power, a - h, s)[0]
    step_s = means(psi, power, a, s + h)[0] - means(psi, power, a, s - h)[0]
    assert_allclose(in_a, step_a / (2 * h), atol=1e-6)
    assert_allclose(in_s, step_s / (2 * h), atol=1e-6)


def test_hubers_constant_has_its_closed_form():
    c, normal = 1.345, stats.norm
    closed = 2 * normal.cdf(c) - 1 - 2 * c * normal.pdf(c) + 2 * c**2 * normal.sf(c)
    assert normal_square(Huber(c)) == pytest.approx(closed, abs=1e-14)


def test_the_normal_tails_polynomials_match_scipy():
    a = np.linspace(0, 11, 4001)
    value, slope, _ = means(Huber(3.0), 1, a, 1.0)
    inside = stats.norm.cdf(3 - a) - stats.norm.cdf(-3 - a)
    assert_allclose(slope, inside, rtol=1e-12)
    edges = stats.norm.pdf(3 + a) - stats.norm.pdf(3 - a)
    tails = 3 * (stats.norm.sf(3 - a) - stats.norm.sf(3 + a))
    assert_allclose(value, a * inside + edges + tails, rtol=0, atol=1e-13)
