"""The sieve estimator and its tests of correct beliefs (Grundl and Zhu, appendix C).

The densities of private values, beliefs and each number of bidders' shock are chosen to match
the joint characteristic functions of an auction's bids. The paper's statistic is the least
criterion with beliefs held correct. Most of it is noise that no beliefs would remove, so the main
test takes only the part that freeing them does remove. A bootstrap draw moves the fit a little,
which makes it a linear least-squares problem.
"""

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.diagnostics.sample import ignored_reserve, unseen_bids
from estimation.findings.beliefs import CORRECT_BELIEFS, distribution_findings, with_verdict
from estimation.methods.first_price.shock import misfit
from estimation.methods.first_price.shock.separability import separability_findings
from estimation.methods.first_price.shock.tables import shock_findings
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.intervals import p_value
from estimation.numerics.ranks import RANKS
from estimation.policy.markup import fitted_markup
from estimation.progress import Progress
from estimation.result import Estimate, Findings, HypothesisTest

from .options import BiasedBeliefsOptions
from .sieve_fit import Sieve

_SMALL_STEP = 0.1  # the part of a draw's step over which its tangent is taken
_NULLS = {
    "correct_beliefs": CORRECT_BELIEFS,
    "correct_beliefs_and_shock": "Beliefs are correct, and the common-shock model holds.",
}


def sieve(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Fit:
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
    draws = bootstrap_batches(
        redraw,
        ends[-1],
        problem.strata,
        options,
        progress.within(0.7, 0.85),
        clusters=problem.clusters,
    )
    under_null, distances, steps = np.split(draws.values, ends[:-1], axis=1)
    tests = {
        name: HypothesisTest(null=words, statistic=observed, p_value=p_value(observed, drawn))
        for (name, words), observed, drawn in zip(
            _NULLS.items(), null.statistics()[0], under_null.T, strict=True
        )
    }
    steps = steps + rough.prior_errors(len(steps), generator(options, 1))
    markets, beliefs = _markets(problem, best.parameters, steps, risk_aversion)
    environment = Environment(markets, lots.scale)
    estimates = {
        "risk_aversion": Estimate(value=risk_aversion),
        "median_markup": fitted_markup(environment).share(confidence),
    }
    notices = null.held.notices + best.notices + draws.notices
    notices += ignored_reserve(sample) + unseen_bids(sample, modelled=False)
    curves = distribution_findings(markets[0].values.rows, RANKS, beliefs, lots.sign, confidence)
    findings = (
        with_verdict(tests["correct_beliefs"], curves, confidence)
        + shock_findings(markets, lots.scale, confidence)
        + misfit.misfit_findings(
            problem.distances(rough, rough.gaps[None])[0],
            distances,
            confidence,
            test="common_shock",
            null="Bids follow the common-shock model, with some beliefs.",
        )
        + separability_findings(lots)
        + lots.findings()
        + Findings(estimates=estimates, tests=tests, warnings=notices)
    )
    return Fit(LotModel.of(lots), findings, environment)


def _markets(
    problem: Sieve, parameters: FloatArray, steps: FloatArray, risk_aversion: float
) -> tuple[tuple[Market, ...], FloatArray]:
    """With the beliefs by rank. Draws follow tangents, as the parameters trade off along curves."""
    rows = np.vstack([parameters, parameters + _SMALL_STEP * steps])
    model = problem.model
    own = model.primitives(rows)

    def by_rank(curves: FloatArray) -> FloatArray:
        return interpolate(RANKS, own.cdf, curves)

    def extended(curves: FloatArray) -> FloatArray:
        return np.sort(curves[0] + (curves - curves[0]) / _SMALL_STEP, axis=1)

    def prices(curves: FloatArray) -> FloatArray:
        return model.scale.price(extended(model.scale.level(by_rank(curves))))

    values = Drawn(prices(own.values))
    log_beliefs = np.minimum(extended(np.log(by_rank(own.belief_cdf))), 0)
    neutral = np.diff(Turnout.of(2).log_chance(RANKS))
    aggression = Drawn(np.diff(log_beliefs) / neutral / (1 - risk_aversion))
    markets = tuple(
        Market(
            Turnout.of(n),
            share,
            values,
            Drawn(prices(own.bids(power))),
            aggression=aggression,
            shocks=Drawn(extended(shocks)),
        )
        for n, share, power, shocks in zip(
            problem.counts, model.shares, problem.powers, model.shock_quantiles(rows), strict=True
        )
    )
    return markets, np.exp(log_beliefs)
