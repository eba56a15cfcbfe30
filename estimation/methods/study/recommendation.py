"""The recommended reserve, what it brings and risks, and what it depends on."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.data.screening import crowds_reserve, reserve_binds
from estimation.findings.envelope import envelope
from estimation.notices import Notice
from estimation.numerics.outliers import fences
from estimation.policy.competition import extra_bidder_gain
from estimation.policy.regret import least_regret
from estimation.prose import amount, percent, terms, with_interval
from estimation.result import Estimate, Findings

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
)
_POWER = 0.8  # of the experiment, as is usual
_NEGLIGIBLE = 0.001  # of the price: a gain that no experiment could confirm
_NUDGE = 0.1  # of the price: the change in the outside value whose effect is reported


def recommend(scenarios: Sequence[Scenario], inquiry: Inquiry) -> Findings:
    sign, confidence = inquiry.lots.sign, inquiry.options.confidence
    hedged = [scenario for scenario in scenarios if scenario.hedged]
    reserve, regret = least_regret([scenario.prospect for scenario in hedged])
    ascending = inquiry.ascending
    baseline = inquiry.outside_value if ascending else -np.inf
    tasks = [partial(scenario.outcome, reserve, baseline, confidence) for scenario in scenarios]
    gains, risks = zip(*inquiry.each(tasks, "weighing the scenarios"), strict=True)
    gains = _with_held_error(gains, scenarios, inquiry)
    fixed = envelope(
        [g for g, s in zip(gains, scenarios, strict=True) if s.kind in ("main", "averse")]
    )
    models = [s for s in scenarios if s.kind in ("main", "averse")] or hedged
    readings = [r for s in models if (r := s.reading or s.unlike)] or [independent_reading(inquiry)]
    optima = envelope([scenario.reserve for scenario in hedged])
    found = (
        optima.model_copy(update={"value": sign * reserve + 0.0}),
        envelope(gains, [s.hedged for s in scenarios]),
        envelope(risks, [s.hedged for s in scenarios]),
        envelope([_extra_bidder(scenario, confidence) for scenario in models]),
        Estimate(value=regret),
        envelope([_markup(scenario, sign) for scenario in models]),
        envelope([Estimate(value=r.break_even_loss(reserve, baseline)) for r in readings]),
        _auctions_to_confirm(fixed, envelope(risks), reserve, inquiry),
    )
    estimates = dict(zip(ESTIMATES, found, strict=True))
    table = pl.DataFrame(
        [
            _row(s, gain, risk, reserve)
            for s, gain, risk in zip(scenarios, gains, risks, strict=True)
        ],
        schema_overrides=dict.fromkeys(
            (
                "risk_aversion",
                "own_reserve",
                "gain",
                "gain_low",
                "gain_high",
                "no_sale_probability",
            ),
            pl.Float64,
        ),
    )
    summary = _summary(estimates, sign, confidence, ascending, 1e-9 * _typical_price(inquiry))
    summary += _assumptions(scenarios, sign) + _experiment(estimates, fixed, inquiry)
    summary += _textbook(scenarios, reserve, baseline, inquiry)
    return (
        Findings(summary=summary, estimates=estimates, tables={"scenarios": table})
        + _outside_value(hedged, inquiry)
        + _looser_reserve(scenarios, inquiry)
        + curve_findings(scenarios, reserve, sign)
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


def _middle(estimate: Estimate) -> float | None:
    if estimate.value is not None or estimate.bound_low is None or estimate.bound_high is None:
        return estimate.value
    return (estimate.bound_low + estimate.bound_high) / 2


def _row(scenario: Scenario, gain: Estimate, risk: Estimate, reserve: float) -> dict[str, Any]:
    """Where a model gives bounds, the figures are their middles."""
    return {
        "scenario": scenario.name,
        "own_reserve": _middle(scenario.reserve),
        "gain": _middle(gain),
        "gain_low": gain.bound_low if gain.ci_low is None else gain.ci_low,
        "gain_high": gain.bound_high if gain.ci_high is None else gain.ci_high,
        "no_sale_probability": _middle(risk),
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
    effect, unsold = _middle(gain) or 0, _middle(risk) or 0
    if effect <= 0:
        return Estimate()
    prices = inquiry.lots.prices()
    prices = np.sort(np.nan_to_num(prices, nan=inquiry.outside_value))
    prices = np.clip(prices, *fences(prices, gulfs=False))
    treated = np.maximum(prices, reserve)
    treated[: round(unsold * len(prices))] = inquiry.outside_value
    treated[round(unsold * len(prices)) :] += (prices.mean() + effect - treated.mean()) / max(
        1 - unsold, 0.01
    )
    errors = ndtri((1 + inquiry.options.confidence) / 2) + ndtri(_POWER)
    return Estimate(value=2 * np.ceil(errors**2 * (prices.var() + treated.var()) / effect**2))


def _summary(
    estimates: dict[str, Estimate], sign: int, confidence: float, ascending: bool, nothing: float
) -> list[str]:
    """A gain up to `nothing` is rounding error."""
    reserve, gain, risk, bidder, _, markup = (estimates[name] for name in ESTIMATES[:6])
    words = terms(sign)
    own = f"one at the {words.outside_option.replace('_', chr(39) + 's ')}"
    sentences = [
        f"The recommended {words.reserve} is {amount(reserve.value or 0)}.",
        f"Against {own if ascending else 'the auctions as they were held'}, it should {words.add} "
        f"{with_interval(gain, confidence)} per auction, and leave "
        f"{with_interval(risk, confidence, percent)} of lots {words.unsold}.",
    ]
    least = gain.bound_low if gain.ci_low is None else gain.ci_low
    if max(abs(end or 0) for end in (gain.value, gain.bound_low, gain.bound_high)) <= nothing:
        sentences = [
            f"The data do not show that any stricter {words.reserve} would pay, so the recommended "
            f"one, {amount(reserve.value or 0)}, turns no more bidders away than at present."
        ]
    elif least is not None and least <= 0:
        sentences.append("The data cannot show that it pays.")
    if bidder != Estimate():
        sentences.append(f"One more bidder would {words.add} {with_interval(bidder, confidence)}.")
    if markup.value is not None:
        sentences.append(f"The median markup is {with_interval(markup, confidence, percent)}.")
    return sentences


def _assumptions(scenarios: Sequence[Scenario], sign: int) -> list[str]:
    aversions = sorted({s.risk_aversion for s in scenarios if s.risk_aversion is not None})
    kinds, name = {scenario.kind for scenario in scenarios if scenario.hedged}, terms(sign).reserve
    turnout = (
        f"the same bidders coming under any {name}"
        if "responsive" not in kinds
        else f"turnout that {'may fall' if 'main' in kinds else 'falls'} as the {name} tightens"
    )
    span = " to ".join(
        f"{aversion:g}" for aversion in dict.fromkeys(aversions[:1] + aversions[-1:])
    )
    return [f"This allows for {turnout}{f', and for risk aversion of {span}' * bool(span)}."]


def _textbook(
    scenarios: Sequence[Scenario], reserve: float, baseline: float, inquiry: Inquiry
) -> list[str]:
    """What the hedge gives up, so that a seller who knows its bidders can judge it."""
    first, sign = scenarios[0], inquiry.lots.sign
    own = first.reserve.value
    if first.kind != "main" or own is None or inquiry.options.turnout == "fixed":
        return []
    gain = first.outcome(sign * own, baseline, inquiry.options.confidence)[0].value
    if not gain or gain <= 0 or sign * own <= reserve:
        return []
    share = percent(gain / _typical_price(inquiry))
    averse = " and were risk neutral" * (first.risk_aversion == 0)
    return [
        f"If the same bidders would always come{averse}, the best {terms(sign).reserve} is "
        f"{amount(own)}, and {terms(sign).add}s {share} of the price."
    ]


def _experiment(estimates: dict[str, Estimate], fixed: Estimate, inquiry: Inquiry) -> list[str]:
    loss, auctions = (estimates[name].value for name in ESTIMATES[6:])
    gain, name = _middle(fixed) or 0, terms(inquiry.lots.sign).reserve
    if loss is None or auctions is None:
        return []
    if gain < _NEGLIGIBLE * _typical_price(inquiry):
        return [f"Even with fixed turnout this {name} gains under {_NEGLIGIBLE:.1%} of the price."]
    return [
        f"With fixed turnout the gain is about {amount(gain)}. Losing {percent(loss)} of the "
        "bidders would erase it, and an experiment would need about "
        f"{amount(float(f'{auctions:.2g}'))} auctions to confirm it."
    ]


def _typical_price(inquiry: Inquiry) -> float:
    return abs(float(np.nanmedian(inquiry.lots.prices())))


def _outside_value(hedged: Sequence[Scenario], inquiry: Inquiry) -> Findings:
    """Which was assumed, and the recommendation if going without a trade were a little better."""
    sign, words = inquiry.lots.sign, terms(inquiry.lots.sign)
    other = inquiry.outside_value + float(f"{_NUDGE * _typical_price(inquiry):.1g}")
    moved = least_regret([scenario.prospect.worth(other) for scenario in hedged])[0]
    worth = "an unsold lot is worth" if sign > 0 else "going without costs"
    sentence = (
        f"It assumes that {worth} {amount(sign * inquiry.outside_value)} "
        f"(`{words.outside_option}`); at {amount(sign * other)} the {words.reserve} would be "
        f"{amount(sign * moved)}."
    )
    return Findings(summary=[sentence])


def _looser_reserve(scenarios: Sequence[Scenario], inquiry: Inquiry) -> Findings:
    """Bids under a reserve that binds say nothing of those whom it kept out."""
    lots, words = inquiry.lots, terms(inquiry.lots.sign)
    if not (reserve_binds(lots.sample) or crowds_reserve(lots)):
        return Findings()
    held = float(np.nanmedian(lots.to_reference(lots.sample.reserve)))
    room = 0.02 * np.ptp(np.nanquantile(lots.bids(), [0.1, 0.9]))
    ends = np.array(
        [
            [
                s.reserve.value,
                s.reserve.bound_low,
                s.reserve.bound_high,
                s.reserve.ci_low,
                s.reserve.ci_high,
            ]
            for s in scenarios
        ],
        dtype=float,
    )
    if held <= inquiry.outside_value + room or np.nanmin(lots.sign * ends) > held + room:
        return Findings()
    message = (
        f"The {words.reserve} in force, about {amount(lots.sign * held)}, keeps bidders out, and a "
        f"looser ({'lower' if lots.sign > 0 else 'higher'}) one may pay. The data say little of "
        "those whom it kept out, so try one on some lots."
    )
    return Findings(caveats=[message], warnings=[Notice(code="reserve_at_edge", message=message)])
