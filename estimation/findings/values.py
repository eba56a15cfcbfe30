"""A value for every bid."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.checks import flagged
from estimation.data.homogenise import Homogenised
from estimation.model.market import Market
from estimation.notices import Notice
from estimation.policy.markup import markup


def value_table(lots: Homogenised, markets: Sequence[Market]) -> pl.DataFrame:
    """The `values` table, in the sample's order, from a market for each number of bidders."""
    sample, values = lots.sample, lots.bids().astype(float)
    for market in markets:
        rows, bids = sample.n_bidders == market.turnout.mean, market.bids.estimate
        values[rows] += np.interp(values[rows], bids, market.values.estimate - bids)
    values = lots.to_own_lot(values)
    markups = markup(sample.bid, values, lots.sign)
    return sample.identify().with_columns(value=values, markup=markups)


def negative_costs(lots: Homogenised, values: FloatArray) -> list[Notice]:
    return flagged(
        lots.sample.bids["row"].filter((values < 0) & (lots.sample.bid > 0)),
        "negative_costs",
        "{} bids are so low for their lots that they imply a negative cost. That usually means "
        "that lots differ in ways the covariates miss, or that those bids are errors. Check them, "
        "or add `covariates`.",
    )
