"""The best reserve and its gain, in the user's terms."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.plots import curve, gain_plot, reserve_plot, revenue_title
from estimation.model.environment import Rules
from estimation.model.fit import Fit, LotModel
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import TRUSTED_RANK
from estimation.options import PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import Search, search_reserve
from estimation.prose import amount, gain_in_words, terms, with_interval
from estimation.result import Estimate, Findings, HypothesisTest

RESERVE_ESTIMATES = ("optimal_reserve", "revenue_gain", "gain_over_held")


def price_fit(fit: Fit, options: PolicyOptions) -> Findings:
    """What a method that prices adds to its own findings."""
    if fit.environment is None:
        return Findings()
    outside, assumed = outside_value(options, fit.lots)
    search = search_reserve(fit.environment, Rules(outside))
    found = reserve_findings(search, fit.lots, options.confidence)
    return found + Findings(warnings=assumed)


def reserve_findings(search: Search, lots: LotModel, confidence: float) -> Findings:
    """The tables `revenue` and `gain`, `optimal_reserve`, and the gain with its test."""
    sign = lots.scale.sign
    name, adds = terms(sign).reserve, terms(sign).add + "s"
    reserve, gain = search.reserve(sign, confidence), search.gain.summary(confidence)
    shown = with_interval(reserve, confidence)
    if not search.trusted:
        reserve = gain = Estimate()
        summary = f"No {name} can be recommended: the best would rest on a few extreme bids."
    elif search.best:
        added = gain_in_words(gain, lots.revenue, sign, confidence)
        summary = f"The best {name} is {shown}, which {adds} {added}."
    else:
        summary = (
            f"No {name} that turns more bidders away is estimated to pay: the best is {shown}."
        )
    statistic, chance = search.no_gain_test()
    null = f"No {name} does better than the auctions as they were held."
    test = HypothesisTest(null=null, statistic=statistic, p_value=chance)
    found = Findings(
        summary=[summary],
        estimates=dict(zip(RESERVE_ESTIMATES, (reserve, gain, gain), strict=True)),
        tests={"no_gain_from_reserve": test},
        tables={"revenue": revenue_table(search, sign, confidence).sort("reserve")},
        warnings=[
            *edge_notices(search, sign),
            *tail_notices(search, sign),
            *_rival_peak(search, reserve, sign),
        ],
        plots=[reserve_plot(revenue_title(sign), "revenue", sign, curve("revenue"))],
    )
    return found + gain_findings(search, sign, confidence)


def gain_findings(
    search: Search, sign: int, confidence: float, marker: str = "optimal_reserve"
) -> Findings:
    """The gain over the auctions as held, which is far better known than either payoff."""
    gains = Drawn(search.outcomes.payoff.rows - search.held.rows[:, None])
    low, high = gains.interval(confidence)
    columns = {"reserve": sign * search.reserves, "gain": gains.estimate}
    table = pl.DataFrame(columns | {"ci_low": low, "ci_high": high})
    return Findings(
        tables={"gain": table.head(worth_showing(gains.estimate, search.best)).sort("reserve")},
        plots=[gain_plot(sign, curve("gain", "ci"), marker=marker)],
    )


def fixed_turnout(sign: int) -> Findings:
    """What one model cannot check, and could reverse its advice."""
    name = terms(sign).reserve
    caveat = (
        f"The {name} is for the same bidders as now. If a stricter one keeps some away, or they "
        "fear losing more than this model takes them to, it gains less and may lose. The study "
        "allows for both."
    )
    return Findings(caveats=[caveat])


def worth_showing(gains: FloatArray, best: int) -> int:
    """How many of the rising reserves to show: until one loses as much as the best one gains."""
    beyond = np.flatnonzero(gains[best:] < -abs(gains[best]))
    return max(best + int(beyond[0]) + 1, len(gains) // 10) if len(beyond) else len(gains)


def revenue_table(search: Search, sign: int, confidence: float) -> pl.DataFrame:
    """Rows run from the loosest reserve to the strictest."""
    columns = {"reserve": sign * search.reserves}
    columns |= Drawn(sign * search.outcomes.payoff.rows).columns("revenue", confidence)
    for name, most in (("sale_probability", 1.0), ("bidder_surplus", np.inf)):
        drawn: Drawn = getattr(search.outcomes, name)
        limited = np.clip([drawn.estimate, *drawn.interval(confidence)], 0, most)
        columns |= zip((name, f"{name}_ci_low", f"{name}_ci_high"), limited, strict=True)
    return pl.DataFrame(columns)


def edge_notices(search: Search, sign: int) -> list[Notice]:
    """A warning if the payoff is highest at either end of the reserves."""
    name, (loosest, limit) = terms(sign).reserve, map(amount, sign * search.reserves[[0, -1]])
    if search.best == len(search.reserves) - 1:
        message = (
            f"The best {name} is at the limit of the search, {limit}, where almost no bidder is "
            "left. A stricter one may be better, but too few bids lie there to tell. Check "
            f"`{terms(sign).outside_option}`, and try a stricter one on a few lots first."
        )
    elif search.searched < len(search.reserves):
        message = (
            f"The estimated payoff improves again towards a {name} of {limit}, where it rests on a "
            f"few extreme bids. The {name} given is the peak before that. Do not go beyond it on "
            "this evidence."
        )
    elif search.best == 0:
        message = (
            f"The best {name} is the least binding one that the data can assess, {loosest}. They "
            "do not show what a looser one would bring. To find out, try a looser one on a few "
            "lots."
        )
    else:
        return []
    return [Notice(code="reserve_at_edge", message=message)]


def tail_notices(search: Search, sign: int) -> list[Notice]:
    message = (
        "The most competitive bids lie further from the rest than competition explains, which "
        "usually means that lots differ in ways the covariates miss. Do not rely on the "
        f"{terms(sign).value}s of the best {1 - TRUSTED_RANK:.0%} of bids. Bidders' profits count "
        "them only in part, and so are understated. Add `covariates`, or check those bids."
    )
    return [Notice(code="heavy_tail", message=message)] if search.heavy_tail else []


def _rival_peak(search: Search, reserve: Estimate, sign: int) -> list[Notice]:
    """A warning if the interval holds a second peak, beyond a trough that is more than noise."""
    if reserve.ci_low is None or reserve.ci_high is None:
        return []
    payoff, prices = search.outcomes.payoff, sign * search.reserves
    heights, best = payoff.estimate, search.best
    for away in (np.arange(best, -1, -1), np.arange(best, search.searched)):
        rise = heights[away] - np.minimum.accumulate(heights[away])
        rival = away[np.argmax(rise)]
        trough = away[np.argmin(heights[away[: np.argmax(rise) + 1]])]
        noise = Drawn(payoff.rows[:, rival] - payoff.rows[:, trough]).se
        if rise.max() > noise and reserve.ci_low <= prices[rival] <= reserve.ci_high:
            message = (
                f"The payoff has a second peak, at a {terms(sign).reserve} of "
                f"{amount(prices[rival])}, and the data cannot tell which is higher. Prefer the "
                "looser of the two, which turns fewer bidders away for about the same payoff."
            )
            return [Notice(code="two_peaks", message=message)]
    return []
