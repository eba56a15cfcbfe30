"""Whether the instrument tells the classes apart: the paper's condition 3."""

from dataclasses import dataclass

import numpy as np
import scipy

from estimation.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class RankTest:
    """`strength` is the least canonical correlation of proxy and instrument: 0 under the null."""

    statistic: float
    p_value: float
    strength: float


def cross_table(rows: IntArray, columns: IntArray, height: int) -> FloatArray:
    width = int(columns.max()) + 1
    counts = np.bincount(rows * width + columns, minlength=height * width)
    return counts.reshape(height, width).astype(float)


def rank_test(table: FloatArray) -> RankTest:
    """A Wald test that the rows of a table of counts are linearly dependent.

    The table is projected on its left and right singular vectors beyond the first K - 1, which
    gives zero under the null, with a multinomial variance.
    """
    classes, bins = table.shape
    if bins < classes or not table.sum(axis=1).all():
        return RankTest(0.0, 1.0, 0.0)
    by_row, by_column = np.sqrt(table.sum(axis=1)), np.sqrt(table.sum(axis=0))
    left, singular, right = np.linalg.svd(table / np.outer(by_row, by_column))
    row_scores, column_scores = left[:, -1] / by_row, right[classes - 1 :] / by_column
    moments = column_scores @ (row_scores @ table)
    variance = (column_scores * (row_scores**2 @ table)) @ column_scores.T
    statistic = float(moments @ np.linalg.pinv(variance, hermitian=True) @ moments)
    return RankTest(
        statistic, float(scipy.stats.chi2.sf(statistic, len(moments))), float(singular[-1])
    )


def independence_p_value(table: FloatArray) -> float:
    """Pearson's test that the instrument says nothing at all about the proxy."""
    filled = table[table.sum(axis=1) > 0]
    return float(scipy.stats.chi2_contingency(filled, correction=False).pvalue)
