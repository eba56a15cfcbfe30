"""The recommended reserve, what it brings and risks, and how the models see it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.findings.plots import bounds, curve, reserve_plot, revenue_title
from estimation.policy.regret import Prospect, least_regret
from estimation.prose import amount, percent, with_interval
from estimation.result import Estimate, Findings

from .pricing import Priced

ESTIMATES = (
    "recommended_reserve",
    "revenue_gain",
    "no_sale_probability",
    "extra_bidder_gain",
    "worst_case_regret",
    "median_markup",
)
_SHOWN = 121


def recommend(models: Sequence[Priced], sign: int, confidence: float) -> Findings:
    prospects = [model.prospect for model in models]
    reserve, regret = least_regret(prospects)
    optima = _envelope([model.reserve for model in models])
    found = (
        optima.model_copy(update={"value": sign * reserve + 0.0}),
        _envelope([model.gain(reserve, confidence) for model in models]),
        _envelope([model.no_sale_probability(reserve) for model in models]),
        _envelope([model.extra_bidder_gain(confidence) for model in models]),
        Estimate(value=regret),
        _envelope(
            [model.run.findings.estimates.get("median_markup", Estimate()) for model in models]
        ),
    )
    estimates = dict(zip(ESTIMATES, found, strict=True))
    summary = _summary(estimates, sign, confidence, bounded=prospects[0].bounded)
    return Findings(summary=summary, estimates=estimates) + _curves(prospects, reserve, sign)


def _envelope(estimates: Sequence[Estimate]) -> Estimate:
    """The models' average, the range that they span, and an interval that holds under each."""
    rows = np.array(
        [[e.value, e.bound_low, e.bound_high, e.ci_low, e.ci_high] for e in estimates], dtype=float
    )
    rows = rows[~np.isnan(rows[:, :3]).all(axis=1)]
    if not len(rows):
        return Estimate()
    exact = len(rows) == 1 and np.isnan(rows[0, 1:3]).all()
    return Estimate(
        value=rows[:, 0].mean(),
        bound_low=None if exact else np.nanmin(rows[:, :3]),
        bound_high=None if exact else np.nanmax(rows[:, :3]),
        ci_low=rows[:, 3].min(),
        ci_high=rows[:, 4].max(),
    )


def _summary(
    estimates: dict[str, Estimate], sign: int, confidence: float, *, bounded: bool
) -> list[str]:
    reserve, gain, risk, bidder, regret, markup = (estimates[name] for name in ESTIMATES)
    name, adds, idle, own = (
        ("reserve price", "add", "unsold", "the seller's value")
        if sign > 0
        else ("price ceiling", "save", "unawarded", "the buyer's value")
    )
    sentences = [
        f"The recommended {name} is {amount(reserve.value or 0)}.",
        f"Against {f'one at {own}' if bounded else 'the auctions as they were held'}, it should "
        f"{adds} {with_interval(gain, confidence)} per auction, and leave "
        f"{with_interval(risk, confidence, percent)} of lots {idle}.",
    ]
    least = gain.bound_low if gain.ci_low is None else gain.ci_low
    if not any((gain.value, gain.bound_low, gain.bound_high)):
        sentences[1] = f"The data do not show that any stricter {name} would pay."
    elif least is not None and least <= 0:
        sentences.append("The data cannot show that it pays.")
    if bidder != Estimate():
        sentences.append(f"One more bidder would {adds} {with_interval(bidder, confidence)}.")
    if markup.value is not None:
        sentences.append(f"The median markup is {with_interval(markup, confidence, percent)}.")
    if regret.value and reserve.bound_low is not None:
        best = with_interval(reserve.model_copy(update={"value": None}), confidence)
        sentences.append(
            f"The best {name} lies {best}; on the estimates, the recommended one loses at most "
            f"{amount(regret.value)} per auction against it."
        )
    return sentences


def _curves(prospects: Sequence[Prospect], reserve: float, sign: int) -> Findings:
    """Shown until the likeliest model leaves two lots in three unsold."""
    likeliest = max(p.reserves[np.argmax(np.append(p.sold[1, :-1], 0) < 1 / 3)] for p in prospects)
    last = max(min(likeliest, *(p.reserves[-1] for p in prospects)), reserve)
    reserves = np.linspace(min(reserve, *(p.reserves[0] for p in prospects)), last, _SHOWN)
    parts = []
    for prospect in prospects:
        low, high = (sign * prospect.payoff_at(reserves))[::sign]
        blank = np.full(_SHOWN, np.nan)
        rows = (blank, low, high) if prospect.bounded else (low, blank, blank)
        columns = dict(zip(("revenue", "revenue_low", "revenue_high"), rows, strict=True))
        if prospect.band is not None:
            band = (
                np.interp(reserves, prospect.reserves, edge, np.nan, np.nan)
                for edge in prospect.band[::sign]
            )
            columns |= {"band_low": sign * next(band), "band_high": sign * next(band)}
        parts.append(
            pl.DataFrame({"method": prospect.method, "reserve": sign * reserves} | columns)
        )
    series = bounds("revenue", "band") if prospects[0].bounded else (curve("revenue"),)
    title = revenue_title(sign, ", under each surviving model")
    picture = reserve_plot(
        title, "revenue", sign, *series, marker="recommended_reserve", group="method"
    )
    return Findings(tables={"revenue": pl.concat(parts).sort("method", "reserve")}, plots=[picture])
