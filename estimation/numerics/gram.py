"""X'WX for a sparse X. Well-filled columns are multiplied as dense ones, which is quicker."""

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray

_DENSE = 0.25  # share of entries filled, above which a dense copy is at most three times as large


def gram(rows: sparse.csr_array, weights: FloatArray | IntArray | None = None) -> FloatArray:
    count, width = rows.shape
    if rows.nnz >= _DENSE * count * width:
        full = rows.toarray()
        return np.asarray((full.T if weights is None else full.T * weights) @ full)
    weighted = rows if weights is None else scaled(rows, weights)
    filled = np.bincount(rows.indices, minlength=width) >= _DENSE * count
    products = np.empty((width, width))
    products[:, filled] = weighted.T @ (rows @ np.eye(width)[:, filled])
    products[filled] = products[:, filled].T
    rest = rows[:, ~filled]
    weighted = rest if weights is None else scaled(rest, weights)
    products[np.ix_(~filled, ~filled)] = (rest.T.tocsr() @ weighted).toarray()
    return products


def scaled(rows: sparse.csr_array, factors: FloatArray | IntArray) -> sparse.csr_array:
    """Each row times its factor."""
    data = rows.data * np.repeat(factors, np.diff(rows.indptr))
    return sparse.csr_array((data, rows.indices, rows.indptr), shape=rows.shape)
