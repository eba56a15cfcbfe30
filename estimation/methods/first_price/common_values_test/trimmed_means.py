"""The mean pseudo-value over one range of ranks, for each group and each bootstrap draw.

With Q the bid quantile function and s(u) one over the rival's hazard, the pseudo-value at rank u
is Q(u) + s(u) Q'(u). Its integral is that of Q du + s dQ, which needs no density of bids.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.errors import InputError
from estimation.methods.first_price.rivalry.groups import Group, fit_groups
from estimation.methods.first_price.rivalry.redraws import redraw_groups
from estimation.notices import Notice
from estimation.options import Options
from estimation.progress import Progress

_STEPS = 30
# The hazard is unknown below the winners. `benchmarks.common_values_test` measures the size.
_WINNERS_BELOW = 0.05
_LOWEST, _HIGHEST_START, _HIGHEST = 0.1, 0.7, 0.95


@dataclass(frozen=True)
class TrimmedMeans:
    """A column for each group, as a sale's: the estimate in the first row, then the draws."""

    groups: list[Group]
    low: float
    high: float
    values: FloatArray
    bids: FloatArray
    notices: list[Notice]


def trimmed_means(
    lots: Homogenised, labels: IntArray, trim: float | None, options: Options, progress: Progress
) -> TrimmedMeans:
    groups = fit_groups(lots, labels, options)
    low, high = _informative_ranks(groups) if trim is None else (trim, 1 - trim)
    # The offset keeps the ranks off exact multiples of 1 / N, where rounding would pick the bid.
    edges = np.linspace(low, high, _STEPS + 1) - 1e-9
    observed, bids, markups = lots.bids(), [], []
    for group, drawn in zip(groups, redraw_groups(lots, groups, options, progress), strict=True):
        places = np.ceil(drawn.earlier(edges) * len(group.rows)).astype(np.intp) - 1
        levels = lots.scale.moved(observed[group.rows[places]], drawn.shifts)
        if levels[0, 0] == levels[0, -1]:
            raise InputError(
                "no_variation",
                f"With {group.n_bidders} bidders, all the bids compared are equal, so they have no "
                "density. Check the `bid` column, or lower `trim`.",
            )
        spacing = group.rivalry.spacing((edges[1:] + edges[:-1]) / 2, drawn.coefficients)
        bids.append(np.trapezoid(levels, axis=1) / _STEPS)
        markups.append(np.sum(spacing * np.diff(levels), axis=1) / (high - low))
    mean_bids = np.column_stack(bids)
    values = mean_bids + np.column_stack(markups)
    return TrimmedMeans(groups, low, high, values, mean_bids, _thin(groups, low, high))


def _informative_ranks(groups: list[Group]) -> tuple[float, float]:
    """Only winners and runners-up reveal the hazard, so start where every group has winners."""
    start = max(np.quantile(group.ranks[:, -1], _WINNERS_BELOW) for group in groups)
    return round(float(np.clip(start, _LOWEST, _HIGHEST_START)), 2), _HIGHEST


def _thin(groups: list[Group], low: float, high: float) -> list[Notice]:
    third = low + (high - low) / 3
    counts = sorted({group.n_bidders for group in groups if group.ranks[:, -1].min() > third})
    message = (
        f"With {', '.join(map(str, counts))} bidders, no winner is among the weakest third of the "
        "bids compared, so markups there are extrapolated. Leave `trim` unset, or leave out the "
        "largest auctions with `where`."
    )
    return [Notice(code="few_winners_in_range", message=message)] if counts else []
