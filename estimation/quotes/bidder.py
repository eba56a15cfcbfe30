"""The bidder's side of a quote."""

import numpy as np

from estimation.model.bidding import best_reply, biddings
from estimation.policy.readings import Reading

from .batch import Batch
from .schedule import Schedule


def add_best_bids(batch: Batch, schedule: Schedule) -> None:
    """By the first case, which has the least risk aversion and fixed turnout."""
    reading = schedule.readings[0] if schedule.cases else None
    replies, markets = np.full((len(batch.values), 2), np.nan), {}
    reserves = np.nan_to_num(batch.reserves, nan=-np.inf)
    for index in np.flatnonzero(~np.isnan(batch.values)):
        reserve, value = reserves[index], batch.values[index]
        if value < reserve:
            replies[index, 1] = 0
        elif isinstance(reading, Reading) and not batch.stored.ascending:
            environment, form = reading.environment, reading.rules.format
            if reserve not in markets:
                markets = {reserve: biddings(environment, reserve, form)}
            replies[index] = best_reply(markets[reserve], environment, value, form)
        elif batch.stored.ascending:
            replies[index, 0] = value
    bids = batch.in_own_prices(replies[:, 0])
    batch.figures.update(best_bid=bids, win_probability=replies[:, 1])
