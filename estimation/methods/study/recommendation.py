"""The recommended reserve, and what it brings and risks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.data.screening import reserve_binds
from estimation.findings.envelope import envelope, middle
from estimation.numerics.outliers import pooled_fences
from estimation.numerics.sorting import in_order
from estimation.policy.competition import extra_bidder_gain
from estimation.policy.regret import least_regret
from estimation.result import Estimate, Findings

from .advice import Advice
from .ascending import independent_reading
from .curves import curve_findings
from .runs import Inquiry
from .scenarios import Scenario

ESTIMATES = (
    "recommended_reserve",
    "revenue_gain",
    "no_sale_probability",
    "extra_bidder_gain",
    "worst_case_regret",
    "median_markup",
    "break_even_turnout_loss",
    "auctions_to_confirm",
    "best_case_gain",
)
_NUMBERS = ("risk_aversion", "own_reserve", "gain", "gain_low", "gain_high", "no_sale_probability")
_POWER = 0.8  # of the experiment, as is usual


def recommend(scenarios: Sequence[Scenario], inquiry: Inquiry, revenue: float) -> Findings:
    """`revenue` is that per auction as they were held, of which gains are worded as shares."""
    sign, confidence = inquiry.lots.sign, inquiry.options.confidence
    hedged = [scenario for scenario in scenarios if scenario.hedged]
    reserve, regret = least_regret([scenario.prospect for scenario in hedged])
    ascending = inquiry.ascending
    baseline = inquiry.outside_value if ascending else -np.inf
    models = [s for s in scenarios if s.kind in ("main", "averse")] or hedged
    readings = [r for s in models if (r := s.reading or s.unlike)] or [independent_reading(inquiry)]
    extra_bidders = [inquiry.whenever(partial(_extra_bidder, s, confidence)) for s in models]
    losses = [inquiry.whenever(partial(r.break_even_loss, reserve, baseline)) for r in readings]
    tasks = [partial(scenario.outcome, reserve, baseline, inquiry) for scenario in scenarios]
    gains, risks = zip(*inquiry.each(tasks, "weighing the scenarios"), strict=True)
    gains = _with_held_error(gains, scenarios, inquiry)
    fixed = envelope(
        [g for g, s in zip(gains, scenarios, strict=True) if s.kind in ("main", "averse")]
    )
    optima = envelope([scenario.reserve for scenario in hedged])
    rows = [_row(*each, reserve) for each in zip(scenarios, gains, risks, strict=True)]
    best_cases = (
        (gain.bound_high if gain.value is None else gain.value, row["regret"])
        for gain, row in zip(gains, rows, strict=True)
    )
    found = (
        optima.model_copy(update={"value": sign * reserve + 0.0}),
        envelope(gains, [s.hedged for s in scenarios]),
        envelope(risks, [s.hedged for s in scenarios]),
        envelope([gain() for gain in extra_bidders]),
        Estimate(value=regret),
        envelope([_markup(scenario, sign) for scenario in models]),
        envelope([Estimate(value=loss()) for loss in losses]),
        _auctions_to_confirm(fixed, envelope(risks), reserve, inquiry),
        Estimate(value=max((gain or 0) + regret for gain, regret in best_cases)),
    )
    estimates = dict(zip(ESTIMATES, found, strict=True))
    table = pl.DataFrame(rows, schema_overrides=dict.fromkeys(_NUMBERS, pl.Float64))
    advice = Advice(estimates, scenarios, fixed, baseline, revenue, inquiry)
    return (
        Findings(estimates=estimates, tables={"scenarios": table})
        + advice.in_words()
        + curve_findings(scenarios, table, reserve, sign)
    )


def _with_held_error(
    gains: Sequence[Estimate], scenarios: Sequence[Scenario], inquiry: Inquiry
) -> tuple[Estimate, ...]:
    """The reserve in force for the reference lot comes from the regression, and has its error.

    Draws leave that out. It matters where the recommendation is close to that reserve.
    """
    lots = inquiry.lots
    if inquiry.ascending or not (lots.coefficients.size and reserve_binds(lots.sample)):
        return tuple(gains)
    gap = lots.design.average - lots.reference
    spread = np.sqrt(max(float(gap @ lots.covariance @ gap), 0))
    reach = ndtri((1 + inquiry.options.confidence) / 2) * spread
    nearby = lots.scale.moved(
        np.nanmedian(lots.to_reference(lots.sample.reserve), keepdims=True),
        reach * np.array([-1, 0, 1]),
    )
    widened = []
    for gain, scenario in zip(gains, scenarios, strict=True):
        if gain.value is not None and gain.ci_high is not None:
            extra = np.abs(np.diff(scenario.prospect.payoff_at(nearby)[0])).max()
            half = float(np.hypot(gain.ci_high - gain.value, extra))
            gain = gain.model_copy(
                update={"ci_low": gain.value - half, "ci_high": gain.value + half}
            )
        widened.append(gain)
    return tuple(widened)


def _row(scenario: Scenario, gain: Estimate, risk: Estimate, reserve: float) -> dict[str, Any]:
    """Where a model gives bounds, the figures are their middles."""
    return {
        "scenario": scenario.name,
        "own_reserve": middle(scenario.reserve),
        "gain": middle(gain),
        "gain_low": gain.bound_low if gain.ci_low is None else gain.ci_low,
        "gain_high": gain.bound_high if gain.ci_high is None else gain.ci_high,
        "no_sale_probability": middle(risk),
        "regret": scenario.prospect.regret(np.array([reserve])).item(),
        "method": scenario.run.method,
        "risk_aversion": scenario.risk_aversion,
        "turnout": "responsive" if scenario.kind == "responsive" else "fixed",
        "hedged": scenario.hedged,
    }


def _extra_bidder(scenario: Scenario, confidence: float) -> Estimate:
    if scenario.reading is None or scenario.reading.rules.format != "first_price":
        return scenario.run.estimate("extra_bidder_gain")
    gain = extra_bidder_gain(scenario.reading.environment, scenario.reading.rules)
    return gain.summary(confidence) if gain else Estimate()


def _markup(scenario: Scenario, sign: int) -> Estimate:
    """Other risk aversion scales every margin, so it moves the median as it does any markup."""
    own, fitted = scenario.run.estimate("median_markup"), scenario.run.reading
    if scenario.risk_aversion is None or fitted is None:
        return own
    factor = (1 - scenario.risk_aversion) / (1 - fitted.environment.risk_aversion)
    ends = np.array([own.value, own.ci_low, own.ci_high], dtype=float)
    value, low, high = factor * ends / (1 - (1 - factor) * ends if sign > 0 else 1)
    return Estimate(value=value, ci_low=low, ci_high=high)


def _auctions_to_confirm(
    gain: Estimate, risk: Estimate, reserve: float, inquiry: Inquiry
) -> Estimate:
    """Half of them get the reserve at random, and a two-sided test is to find the gain.

    The spread of payoffs is that of the observed prices, with the lowest gone unsold and the rest
    raised to give the gain.
    """
    effect, unsold = middle(gain) or 0, middle(risk) or 0
    if effect <= 0:
        return Estimate()
    prices = inquiry.lots.prices()
    prices = in_order(np.nan_to_num(prices, nan=inquiry.outside_value))
    prices = np.clip(prices, *pooled_fences(prices))
    treated = np.maximum(prices, reserve)
    treated[: round(unsold * len(prices))] = inquiry.outside_value
    treated[round(unsold * len(prices)) :] += (prices.mean() + effect - treated.mean()) / max(
        1 - unsold, 0.01
    )
    errors = ndtri((1 + inquiry.options.confidence) / 2) + ndtri(_POWER)
    return Estimate(value=2 * np.ceil(errors**2 * (prices.var() + treated.var()) / effect**2))
