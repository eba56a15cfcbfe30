"""The auctioneer's side of a quote."""

import numpy as np
from scipy.special import ndtri

from estimation.arrays import FloatArray

from . import notices
from .batch import Batch
from .schedule import Schedule


def add_revenue(batch: Batch, schedule: Schedule, added: FloatArray) -> None:
    """The reserve, the revenue and the chance of no sale. `added` is the slopes' variance."""
    batch.warnings.extend(notices.of_bidders(batch.stored, schedule, batch.count, batch.rules))
    if not schedule.cases:
        return
    reserves, open_ = batch.reserves.copy(), np.isnan(batch.reserves)
    usual = not (batch.count or batch.rules.change_bidders) and batch.rules.format in (
        None,
        batch.stored.format,
    )
    if usual and batch.stored.reserve is not None:
        same = np.isclose(batch.outside_values, batch.stored.outside_value, rtol=1e-9, atol=0)
        reserves[open_ & same] = batch.scale.sign * batch.stored.reserve
    if (left := np.isnan(reserves)).any():
        reserves[left] = schedule.reserves(batch.outside_values[left])
    batch.warnings.extend(notices.of_reserves(schedule, reserves, batch.scale.sign))
    found, hedged = schedule.at(reserves, batch.outside_values), schedule.hedged
    weight = np.abs(found.payoff.mean(axis=1)) if batch.scale.multiplicative else 1
    # The slopes' error can only partly cancel that of a reference lot far from the average.
    variance = np.maximum(found.variance + weight**2 * added, found.variance / 4)
    reach = ndtri((1 + batch.stored.confidence) / 2) * np.sqrt(variance)
    payoffs, unsold = found.payoff[hedged], np.clip(1 - found.sold[hedged], 0, 1)
    spans = [
        [payoffs[:, 0].min(axis=0), payoffs[:, 1].max(axis=0)],
        [(found.band[:, 0] - reach).min(axis=0), (found.band[:, 1] + reach).max(axis=0)],
    ]
    (low, high), (ci_low, ci_high) = np.sort(batch.in_own_prices(np.array(spans)), axis=1)
    met = np.isclose(payoffs[:, 0], payoffs[:, 1], rtol=1e-9, atol=0).all(axis=0)
    batch.figures.update(
        reserve=batch.in_own_prices(reserves),
        revenue=np.where(met, batch.in_own_prices(payoffs.mean(axis=(0, 1))), np.nan),
        revenue_low=low,
        revenue_high=high,
        revenue_ci_low=ci_low,
        revenue_ci_high=ci_high,
        no_sale_probability=np.where(met, unsold.mean(axis=(0, 1)), np.nan),
        no_sale_probability_low=unsold.min(axis=(0, 1)),
        no_sale_probability_high=unsold.max(axis=(0, 1)),
    )
