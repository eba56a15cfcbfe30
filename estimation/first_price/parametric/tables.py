"""The parameters and the quality of the fit, in the user's terms."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.data.homogenise import Homogenised
from estimation.first_price.parametric.estimator import Candidate
from estimation.first_price.parametric.fitting import Fit
from estimation.first_price.parametric.goodness import Goodness
from estimation.notices import Notice
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest, Plot, Series

_SHOWN = np.arange(1, 100) / 100
_MISFIT_LEVEL = 0.01
_WIDEST_LOG_SPREAD = 1.0


def parameter_estimates(fit: Fit, names: Sequence[str], confidence: float) -> dict[str, Estimate]:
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


def fit_findings(candidates: Sequence[Candidate], lots: Homogenised) -> Findings:
    """The `fit` and `calibration` tables, and the test. The first candidate is the one chosen."""
    goodness, sign = candidates[0].goodness, lots.sign
    ranks = np.sort(goodness.ranks if sign > 0 else 1 - goodness.ranks)
    observed = np.searchsorted(ranks, _SHOWN) / len(ranks)
    table = pl.concat(_by_bidders(candidate, lots) for candidate in candidates)
    test = HypothesisTest(
        null="Winning bids follow the fitted model.",
        statistic=goodness.statistic,
        p_value=goodness.p_value,
    )
    plot = Plot(
        title="Winning bids against the fitted model",
        table="calibration",
        x="predicted",
        x_label="Share of prices that the model puts below a level",
        y_label="Share that lie below it",
        series=(Series(label="Data", y="observed"), Series(label="Exact fit", y="predicted")),
    )
    doubts = _misfit(goodness) + _incomparable(candidates[0].fit)
    return Findings(
        summary=["The model fits these prices poorly, so its intervals overstate what is known."]
        * bool(doubts),
        estimates={"misfit": Estimate(value=goodness.misfit)},
        tests={"functional_form": test},
        tables={
            "fit": table.sort("n_bidders"),
            "calibration": pl.DataFrame({"predicted": _SHOWN, "observed": observed}),
        },
        warnings=doubts,
        plots=[plot],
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


def _misfit(goodness: Goodness) -> list[Notice]:
    message = (
        "Winning bids do not follow the fitted model: the share of prices below a level is off by "
        f"up to {percent(goodness.misfit)}. Intervals do not allow for that. Try another `family`, "
        "more covariates, or a method that assumes no family."
    )
    rejected = goodness.p_value < _MISFIT_LEVEL
    return [Notice(code="poor_fit", message=message)] if rejected else []


def _incomparable(fit: Fit) -> list[Notice]:
    auctions = fit.objective.auctions
    low, high = np.quantile(np.abs(auctions.price), [0.1, 0.9])
    message = (
        f"After the covariates, a dear lot costs {high / low:,.0f} times a cheap one. Unless "
        "bidders really differ that much, the model is reading differences between lots as "
        "differences between bidders, and its prices mean little. Add a covariate for size."
    )
    wide = np.log(high / low) > 2 * ndtri(0.9) * _WIDEST_LOG_SPREAD
    return [Notice(code="lots_not_comparable", message=message)] if wide else []
