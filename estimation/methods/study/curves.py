"""The payoff by reserve under each model, and the gain under each scenario."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.plots import bounds, curve, gain_plot, reserve_plot, revenue_title
from estimation.findings.reserve import worth_showing
from estimation.policy.regret import Prospect
from estimation.result import Findings, Series

from .scenarios import Scenario

_SHOWN = 121


def curve_findings(
    scenarios: Sequence[Scenario], outcomes: pl.DataFrame, reserve: float, sign: int
) -> Findings:
    """Shown until the likeliest model leaves two lots in three unsold.

    `outcomes` is the table `scenarios`, which has each one's gain at the recommended `reserve`.
    """
    every = [scenario.prospect for scenario in scenarios]
    likeliest = max(p.reserves[np.argmax(np.append(p.sold[1, :-1], 0) < 1 / 3)] for p in every)
    last = max(min(likeliest, *(p.reserves[-1] for p in every)), reserve)
    first = max(min(p.reserves[0] for p in every), min(every[0].seller_value, *_binding(scenarios)))
    reserves = np.linspace(min(reserve, first), last, _SHOWN)
    firsts = {scenario.run.method: scenario.prospect for scenario in reversed(scenarios)}
    revenue = pl.concat(_revenue(*pair, reserves, sign) for pair in firsts.items())
    profits = pl.concat(
        pl.DataFrame(
            {
                "scenario": p.method,
                "reserve": sign * reserves,
                "profit": p.payoff_at(reserves).mean(axis=0) - p.seller_value,
            }
        )
        for p in every
    )
    series = bounds("revenue", "band") if every[0].bounded else (curve("revenue"),)
    titles = revenue_title(sign, ", under each surviving model"), "Profit by {}, in each scenario"
    marker, line = "recommended_reserve", Series(label="Estimate", y="profit")
    gain = Series(label="Gain", y="gain", low="gain_low", high="gain_high")
    return Findings(
        tables={
            "revenue": revenue.sort("method", "reserve"),
            "profit": profits,
            "gain": _gains(every, outcomes, reserves, reserve, sign),
        },
        plots=[
            reserve_plot(titles[0], "revenue", sign, *series, marker=marker, group="method"),
            reserve_plot(titles[1], "profit", sign, line, marker=marker, group="scenario"),
            gain_plot(sign, gain, marker=marker, group="turnout"),
        ],
    )


def _gains(
    prospects: Sequence[Prospect],
    outcomes: pl.DataFrame,
    reserves: FloatArray,
    recommended: float,
    sign: int,
) -> pl.DataFrame:
    """The mean and range of the scenarios with each kind of turnout, around where any gains."""

    def gains(at: FloatArray) -> FloatArray:
        payoffs = np.array(
            [p.payoff_at(np.append(recommended, at)).mean(axis=0) for p in prospects]
        )
        return np.asarray(payoffs[:, 1:] - payoffs[:, :1] + outcomes["gain"].to_numpy()[:, None])

    most = gains(reserves).max(axis=0)
    best = max(int(most.argmax()), int(np.searchsorted(reserves, recommended).clip(0, _SHOWN - 1)))
    near = np.linspace(reserves[0], reserves[worth_showing(most, best) - 1], _SHOWN)
    found = gains(near)
    return pl.concat(
        pl.DataFrame(
            {
                "turnout": turnout,
                "reserve": sign * near,
                "gain": own.mean(axis=0),
                "gain_low": own.min(axis=0),
                "gain_high": own.max(axis=0),
            }
        ).sort("reserve")
        for turnout in outcomes["turnout"].unique(maintain_order=True)
        for own in [found[(outcomes["turnout"] == turnout).to_numpy()]]
    )


def _binding(scenarios: Sequence[Scenario]) -> list[float]:
    """The loosest reserve of each that turns a bidder away."""
    return [(s.reading.search if s.reading else s.prospect).reserves[0] for s in scenarios]


def _revenue(method: str, prospect: Prospect, reserves: FloatArray, sign: int) -> pl.DataFrame:
    low, high = (sign * prospect.payoff_at(reserves))[::sign]
    blank = np.full(_SHOWN, np.nan)
    rows = [blank, low, high] if prospect.bounded else [low, blank, blank]
    for edge in [blank[:1]] * 2 if prospect.band is None else prospect.band[::sign]:
        rows.append(
            sign * np.interp(reserves, prospect.reserves[: len(edge)], edge, np.nan, np.nan)
        )
    names = ("revenue", "revenue_low", "revenue_high", "band_low", "band_high")
    return pl.DataFrame(
        {"method": method, "reserve": sign * reserves} | dict(zip(names, rows, strict=True))
    )
