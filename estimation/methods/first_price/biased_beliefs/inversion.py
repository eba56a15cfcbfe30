"""Values and beliefs in closed form (Grundl and Zhu, equations 2 to 5 and 7).

At rank u, a bidder among n shades its bid by z_n(u) / k(u). Here z_n is the shading under
correct beliefs and risk neutrality, and the aggression

    k = (fb / Fb) / ((1 - gamma) f / F)

is the same for every n. So across numbers of bidders z falls by k for each unit that the bid
rises. With two numbers this ratio gives equation 4; with more it is a weighted regression's.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimation.arrays import FloatArray
from estimation.notices import Notice
from estimation.numerics.distance import Minimum
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS, ironed

from .aggression import BASIS, aggression_at, fit_aggression
from .bid_curves import BidCurves

MIDDLE = (RANKS > 0.1) & (RANKS < 0.9)


@dataclass(frozen=True)
class Inversion:
    """Curves at `RANKS`, with the estimate in the first row and a draw in each later one.

    `aggression` is k, `by_bidders` has each number of bidders' own values, and `log_belief` is
    log Fb / (1 - gamma). `error` is the standard error of log k, which needs no draws.

    `lowest` is log k(0), with draws under the estimate's own prior. The rougher one allows for bias
    where k bends. At the end of the series it only adds noise, and made errors 40% too large.
    """

    aggression: FloatArray
    lowest: Drawn
    error: FloatArray
    values: FloatArray
    by_bidders: FloatArray
    log_belief: FloatArray
    notices: list[Notice]


def invert(curves: BidCurves, rng: np.random.Generator) -> Inversion:
    smooth, fit, noise = fit_aggression(curves)

    def drawn(each: Minimum) -> FloatArray:
        steps = each.steps(noise) + each.prior_errors(len(noise), rng)
        return aggression_at(each.parameters + np.pad(steps, ((1, 0), (0, 0))))

    aggression, lowest = drawn(fit), Drawn(np.log(drawn(smooth)[:, 0]))
    by_bidders = curves.bids + curves.shading / aggression[:, None]
    values = curves.precisions @ by_bidders
    values[:, 0] = curves.bids[:, :, 0] @ curves.precisions  # the worst value is bid in full
    log_ranks = np.log(np.maximum(curves.ranks, RANKS[1] / 4))
    rises = scipy.integrate.cumulative_trapezoid(aggression, log_ranks, initial=0)
    error = np.sqrt(np.sum(BASIS @ fit.covariance * BASIS, axis=1))
    log_belief = rises - rises[:, -1:]
    return Inversion(aggression, lowest, error, ironed(values), by_bidders, log_belief, fit.notices)
