"""The recommended reserve, what it brings and risks, and how the models see it."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.data.homogenise import Homogenised
from estimation.policy.display import revenue_plot
from estimation.prose import amount, percent, with_interval
from estimation.result import Estimate, Findings, Series
from estimation.study.competition import extra_bidder_gain
from estimation.study.regret import Prospect, least_regret
from estimation.study.runs import Run

ESTIMATES = (
    "recommended_reserve",
    "revenue_gain",
    "no_sale_probability",
    "extra_bidder_gain",
    "worst_case_regret",
    "median_markup",
)
# affiliated_values prices two formats, and the study's data are first-price auctions.
_FIRST_PRICE = {"optimal_reserve": "first_price_reserve", "revenue_gain": "first_price_gain"}
_SHOWN = 121


def recommend(
    runs: Sequence[Run], prospects: Sequence[Prospect], lots: Homogenised, confidence: float
) -> Findings:
    reserve, regret = least_regret(prospects)
    sign = lots.sign
    optima = _envelope([own_estimate(run, "optimal_reserve") for run in runs])
    gains = [_gain(run, p, reserve, confidence) for run, p in zip(runs, prospects, strict=True)]
    risks = [_risk(prospect, reserve) for prospect in prospects]
    found = (
        optima.model_copy(update={"value": sign * reserve + 0.0}),
        _envelope(gains),
        _envelope(risks),
        _envelope([extra_bidder_gain(run, lots, confidence) for run in runs]),
        Estimate(value=regret),
        _envelope([own_estimate(run, "median_markup") for run in runs]),
    )
    estimates = dict(zip(ESTIMATES, found, strict=True))
    summary = _summary(estimates, sign, confidence, bounded=prospects[0].bounded)
    return Findings(summary=summary, estimates=estimates) + _curves(runs, prospects, reserve, sign)


def own_estimate(run: Run, name: str) -> Estimate:
    estimates = run.findings.estimates
    return estimates.get(_FIRST_PRICE.get(name, name), estimates.get(name, Estimate()))


def _between(low: float, high: float, bounded: bool) -> Estimate:
    return Estimate(bound_low=low, bound_high=high) if bounded else Estimate(value=low)


def _risk(prospect: Prospect, reserve: float) -> Estimate:
    least, most = prospect.sold_at(np.array([reserve]))[:, 0]
    return _between(1 - most, 1 - least, prospect.bounded)


def _gain(run: Run, prospect: Prospect, reserve: float, confidence: float) -> Estimate:
    """The model's standard error at its own best reserve stands in for that at this one."""
    low, high = prospect.gain(reserve)
    gain, se = _between(low, high, prospect.bounded), own_estimate(run, "revenue_gain").se
    if se is None:
        return gain
    reach = float(ndtri((1 + confidence) / 2)) * se
    return gain.model_copy(update={"ci_low": low - reach, "ci_high": high + reach})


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


def _curves(
    runs: Sequence[Run], prospects: Sequence[Prospect], reserve: float, sign: int
) -> Findings:
    """Shown until the likeliest model leaves two lots in three unsold."""
    likeliest = max(p.reserves[np.argmax(np.append(p.sold[1, :-1], 0) < 1 / 3)] for p in prospects)
    last = max(min(likeliest, *(p.reserves[-1] for p in prospects)), reserve)
    reserves = np.linspace(min(reserve, *(p.reserves[0] for p in prospects)), last, _SHOWN)
    parts = []
    for run, prospect in zip(runs, prospects, strict=True):
        low, high = (sign * prospect.payoff_at(reserves))[::sign]
        blank = np.full(_SHOWN, np.nan)
        rows = (blank, low, high) if prospect.bounded else (low, blank, blank)
        columns = dict(zip(("revenue", "revenue_low", "revenue_high"), rows, strict=True))
        own = run.findings.tables["revenue"]
        for end in ("band_low", "band_high"):
            edge = own[end].to_numpy() if end in own.columns else np.full(own.height, np.nan)
            columns[end] = np.interp(sign * reserves, own["reserve"], edge, np.nan, np.nan)
        parts.append(
            pl.DataFrame({"method": prospect.method, "reserve": sign * reserves} | columns)
        )
    band = {"low": "band_low", "high": "band_high"}
    series: tuple[Series, ...] = (Series(label=prospects[0].method, y="revenue", **band),)
    if prospects[0].bounded:
        bounds = Series(label="Bounds", low="revenue_low", high="revenue_high")
        series = (Series(label="With sampling error", **band), bounds)
    plot = revenue_plot(
        sign,
        marker="recommended_reserve",
        qualifier=", under each surviving model",
        series=series,
        group="method",
    )
    return Findings(tables={"revenue": pl.concat(parts).sort("method", "reserve")}, plots=[plot])
