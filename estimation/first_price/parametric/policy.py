"""The fitted distribution at the reference lot, and the reserve price that it implies."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray
from estimation.first_price.parametric.families import Family
from estimation.first_price.parametric.fitting import Fit
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.intervals import interval_estimate, pointwise
from estimation.options import Options
from estimation.policy.competition import competition_findings
from estimation.policy.reserve import reserve_findings
from estimation.policy.revenue import MIDDLE_RANKS, RANKS, Market
from estimation.prose import with_interval
from estimation.result import Estimate, Findings, Plot, Series

_LAW_STREAM = 2
_SHOWN = np.arange(1, 100) / 100
_SCORES = np.linspace(-6, 6, 241)


@dataclass(frozen=True)
class ReferenceLot:
    """Columns of locations and sigmas: the estimate, then draws from its sampling law."""

    family: Family
    location: FloatArray
    sigma: FloatArray

    def values(self, scores: FloatArray) -> FloatArray:
        return np.exp(self.location) * self.family.values(scores, self.sigma)


def reference_lot(fit: Fit, covariates: FloatArray, options: Options) -> ReferenceLot:
    auctions = fit.objective.auctions
    rows = np.zeros((2, len(fit.parameters)))
    rows[0, :-1] = np.append(1.0, covariates[auctions.identified] - auctions.centre)
    rows[1, -1] = 1.0
    factor = np.linalg.cholesky(rows @ fit.covariance @ rows.T + 1e-30 * np.eye(2))
    shocks = generator(options, _LAW_STREAM).normal(size=(options.replications, 2))
    location, log_sigma = (rows @ fit.parameters + np.vstack([[0, 0], shocks]) @ factor.T).T
    return ReferenceLot(fit.objective.family, location[:, None], np.exp(log_sigma)[:, None])


def optimal_reserve(lot: ReferenceLot, seller_value: float, confidence: float) -> Estimate:
    """The maximiser of (r - v0)(1 - F(r)), which is best for any number of bidders."""
    rows, scores = np.arange(len(lot.location)), np.tile(_SCORES, (len(lot.location), 1))
    for _ in range(4):
        profit = (lot.values(scores) - seller_value) * ndtr(-scores)
        best = scores[rows, profit.argmax(axis=1), None]
        scores = best + (scores[0, 1] - scores[0, 0]) * np.linspace(-1, 1, 41)
    reserves = lot.family.sign * np.maximum(lot.values(best)[:, 0], seller_value)
    return interval_estimate(float(reserves[0]), reserves[1:], confidence)


def policy_findings(
    lot: ReferenceLot, fit: Fit, seller_value: float, reserve: Estimate, confidence: float
) -> Findings:
    """The tables of independent_values, with `reserve` in place of the one read off their grid."""
    sign = lot.family.sign
    ends = MIDDLE_RANKS[[0, -1]] + np.array([-1, 1]) * MIDDLE_RANKS[0] * 0.75
    values = lot.values(ndtri(np.clip(RANKS, *ends)))
    counts, auctions = np.unique(fit.objective.auctions.n_bidders, return_counts=True)
    shares = auctions / auctions.sum()
    markets = [Market(int(n), float(s), values) for n, s in zip(counts, shares, strict=True)]
    curves = reserve_findings(markets, seller_value, sign=sign, confidence=confidence)
    price, effect = ("reserve price", "adds") if sign > 0 else ("price ceiling", "saves")
    summary = (
        f"The best {price} is {with_interval(reserve, confidence)}. Against having none, it "
        f"{effect} {with_interval(curves.estimates['revenue_gain'], confidence)} per auction."
    )
    return (
        _distribution(lot, confidence)
        + replace(
            curves, summary=[summary], tests={}, warnings=_beyond_table(curves, reserve, sign)
        )
        + Findings(estimates={"optimal_reserve": reserve})
        + competition_findings(values, int(counts.max()), sign=sign, confidence=confidence)
    )


def _beyond_table(curves: Findings, reserve: Estimate, sign: int) -> list[Notice]:
    tightest = np.max(sign * curves.tables["revenue"]["reserve"].to_numpy())
    message = (
        f"The best {'reserve price' if sign > 0 else 'price ceiling'} turns away almost every "
        "bidder, so it rests on the family's tail. It lies past the end of the `revenue` table, "
        "and the gain given is that of the table's best row."
    )
    beyond = sign * np.asarray(reserve.value) > tightest
    return [Notice(code="reserve_at_edge", message=message)] if beyond else []


def _distribution(lot: ReferenceLot, confidence: float) -> Findings:
    upright = replace(lot, family=Family(lot.family.name, 1))
    values = upright.values(ndtri(_SHOWN))[0]
    errors = (np.log(values) - lot.location) / lot.sigma
    low, high = np.clip(pointwise(_SHOWN, upright.family.rank(errors[1:]), confidence), 0, 1)
    density = upright.family.density(errors[0]) / (lot.sigma[0] * values)
    table = pl.DataFrame(
        {"value": values, "cdf": _SHOWN, "density": density, "ci_low": low, "ci_high": high}
    )
    worth = "Value" if lot.family.sign > 0 else "Cost"
    plot = Plot(
        title=f"Fitted distribution of {worth.lower()}s",
        table="distribution",
        x="value",
        x_label=f"{worth} at the reference lot",
        y_label="Share of bidders below",
        series=(Series(label="Estimate", y="cdf", low="ci_low", high="ci_high"),),
    )
    return Findings(tables={"distribution": table}, plots=[plot])
