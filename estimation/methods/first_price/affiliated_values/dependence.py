"""How values move together. Bids rise with values, so the two have the same ranks."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.plots import BY_BIDDERS, curve, plot
from estimation.methods.first_price.rivalry.groups import Group
from estimation.numerics.intervals import interval_estimate, pointwise
from estimation.prose import with_interval
from estimation.result import Findings

MEASURES = ("rank_correlation", "both_low", "both_high")
_TAIL = 0.25
_NEAR = 0.1


def dependence(group: Group) -> tuple[FloatArray, FloatArray]:
    """Spearman's correlation of two rivals, how often they share a tail, and auctions' influence.

    A shared tail is the chance that a rival is in the lowest (or highest) quarter when a bidder is.
    """
    ranks, measures, influences = group.ranks, [], []
    traits = {None: ranks - 0.5, _TAIL: 1.0 * (ranks < _TAIL), 1 - _TAIL: 1.0 * (ranks > 1 - _TAIL)}
    for edge, trait in traits.items():
        rivals = trait.sum(axis=1, keepdims=True) - trait
        products, total = (trait * rivals).sum(axis=1), (group.n_bidders - 1) * np.sum(trait**2)
        if edge is None:
            slopes = np.bincount(group.cells.ravel(), 2 * rivals.ravel()).astype(float)
            reranked = group.through_ranks(slopes)[group.cells].sum(axis=1)
        else:  # each bid that joins the tail pushes one at its edge out
            reranked = -2 * rivals[np.abs(ranks - edge) < _NEAR].mean() * trait.sum(axis=1)
        measures.append(products.sum() / total)
        influences.append((products + reranked) / total)
    return np.array(measures), np.column_stack(influences)


def dependence_findings(
    groups: Sequence[Group], measures: Sequence[FloatArray], sign: int, confidence: float
) -> Findings:
    """The `dependence` table: a pooled row, and one for each number of bidders."""
    pooled = np.average(measures, axis=0, weights=[len(group.rows) for group in groups])
    rows = np.stack([pooled, *measures], axis=1)[:, :, [0, 1, 2] if sign > 0 else [0, 2, 1]]
    low, high = pointwise(rows[0], rows[1:], confidence)
    auctions = [len(group.auctions) for group in groups]
    table = pl.DataFrame(
        {
            "n_bidders": [None, *(group.n_bidders for group in groups)],
            "auctions": [sum(auctions), *auctions],
        }
    )
    for k, name in enumerate(MEASURES):
        prefix, least = (f"{name}_", 0) if k else ("", -1)
        limits = {f"{prefix}ci_low": low[:, k], f"{prefix}ci_high": high[:, k]}
        clipped = {column: np.clip(limit, least, 1) for column, limit in limits.items()}
        table = table.with_columns(**{name: rows[0, :, k]}, **clipped)
    correlation = interval_estimate(pooled[0, 0], pooled[1:, 0], confidence)
    title, series = "Dependence among rivals", curve("rank_correlation", "ci")
    picture = plot(title, "dependence", BY_BIDDERS, "Rank correlation", series, style="points")
    shown = with_interval(correlation, confidence, "{:.2f}".format)
    return Findings(
        summary=[
            f"Rivals' {'values' if sign > 0 else 'costs'} have a rank correlation of {shown}, "
            "where 0 is independence."
        ],
        estimates={"rank_correlation": correlation},
        tables={"dependence": table},
        plots=[picture],
    )
