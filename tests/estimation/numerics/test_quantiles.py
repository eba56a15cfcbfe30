import numpy as np
import pytest
from scipy import stats

from estimation import InputError
from estimation.numerics.interpolation import interpolator
from estimation.numerics.outliers import fences
from estimation.numerics.quantiles import fit_quantiles

MIDDLE = np.linspace(0.1, 0.9, 9)
LAWS = [stats.uniform(), stats.norm(), stats.expon(), stats.lognorm(0.5)]


@pytest.mark.parametrize("law", LAWS)
def test_slopes_survive_rounding_and_outliers(law):
    bids = np.append(law.rvs(5000, random_state=0).round(2), [1e6, 3e8, -1e4])
    fit = fit_quantiles(bids)
    assert fit.outliers == (1, 2)
    np.testing.assert_allclose(fit.curve.slope(MIDDLE), 1 / law.pdf(law.ppf(MIDDLE)), rtol=0.12)
    np.testing.assert_allclose(fit.curve.rank(law.ppf(MIDDLE)), MIDDLE, atol=0.025)


def test_equal_weights_redraw_the_same_curve():
    bids = np.append(np.random.default_rng(1).normal(size=500), 1e5)
    fit = fit_quantiles(bids)
    again = fit.redraw(bids, np.ones(len(bids)))
    np.testing.assert_allclose(again.slope(MIDDLE), fit.curve.slope(MIDDLE))


def test_two_distinct_bids_have_no_density():
    with pytest.raises(InputError, match="distinct"):
        fit_quantiles(np.tile([1.0, 2.0], 50))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("size", [50, 2000])
def test_fences_spare_ordinary_samples(law, size):
    samples = np.sort(law.rvs((100, size), random_state=2))
    limits = np.array([fences(sample) for sample in samples])
    assert np.mean((samples[:, 0] < limits[:, 0]) | (samples[:, -1] > limits[:, 1])) <= 0.03


def test_a_gulf_marks_outliers_that_are_not_far():
    bids = np.append(np.linspace(0, 1, 1000), np.linspace(1.3, 1.4, 10))
    assert 1 < fences(bids)[1] < 1.3


def test_the_interpolator_is_interp():
    knots, heights, points = np.array([0, 1, 4.0]), np.array([3, -1, 2.0]), np.linspace(-1, 5, 13)
    np.testing.assert_allclose(
        interpolator(points, knots) @ heights, np.interp(points, knots, heights), atol=1e-12
    )
