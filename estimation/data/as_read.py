"""A dataset's bids as one plain table, so that users can see what was read."""

from collections.abc import Iterable, Iterator

import polars as pl

from estimation.data.dataset import Dataset, DatasetFacts, unpack_part
from estimation.data.names import columns_in, unused


def bids_as_read(
    batches: Iterable[pl.LazyFrame], rows: int, facts: DatasetFacts
) -> Iterator[pl.LazyFrame]:
    """From batches of a packed table of `rows` rows, batches of the rows that count.

    Bids run from worst to best, so a row counts if it is the last of its bidder, or of its auction
    where only winners are observed. Rows that the next batch could supersede wait for it.
    """
    winners = facts.description.observed == "winning_bid"
    owner = pl.struct("auction") if winners else pl.struct("auction", "bidder")
    owned = pl.lit(winners) | pl.col("bidder").is_not_null()
    waiting: list[pl.DataFrame] = []

    def settled(batch: pl.DataFrame) -> pl.LazyFrame:
        nonlocal rows
        rows -= batch.height
        table = pl.concat([*waiting, batch]).filter(~owned | owner.is_last_distinct())
        unsure = owned & (pl.col("auction") == pl.col("auction").last()) & (rows > 0)
        waiting[:] = [table.filter(unsure)]
        table = table.filter(~unsure).sort("row", maintain_order=True)
        return _plain(unpack_part(table, table.columns, facts)).lazy()

    for batch in batches:
        yield settled(batch.collect())


def _plain(dataset: Dataset) -> pl.DataFrame:
    description, names = dataset.description, dataset.columns.columns
    counted = description.n_bidders or any(dataset.facts.auctions_by_bidders)
    roles = dataset.bids.select(
        "row",
        pl.col("auction_id").alias("auction"),
        *["bidder"] * bool(description.bidder),
        "bid",
        *[pl.col("n_bidders").replace(0, None)] * bool(counted),
        *["reserve"] * bool(description.reserve),
    )
    shown = {description.bid, description.bidder, description.n_bidders, description.reserve}
    if description.auction and len(columns_in(description.auction, names)) == 1:
        shown.add(description.auction)
    others = [column for column in dataset.columns if column.name not in shown]
    taken = [*roles.columns, *names]
    return roles.hstack(
        [c.alias(unused(c.name, taken)) if c.name in roles.columns else c for c in others]
    )
