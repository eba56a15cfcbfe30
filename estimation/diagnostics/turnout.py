"""Whether fewer bidders came where the reserve was stricter.

A count of bids falls with the reserve even if turnout is fixed, since low values do not bid. So
unless potential bidders are recorded, only the bidders whose values surely beat every reserve
compared are counted. With fixed turnout a stricter reserve can only raise that count, since it
raises bids, and so the test is one-sided.
"""

import numpy as np
import scipy
from scipy.special import ndtr

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.screening import reserve_binds, reserves_vary
from estimation.model.environment import Environment
from estimation.result import Estimate, Findings, HypothesisTest

_FEWEST_AUCTIONS = 50
_COMPARED = 0.9  # the strictest tenth of reserves would leave too few bids to count
_NULL = "Turnout does not fall as the reserve tightens."


def turnout_findings(lots: Homogenised, environment: Environment | None) -> Findings:
    """The test `fixed_turnout`, and `turnout_response`, if reserves varied.

    The latter is the relative change in turnout from the loosest to the strictest quartile.
    `environment` has the least values that the bids allow; without it they are the bids.
    """
    sample, reserves = lots.sample, lots.reserves()
    kept = ~np.isnan(reserves)
    if kept.sum() < _FEWEST_AUCTIONS or not reserves_vary(lots):
        return Findings()
    if reserve_binds(sample) and sample.description.n_bidders:
        counts = sample.n_bidders[sample.starts].astype(float)
    elif sample.description.observed == "all_bids":
        limit = float(np.nanquantile(reserves, _COMPARED))
        counted = lots.bids() >= _bid_of(limit, sample.n_bidders, environment)
        counts = np.bincount(sample.auction, counted, sample.auctions).astype(float)
        # Where auctions without a bid are missing, so must those be that count none.
        kept &= (reserves <= limit) & (counts >= sample.turnout.min().clip(max=1))
    else:
        return Findings()
    if kept.sum() < _FEWEST_AUCTIONS:
        return Findings()
    ranks, counts = scipy.stats.rankdata(reserves[kept]) / kept.sum(), counts[kept]
    ranks -= ranks.mean()
    scores = ranks * (counts - counts.mean())
    if not scores.any():
        return Findings()
    statistic = float(-scores.sum() / np.linalg.norm(scores))
    change = 0.75 * scores.sum() / (ranks @ ranks) / counts.mean()
    test = HypothesisTest(null=_NULL, statistic=statistic, p_value=ndtr(-statistic))
    return Findings(
        estimates={"turnout_response": Estimate(value=change)}, tests={"fixed_turnout": test}
    )


def _bid_of(value: float, n_bidders: IntArray, environment: Environment | None) -> FloatArray:
    """What this value bids under the loosest reserve, where each bid reveals a value."""
    bids = np.full(len(n_bidders), value)
    if environment and not environment.affiliated and environment.markets[0].shocks is None:
        for market in sorted(environment.markets, key=lambda m: -m.bids.estimate[0]):
            bid = np.interp(value, market.values.estimate, market.bids.estimate)
            bids[np.isin(n_bidders, market.turnout.counts) & (market.turnout.mean > 1)] = min(
                bid, value
            )
    return bids
