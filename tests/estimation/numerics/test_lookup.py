"""The quick routines for large arrays agree with the plain ones."""

import numpy as np
import pytest
from scipy import sparse

from estimation.numerics.gram import gram
from estimation.numerics.lookup import locate, read_off
from estimation.numerics.outliers import fences, pooled_fences


@pytest.mark.parametrize("knots", [[1.0], [0.2, 0.2, 0.5, 3.0], np.geomspace(1e-9, 40, 120)])
def test_many_points_are_placed_as_a_binary_search_would(knots):
    rng, knots = np.random.default_rng(0), np.array(knots)
    near = [np.nextafter(knots, end) for end in (-np.inf, np.inf)]
    points = np.concatenate([rng.normal(size=40_000) ** 3, knots, *near])
    odd = np.append(points, [np.nan, np.inf, -np.inf, 1e308])
    for side in ("left", "right"):
        assert (locate(knots, odd, side) == np.searchsorted(knots, odd, side)).all()
    heights = np.sin(knots)
    assert np.allclose(read_off(points, knots, heights), np.interp(points, knots, heights))


@pytest.mark.parametrize("count", [0, 9, 10, 1000])
def test_pooled_fences_need_no_sort(count):
    bids = np.random.default_rng(count).lognormal(size=count)
    assert pooled_fences(bids) == fences(np.sort(bids), gulfs=False)


@pytest.mark.parametrize("density", [0.05, 1])
def test_a_gram_matrix_is_the_same_dense_or_sparse(density):
    rows, weights = sparse.random_array((50, 4), density=density, rng=0), np.arange(50.0)
    full = rows.toarray()
    assert np.allclose(gram(rows.tocsr(), weights), full.T * weights @ full)
