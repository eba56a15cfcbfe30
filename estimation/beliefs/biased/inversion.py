"""Values and beliefs in closed form (Grundl and Zhu, equations 2 to 5 and 7).

At rank u, a bidder among n shades its bid by z_n(u) / k(u). Here z_n is the shading under
correct beliefs and risk neutrality, and the aggression

    k = (fb / Fb) / ((1 - gamma) f / F)

is the same for every n. So across numbers of bidders z falls by k for each unit that the bid
rises. With two numbers this ratio gives equation 4; with more it is a weighted regression's.
The ratio is noisy, so k is fitted as a line around each rank.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.beliefs.biased.bid_curves import BidCurves
from estimation.beliefs.curves import ironed
from estimation.policy.revenue import RANKS

AGGRESSION_LIMITS = (0.05, 100.0)
MIDDLE = (RANKS > 0.1) & (RANKS < 0.9)

_BANDWIDTH = 0.15  # with 3,000 bids, as a share of the places in RANKS
_FEWEST_BEYOND = 10


@dataclass(frozen=True)
class Inversion:
    """Curves at `RANKS`, with the estimate in the first row and a draw in each later one.

    `aggression` is k before it is held within `AGGRESSION_LIMITS`, `by_bidders` has each number
    of bidders' own values, and `log_belief` is log Fb / (1 - gamma).
    """

    aggression: FloatArray
    values: FloatArray
    by_bidders: FloatArray
    log_belief: FloatArray


def precisions(curves: BidCurves) -> FloatArray:
    """Each number of bidders' weight: the inverse of its shading's variance, scaled to add to 1."""
    inverse = curves.sizes * (curves.n_bidders - 1) ** 2
    return np.asarray(inverse / inverse.sum())


def contrast(curves: BidCurves) -> FloatArray:
    """Weights that add to 0 and compare more competition with less.

    They depend on the numbers of bidders alone, so noise in z does not bias the regression.
    """
    weights, competition = precisions(curves), -1 / curves.n_bidders
    return weights * (competition - weights @ competition)


def invert(curves: BidCurves) -> Inversion:
    aggression = _aggression(curves)
    held = np.clip(aggression, *AGGRESSION_LIMITS)
    by_bidders = curves.bids + curves.shading / held[:, None]
    values = precisions(curves) @ by_bidders
    values[:, 0] = precisions(curves) @ curves.bids[:, :, 0].T
    steps = np.diff(np.log(np.maximum(curves.ranks, RANKS[1] / 4)))
    falls = steps * (held[:, 1:] + held[:, :-1]) / 2
    log_belief = -np.pad(np.cumsum(falls[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return Inversion(aggression, ironed(values), by_bidders, log_belief)


def _aggression(curves: BidCurves) -> FloatArray:
    """The local linear fit of the fall in shading on the rise in bids, linearised for draws."""
    weights = contrast(curves)
    rise, fall = weights @ curves.bids, -weights @ curves.shading
    noise = (weights**2 / curves.sizes) @ curves.shading[0] ** 2
    effective = np.sum(np.abs(weights)) ** 2 / (weights**2 @ (1 / curves.sizes)) / 4
    edge = min(_FEWEST_BEYOND / effective, 0.1)
    used = (edge < RANKS) & (1 - edge > RANKS)
    trust = np.zeros(len(RANKS))
    trust[used] = np.gradient(RANKS)[used] / noise[used]

    place = np.linspace(0, 1, len(RANKS))
    distance = (place - place[:, None]) / (_BANDWIDTH * (effective / 3000) ** -0.2)
    kernel = np.exp(-(distance**2) / 2) * trust * rise[0]
    s0, s1, s2 = ((kernel * distance**power) @ rise[0] for power in range(3))
    determinant = s0 * s2 - s1**2
    smoother = kernel * (s2[:, None] - s1[:, None] * distance)
    smoother /= np.where(determinant > 0, determinant, np.inf)[:, None]
    fitted = smoother @ fall[0]
    return np.asarray(fitted + (fall - fall[0] - fitted * (rise - rise[0])) @ smoother.T)
