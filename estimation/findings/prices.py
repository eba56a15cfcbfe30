"""The prices that were paid, beside those that a fitted model implies."""

from collections.abc import Mapping

import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.plots import plot
from estimation.model.bidding import biddings, price_quantiles
from estimation.model.environment import Rules
from estimation.model.fit import PRICE_SHARES, Fit
from estimation.model.unlike.bidding import UnlikeBidding
from estimation.model.unlike.schedule import NO_RESERVE, Schedule
from estimation.result import Findings, Series


def price_findings(fits: Mapping[str, Fit]) -> Findings:
    """The table `prices` and its plot, for those of these methods' fits that imply prices."""
    tables = [
        pl.DataFrame(
            {
                "method": method,
                "share": PRICE_SHARES,
                "observed_price": (sign * fit.lots.paid)[::sign],
                "fitted_price": (sign * fitted)[::sign],
            }
        )
        for method, fit in fits.items()
        if fit.lots.paid is not None and (fitted := _fitted(fit)) is not None
        for sign in [fit.lots.scale.sign]
    ]
    if not tables:
        return Findings()
    picture = plot(
        "Prices paid, beside the model's",
        "prices",
        ("share", "Share of auctions with a lower price"),
        "Price of the reference lot",
        Series(label="Model", y="fitted_price"),
        Series(label="Paid", y="observed_price", style="points"),
        group="method" if len(tables) > 1 else None,
    )
    return Findings(tables={"prices": pl.concat(tables)}, plots=[picture])


def _fitted(fit: Fit) -> FloatArray | None:
    if fit.environment is not None:
        markets = biddings(fit.environment.with_draws(0), NO_RESERVE.item(), "first_price")
        return price_quantiles(markets, "first_price", PRICE_SHARES)[1]
    if fit.unlike is None:
        return None
    schedule = Schedule.of(fit.unlike.without_draws(), Rules(), reserves=False)
    return UnlikeBidding(schedule).price_quantiles(NO_RESERVE.item(), PRICE_SHARES)[1]
