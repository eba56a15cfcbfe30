"""A simulated agency's bid tabulations, for the manual's tutorial on procurement."""

import numpy as np
import polars as pl
import scipy

from estimation.simulation import asymmetric_auctions, ring_auctions

# Each item's share of a bid, and its quantity for every 1,000 of the engineer's estimate.
_ITEMS = pl.DataFrame(
    {"item": ["asphalt", "drainage", "marking"], "share": [0.6, 0.3, 0.1], "units": [6, 2, 25]}
)
_MIXES = [{"large": 2, "small": 1}, {"large": 2, "small": 2}]


def road_tenders() -> pl.DataFrame:
    """Unit prices for 900 road contracts, with a row for each item of each bid.

    The 600 contracts of the north are competitive, and a small firm's costs are 15% above a large
    one's. In the south, S01, S02 and S03 raise their best bid by a quarter whenever two of them
    meet. A few contracts also drew a mistaken bid, which was withdrawn.
    """
    rng = np.random.default_rng(0)
    bids = pl.concat([_north(rng), _south(rng)])
    count = bids["auction"].n_unique()
    numbers = rng.permutation(count)
    contracts = bids.select(pl.col("auction", "district")).unique(maintain_order=True)
    contracts = contracts.with_columns(
        contract=pl.Series([f"C{number + 1:03d}" for number in numbers]),
        date=np.datetime64("2022-01-03") + numbers,
        estimate=rng.lognormal(np.log(500_000), 0.6, count).round(-3),
    )
    valid = bids.join(contracts, on=["auction", "district"], maintain_order="left")
    mistaken = valid.unique("auction", keep="first", maintain_order=True).gather_every(60)
    mistaken = mistaken.with_columns(contractor=pl.lit("X01"), bid=pl.col("bid") / 2)
    every = pl.concat(
        table.with_columns(status=pl.lit(status))
        for status, table in {"valid": valid, "withdrawn": mistaken}.items()
    )
    lines = every.join(_ITEMS, how="cross").with_columns(
        quantity=pl.col("units") * pl.col("estimate") / 1000,
        unit_price=(1000 * pl.col("bid") * pl.col("share") / pl.col("units")).round(2),
    )
    return lines.sort("contract", "contractor", "item").select(
        *("contract", "date", "district", "estimate", "contractor", "firm_size", "status"),
        *("item", "quantity", "unit_price"),
    )


def _north(rng: np.random.Generator) -> pl.DataFrame:
    """Bids as shares of the estimate, from six large firms and six small ones."""
    costs = {"large": scipy.stats.lognorm(0.2), "small": scipy.stats.lognorm(0.2, scale=1.15)}
    bids = asymmetric_auctions(300, _MIXES, values=costs, side="procurement", rng=rng)
    groups = bids.group_by("auction", "bidder_type", maintain_order=True).len()
    firms = [
        f"N{firm + (7 if size == 'small' else 1):02d}"
        for _, size, count in groups.iter_rows()
        for firm in rng.choice(6, count, replace=False)
    ]
    return bids.select(
        "auction",
        "bid",
        district=pl.lit("north"),
        contractor=pl.Series(firms),
        firm_size="bidder_type",
    )


def _south(rng: np.random.Generator) -> pl.DataFrame:
    """The same from ten large firms, of which three are a ring."""
    costs = scipy.stats.lognorm(0.2)
    bids = ring_auctions(100, [3, 4, 5], firms=10, markup=0.25, values=costs, rng=rng)
    return bids.select(
        (-1 - pl.col("auction")).alias("auction"),
        "bid",
        district=pl.lit("south"),
        contractor=pl.col("bidder").str.replace("firm ", "S"),
        firm_size=pl.lit("large"),
    )
