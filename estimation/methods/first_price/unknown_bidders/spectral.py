"""The paper's estimator: the misclassification matrix as eigenvectors (equations 19 to 22).

With G the table of auctions by proxy and instrument, and H the same table weighted by bids,

    H G^-1 = M D M^-1,

where M is P(proxy | n) and the diagonal of D has each class's mean bid. The equation holds for
any function of the bid. Its rank among all bids is used, which no outlier can upset. An
instrument with more values than the proxy enters through a weighted right inverse of G.
"""

import numpy as np

from estimation.arrays import FloatArray

from .cells import Cells, indicator, shares
from .mixture import Mixture, class_order, level_bidders
from .participation import fit_screening

_MOST_CONDITION = 1e10


def decompose(cells: Cells, tables: FloatArray) -> Mixture:
    """A table with a singular G, or without distinct real eigenvalues, is marked unconverged."""
    model, levels = cells.measures.model, cells.measures.levels
    by_proxy = indicator(cells.proxy, len(levels)).T
    by_bin = indicator(cells.instrument, cells.instrument.max() + 1)
    auctions, pooled = tables.sum(axis=2), shares(tables.sum(axis=1), 1)
    ranks = np.cumsum(pooled, axis=1) - pooled / 2
    plain = (by_proxy * auctions[:, None]) @ by_bin
    weighted = (by_proxy * np.einsum("dcb,db->dc", tables, ranks)[:, None]) @ by_bin

    scaled = plain.mT / np.maximum(plain.sum(axis=1), 1)[:, :, None]
    regular = np.linalg.cond(plain @ scaled) < _MOST_CONDITION
    right_inverse = scaled @ np.linalg.pinv(plain @ scaled)
    if model.ordering == "triangular":
        vectors, real = _triangular_vectors(weighted @ right_inverse), regular
    else:
        roots, vectors = np.linalg.eig(weighted @ right_inverse)
        vectors, real = vectors.real, (roots.imag == 0).all(axis=1)
    totals = vectors.sum(axis=1, keepdims=True)
    vectors = vectors / np.where(totals == 0, 1, totals)
    if model.ordering != "triangular":
        vectors = np.take_along_axis(vectors, class_order(vectors, model.ordering)[:, None], 2)
    regular &= real & (np.linalg.cond(vectors) < _MOST_CONDITION)

    # Equation 22 is a weighted sum over cells: these weights turn the sample into one class.
    inverse = np.linalg.pinv(vectors)
    weights = inverse.mT[:, cells.proxy] * (right_inverse @ vectors)[:, cells.instrument]
    sizes = np.einsum("dkp,dpz->dk", inverse, plain)
    matrix = shares(np.maximum(vectors, 0), 1)
    class_shares = shares(np.maximum(sizes, 0), 1)
    negative = np.hstack([vectors.min(axis=1), sizes / sizes.sum(axis=1, keepdims=True)])

    bidders = level_bidders(cells)
    if model.counted:
        tops, law = levels[:-1], matrix
        if model.separate_proxy:
            tops = np.concatenate([np.arange(1, levels[0]), tops])
            by_count = indicator(np.searchsorted(tops, cells.count), len(tops) + 1).T
            law = shares(np.maximum(by_count @ (weights * auctions[:, :, None]), 0), 1)
        expected = law * (class_shares * auctions.sum(axis=1, keepdims=True))[:, None]
        screening, misfit = fit_screening(expected, tops, bidders)
    else:
        screening, misfit = np.zeros(len(tables)), np.zeros((len(tables), 0))
    variance = np.einsum("dc,dck->dk", np.abs(auctions) / cells.recorded, weights**2)
    return Mixture(
        shares=class_shares,
        misclassification=matrix,
        bids=weights.mT @ tables,
        information=1 / (variance + 1e-100),
        bidders=np.tile(bidders, (len(tables), 1)),
        screening=screening,
        misfit=misfit,
        cut_probability=np.maximum(-negative.min(axis=1), 0),
        converged=regular,
    )


def _triangular_vectors(matrices: FloatArray) -> FloatArray:
    """Eigenvectors of the upper triangles, by back-substitution; all zero if roots coincide."""
    size = matrices.shape[1]
    vectors = np.tile(np.eye(size), (len(matrices), 1, 1))
    for column in range(1, size):
        for row in range(column - 1, -1, -1):
            gap = matrices[:, column, column] - matrices[:, row, row]
            total = np.sum(matrices[:, row, row + 1 :] * vectors[:, row + 1 :, column], axis=1)
            vectors[:, row, column] = total / np.where(gap == 0, np.inf, gap)
            vectors[gap == 0] = 0
    return vectors
