"""The two-bidder examples of Chesher and Rosen (2015), as their annex describes them."""

from typing import Literal

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.errors import InputError
from estimation.simulation.layout import bidder_rows

_OPENING_SHARE = 0.1
_CAUTION = (0.25 / 0.06**2 - 1) / 2  # a symmetric Beta with standard deviation 0.06


def chesher_rosen_auctions(
    auctions: int, example: Literal[1, 2], *, rng: np.random.Generator | int
) -> pl.DataFrame:
    """A row for each bidder, with the columns auction, n_bidders, value and bid.

    Example 1 mixes two lognormals, and bidders take turns to go about halfway to their values.
    Example 2 mixes two normals, and scatters the last bids as widely as the model allows.
    """
    if example not in (1, 2):
        raise InputError("invalid_option", "example must be 1 or 2.")
    auction, rivals = bidder_rows(auctions, 2)
    simulate = _taking_turns if example == 1 else _scattered
    values, bids = simulate(auctions, np.random.default_rng(rng))
    return pl.DataFrame(
        {"auction": auction, "n_bidders": rivals, "value": values.ravel(), "bid": bids.ravel()}
    )


def _taking_turns(auctions: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    normal, low_type = rng.standard_normal((auctions, 2)), rng.random((auctions, 2)) < 0.3
    values = np.sort(np.exp(np.where(low_type, normal, 2.5 + 0.5 * normal)))
    caution, bids = rng.beta(_CAUTION, _CAUTION, (auctions, 2)), np.zeros((auctions, 2))
    active, turn = np.arange(auctions), rng.integers(2, size=auctions)
    price = _OPENING_SHARE * values[active, turn]
    while len(active):
        bids[active, turn] = price
        contested = price < values[active, 1 - turn]
        active, turn, price = active[contested], 1 - turn[contested], price[contested]
        price += (1 - caution[active, turn]) * (values[active, turn] - price)
    return values, bids


def _scattered(auctions: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    normal, low_type = rng.standard_normal((auctions, 2)), rng.random((auctions, 2)) < 0.5
    values = np.sort(np.where(low_type, 10 + normal, 12.5 + 0.5 * normal))
    low, high = values.T
    losing = low - np.abs(rng.standard_normal(auctions))
    return values, np.column_stack([losing, low + rng.random(auctions) * (high - low)])
