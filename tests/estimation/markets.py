"""Markets for the collusion screen: competitive ones that could be taken for rigged, and rings.

Each returns a table with bidder ids and days, and the fields to read it with.
"""

import numpy as np
import polars as pl
from scipy import stats

from estimation import read_dataset, simulation

BIDDERS = [3, 4, 5, 6]
FIRMS = 15
RING = [("firm 01", "firm 02"), ("firm 01", "firm 03"), ("firm 02", "firm 03")]
BID, FIRM = pl.col("bid"), pl.col("bidder").str.slice(5, 2).cast(pl.Int64)


def ring(auctions, side, rng, *, bidders=BIDDERS, spread=0.2, **settings):
    """Lots differ in `size`."""
    values = stats.lognorm(spread, scale=100)
    bids = simulation.ring_auctions(
        auctions // len(bidders), bidders, values=values, side=side, rng=rng, **settings
    )
    size = rng.lognormal(0, 0.5, auctions)[bids["auction"]]
    return bids.with_columns(pl.col("bid", "competitive_bid") * size, size=size).drop("value")


def true_overcharge(bids, side):
    """In the rigged auctions, as a share of the competitive price."""
    prices = pl.col("bid", "competitive_bid")
    best = bids.filter("rigged").group_by("auction")
    best = best.agg(prices.max() if side == "sale" else prices.min())
    return abs(np.exp((best["bid"] / best["competitive_bid"]).log().mean()) - 1)


def plain(bids, rng):
    return bids, {}


def lot_shock(bids, rng):
    shock = rng.lognormal(0, 0.4, bids.height)[bids["auction"]]
    return bids.with_columns(BID * shock), {}


def unlike_firms(bids, rng):
    """Each firm has its own level, and is more or less erratic."""
    level, noise = rng.normal(0, 0.1, FIRMS + 1), rng.uniform(0, 0.2, FIRMS + 1)
    firm = bids.select(FIRM).to_series()
    return bids.with_columns(BID * rng.lognormal(level[firm], noise[firm])), {}


def two_types(bids, rng):
    return bids.with_columns(BID * pl.when(FIRM <= 5).then(1.25).otherwise(1)), {}


def backlog(bids, rng):
    """A firm bids 5% higher for ten days after a low bid of its own won."""
    bids, last = bids.sort("day"), np.full(FIRMS + 1, -99)
    firm, day = bids.select(FIRM).to_series().to_numpy(), bids["day"].to_numpy()
    amounts = bids["bid"].to_numpy().copy()
    for rows in np.split(np.arange(len(day)), np.flatnonzero(np.diff(day)) + 1):
        amounts[rows] *= 1 + 0.05 * (day[rows] - last[firm[rows]] <= 10)
        last[firm[rows[amounts[rows].argmin()]]] = day[rows[0]]
    return bids.with_columns(bid=amounts), {}


def rounded(bids, rng):
    return bids.with_columns((BID / 5).round() * 5), {}


def two_digits(bids, rng):
    return bids.with_columns(BID.round_sig_figs(2)), {}


def rounded_unit_prices(bids, rng):
    """Totals in cents, which show no round number."""
    total = (BID / pl.col("size") / 4).round() * 4000 * pl.col("size")
    return bids.with_columns(total.round(2)), {}


def some_round(bids, rng):
    rounds = pl.Series(rng.uniform(size=bids.height) < 0.7)
    return bids.with_columns(bid=pl.when(rounds).then((BID / 5).round() * 5).otherwise(BID)), {}


def unstated_floor(bids, rng):
    """A fifth of the bids pool at the floor, and none lies within 3% above it."""
    floor = (BID / pl.col("size")).quantile(0.2) / 1.03 * pl.col("size")
    pooled = pl.when(1.03 * floor > BID).then(floor).otherwise(BID)
    return bids.with_columns(bid=pooled, least=floor), {}


def stated_floor(bids, rng):
    return unstated_floor(bids, rng)[0], {"floor": "least"}


def consortia(bids, rng):
    """Three firms always bid with a partner, who has a row of its own."""
    partners = bids.filter(FIRM <= 3).with_columns(pl.col("bidder") + " partner")
    return pl.concat([bids, partners]).drop("n_bidders"), {}


def repeated_lots(bids, rng):
    """A tenth of the tenders have ten lots, with the same unit prices on each."""
    lots = [
        bids.filter(pl.col("auction") % 10 == 0).with_columns(
            pl.col("bid", "size") * (1 + lot / 7), pl.col("auction") + lot * bids.height
        )
        for lot in range(1, 10)
    ]
    return pl.concat([bids, *lots]), {}


COMPETITIVE = {
    change.__name__: change
    for change in (
        plain,
        lot_shock,
        unlike_firms,
        two_types,
        backlog,
        rounded,
        two_digits,
        rounded_unit_prices,
        some_round,
        unstated_floor,
        stated_floor,
        consortia,
        repeated_lots,
    )
}


def competitive(name, auctions, side, rng):
    """Floors and backlogs belong to procurement."""
    side = "procurement" if "floor" in name or name == "backlog" else side
    bids, fields = COMPETITIVE[name](ring(auctions, side, rng, members=0), rng)
    return read_dataset(bids.drop("competitive_bid", "rigged"), side=side, **fields)
