"""First-price auctions in which some firms agree on their bids.

Every firm first gets its equilibrium bid under competition, which is the truth that an overcharge
is measured against. Where the ring acts, one member leads at a worse price, and the others cover
it with bids that are worse still. Outsiders do not know of the ring, and bid as before.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.distributions import Distribution
from estimation.simulation.first_price import first_price_auctions

_PRICE_SPREAD = 0.05  # of an agreed price in logs, so that it is no constant for all to see


def ring_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    firms: int = 15,
    members: int = 3,
    share: float = 1.0,
    leader: Literal["best", "rotation"] = "best",
    markup: float = 0.1,
    agreed_price: float | None = None,
    cover: tuple[float, float] = (0.01, 0.12),
    values: str | Distribution = "lognormal",
    side: Side = "procurement",
    reserve: float | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """A row for each bidder, with `auctions` auctions for each number of bidders, one a day.

    Bidders are drawn from `firms`, of which the first `members` are the ring. It acts in `share`
    of the auctions where two members meet, led by its best bidder or by the member that has
    waited longest. The leader worsens the members' best competitive bid by the factor
    1 + `markup`, or bids about `agreed_price`, and no worse than a reserve. Each cover bid is worse
    than the leader's by a share drawn evenly from `cover`.

    The columns are those of `first_price_auctions`, and bidder, day, competitive_bid and rigged.
    """
    if not 0 <= members <= firms or firms < np.max(n_bidders):
        raise InputError(
            "invalid_option", "firms must be at least n_bidders, and members from 0 to firms."
        )
    if not (0 <= share <= 1 and markup >= 0 and 0 <= cover[0] <= cover[1]):
        raise InputError(
            "invalid_option",
            "share must be from 0 to 1, markup at least 0, and cover two rising shares from 0.",
        )
    if leader not in ("best", "rotation"):
        raise InputError("invalid_option", "leader must be best or rotation.")
    rng, sign = np.random.default_rng(rng), 1 if side == "sale" else -1
    table = first_price_auctions(
        auctions, n_bidders, values=values, side=side, reserve=reserve, rng=rng
    )
    auction, bids = table["auction"].to_numpy(), table["bid"].to_numpy().copy()
    sizes = np.bincount(auction)
    firm = np.concatenate([rng.choice(firms, size, replace=False) for size in sizes])
    day, starts = rng.permutation(len(sizes)), np.cumsum(sizes) - sizes
    inside = (firm < members) & ~np.isnan(bids)
    rigged = (np.bincount(auction, inside) >= 2) & (rng.uniform(size=len(sizes)) < share)

    last_turn = -1 - rng.permutation(firms)
    for each in np.flatnonzero(rigged)[np.argsort(day[rigged])]:
        rows = starts[each] + np.flatnonzero(inside[starts[each] :][: sizes[each]])
        best = rows[np.argmax(sign * bids[rows])]
        lead = best if leader == "best" else rows[np.argmin(last_turn[firm[rows]])]
        last_turn[firm[lead]] = day[each]
        price = bids[best] * (1 + markup) ** -sign
        if agreed_price is not None:
            price = agreed_price * rng.lognormal(0, _PRICE_SPREAD)
        if reserve is not None:
            price = sign * max(sign * price, sign * reserve)
        bids[rows] = price * (1 + rng.uniform(*cover, len(rows)) * (rows != lead)) ** -sign
    return table.with_columns(
        bid=_within(bids, reserve, sign),
        bidder=_names(firm, firms),
        day=day[auction],
        competitive_bid=pl.col("bid"),
        rigged=rigged[auction],
    )


def _within(bids: FloatArray, reserve: float | None, sign: int) -> pl.Series:
    void = False if reserve is None else sign * bids < sign * reserve
    return pl.Series(np.where(void, np.nan, bids)).fill_nan(None)


def _names(firm: IntArray, firms: int) -> pl.Series:
    return "firm " + pl.Series(firm + 1).cast(pl.String).str.zfill(len(str(firms)))
