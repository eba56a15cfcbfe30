import numpy as np
import pytest
from scipy import stats

from estimation import InputError
from estimation.numerics.bootstrap import bootstrap, bootstrap_batches, replicate
from estimation.numerics.intervals import p_value, pointwise, uniform_band
from estimation.options import Options
from estimation.progress import Progress

STRATA = np.array([2, 3, 2, 2, 3, 2, 5])


def weights(run=bootstrap, progress=None, **options):
    return run(lambda w: w, len(STRATA), STRATA, Options(**options), progress or Progress()).values


def test_each_number_of_bidders_keeps_its_count_of_auctions():
    drawn = weights(replications=400)
    for n in (2, 3, 5):
        assert set(drawn[:, n == STRATA].sum(axis=1)) == {np.sum(n == STRATA)}
    np.testing.assert_allclose(drawn.mean(axis=0), 1, atol=0.15)


def test_a_draw_depends_only_on_the_seed_and_its_number():
    backwards = Progress(schedule=lambda block, n: ((i, block(i)) for i in reversed(range(n))))
    expected = weights(replications=75)
    np.testing.assert_array_equal(weights(progress=backwards, replications=75), expected)
    np.testing.assert_array_equal(weights(bootstrap_batches, replications=75), expected)
    np.testing.assert_array_equal(weights(replications=30), expected[:30])
    assert (weights(replications=75, seed=1) != expected).any()


def test_progress_counts_finished_draws():
    seen = []
    weights(progress=Progress(lambda done, _: seen.append(done)).within(0.5, 1), replications=40)
    assert seen == [0.5, 0.625, 0.75, 0.875, 1.0]


def failing(share):
    def draw(rng):
        return np.array([np.nan if rng.uniform() < share else 1.0])

    return replicate(draw, 1, Options(replications=100), Progress())


def test_failed_draws_are_counted_and_too_many_are_an_error():
    draws = failing(0.2)
    assert draws.failed == 100 - len(draws.values) > 0
    assert f"{draws.failed} of 100" in draws.notices[0].message
    with pytest.raises(InputError, match="draws failed"):
        failing(0.9)


def test_limits_for_independent_normal_errors_are_the_exact_ones():
    draws = np.random.default_rng(0).normal(scale=[1, 2, 3, 4], size=(20_000, 4))
    scale = np.arange(1, 5)
    np.testing.assert_allclose(pointwise(np.zeros(4), draws, 0.95)[1], 1.96 * scale, rtol=0.03)
    at_once = stats.norm.ppf((1 + 0.95**0.25) / 2)
    np.testing.assert_allclose(
        uniform_band(np.zeros(4), draws, 0.95)[1], at_once * scale, rtol=0.03
    )


def test_a_p_value_counts_the_sample_as_a_draw():
    assert p_value(10, np.arange(9.0)) == 0.1
