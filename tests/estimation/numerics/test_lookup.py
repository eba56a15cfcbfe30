"""The quick routines for large arrays agree with the plain ones."""

import numpy as np
import pytest
from scipy import sparse, stats

from estimation.numerics.gram import gram
from estimation.numerics.lookup import locate, read_off
from estimation.numerics.outliers import fences, pooled_fences
from estimation.numerics.sorting import (
    in_order,
    known,
    middle_ranks,
    order_statistic,
    quantile,
    sorting,
)


@pytest.mark.parametrize(
    "knots", [[1.0], [0.0, 0.5, 0.5, 1.0], [0.2, 0.2, 0.5, 3.0], np.geomspace(1e-9, 40, 120)]
)
def test_many_points_are_placed_as_a_binary_search_would(knots):
    rng, knots = np.random.default_rng(0), np.array(knots)
    near = [np.nextafter(knots, end) for end in (-np.inf, np.inf)]
    points = np.concatenate([rng.normal(size=40_000) ** 3, knots, *near])
    odd = np.append(points, [np.nan, np.inf, -np.inf, 1e308])
    for side in ("left", "right"):
        assert (locate(knots, odd, side) == np.searchsorted(knots, odd, side)).all()
    heights = np.sin(np.arange(len(knots)))
    plain = np.interp(points, knots, heights)
    assert np.allclose(read_off(points, knots, heights), plain, rtol=0, atol=1e-11)


@pytest.mark.parametrize("count", [0, 9, 10, 1000])
def test_pooled_fences_need_no_sort(count):
    bids = np.random.default_rng(count).lognormal(size=count)
    assert pooled_fences(bids) == fences(np.sort(bids))  # these have no gulf


@pytest.mark.parametrize("filled", [0, 2, 20])
def test_a_gram_matrix_is_the_same_however_many_columns_are_filled(filled):
    full, weights = sparse.random_array((50, 20), density=0.05, rng=0).toarray(), np.arange(50.0)
    full[:, np.random.default_rng(0).permutation(20)[:filled]] = np.sin(weights)[:, None]
    assert np.allclose(gram(sparse.csr_array(full), weights), full.T * weights @ full)
    assert np.allclose(gram(sparse.csr_array(full)), full.T @ full)


@pytest.mark.parametrize("count", [1, 2, 7, 300_000])
@pytest.mark.parametrize("centre", [0, 10])
def test_sorting_agrees_with_numpy_on_ties_and_both_signs(count, centre):
    numbers = np.random.default_rng(count).normal(centre, size=count).round(1)  # -0.0 among them
    numbers[3:5] = [np.inf, 1e-310][: max(count - 3, 0)]
    ordered = np.sort(numbers)
    assert (in_order(numbers) == ordered).all()
    assert (sorting(numbers) == np.argsort(numbers, kind="stable")).all()
    assert (middle_ranks(numbers) == stats.rankdata(numbers)).all()
    assert quantile(numbers, 0.3) == pytest.approx(np.quantile(numbers, 0.3))


def test_every_order_statistic_is_the_one_at_that_place():
    for count in (1, 2, 50, 1_001):
        numbers = np.random.default_rng(count).permutation(count) * 1.0
        found = [order_statistic(numbers, place) for place in range(-count, count)]
        assert found == 2 * list(range(count))


def test_no_numbers_have_no_quantile():
    assert np.isnan(quantile(known(np.array([np.nan])), 0.5))
