"""First-price auctions of many units among risk-averse bidders, bid in exact equilibrium."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl
from scipy import stats
from scipy.interpolate import RectBivariateSpline
from scipy.special import expit, log_expit, logit

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.beliefs import as_beliefs, biased_belief_auctions
from estimation.simulation.distributions import Distribution, as_distribution

_LOGITS = np.linspace(-20, 20, 8001)
_STAKES = 25


def volume_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    volume: str | Distribution | None = None,
    utility: Literal["constant_relative", "constant_absolute"] = "constant_relative",
    risk_aversion: float = 0.5,
    beliefs: str | Distribution | None = None,
    side: Side = "sale",
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Values and bids per unit, for lots whose volume is by default log-uniform from 1 to 20.

    The utility of a payoff y is y^(1 - risk_aversion), or 1 - exp(-risk_aversion y) if absolute
    risk aversion is constant. Beliefs are correct by default. The columns are auction,
    n_bidders, value, bid and volume.
    """
    absolute = utility == "constant_absolute"
    if not absolute and utility != "constant_relative":
        raise InputError("invalid_option", "utility is constant_relative or constant_absolute.")
    if absolute and risk_aversion <= 0:
        raise InputError("invalid_option", "Absolute risk_aversion must be above 0.")
    generator, believed = np.random.default_rng(rng), values if beliefs is None else beliefs
    table = biased_belief_auctions(
        auctions,
        n_bidders,
        values=values,
        beliefs=believed,
        side=side,
        risk_aversion=0.0 if absolute else risk_aversion,
        rng=generator,
    )
    auction, rivals, drawn, bids = (column.to_numpy(writable=True) for column in table)
    law = stats.loguniform(1, 20) if volume is None else as_distribution(volume)
    volumes = law.ppf(generator.uniform(size=auction[-1] + 1))[auction]
    if volumes.min() <= 0:
        raise InputError("invalid_option", "`volume` must be positive.")
    if absolute:
        for n in np.unique(rivals):
            rows = rivals == n
            stakes = risk_aversion * volumes[rows]
            bids[rows] = _exponential_bids(drawn[rows], stakes, as_beliefs(believed), int(n), side)
    return table.with_columns(bid=bids, volume=volumes)


def _exponential_bids(
    values: FloatArray, stakes: FloatArray, believed: Distribution, n_bidders: int, side: Side
) -> FloatArray:
    """In a sale, exp(c b) is the mean of exp(c Y) over best rival values Y below one's own.

    Here c is absolute risk aversion times the volume. The margin is tabulated by c and rank.
    """
    sign = 1 if side == "sale" else -1
    mesh = sign * believed.ppf(expit(sign * _LOGITS))
    log_chance = (n_bidders - 1) * log_expit(_LOGITS)
    log_steps = log_chance[1:] + np.log(-np.expm1(-np.diff(log_chance)))
    logs = np.log(stakes)
    grid = np.linspace(logs.min() - 0.01, logs.max() + 0.01, _STAKES + int(4 * np.ptp(logs)))
    powers = np.exp(grid)[:, None] * mesh
    pieces = log_steps + np.logaddexp(powers[:, 1:], powers[:, :-1]) - np.log(2)
    means = np.logaddexp.accumulate(np.hstack([powers[:, :1] + log_chance[0], pieces]), axis=1)
    margins = (powers - means + log_chance) / np.exp(grid)[:, None]
    own = np.clip(sign * logit(believed.cdf(values)), _LOGITS[0], _LOGITS[-1])
    table = RectBivariateSpline(grid, _LOGITS[::10], margins[:, ::10])
    return np.asarray(values - sign * np.maximum(table.ev(logs, own), 0))
