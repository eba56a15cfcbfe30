"""What utility_from_volume reports."""

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import FloatArray
from estimation.findings.beliefs import distribution_findings
from estimation.findings.misfit import poor_fit
from estimation.findings.plots import curve, plot
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.intervals import p_value, pointwise
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import at_ranks
from estimation.prose import percent, rough, with_interval
from estimation.result import Estimate, Findings, HypothesisTest

from .cells import MATCHED, Cells
from .fit import VolumeFit
from .model import RESTRICTIONS

_SHOWN = np.arange(1, 50) / 50
_COMPARED = np.array([0.2, 0.95])
_TOLERATED_MISFIT = 0.02  # a judgement; it only warns
_CONSTANT = {
    "relative": "the volume leaves bids per unit as they are",
    "absolute": "a bidder minds risking a given sum equally at any profit",
}


def utility_findings(cells: Cells, fit: VolumeFit, confidence: float) -> Findings:
    """The `utility` table, on the payoffs that the data contain."""
    payoffs = np.unique(_payoff_quantiles(cells, fit, _SHOWN))
    aversion = fit.model.relative_risk_aversion(fit.resampled, payoffs)
    table = pl.DataFrame(
        {"payoff": payoffs}
        | Drawn(fit.model.utility(fit.resampled, payoffs)).columns("utility", confidence)
        | Drawn(aversion).columns("relative_risk_aversion", confidence, "risk_aversion_")
    )
    middle = len(payoffs) // 2
    typical = Drawn(aversion[:, middle]).summary(confidence)
    upper = pointwise(aversion[0], aversion[1:], confidence)[1]
    message = (
        "Bidders appear to seek risk at many stakes, which the model rules out. Values per unit "
        "may depend on the volume or on the number of bidders. Add `covariates`, or keep lots of "
        "like size with `where`."
    )
    convex = np.mean(np.where(np.isnan(upper), aversion[0], upper) < -0.1) > 0.2
    payoff = "payoff", "Volume times the margin per unit"
    plots = [
        plot(f"{label} by the winner's payoff", "utility", payoff, label, curve(y, band))
        for label, y, band in (
            ("Utility", "utility", "band"),
            ("Relative risk aversion", "relative_risk_aversion", "risk_aversion_band"),
        )
    ]
    return Findings(
        summary=[
            f"For a typical profit from winning, about {rough(payoffs[middle])}, relative risk "
            f"aversion is {with_interval(typical, confidence)}, where 0 is indifference to risk. "
            f"The data cover profits from about {rough(payoffs[0])} to {rough(payoffs[-1])}."
        ],
        estimates={
            "relative_risk_aversion": typical,
            "lowest_identified_payoff": Estimate(value=payoffs[0]),
            "highest_identified_payoff": Estimate(value=payoffs[-1]),
        },
        tables={"utility": table},
        warnings=[Notice(code="utility_not_concave", message=message)] * bool(convex),
        plots=plots,
    )


def shape_findings(cells: Cells, fit: VolumeFit, confidence: float) -> Findings:
    """Tests of the two usual utility functions. Departures compare small and large payoffs."""
    payoffs = _payoff_quantiles(cells, fit, _COMPARED)
    aversion = fit.model.relative_risk_aversion(fit.resampled, payoffs)
    unexplained = aversion[:, :-1] - aversion[:, -1:] * payoffs[:-1] / payoffs[-1]
    tests = {
        kind: HypothesisTest(
            null=f"Bidders' {kind} risk aversion is the same at every payoff.",
            statistic=gains[0],
            p_value=p_value(gains[0], gains[1:]),
        )
        for kind, gains in zip(RESTRICTIONS, fit.gains.T, strict=True)
    }
    verdicts = [
        (
            f"The bids {'reject' if test.p_value <= 1 - confidence else 'do not reject'} constant "
            f"{kind} risk aversion ({prose.p_value(test.p_value)}), under which {_CONSTANT[kind]}."
        )
        for kind, test in tests.items()
        if test.p_value is not None
    ]
    sizes = {
        "departure_from_constant_relative": aversion[:, -1] - aversion[:, 0],
        "departure_from_constant_absolute": unexplained[:, 0],
    }
    return Findings(
        summary=verdicts,
        estimates={k: Drawn(v).summary(confidence) for k, v in sizes.items()},
        tests={f"constant_{kind}_risk_aversion": test for kind, test in tests.items()},
    )


def value_findings(cells: Cells, fit: VolumeFit, confidence: float) -> Findings:
    """The `distribution` table, and the values at which equation 12 has a solution.

    That needs two numbers of bidders whose winners get the same payoff at some volumes.
    """
    sign, values = cells.lots.sign, at_ranks(fit.model.values(fit.parameters))
    beliefs = at_ranks(fit.model.belief_cdf(fit.parameters))
    found = distribution_findings(values, RANKS, beliefs, sign, confidence)
    groups = [fit.payoffs[cells.n_bidders == n] for n in np.unique(cells.n_bidders)]
    least, most = (np.array([end(group, axis=0) for group in groups]) for end in (np.min, np.max))
    meet = (least[:, None] <= most) & (most[:, None] >= least)
    matched = meet.sum(axis=(0, 1)) > len(groups)

    at_matched = np.interp(MATCHED, RANKS, values[0])
    table = found.tables["distribution"]
    inside = np.interp(sign * table["value"].to_numpy(), at_matched, matched, 0, 0) == 1
    ends = np.sort(sign * at_matched[matched])[[0, -1]] if matched.any() else [np.nan] * 2
    message = (
        f"Volumes vary too little to determine {1 - inside.mean():.0%} of the table "
        "`distribution`, where the estimates are extrapolated. Rely only on the rows marked "
        "`identified`, or send lots of more varied size."
    )
    return found + Findings(
        estimates={
            "lowest_identified_value": Estimate(value=ends[0]),
            "highest_identified_value": Estimate(value=ends[1]),
        },
        tables={"distribution": table.with_columns(identified=inside)},
        warnings=[Notice(code="narrow_volume_range", message=message)] * bool(inside.mean() < 0.9),
    )


def fit_findings(fit: VolumeFit, confidence: float) -> Findings:
    """The misfit is the typical gap between fitted and observed CDFs of bids, net of noise."""
    (statistic, square), noise = fit.distances[0], fit.distances[1:]
    chance = p_value(statistic, noise[:, 0])
    misfit = np.sqrt(max(square - (noise[:, 1].mean() if len(noise) else 0), 0))
    null = "One set of values, beliefs and utility explains all volumes and numbers of bidders."
    message = (
        f"The fitted shares of bids below a price miss the observed ones by {percent(misfit)} "
        f"({prose.p_value(chance)}). Values per unit probably depend on the volume or on the "
        "number of bidders, so do not rely on the utility function. Check that bids are per unit."
    )
    poor = chance <= 1 - confidence and misfit > _TOLERATED_MISFIT
    found = Findings(
        estimates={"typical_cdf_gap": Estimate(value=misfit)},
        tests={"same_values": HypothesisTest(null=null, statistic=statistic, p_value=chance)},
    )
    return found + poor_fit(message) if poor else found


def _payoff_quantiles(cells: Cells, fit: VolumeFit, shares: FloatArray) -> FloatArray:
    weights = np.outer(cells.sizes, np.gradient(MATCHED)).ravel()
    return np.quantile(fit.payoffs.ravel(), shares, weights=weights, method="inverted_cdf")
