"""X'WX for a sparse X, by whichever of the sparse and dense products is quicker."""

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray

_DENSE = 0.25  # share of entries filled, above which a dense copy is at most three times as large


def gram(rows: sparse.csr_array, weights: FloatArray | None = None) -> FloatArray:
    if rows.nnz >= _DENSE * rows.shape[0] * rows.shape[1]:
        full = rows.toarray()
        return np.asarray((full.T if weights is None else full.T * weights) @ full)
    weighted = rows if weights is None else rows.multiply(weights[:, None])
    return np.asarray((rows.T.tocsr() @ weighted.tocsr()).toarray())
