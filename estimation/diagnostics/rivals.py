"""How bids respond to the number of rivals, which shows what bidders know and fear.

If values do not depend on that number, then mean bid plus mean margin is the same for each. Bids
rise with competition by the fall in the risk-neutral margin, times

    1          for risk-neutral bidders who know the number;
    1 - g      under constant relative risk aversion g (Guerre, Perrigne and Vuong, 2009);
    0          for bidders who do not know it.

A winner's curse lowers that response, even below 0. Better lots drawing more bidders raise it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr

from estimation import prose
from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.screening import screen
from estimation.model.environment import Environment
from estimation.model.market import Market
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANK_MASSES, RANKS
from estimation.numerics.sorting import middle_ranks
from estimation.options import PLAUSIBLE_RISK_AVERSION
from estimation.result import Estimate, Findings, HypothesisTest

_FEWEST_AUCTIONS = 20  # besides those with the commonest number of bidders
_RESPONSES = np.linspace(-3, 4, 1401)
# The ends of the bids' range have noisy margins.
_COMPARED = RANK_MASSES * (RANKS > 0.05) * (RANKS < 0.9)
_NULL = "Bidders do not know how many rivals came, so bids do not depend on it."


def response_findings(
    markets: Sequence[Market], bids: FloatArray, margins: FloatArray, confidence: float
) -> Findings:
    """`response_to_rivals`, from mean bids and risk-neutral margins by draw and market.

    The response is a ratio with a noisy denominator, so its interval is Fieller's.
    """
    counts, weights = np.array([[m.turnout.mean, m.bidders] for m in markets]).T
    if np.ptp(counts) == 0:
        return Findings()
    contrast = weights * (np.average(1 / counts, weights=weights) - 1 / counts)
    rise, fall = bids @ contrast, -margins @ contrast
    gaps = Drawn(rise[:, None] - fall[:, None] * _RESPONSES)
    low, high = gaps.interval(confidence)
    allowed = _RESPONSES[(low <= 0) & (high >= 0)]
    value = rise[0] / fall[0] if fall[0] > 0 else np.nan
    if len(gaps.draws) and not len(allowed):  # the whole interval lies beyond those tried
        allowed = np.clip([value], *_RESPONSES[[0, -1]])
    ends = {"ci_low": allowed[0], "ci_high": allowed[-1]} if len(allowed) else {}
    return Findings(estimates={"response_to_rivals": Estimate(value=value, **ends)})


def fitted_response(environment: Environment, confidence: float) -> Findings:
    """The same from the fitted curves, where all bids are seen."""
    markets, weights = environment.markets, _COMPARED / _COMPARED.sum()
    bids = np.column_stack([market.bids.rows @ weights for market in markets])
    values = np.column_stack([market.values.rows @ weights for market in markets])
    margins = (values - bids) / (1 - environment.risk_aversion)
    return response_findings(markets, bids, margins, confidence)


def unknown_rivals_test(lots: Homogenised) -> HypothesisTest:
    """The slope of each auction's mean rank of bids on competition, among like reserves.

    Its variance is estimated from whole auctions, so their bids may be correlated.
    """
    return lots.once(_NULL, partial(_slope_test, lots))


def _slope_test(lots: Homogenised) -> HypothesisTest:
    sample, bids = lots.sample, lots.bids()
    seen, classes = ~np.isnan(bids), screen(lots, knows_rivals=False).classes
    ranks, competition = np.zeros(len(bids)), np.zeros(len(bids))
    for label in np.unique(classes):
        rows = seen & (classes[sample.auction] == label)
        if rows.any():
            ranks[rows] = (middle_ranks(bids[rows]) - 0.5) / rows.sum() - 0.5
            competition[rows] = np.mean(1 / sample.n_bidders[rows]) - 1 / sample.n_bidders[rows]
    scores = np.bincount(sample.auction, ranks * competition)
    commonest = np.bincount(sample.n_bidders[sample.starts]).max()
    if sample.auctions - commonest < _FEWEST_AUCTIONS or not scores.any():
        return HypothesisTest(null=_NULL)
    statistic = float(scores.sum() / np.linalg.norm(scores))
    return HypothesisTest(null=_NULL, statistic=statistic, p_value=2 * ndtr(-abs(statistic)))


def knowledge_findings(
    lots: Homogenised, response: Findings, knows_rivals: bool, confidence: float
) -> Findings:
    """The test `unknown_rivals`, and a warning if the bids contradict what was assumed."""
    test = unknown_rivals_test(lots)
    if test.p_value is None:
        return response
    responds = test.p_value < 1 - confidence
    most = response.estimates.get("response_to_rivals", Estimate()).ci_high
    notices = []
    if responds and not knows_rivals:
        message = (
            f"Bids move with the number of rivals ({prose.p_value(test.p_value)}), so bidders know "
            "something of it, or lots with more bidders differ. Run it again with `knows_rivals` "
            "true, and compare."
        )
        notices.append(Notice(code="rivals_may_be_known", message=message))
    if knows_rivals and not responds and most is not None and most < 1 - PLAUSIBLE_RISK_AVERSION:
        message = (
            "Bids hardly move with the number of rivals, as when bidders do not know it. Markups "
            "are then misread: set `knows_rivals` to false."
        )
        notices.append(Notice(code="rivals_may_be_unknown", message=message))
    return response + Findings(tests={"unknown_rivals": test}, warnings=notices)
