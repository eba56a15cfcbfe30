"""Whether two rivals' bids are affiliated: a better bid never makes a better rival's less likely.

Bids are sorted into thirds. In the table of pairs of rivals, affiliation makes every 2 x 2 block of
neighbouring cells lean to its diagonal. Unlike bidders and rings break this, even where bids are
correlated overall.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from estimation.findings.misfit import poor_fit
from estimation.methods.first_price.rivalry.groups import Group
from estimation.result import Estimate, Findings, HypothesisTest

_CELLS = 3  # finer cells hold too few pairs at a few hundred auctions
_NULL = "Rivals' bids are affiliated: a better bid never makes a better rival's less likely."
_TOLERATED = 0.1  # a judgement; it only warns


def affiliation_findings(groups: Sequence[Group], confidence: float) -> Findings:
    """The block that leans most the wrong way, with Bonferroni's p-value.

    `affiliation_violation` is minus its Yule's Q, which runs from -1 to 1 like a correlation.
    """
    thirds = [
        np.eye(_CELLS)[(group.ranks * _CELLS).astype(np.intp)].sum(axis=1) for group in groups
    ]
    counts = np.vstack(thirds)
    pairs = counts[:, :, None] * counts[:, None] - counts[:, :, None] * np.eye(_CELLS)
    pairs /= counts.sum(axis=1)[:, None, None] - 1  # every bid has the same weight
    table = pairs.sum(axis=0) + 0.5
    blocks = np.triu_indices(_CELLS - 1)
    log_odds = np.diff(np.diff(np.log(table), axis=0))[blocks]
    influence = np.diff(np.diff(pairs / table, axis=1))[:, *blocks]
    scores = log_odds / np.linalg.norm(influence - influence.mean(axis=0), axis=0).clip(1e-9)
    worst = np.argmin(scores)
    size = max(0.0, -float(np.tanh(log_odds[worst] / 2)))
    chance = min(1.0, len(scores) * float(ndtr(scores[worst])))
    message = (
        "Over some range a better bid goes with worse rival bids, which this model rules out. "
        "Bidders may be unlike (such as one strong firm among weak ones), or may coordinate. Use "
        "asymmetric_values, or run collusion_screen."
    )
    failed = chance < 1 - confidence and size > _TOLERATED
    found = Findings(
        estimates={"affiliation_violation": Estimate(value=size)},
        tests={"affiliation": HypothesisTest(null=_NULL, statistic=-scores[worst], p_value=chance)},
    )
    return found + poor_fit(message) if failed else found
