"""The value of each bid and the median markup, in the user's terms."""

from collections.abc import Sequence

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.findings.values import negative_costs, value_table
from estimation.numerics.interpolation import interpolator
from estimation.numerics.intervals import interval_estimate
from estimation.numerics.ranks import RANKS
from estimation.policy.markup import markup, median_markup
from estimation.prose import percent, terms, with_interval
from estimation.result import Findings

from .inversion import Inverted

_BIDS_IN_MEDIAN = 1_000


def value_findings(lots: Homogenised, markets: Sequence[Inverted], confidence: float) -> Findings:
    table = value_table(lots, [each.market for each in markets])
    median = float(median_markup(table["markup"].to_numpy()))
    estimate = interval_estimate(median, _median_draws(lots, markets), confidence)
    return Findings(
        summary=[
            f"Allowing for rivals' {terms(lots.sign).value}s moving together, the median markup in "
            f"{lots.sample.auctions:,} auctions is {with_interval(estimate, confidence, percent)}."
        ],
        estimates={"median_markup": estimate},
        tables={"values": lots.sample.in_file_order(table)},
        warnings=negative_costs(lots, table["value"].to_numpy()),
    )


def _median_draws(lots: Homogenised, markets: Sequence[Inverted]) -> FloatArray:
    """Each draw's median, over bids at evenly spaced ranks. Only additive covariates alter it."""
    shift = lots.to_own_lot(np.zeros(len(lots.sample)))
    stride = max(len(shift) / _BIDS_IN_MEDIAN, 1.0)
    markups = []
    for each in markets:
        rows = each.group.rows
        places = np.arange(min(stride, len(rows)) / 2, len(rows), stride)
        at_places = interpolator(places / len(rows), RANKS).T
        bids, values = (
            lots.sign * curve.draws @ at_places + shift[rows[places.astype(np.intp)]]
            for curve in (each.market.bids, each.market.values)
        )
        markups.append(markup(bids, values, lots.sign))
    return median_markup(np.hstack(markups))
