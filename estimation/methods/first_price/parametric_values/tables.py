"""The parameters and the quality of the fit, in the user's terms."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.data.homogenise import Homogenised
from estimation.findings.misfit import POOR_FIT
from estimation.findings.plots import plot
from estimation.notices import Notice
from estimation.numerics.ranks import PERCENTILES
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest, Series

from .estimator import Candidate
from .fitting import Solution
from .goodness import Goodness

_WIDEST_LOG_SPREAD = 1.0  # of prices for like lots; more suggests unlike ones


def parameter_estimates(
    fit: Solution, names: Sequence[str], confidence: float
) -> dict[str, Estimate]:
    """The intercept is for covariates at zero. One that is not identified has no value."""
    auctions, reach = fit.objective.auctions, ndtri((1 + confidence) / 2)
    uncentre = np.concatenate([[1.0], -auctions.centre, [0.0]])
    values = np.append(uncentre @ fit.parameters, fit.parameters[1:])
    variances = np.append(uncentre @ fit.covariance @ uncentre, np.diag(fit.covariance)[1:])
    errors = np.sqrt(np.maximum(variances, 0))
    labels = [f"coef:{name}" for name, kept in zip(names, auctions.identified, strict=True) if kept]
    estimates = {"intercept": Estimate()} | {f"coef:{name}": Estimate() for name in names}
    for label, value, se in zip(["intercept", *labels], values, errors, strict=False):
        estimates[label] = Estimate(
            value=value, se=se, ci_low=value - reach * se, ci_high=value + reach * se
        )
    with np.errstate(over="ignore"):
        low, high = fit.sigma * np.exp(reach * errors[-1] * np.array([-1, 1]))
    free = Estimate(value=fit.sigma, se=fit.sigma * errors[-1], ci_low=low, ci_high=high)
    return estimates | {"sigma": Estimate(value=round(fit.sigma, 12)) if fit.sigma_fixed else free}


def fit_findings(candidates: Sequence[Candidate], lots: Homogenised, confidence: float) -> Findings:
    """The `fit` and `calibration` tables, and the test. The first candidate is the one chosen."""
    goodness, sign = candidates[0].goodness, lots.sign
    ranks = np.sort(goodness.ranks if sign > 0 else 1 - goodness.ranks)
    observed = np.searchsorted(ranks, PERCENTILES) / len(ranks)
    table = pl.concat(_by_bidders(candidate, lots) for candidate in candidates)
    test = HypothesisTest(
        null="Winning bids follow the fitted model.",
        statistic=goodness.statistic,
        p_value=goodness.p_value,
    )
    x = "predicted", "Share of prices that the model puts below a level"
    series = Series(label="Data", y="observed"), Series(label="Exact fit", y="predicted")
    title = "Winning bids against the fitted model"
    picture = plot(title, "calibration", x, "Share that lie below it", *series)
    warnings = _misfit(goodness, confidence) + _incomparable(candidates[0].fit)
    return Findings(
        caveats=[POOR_FIT] * bool(warnings),
        estimates={"largest_cdf_gap": Estimate(value=goodness.misfit)},
        tests={"functional_form": test},
        tables={
            "fit": table.sort("n_bidders"),
            "calibration": pl.DataFrame({"predicted": PERCENTILES, "observed": observed}),
        },
        warnings=warnings,
        plots=[picture],
    )


def _by_bidders(candidate: Candidate, lots: Homogenised) -> pl.DataFrame:
    """Mean prices at the reference lot, observed and predicted, for each number of bidders."""
    fit, auctions = candidate.fit, candidate.fit.objective.auctions
    to_reference = lots.sign * np.exp(auctions.log_scale - lots.index())
    predicted = fit.objective.price(fit.location, fit.sigma)[0]
    each = pl.DataFrame(
        {
            "n_bidders": auctions.n_bidders,
            "price": auctions.price * to_reference,
            "predicted_price": predicted * to_reference,
            "sold": auctions.sold * (1.0 if auctions.unsold_recorded else np.nan),
            "predicted_sold": candidate.goodness.sale_probability,
            "objective": (auctions.price - predicted) ** 2,
        }
    )
    means = each.group_by("n_bidders").agg(
        pl.len().cast(pl.Int64).alias("auctions"), pl.all().mean()
    )
    return means.with_columns(
        statistic=candidate.goodness.statistic, p_value=candidate.goodness.p_value
    )


def _misfit(goodness: Goodness, confidence: float) -> list[Notice]:
    message = (
        "Winning bids do not follow the fitted model: the share of prices below a level is off by "
        f"up to {percent(goodness.misfit)}. Intervals do not allow for that. Try another `family`, "
        "more covariates, or a method that assumes no family."
    )
    rejected = goodness.p_value < 1 - confidence
    return [Notice(code="poor_fit", message=message)] if rejected else []


def _incomparable(fit: Solution) -> list[Notice]:
    auctions = fit.objective.auctions
    low, high = np.quantile(np.abs(auctions.price), [0.1, 0.9])
    message = (
        f"After the covariates, a dear lot costs {high / low:,.0f} times a cheap one. Unless "
        "bidders really differ that much, the model is reading differences between lots as "
        "differences between bidders, and its prices mean little. Add a covariate for size."
    )
    wide = np.log(high / low) > 2 * ndtri(0.9) * _WIDEST_LOG_SPREAD
    return [Notice(code="lots_not_alike", message=message)] if wide else []
