"""The fitted distribution at the reference lot, and the reserve price that it implies."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.findings.competition import competition_findings
from estimation.findings.plots import curve, value_plot
from estimation.findings.reserve import reserve_findings
from estimation.model.environment import Rules
from estimation.model.fit import Fit
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.intervals import pointwise
from estimation.numerics.ranks import MIDDLE_RANKS, PERCENTILES, RANKS
from estimation.numerics.search import summit
from estimation.options import Options, PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import search_reserve
from estimation.prose import gain_in_words, terms, with_interval
from estimation.result import Estimate, Findings

from .families import Family
from .fitting import Solution

_LAW_STREAM = 2
_HELD = 50  # quantiles that stand for the reserves in force
_SCORES = np.linspace(-6, 6, 241)


@dataclass(frozen=True)
class ReferenceLot:
    """Columns of locations and sigmas: the estimate, then draws from its sampling law."""

    family: Family
    location: FloatArray
    sigma: FloatArray

    def values(self, scores: FloatArray) -> FloatArray:
        return np.exp(self.location) * self.family.values(scores, self.sigma)


def reference_lot(fit: Solution, covariates: FloatArray, options: Options) -> ReferenceLot:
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
    grid = np.tile(_SCORES, (len(lot.location), 1))
    best = summit(lambda scores: (lot.values(scores) - seller_value) * ndtr(-scores), grid)
    reserves = np.maximum(lot.values(best[:, None])[:, 0], seller_value)
    return Drawn(lot.family.sign * reserves).summary(confidence)


def markets(lot: ReferenceLot, n_bidders: IntArray, reserves: FloatArray) -> tuple[Market, ...]:
    """`n_bidders` and the `reserves` in force have an entry for each auction."""
    values = Drawn(lot.values(ndtri(np.clip(RANKS, MIDDLE_RANKS[0] / 4, 1 - MIDDLE_RANKS[0] / 4))))
    reserves, evenly = np.nan_to_num(reserves, nan=-np.inf), (np.arange(_HELD) + 0.5) / _HELD
    return tuple(
        Market(
            Turnout.of(n),
            float(np.mean(n_bidders == n)),
            values,
            reserves=np.quantile(reserves[n_bidders == n], evenly, method="nearest"),
        )
        for n in np.unique(n_bidders)
    )


def price_family(fit: Fit, options: PolicyOptions) -> Findings:
    """The family gives the reserve itself, and the payoff under any, however loose or strict."""
    assert fit.environment is not None
    sign, confidence, markets = fit.lots.scale.sign, options.confidence, fit.environment.markets
    outside, assumed = outside_value(options, fit.lots)
    search = replace(search_reserve(fit.environment, Rules(outside)), heavy_tail=False)
    curves, reserve = (
        reserve_findings(search, fit.lots, confidence),
        fit.findings.estimates["optimal_reserve"],
    )
    payoff, words = search.outcomes.payoff.rows, terms(sign)
    gain = Drawn(payoff[:, search.best] - payoff[:, 0]).summary(confidence)
    message = (
        f"The best {words.reserve} turns away almost every bidder, so it rests on the chosen "
        "`family` more than on the data. It lies past the end of the `revenue` table, and the gain "
        f"given is that of the table's best row. Check `{words.outside_option}`, and compare "
        "another `family`."
    )
    held = curves.estimates["gain_over_held"]
    beyond = bool(sign * np.asarray(reserve.value) > search.reserves[-1])
    priced = Findings(
        summary=[
            f"The best {words.reserve} is {with_interval(reserve, confidence)}, which {words.add}s "
            f"{gain_in_words(held, fit.lots.revenue, sign, confidence)}."
        ],
        estimates={"revenue_gain": gain, "gain_over_held": held},
        tables=curves.tables,
        warnings=assumed + [Notice(code="reserve_at_edge", message=message)] * beyond,
        plots=curves.plots,
    )
    most = round(markets[-1].turnout.mean)
    return priced + competition_findings(markets[0], most, fit.lots.scale, Rules(), confidence)


def distribution_findings(lot: ReferenceLot, confidence: float) -> Findings:
    upright = replace(lot, family=Family(lot.family.name, 1))
    values = upright.values(ndtri(PERCENTILES))[0]
    errors = (np.log(values) - lot.location) / lot.sigma
    low, high = np.clip(pointwise(PERCENTILES, upright.family.rank(errors[1:]), confidence), 0, 1)
    density = upright.family.density(errors[0]) / (lot.sigma[0] * values)
    table = pl.DataFrame(
        {"value": values, "cdf": PERCENTILES, "density": density, "ci_low": low, "ci_high": high}
    )
    title = f"Fitted distribution of {terms(lot.family.sign).value}s"
    picture = value_plot(title, "distribution", lot.family.sign, curve("cdf", "ci"))
    return Findings(tables={"distribution": table}, plots=[picture])
