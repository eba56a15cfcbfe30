"""The option `holdout`: forecasts from some auctions, judged by the prices of the rest."""

import numpy as np
import polars as pl
import scipy

from estimation.arrays import BoolArray, FloatArray
from estimation.data.automatic.choice import with_chosen_covariates
from estimation.data.dates import in_years
from estimation.data.design import build_design
from estimation.data.sample import Sample
from estimation.errors import InputError, quote
from estimation.findings.plots import plot
from estimation.model.forecast import Forecast, sold_lots
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.options import PolicyOptions
from estimation.prose import percent
from estimation.result import Estimate, Findings, Series

from .lots import Lots, covariate_rows
from .prices import QUOTED

LEVELS = np.array([0.5, 0.8, 0.95])

_FEWEST_AUCTIONS = 20  # on either side
_MOST_CELLS = 10_000_000  # of held-out lots by coefficients
_TOLERATED_MISS = 0.04  # of coverage, beyond which a significant miss is warned of
_STREAM = 11


def check_holdout(sample: Sample, share: float) -> None:
    if min(share, 1 - share) * sample.auctions < _FEWEST_AUCTIONS:
        raise InputError(
            "too_few_auctions",
            f"`holdout` needs {_FEWEST_AUCTIONS} auctions to fit on and as many to forecast, and "
            f"{percent(share)} of {sample.auctions:,} does not give that. Choose a share nearer "
            "a half, or leave it out.",
        )


def backtest(sample: Sample, options: PolicyOptions) -> Findings:
    """`options` are as submitted, so that covariates are chosen without the held-out auctions."""
    assert options.holdout is not None
    later, how = _held_out(sample, options, options.holdout)
    earlier = sample.drop(later, "held_out", None)
    options = with_chosen_covariates(earlier, options)[0].model_copy(update={"reference": {}})
    earlier, tested = (sold_lots(s, options) for s in (earlier, sample.drop(~later, "", None)))
    if min(len(earlier), len(tested)) < _FEWEST_AUCTIONS / 2:
        message = (
            "Too few lots were sold, before or after the split, for a backtest. Send more "
            "auctions, or set `holdout` nearer a half."
        )
        return Findings(warnings=[Notice(code="no_backtest", message=message)])
    forecasts = [Forecast.of(earlier, options, plain=plain) for plain in (False, True)]
    design, scale = forecasts[0].design, forecasts[0].scale
    step = -(-len(tested) * (len(design.names) + 100) // _MOST_CELLS)
    tested = tested.drop(np.arange(len(tested)) % step > 0, "", None)
    rows, notices = covariate_rows(_as_lots(tested, options), design, design.average)
    with np.errstate(invalid="ignore", divide="ignore"):
        levels = np.nan_to_num(scale.level(scale.sign * tested.bid), nan=-np.inf)[:, None]
    covered, losses = zip(*(_scores(each, rows, levels) for each in forecasts), strict=True)

    count, confidence = len(tested), options.confidence
    # The fitted quantiles err too, which matters as much as fewer held-out auctions would.
    worth = count * len(earlier) / (count + len(earlier))
    hits, tails = covered[0] * worth, np.array([[1 - confidence], [1 + confidence]]) / 2
    low, high = scipy.stats.beta.ppf(tails, hits + 0.5, worth - hits + 0.5)
    table = pl.DataFrame(
        {
            "level": LEVELS,
            "covered": covered[0],
            "ci_low": np.minimum(low, covered[0]),
            "ci_high": np.maximum(high, covered[0]),
            "regression_covered": covered[1],
            "auctions": count,
        }
    )
    summary = (
        f"In {count:,} auctions that were held out ({how}), the winning bid fell within the 80% "
        f"forecast {percent(covered[0][1])} of the time, and within a plain regression's "
        f"{percent(covered[1][1])}."
    )
    missed = not low[1] <= LEVELS[1] <= high[1] and abs(covered[0][1] - LEVELS[1]) > _TOLERATED_MISS
    series = (
        Series(label="Promised", y="level"),
        Series(label="Forecasts", y="covered", low="ci_low", high="ci_high"),
        Series(label="Plain regression", y="regression_covered"),
    )
    title, x = "How often forecasts held", ("level", "Share of prices that a forecast should hold")
    return Findings(
        summary=[summary],
        estimates={
            "pinball_loss": Estimate(value=losses[0]),
            "regression_pinball_loss": Estimate(value=losses[1]),
        },
        tables={"backtest": table},
        warnings=[_miss(covered[0][1], notices)] if missed else [],
        plots=[plot(title, "backtest", x, "Share that it held", *series)],
    )


def _held_out(sample: Sample, options: PolicyOptions, share: float) -> tuple[BoolArray, str]:
    """The bids of the latest auctions, by the first column of dates that can order them."""
    for column in sample.columns:
        if column.dtype.is_temporal() and column.dtype != pl.Time:
            dates = np.fmin.reduceat(in_years(column).to_numpy(), sample.starts)
            if np.isnan(dates).mean() < 0.1:
                later = dates > np.nanquantile(dates, 1 - share, method="lower")
                if share / 2 <= later.mean():
                    return later[sample.auction], f"the latest by {quote(column.name)}"
    drawn = generator(options, _STREAM).permutation(sample.auctions) < share * sample.auctions
    return drawn[sample.auction], "a random share"


def _as_lots(sample: Sample, options: PolicyOptions) -> Lots:
    columns = [
        sample.column(term.column.name, option="covariates") if term.dated else term.column
        for term in build_design(sample, options.covariates).terms
    ]
    entries = {c.name: c.cast(pl.String) if c.dtype.is_temporal() else c for c in columns}
    return Lots.of(pl.DataFrame(entries).to_dicts() if entries else [{}] * len(sample))


def _scores(forecast: Forecast, rows: FloatArray, levels: FloatArray) -> tuple[FloatArray, float]:
    """The share within each central interval, and the mean pinball loss of the level."""
    low, high = (forecast.levels(rows, (1 + side * LEVELS) / 2) for side in (-1, 1))
    errors = (levels - forecast.levels(rows, QUOTED))[np.isfinite(levels[:, 0])]
    slack = 1e-9 * np.abs(low)  # rounded prices often equal a quantile
    covered = ((low - slack <= levels) & (levels <= high + slack)).mean(axis=0)
    return covered, float(np.maximum(QUOTED * errors, (QUOTED - 1) * errors).mean())


def _miss(covered: float, notices: list[list[Notice]]) -> Notice:
    unseen = float(np.mean([any(n.code == "unseen_category" for n in found) for found in notices]))
    cause = (
        f"{percent(unseen)} of those lots are of a category that the others lack: use broader "
        "categories in `covariates`"
        if unseen > 0.1
        else "Prices may have drifted: add a date to `covariates`, or fit on recent auctions"
    )
    message = f"Forecasts that should hold 80% of held-out prices held {percent(covered)}. {cause}."
    return Notice(code="forecasts_miss", message=message)
