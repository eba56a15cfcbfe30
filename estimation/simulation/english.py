"""English auctions: open outcry, and button auctions.

Values may share a shock to the lot. Each value's normal score is then the shock times the square
root of `correlation`, plus a part of its own, so that its distribution is still `values`.
`selection` is the correlation between the shock and the index by which lots are sorted into
numbers of bidders: when it is positive, lots that are better for bidders draw more of them.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr

from estimation.arrays import FloatArray, IntArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.layout import bidder_rows, with_reserve

_MOST_RAISES = 100_000


def english_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    reserve: float | None = None,
    increment: float = 0.01,
    jump_probability: float = 0.0,
    correlation: float = 0.0,
    selection: float = 0.0,
    history: bool = False,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Open outcry, with `auctions` auctions for each number of bidders.

    Bidding opens at the reserve, or else at the worst value drawn. In each round one of the
    bidders who can afford to, at random, raises the price by `increment`; with `jump_probability`
    it goes a uniform share of the further way to its value, in whole increments.

    The columns are auction, n_bidders, bidder, value and bid, and reserve if there is one. A row
    holds a bidder's last bid, or with `history` one of its bids; it is null if it never bid.
    """
    rng, sign = np.random.default_rng(rng), 1 if side == "sale" else -1
    if not 0 <= jump_probability <= 1:
        raise InputError("invalid_option", "jump_probability must be from 0 to 1.")
    table = _bidders(auctions, n_bidders, values, sign, correlation, selection, rng)
    worth = sign * table["value"].to_numpy()
    opening = worth.min() if reserve is None else sign * reserve
    if not (increment > 0 and worth.max() - opening <= _MOST_RAISES * increment):
        raise InputError(
            "invalid_option",
            f"increment must be positive, and span the values in at most {_MOST_RAISES:,} raises. "
            "Use a larger one, or button_auctions.",
        )
    affordable = np.floor((worth - opening) / increment)
    rows, raises = _outcry(table["auction"].to_numpy(), affordable, jump_probability, history, rng)
    bids = sign * np.minimum(opening + increment * raises, worth[rows])
    return _with_bids(table[rows], bids, reserve)


def button_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    reserve: float | None = None,
    correlation: float = 0.0,
    selection: float = 0.0,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Each loser drops out at its value, and the winner's bid is the price.

    The columns are those of `english_auctions`. With `value` as the bid, the table is that of a
    sealed second-price auction without a reserve.
    """
    rng, sign = np.random.default_rng(rng), 1 if side == "sale" else -1
    table = _bidders(auctions, n_bidders, values, sign, correlation, selection, rng)
    worth, opening = sign * pl.col("value"), -np.inf if reserve is None else sign * reserve
    price = worth.top_k(2).min().over("auction").clip(lower_bound=opening)
    bids = table.select(pl.when(worth >= opening).then(sign * pl.min_horizontal(worth, price)))
    return _with_bids(table, bids.to_series().to_numpy(), reserve)


def proxy_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    reserve: float | None = None,
    increment: float = 0.0,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Bidders come in turn, as online, and bid their values if those beat the standing price.

    That price is the second-best bid so far, and must be beaten by `increment`. The others leave
    no row, and nor does an unsold lot. The columns are those of `english_auctions`, with
    true_bidders in place of n_bidders, and the winner's bid is the price.
    """
    rng, sign = np.random.default_rng(rng), 1 if side == "sale" else -1
    table = _bidders(auctions, n_bidders, values, sign, 0.0, 0.0, rng)
    auction, turn = table["auction"].to_numpy(), table["bidder"].to_numpy()
    worth, opening = (
        sign * table["value"].to_numpy(),
        -np.inf if reserve is None else sign * reserve,
    )
    second, best = np.full((2, auction[-1] + 1), -np.inf)
    placed = np.zeros(len(worth), dtype=bool)
    for rows in (np.flatnonzero(turn == k) for k in range(turn.max() + 1)):
        placed[rows] = worth[rows] >= np.maximum(second[auction[rows]] + increment, opening)
        lots, bids = auction[rows[placed[rows]]], worth[rows[placed[rows]]]
        second[lots] = np.maximum(second[lots], np.minimum(best[lots], bids))
        best[lots] = np.maximum(best[lots], bids)
    bids = np.minimum(worth, np.maximum(second + increment, opening)[auction])
    table = _with_bids(table, sign * bids, reserve)
    return table.filter(placed).rename({"n_bidders": "true_bidders"})


def _bidders(
    auctions: int,
    n_bidders: int | Sequence[int],
    values: str | Distribution,
    sign: int,
    correlation: float,
    selection: float,
    rng: np.random.Generator,
) -> pl.DataFrame:
    if not (0 <= correlation <= 1 and -1 <= selection <= 1):
        raise InputError(
            "invalid_option", "correlation must be from 0 to 1, and selection from -1 to 1."
        )
    if selection and not correlation:
        raise InputError(
            "invalid_option", "selection is on the shock that values share: set correlation too."
        )
    auction, rivals = bidder_rows(auctions, n_bidders)
    starts = np.flatnonzero(np.diff(auction, prepend=-1))
    shock, noise = rng.standard_normal((2, len(starts)))
    appeal = selection * shock + np.sqrt(1 - selection**2) * noise
    shock[np.lexsort((rng.random(len(starts)), rivals[starts]))] = shock[np.argsort(appeal)]
    own = rng.standard_normal(len(auction))
    score = np.sqrt(correlation) * shock[auction] + np.sqrt(1 - correlation) * own
    return pl.DataFrame(
        {
            "auction": auction,
            "n_bidders": rivals,
            "bidder": np.arange(len(auction)) - starts[auction],
            "value": as_distribution(values).ppf(ndtr(sign * score)),
        }
    )


def _outcry(
    auction: IntArray,
    affordable: FloatArray,
    jump_probability: float,
    history: bool,
    rng: np.random.Generator,
) -> tuple[IntArray, FloatArray]:
    """Bidders' rows and their bids, in increments above the opening price; NaN for silence."""
    last, standing = np.full(len(auction), np.nan), np.full(auction[-1] + 1, -1.0)
    active, made = np.arange(len(auction)), []
    while True:
        price = standing[auction[active]]
        active, price = (each[affordable[active] > price] for each in (active, price))
        waiting = active[last[active] != price]
        if not len(waiting):
            break
        starts = np.flatnonzero(np.diff(auction[waiting], prepend=-1))
        raisers = waiting[starts + rng.integers(np.diff(starts, append=len(waiting)))]
        asked = standing[auction[raisers]] + 1
        jump = np.floor(rng.random(len(raisers)) * (affordable[raisers] - asked + 1))
        bids = asked + jump * (rng.random(len(raisers)) < jump_probability)
        last[raisers] = standing[auction[raisers]] = bids
        if history:
            made.append((raisers, bids))
    if not history:
        return np.arange(len(auction)), last
    silent = np.flatnonzero(np.isnan(last))
    rows, bids = (
        np.concatenate(parts) for parts in zip(*made, (silent, last[silent]), strict=True)
    )
    order = np.argsort(auction[rows], kind="stable")
    return rows[order], bids[order]


def _with_bids(table: pl.DataFrame, bids: FloatArray, reserve: float | None) -> pl.DataFrame:
    table = table.with_columns(bid=bids).fill_nan(None)
    return with_reserve(table, reserve)
