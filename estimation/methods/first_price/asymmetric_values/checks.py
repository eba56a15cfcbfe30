"""Whether the types differ, and whether their equilibrium describes the bids."""

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtr, ndtri

from estimation import prose
from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import group_means
from estimation.findings.misfit import poor_fit
from estimation.notices import Notice
from estimation.numerics.bootstrap import sum_of_squares
from estimation.numerics.distance import NUDGE, nudged
from estimation.numerics.interpolation import interpolator
from estimation.numerics.shapes import MASSES, NODES
from estimation.options import PLAUSIBLE_RISK_AVERSION
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from .fitting import Fitted, covariance

_COMPARED = np.array([0.2, 0.5, 0.8])  # enough to tell a level, a spread and a skew
_CHECKED = np.array([0.15, 0.4, 0.6, 0.85])
_TOLERATED_GAP = 0.05  # a share of bids; as for the other models, a judgement that only warns
_FEWEST_CHECKED = 60  # bids, whose shares are then near enough to normal


def symmetry_findings(fitted: Fitted, lots: Homogenised, confidence: float) -> Findings:
    """Wald's test that three quantiles of values are the same for all types."""
    null, peak = "All types of bidder have the same distribution of values.", fitted.peak
    if len(peak.model.bidders.types) == 1:
        return Findings(tests={"symmetry": HypothesisTest(null=null)})
    levels = peak.family.levels(nudged(peak.minimum.parameters)) @ interpolator(_COMPARED, NODES).T
    gaps = (levels[:, 1:] - levels[:, :1]).reshape(len(levels), -1)
    slopes = (gaps[1:] - gaps[0]) / NUDGE
    test = _wald(null, gaps[0], slopes.T @ covariance(peak.minimum, lots) @ slopes)
    chance, noun = test.p_value or 0, prose.terms(lots.sign).value
    finding = "differ" if chance <= 1 - confidence else "do not differ significantly"
    sentence = f"The types' {noun}s {finding} ({prose.p_value(chance)})."
    values = peak.model.bidders.values[0]
    below = [np.interp(values.ravel(), own, NODES) for own in values]
    gap = {"largest_type_gap": Estimate(value=np.ptp(below, axis=0).max())}
    return Findings(summary=[sentence], estimates=gap, tests={"symmetry": test})


def fit_findings(fitted: Fitted, lots: Homogenised, confidence: float) -> Findings:
    """Shares of bids below the model's quantiles, and of pairs of rivals below its medians.

    Shares are taken by type, apart in small and in large auctions. Their variance is that of what
    the fit cannot absorb (Newey, 1985).
    """
    (moments, counts), minimum = _moments(fitted), fitted.peak.minimum
    absorbed = minimum.steps(moments.T)
    left = sparse.csr_array(minimum.leftover(moments.T).T)
    bias = absorbed @ minimum.prior.precision_root.T
    null = "Bids are those of an equilibrium among these types."
    test = _wald(
        null, moments.sum(axis=0), sum_of_squares(left, lots.sample.clusters) + bias @ bias.T
    )
    excess = moments.sum(axis=0) ** 2 - np.sum(moments**2, axis=0)
    gap = float(np.max(np.sqrt(excess.clip(0)) / counts))
    message = (
        "The bids depart from the model: the share of them below a price is off by up to "
        f"{percent(gap)} ({prose.p_value(test.p_value or 0)}). Bidders may not know who they face, "
        "or a type's values may vary with its rivals. Check `preference`, and try the other "
        "`heterogeneity`."
    )
    poor = (test.p_value or 0) <= 1 - confidence and gap > _TOLERATED_GAP
    found = Findings(
        estimates={"largest_cdf_gap": Estimate(value=gap)}, tests={"equilibrium_bids": test}
    )
    return found + poor_fit(message) if poor else found


def _moments(fitted: Fitted) -> tuple[FloatArray, FloatArray]:
    """Observed less expected counts by auction, and the number of bids that each is a share of."""
    bids, model, kind = fitted.bids, fitted.peak.model, fitted.peak.family.groups[1]
    sizes, groups = np.bincount(bids.auction), np.arange(len(kind))
    large = sizes[bids.auction] > sizes.mean()
    classes = bids.by_auction(np.arange(len(large))), 2 * kind[bids.group] + large
    members = np.flatnonzero(np.bincount(classes[1]) >= _FEWEST_CHECKED)
    below = bids.levels[:, None] <= model.quantiles(_CHECKED)[bids.group]
    moments = [classes[0] @ ((below - _CHECKED) * (classes[1] == c)[:, None]) for c in members]

    medians = model.quantiles(np.array([0.5]))[:, 0]
    seen = bids.levels <= medians[bids.group]
    each, counts = model.ranks(medians, groups) - 0.5, bids.by_auction(bids.group)
    expected = ((counts @ each) ** 2 - counts @ each**2) @ model.masses
    pairs = (np.bincount(bids.auction, seen - 0.5) ** 2 - sizes / 4 - expected) / (sizes - 1)
    totals = np.append(np.repeat(np.bincount(classes[1])[members], len(_CHECKED)), len(large))
    return np.column_stack([*moments, pairs]), totals


def dependence_findings(fitted: Fitted, confidence: float) -> Findings:
    """`independence` and `bid_correlation`, given each bidder's type and rivals."""
    (value, se), null = fitted.correlation, "Bids are independent, given covariates and types."
    test = HypothesisTest(null=null, statistic=value / se, p_value=2 * ndtr(-abs(value) / se))
    remedy = "Leave out `lot_shock`." if value > 0 else "Try a `bidder_type` with finer types."
    message = (
        f"Rivals' bids are correlated ({value:.2f}) beyond what their types explain, so markups "
        "are misread. " + remedy
    )
    unexplained = not fitted.peak.family.shock or value < 0
    warned = bool(unexplained and (test.p_value or 0) < (1 - confidence) / 2)
    return Findings(
        estimates={"bid_correlation": _normal(value, se, confidence)},
        tests={"independence": test},
        warnings=[Notice(code="dependent_bids", message=message)] * warned,
    )


def drift_findings(fitted: Fitted, confidence: float) -> Findings:
    """`response_to_rivals` (see `diagnostics.rivals`), and a warning if a drift was fitted."""
    model, (drift, se), (mix, kind) = fitted.peak.model, fitted.drift, fitted.peak.family.groups
    assert model.bidders.crowds is not None
    own, crowds = kind[fitted.bids.group], model.bidders.crowds[mix][fitted.bids.group]
    crowds = crowds - (group_means(own) @ crowds)[own]
    rise = crowds @ (model.bids[0] @ MASSES)[fitted.bids.group] / max(crowds @ crowds, 1e-9)
    if np.ptp(crowds) < 1e-9 or rise <= 0:
        return Findings()
    neutral = 1 - model.bidders.risk_aversion
    response = _normal(neutral * (1 + drift / rise), neutral * se / rise, confidence)
    cause = "are better" if drift > 0 else "are worse, or bidders are risk averse"
    unaware = (response.ci_high or 0) < 1 - PLAUSIBLE_RISK_AVERSION
    message = (
        f"Bids respond {'more' if drift > 0 else 'less'} to the number of bidders than equilibrium "
        "says. Perhaps lots with more bidders "
        f"{cause}{', or bidders do not know who they face' * unaware}. The fit puts it down to the "
        "lots: add `covariates` that draw bidders, or compare the study."
    )
    drifts = fitted.peak.family.drift
    return Findings(
        estimates={"response_to_rivals": response},
        warnings=[Notice(code="values_vary_with_bidders", message=message)] * drifts,
        caveats=[message] * bool(drifts and drift < 0),
    )


def _wald(null: str, gaps: FloatArray, variance: FloatArray) -> HypothesisTest:
    statistic = float(gaps @ np.linalg.pinv(variance, hermitian=True) @ gaps)
    return HypothesisTest(null=null, statistic=statistic, p_value=chdtrc(len(gaps), statistic))


def _normal(value: float, se: float, confidence: float) -> Estimate:
    reach = ndtri((1 + confidence) / 2) * se
    return Estimate(value=value, se=se, ci_low=value - reach, ci_high=value + reach)
