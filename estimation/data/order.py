"""One order for the rows of a dataset, so that neither the file's order nor its ids move a draw.

Auctions are numbered by their bids. Where those tie, as rounded ones do, the file's other columns
decide, since a covariate or a cluster may still tell the auctions apart.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import BoolArray, FloatArray, IntArray


def in_canonical_order(bids: pl.DataFrame, traits: Sequence[pl.Series], sign: int) -> pl.DataFrame:
    """`traits` are the columns that hold neither bids nor ids, and `position` points into them."""
    auction = bids["auction"].to_numpy().astype(np.int64) - 1
    merit = (sign * bids["bid"]).fill_null(-np.inf).to_numpy()
    rows: IntArray = np.argsort(merit)
    if bids["bidder"].count():
        rows = np.lexsort([bids["bidder"].rank("dense").fill_null(0).to_numpy(), merit])
    rows = _grouped(rows, auction)
    keys = _keys(bids, rows, auction, merit)
    order = _sorting(keys)

    tied = _tied(keys, order)
    same = (auction[rows[1:]] == auction[rows[:-1]]) & (merit[rows[1:]] == merit[rows[:-1]])
    tied[auction[rows[1:][same]]] = True
    if len(places := np.flatnonzero(tied[auction[rows]])):
        own = rows[places]
        position = bids["position"].gather(own)
        columns = [bids["bidder"].gather(own), *(trait.gather(position) for trait in traits)]
        content = _frame([merit[own], *columns]).to_struct().rank("dense").to_numpy().astype(int)
        rows[places] = own[np.lexsort([content, auction[own]])]
        order = _sorting(keys.with_columns(content=_digests(content, auction[own], keys.height)))
    number = np.argsort(order)[auction]
    rows = _grouped(rows, number)
    return bids[rows].with_columns(auction=number[rows])


def _keys(bids: pl.DataFrame, rows: IntArray, auction: IntArray, merit: FloatArray) -> pl.DataFrame:
    """For each auction: its number of bidders, its three best and two worst bids, its reserve."""
    sizes = np.bincount(auction)
    first, last = np.cumsum(sizes) - sizes, np.cumsum(sizes) - 1
    places = (last, first, last - 1, first + 1, last - 2)
    count, reserve = (
        bids[name].gather(rows[last]).fill_null(0) for name in ("n_bidders", "reserve")
    )
    return _frame([count, *(merit[rows[np.clip(each, first, last)]] for each in places), reserve])


def _frame(parts: Sequence[pl.Series | FloatArray]) -> pl.DataFrame:
    return pl.DataFrame({f"key_{k}": part for k, part in enumerate(parts)})


def _sorting(keys: pl.DataFrame) -> IntArray:
    return keys.with_row_index().sort(*keys.columns, "index")["index"].to_numpy()


def _tied(keys: pl.DataFrame, order: IntArray) -> BoolArray:
    """Flags the auctions whose keys are also another's."""
    ordered = (key.to_numpy()[order] for key in keys)
    repeats = np.logical_and.reduce([key[1:] == key[:-1] for key in ordered])
    tied = np.zeros(keys.height, dtype=bool)
    tied[order[1:][repeats]] = tied[order[:-1][repeats]] = True
    return tied


def _digests(content: IntArray, auction: IntArray, auctions: int) -> IntArray:
    """For each auction, a sum of fixed random numbers that only the same rows would repeat."""
    numbers = np.random.default_rng(0).integers(2**48, size=content.max() + 1)
    sums = np.zeros(auctions, dtype=np.int64)
    np.add.at(sums, auction, numbers[content])
    return sums


def _grouped(rows: IntArray, group: IntArray) -> IntArray:
    """`rows` sorted stably by their group; one plain sort of integers is the quickest way."""
    positions: IntArray = np.sort(group[rows] * len(rows) + np.arange(len(rows))) % len(rows)
    return rows[positions]
