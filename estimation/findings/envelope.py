"""One estimate that holds under each of several models."""

from collections.abc import Sequence

import numpy as np

from estimation.result import Estimate


def envelope(estimates: Sequence[Estimate], averaged: Sequence[bool] | None = None) -> Estimate:
    """The mean of those `averaged` (by default all), their range, and an interval around each.

    There is no mean if any of them is only bounded, and no interval unless one of them has it.
    """
    rows = np.array(
        [[e.value, e.bound_low, e.bound_high, e.ci_low, e.ci_high] for e in estimates], dtype=float
    ).reshape(-1, 5)
    known = ~np.isnan(rows[:, :3]).all(axis=1)
    if not known.any():
        return Estimate()
    values, rows = rows[known & (True if averaged is None else np.array(averaged)), 0], rows[known]
    exact, sampled = (
        len(rows) == 1 and np.isnan(rows[0, 1:3]).all(),
        not np.isnan(rows[:, 3:]).all(),
    )
    return Estimate(
        value=values.mean() if len(values) else None,
        bound_low=None if exact else np.nanmin(rows[:, :3]),
        bound_high=None if exact else np.nanmax(rows[:, :3]),
        ci_low=np.nanmin(rows) if sampled else None,
        ci_high=np.nanmax(rows) if sampled else None,
    )


def middle(estimate: Estimate) -> float | None:
    """The value, or else the middle of the bounds."""
    if estimate.value is not None or estimate.bound_low is None or estimate.bound_high is None:
        return estimate.value
    return (estimate.bound_low + estimate.bound_high) / 2
