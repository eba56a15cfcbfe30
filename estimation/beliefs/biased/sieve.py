"""The sieve estimator and its tests of correct beliefs (Grundl and Zhu, appendix C).

The densities of private values, beliefs and each number of bidders' shock are chosen to match
the joint characteristic functions of an auction's bids. The paper's statistic is the least
criterion with beliefs held correct. Most of it is noise that no beliefs would remove, so the main
test takes only the part that freeing them does remove. A bootstrap draw moves the fit a little,
which makes it a linear least-squares problem.
"""

from collections.abc import Sequence

import numpy as np

from estimation.arrays import FloatArray
from estimation.beliefs.biased.options import BiasedBeliefsOptions
from estimation.beliefs.biased.sieve_fit import Sieve
from estimation.beliefs.distribution import distribution_findings, verdict
from estimation.beliefs.participation import ignored_reserve_notices
from estimation.beliefs.pricing import Bidding, median_markup, pricing_findings
from estimation.beliefs.shock import misfit
from estimation.beliefs.shock.tables import shock_findings
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.intervals import p_value
from estimation.policy.revenue import RANKS
from estimation.progress import Progress
from estimation.result import Estimate, Findings, HypothesisTest

_SMALL_STEP = 0.1
_NULLS = {
    "correct_beliefs": "Bidders' beliefs about their rivals' values are correct.",
    "correct_beliefs_and_shock": "Beliefs are correct, and the common-shock model holds.",
}


def sieve(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Findings:
    lots, confidence = homogenise(sample, options), options.confidence
    risk_aversion = float(options.risk_aversion)
    problem = Sieve(lots, risk_aversion, options.same_shock)
    null = problem.fit_null(progress.within(0.1, 0.4))
    rough, best = problem.fit_beliefs(null, progress.within(0.4, 0.7))

    # Intervals come from the least smoothed fit, so that they allow for too much smoothing.
    def redraw(weights: FloatArray) -> FloatArray:
        noise = problem.noise(weights)
        distances = problem.distances(rough, rough.leftover(noise))
        return np.hstack([null.statistics(noise), distances, rough.steps(noise)])

    ends = np.cumsum([len(_NULLS), misfit.WIDTH, len(best.parameters)])
    draws = bootstrap_batches(redraw, ends[-1], problem.strata, options, progress.within(0.7, 0.85))
    under_null, distances, steps = np.split(draws.values, ends[:-1], axis=1)
    tests = {
        name: HypothesisTest(null=words, statistic=observed, p_value=p_value(observed, drawn))
        for (name, words), observed, drawn in zip(
            _NULLS.items(), null.statistics()[0], under_null.T, strict=True
        )
    }
    steps = steps + rough.doubts(len(steps), generator(options, 1))
    markets = _markets(problem, best.parameters, steps, risk_aversion)
    first, scale = markets[0], problem.model.scale
    beliefs = np.exp((1 - risk_aversion) * first.log_belief)
    estimates = {
        "risk_aversion": Estimate(value=risk_aversion),
        "median_markup": median_markup(markets, lots.sign, confidence),
    }
    notices = null.held.notices + best.notices + ignored_reserve_notices(lots) + draws.notices
    return (
        verdict(tests["correct_beliefs"], confidence)
        + distribution_findings(first.values, first.ranks, beliefs, lots.sign, confidence)
        + shock_findings(markets, scale, confidence)
        + pricing_findings(markets, lots, options, progress.within(0.85, 1))
        + misfit.misfit_findings(
            problem.distances(rough, rough.gaps[None])[0],
            distances,
            confidence,
            test="common_shock",
            null="Bids follow the common-shock model, with some beliefs.",
        )
        + lots.findings()
        + Findings(estimates=estimates, tests=tests, warnings=notices)
    )


def _markets(
    problem: Sieve, parameters: FloatArray, steps: FloatArray, risk_aversion: float
) -> Sequence[Bidding]:
    """Curves by rank. Draws follow their tangents, since the parameters trade off along curves."""
    rows = np.vstack([parameters, parameters + _SMALL_STEP * steps])
    model = problem.model
    own = model.primitives(rows)

    def by_rank(curves: FloatArray) -> FloatArray:
        return np.array([np.interp(RANKS, *pair) for pair in zip(own.cdf, curves, strict=True)])

    def extended(curves: FloatArray) -> FloatArray:
        return np.sort(curves[0] + (curves - curves[0]) / _SMALL_STEP, axis=1)

    def prices(curves: FloatArray) -> FloatArray:
        return model.scale.price(extended(model.scale.level(by_rank(curves))))

    values = prices(own.values)
    log_belief = np.minimum(extended(np.log(by_rank(own.belief_cdf))), 0) / (1 - risk_aversion)
    ranks = np.broadcast_to(RANKS, values.shape)
    return [
        Bidding(int(n), share, ranks, prices(own.bids(power)), values, log_belief, extended(shocks))
        for n, share, power, shocks in zip(
            problem.counts, model.shares, problem.powers, model.shock_quantiles(rows), strict=True
        )
    ]
