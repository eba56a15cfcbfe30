"""The closed form's test of correct beliefs, and whether bids fit the model at all."""

import numpy as np
import scipy

from estimation.arrays import FloatArray
from estimation.notices import Notice
from estimation.numerics.intervals import out_of_sample, p_value, standard_error
from estimation.numerics.ranks import RANKS
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from .bid_curves import BidCurves
from .inversion import MIDDLE, Inversion

_SPANNED = (RANKS > 0.02) & (RANKS < 0.95)  # extreme quantiles are not normal enough to studentise
# Judgements that trigger warnings: a share of the margin, an error in log k, a share of bidders.
_TOLERATED_DISAGREEMENT = 0.25
_LOOSE = 0.5
_TOLERATED_LOOSE = 0.1


def correct_beliefs_test(curves: BidCurves, risk_aversion: float | None) -> HypothesisTest:
    """Under correct beliefs, Q + (1 - gamma) z is the same for every number of bidders.

    Its integral over ranks needs no density, so no smoothing bias enters. The statistic is the
    largest studentised contrast of these integrals. If `risk_aversion` is None, the gamma that
    suits the null best is used.
    """
    null = "Bidders' beliefs about their rivals' values are correct"
    null += ", with some constant relative risk aversion." if risk_aversion is None else "."
    if len(curves.bids) == 1:
        return HypothesisTest(null=null)
    bids, ranks = curves.bids[:, :, _SPANNED], curves.ranks[:, None, _SPANNED]
    area = scipy.integrate.cumulative_trapezoid(bids, ranks, initial=0)
    corner = ranks * bids - (ranks * bids)[:, :, :1]
    weights, shown = curves.contrast, RANKS[_SPANNED] > 0.1
    rise = (weights @ area)[:, shown]
    fall = (weights / (1 - curves.n_bidders) @ (corner - area))[:, shown]

    tolerance = 1.0 if risk_aversion is None else 1 - risk_aversion
    if risk_aversion is None:
        for _ in range(2):
            slope = fall[0] / _error(rise - tolerance * fall) ** 2
            slope /= slope @ fall[0]
            tolerance = float(np.clip(rise[0] @ slope, 0, 1))
    gaps = rise - tolerance * fall
    se, noise = _error(gaps), gaps[1:] - gaps[1:].mean(axis=0)
    if risk_aversion is None:
        steps = noise @ slope
        if 1 - tolerance < 2 * steps.std():  # gamma may be 0, and cannot then fall
            steps = np.minimum(steps, 0)
        noise -= np.outer(steps, fall[0])
    statistic = float(np.max(np.abs(gaps[0]) / se))
    chance = p_value(statistic, out_of_sample(np.max(np.abs(noise) / se, axis=1)))
    return HypothesisTest(null=null, statistic=statistic, p_value=chance)


def bids_rise_with_competition(curves: BidCurves) -> bool:
    """Whether any beliefs could explain the bids: more rivals mean higher bids and less shading."""
    weights = np.gradient(RANKS) * MIDDLE
    rise, change = (curves.contrast @ curve[0] @ weights for curve in (curves.bids, curves.shading))
    return bool(rise > 0 > change)


def fit_findings(curves: BidCurves, inversion: Inversion) -> Findings:
    """Warn where the data strain the model. Three numbers of bidders also give `disagreement`."""
    loose = float(np.gradient(RANKS) @ (inversion.error > _LOOSE))
    rise = (curves.contrast @ curves.bids)[:, MIDDLE].mean(axis=1)
    message = (
        "Bids respond too little to the number of bidders, for the noise in them, to tell values "
        "from beliefs well. Intervals may be too narrow. Send more auctions, with numbers of "
        "bidders further apart."
    )
    weak = loose > _TOLERATED_LOOSE or rise[0] < 4 * standard_error(rise[1:])
    warnings = inversion.notices + [Notice(code="weak_variation", message=message)] * bool(weak)
    if len(curves.n_bidders) < 3:
        return Findings(warnings=warnings)

    own = inversion.by_bidders[:, :, MIDDLE].mean(axis=2)
    gaps = own - (own @ curves.precisions)[:, None]
    noise = np.nan_to_num(standard_error(gaps[1:]))
    shading = curves.shares @ (own[0] - curves.bids[0][:, MIDDLE].mean(axis=1))
    excess = curves.shares @ (gaps[0] ** 2 - noise**2)
    disagreement = np.sqrt(max(excess, 0)) / shading
    if disagreement > _TOLERATED_DISAGREEMENT and excess > 6 * curves.shares @ noise**2:
        message = (
            f"Values differ between numbers of bidders by {percent(disagreement)} of the average "
            "margin, whatever the beliefs. Lots with more bidders may be better lots: give "
            "`instruments`, or set `estimator` to sieve."
        )
        warnings.append(Notice(code="values_vary_with_bidders", message=message))
    return Findings(estimates={"disagreement": Estimate(value=disagreement)}, warnings=warnings)


def _error(rows: FloatArray) -> FloatArray:
    se = standard_error(rows[1:])
    return np.where(se > 0, se, np.inf)
