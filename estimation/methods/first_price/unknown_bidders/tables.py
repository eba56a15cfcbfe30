"""Estimates, tables and the summary, in the user's terms.

Intervals are percentiles of the draws: probabilities often lie at zero, and values are skewed.
"""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.findings.plots import curve, plot
from estimation.numerics.intervals import standard_error
from estimation.numerics.ranks import PERCENTILES
from estimation.policy.markup import markup
from estimation.progress import Progress
from estimation.prose import percent, terms, with_interval
from estimation.result import Estimate, Findings, Plot, Series

from .options import UnknownBiddersOptions
from .recovery import DRAWS, Recovery, fit_classes
from .values import INNER, weighted_median

_LOT_RANKS = (0.1, 0.3, 0.5, 0.7, 0.9)


def limits(rows: FloatArray, confidence: float) -> tuple[FloatArray, FloatArray]:
    """Percentiles of the draws, widened to hold the rows before them. See `Quantities`."""
    if not len(rows[DRAWS]):
        return np.full(rows.shape[1:], np.nan), np.full(rows.shape[1:], np.nan)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    low, high = np.quantile(rows[DRAWS], tails, axis=0, method="weibull")
    # Near a boundary the draws repeat the estimate's bias, so also take them centred on it.
    shift = rows[0] - np.median(rows[DRAWS], axis=0)
    low = np.maximum(low + np.minimum(shift, 0), rows.min(axis=0))
    high = np.minimum(high + np.maximum(shift, 0), rows.max(axis=0))
    held = rows[: DRAWS.start]
    return np.minimum(low, held.min(axis=0)), np.maximum(high, held.max(axis=0))


def markup_findings(recovery: Recovery, lots: Homogenised, confidence: float) -> Findings:
    found, sample, model = recovery.quantities, lots.sample, recovery.cells.measures.model
    median = _estimate(found.median_markup, confidence)
    naive = weighted_median(_naive_markups(recovery, lots.sign), recovery.naive_weights)
    screening = _estimate(found.screening, confidence) if model.counted else Estimate(value=0.0)
    rule = terms(lots.sign).reserve
    summary = [
        f"In {sample.auctions:,} auctions, the median markup"
        f"{' of winning bids' if model.winning else ''} is "
        f"{with_interval(median, confidence, percent)} once the true number of bidders is "
        "allowed for."
    ]
    if np.isfinite(naive):
        summary.append(f"Taking the recorded number at face value gives {percent(naive)}.")
    summary.append(
        f"The share of potential bidders who stay out, as if screened by a {rule}, is "
        f"{with_interval(screening, confidence, percent)}."
        if model.counted
        else f"Every potential bidder is assumed to have bid, with no binding {rule}."
    )
    estimates = {
        "screening_probability": screening,
        "median_markup": median,
        "naive_median_markup": Estimate(value=naive),
    }
    return Findings(summary=summary, estimates=estimates)


def class_findings(recovery: Recovery, sign: int, confidence: float) -> Findings:
    found, measures = recovery.quantities, recovery.cells.measures
    low, high = limits(found.misclassification, confidence)
    matrix = _matrix(measures.levels, found.misclassification[0]).with_columns(
        ci_low=low.T.ravel(), ci_high=high.T.ravel()
    )
    markups = np.where(recovery.thick, found.class_markups, np.nan)
    naive, tops = _naive_markups(recovery, sign), sign * found.top_bids
    classes = pl.DataFrame(
        {
            "n_bidders": measures.levels,
            "counts": measures.labels,
            "mean_bidders": recovery.mixture.bidders[0],
            **_with_limits("share", found.shares, confidence),
            **_with_limits("median_markup", markups, confidence),
            **_with_limits("top_bid", np.where(recovery.thick, tops, np.nan), confidence),
            "naive_median_markup": [weighted_median(naive, row) for row in np.eye(len(naive))],
        }
    )
    value = pl.col("value")
    bins = (
        pl.DataFrame({"bin": measures.instrument, "value": measures.raw_instrument})
        .group_by("bin")
        .agg(lowest=value.min(), highest=value.max(), auctions=pl.len().cast(pl.Int64))
        .sort("bin")
    )
    title = "Recorded number of bidders, for each true number"
    x, series = ("proxy", "Recorded number (class)"), curve("probability", "ci")
    picture = plot(title, "misclassification", x, "Probability", series, group="n_bidders")
    tables = {"misclassification": matrix, "classes": classes, "instrument_bins": bins}
    return Findings(tables=tables, plots=[picture])


def curve_findings(recovery: Recovery, sign: int, confidence: float) -> Findings:
    found, parts = recovery.quantities, []
    for k, (function, naive) in enumerate(zip(recovery.functions, recovery.naive, strict=True)):
        bids, unknown = sign * function.bids, np.full(len(PERCENTILES), np.nan)
        values = sign * found.values[:, k]
        naive_values = sign * naive.value_at(function.bids) if naive else unknown
        low, high = limits(values, confidence)
        columns = {
            "n_bidders": np.full(len(PERCENTILES), recovery.cells.measures.levels[k]),
            "u": PERCENTILES[::sign],
            "bid": bids,
            **_with_limits("density", found.densities[:, k], confidence),
            "value": values[0],
            "ci_low": low,
            "ci_high": high,
            **_with_limits("markup", markup(bids, values, sign), confidence),
            "naive_density": naive.density_at(function.bids) if naive else unknown,
            "naive_value": naive_values,
            "naive_markup": markup(bids, naive_values, sign),
        }
        part = pl.DataFrame(columns)[INNER].sort("u")
        parts.append(part if recovery.thick[k] else part.clear())

    def by_bid(label: str, name: str, limits: str) -> Plot:
        title, x = f"{label} by true number of bidders", ("bid", "Bid for the reference lot")
        series = curve(name, limits), Series(label="Naive", y=f"naive_{name}")
        return plot(title, "bid_functions", x, label, *series, group="n_bidders")

    plots = [
        by_bid(terms(sign).value.capitalize(), "value", "ci"),
        by_bid("Density of bids", "density", "density_ci"),
    ]
    return Findings(tables={"bid_functions": pl.concat(parts)}, plots=plots)


def series_findings(
    recovery: Recovery, lots: Homogenised, options: UnknownBiddersOptions, progress: Progress
) -> Findings:
    """Misclassification as each numeric covariate moves away from the reference lot."""
    series, cells = recovery.series, recovery.cells
    if series is None or not series.numeric.any():
        return Findings()
    places, parts = cells.locate(lots.bids()), []
    numeric = [term for term in lots.design.terms if term.kind != "C"]
    for done, (term, column) in enumerate(
        zip(numeric, np.flatnonzero(series.numeric), strict=True)
    ):
        here = progress.within(done / len(numeric), done / len(numeric))
        for at in np.unique(np.quantile(series.lots[:, column], _LOT_RANKS, method="nearest")):
            lot = lots.reference.copy()
            lot[column] = at
            lot = lots.design.with_products(lot)
            table = cells.tabulate(places, series.weights(lot, np.ones(len(series.lots))))
            found = fit_classes(cells, table, options, here)[1]
            blank = 1.0 if found.converged[0] else np.nan
            screening = found.screening[0] * blank
            parts.append(
                _matrix(cells.measures.levels, found.misclassification[0] * blank).select(
                    pl.lit(term.column.name).alias("covariate"),
                    pl.lit(float(np.exp(at) if term.kind == "log" else at)).alias("at"),
                    pl.all(),
                    pl.lit(float(screening)).alias("screening_probability"),
                )
            )
    return Findings(tables={"misclassification_by_covariate": pl.concat(parts)})


def _estimate(rows: FloatArray, confidence: float) -> Estimate:
    low, high = limits(rows, confidence)
    se = standard_error(rows[DRAWS])
    return Estimate(value=rows[0], se=float(se), ci_low=float(low), ci_high=float(high))


def _with_limits(name: str, rows: FloatArray, confidence: float) -> dict[str, FloatArray]:
    low, high = limits(rows, confidence)
    return {name: rows[0], f"{name}_ci_low": low, f"{name}_ci_high": high}


def _matrix(levels: IntArray, probabilities: FloatArray) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "proxy": np.tile(levels, len(levels)),
            "n_bidders": np.repeat(levels, len(levels)),
            "probability": probabilities.T.ravel().round(12),
        }
    )


def _naive_markups(recovery: Recovery, sign: int) -> FloatArray:
    unknown = np.full(len(PERCENTILES), np.nan)
    return np.array([naive.markups(sign) if naive else unknown for naive in recovery.naive])
