"""Quantile functions on a grid that is even in the logit of the rank.

The trapezoid rule converges fast on this grid whether a distribution ends at an edge or has a
long tail. Arrays hold a curve in each row.
"""

from functools import cache

import numpy as np
import scipy
from scipy.special import expit, logit

from estimation.arrays import FloatArray
from estimation.numerics.ranks import RANKS

LOGITS: FloatArray = np.linspace(-8, 8, 129)  # leaves 0.03% in each tail
STEP = float(LOGITS[1] - LOGITS[0])
NODES: FloatArray = expit(LOGITS)
MASSES: FloatArray = STEP * NODES * (1 - NODES)
MASSES[[0, -1]] += (1 - MASSES.sum()) / 2

# A shape is two tail coefficients and some cosines. A tail coefficient of 0 is an exponential
# tail, and 1 is an edge with positive density.
_WAVES = np.arange(1, 9)
_BASIS = np.vstack([np.log(NODES), np.log1p(-NODES), np.cos(np.pi * np.outer(_WAVES, NODES))])
# The prior leans to thin tails, and lets later waves matter less.
SHAPE_CENTRE = np.concatenate([[0.25, 0.25], np.zeros(len(_WAVES))])
SHAPE_SPREAD = np.concatenate([[0.7, 0.7], 0.6 / _WAVES])
SHAPE_FLOOR = np.concatenate([[-0.2, -0.2], np.full(len(_WAVES), -np.inf)])


def flexible_quantiles(shapes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Quantiles at `NODES`, and their derivatives with respect to the logit.

    The log of the derivative is linear in the shape. The mean is 0 and Gini's mean difference is
    that of a standard normal.
    """
    logs = shapes @ _BASIS
    slopes = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    slopes /= np.sqrt(np.pi) * (slopes @ MASSES)[:, None]
    quantiles = scipy.integrate.cumulative_trapezoid(slopes, dx=STEP, initial=0)
    return quantiles - (quantiles @ MASSES)[:, None], slopes


def coarse_nodes(spread: float, feature: float) -> tuple[int, FloatArray]:
    """A stride through `NODES` and their masses, to average over a law with this spread.

    Steps stay under half the width of the narrowest `feature` of what is averaged.
    """
    stride = 4 if spread < 1.6 * feature else 2 if spread < 3.2 * feature else 1
    masses = stride * STEP * (NODES * (1 - NODES))[::stride]
    masses[[0, -1]] += (1 - masses.sum()) / 2
    return stride, masses


def at_ranks(curves: FloatArray) -> FloatArray:
    """Smooth curves at `NODES`, interpolated to `RANKS` and held flat beyond the ends."""
    return np.asarray(curves @ _spline())


@cache
def _spline() -> FloatArray:
    logits = logit(np.clip(RANKS, NODES[0], NODES[-1]))
    return np.asarray(scipy.interpolate.CubicSpline(LOGITS, np.eye(len(NODES)), axis=-1)(logits))
