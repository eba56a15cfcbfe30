"""The last check of every result: figures that cannot be are withheld, with a warning."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from estimation.arrays import BoolArray, FloatArray
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_covariates
from estimation.errors import InputError, listing
from estimation.notices import Notice
from estimation.options import Options, PolicyOptions
from estimation.result import Estimate, Findings

_GAINS = ("revenue_gain", "gain_over_held", "first_price_gain", "extra_bidder_gain")
_ROUNDING = 1e-9
_EMPTY_INTERVAL = re.compile(r" \([\d.]+% interval (\S+) to \1\)")


def without_impossible(findings: Findings, sign: int, low: float, high: float) -> Findings:
    """The limits are those of `payable`. A summary that may quote a withheld estimate goes too."""
    tables, estimates, withheld = dict(findings.tables), dict(findings.estimates), []
    for name, table in findings.tables.items():
        wrong = _impossible_rows(table, sign, low, high)
        if wrong.any():
            keys = {"bid", "reserve", "u", "mean_bidders"}
            figures = [c for c, kind in table.schema.items() if kind.is_float() and c not in keys]
            tables[name] = table.with_columns(pl.when(pl.Series(~wrong)).then(pl.col(figures)))
            withheld.append(f"table {name}")
    for name in set(_GAINS) & set(estimates):
        gain = estimates[name]
        ends = gain.value, gain.bound_low, gain.ci_low, gain.ci_high
        if max(abs(end or 0) for end in ends) > high - low:
            estimates[name] = Estimate()
            withheld.append(name)
    message = (
        f"Some figures of {listing(sorted(withheld))} were withheld, since they cannot be: a bid "
        "that loses money, or a price far beyond all that were paid. The model does not describe "
        "these auctions. Check `n_bidders`, the units of the bids and `covariates`."
    )
    notices = [Notice(code="impossible_figure", message=message)] * bool(withheld)
    summary = findings.summary if estimates == findings.estimates else [message]
    return _without_empty_intervals(
        replace(
            findings,
            summary=summary,
            estimates=estimates,
            tables=tables,
            warnings=findings.warnings + notices,
        )
    )


def payable(sample: Sample, options: Options) -> tuple[float, float]:
    """The reference lot's winning bids, widened on each side by their range, and the outside value.

    That leaves room for other numbers of bidders and other reserves, which move a price less.
    """
    if not isinstance(options, PolicyOptions):
        return -np.inf, np.inf
    try:
        lots = homogenise(with_covariates(sample.winners, options), options)
    except InputError:  # the covariates suit only the rows that the method used
        return -np.inf, np.inf
    prices = lots.sign * lots.bids()
    low, high = float(np.nanmin(prices)), float(np.nanmax(prices))
    ends = [2 * low - high, 2 * high - low]
    outside = options.seller_value if lots.sign > 0 else options.buyer_value
    ends += [] if outside is None else [outside]
    return min(ends), max(ends)


def _impossible_rows(table: pl.DataFrame, sign: int, low: float, high: float) -> BoolArray:
    """Of bounds, the inner end must be payable. A reserve can itself be the price."""

    def column(*names: str) -> FloatArray:
        present = [pl.col(name).cast(pl.Float64) for name in names if name in table.columns]
        if not present:
            return np.array(np.nan)
        return table.select(pl.coalesce(present)).to_series().to_numpy()

    wrong = np.zeros(table.height, dtype=bool)
    if {"bid", "value"} <= set(table.columns):
        bid, value = column("bid"), column("value")
        losing = np.flatnonzero(bid > value if sign > 0 else bid < value)
        wrong[losing] = np.abs(bid[losing] - value[losing]) > _ROUNDING * np.abs(bid[losing])
    if {"revenue", "revenue_low", "revenue_high"} & set(table.columns):
        reserve, room = column("reserve"), _ROUNDING * (high - low)
        wrong |= column("revenue", "revenue_low") > np.fmax(high, reserve) + room
        wrong |= column("revenue", "revenue_high") < np.fmin(low, reserve) - room
    return wrong


def _without_empty_intervals(findings: Findings) -> Findings:
    """Sampled data prove nothing exactly: such an interval means that no draw could move."""
    empty = {
        name: each.model_copy(update=dict.fromkeys(("se", "ci_low", "ci_high")))
        for name, each in findings.estimates.items()
        if each.ci_low is not None and each.ci_high is not None and each.ci_low >= each.ci_high
    }
    message = (
        f"The interval of {listing(list(empty))} had no width, and is withheld. The estimate lies "
        "at a limit of what the model allows, or the data vary too little to show its error."
    )
    notices = [Notice(code="interval_withheld", message=message)] * bool(empty)
    summary = [_EMPTY_INTERVAL.sub("", each) if empty else each for each in findings.summary]
    return replace(findings, summary=summary) + Findings(estimates=empty, warnings=notices)
