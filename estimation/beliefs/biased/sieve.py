"""The sieve estimator and its test of correct beliefs (Grundl and Zhu, appendix C).

The densities of private values, beliefs and each number of bidders' shock are chosen to match
the joint characteristic functions of an auction's bids. The test's statistic is the least
criterion with beliefs held correct. A bootstrap draw only moves the fit a little, so it is a
linear least-squares problem.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.beliefs.biased.legendre import ORDER, SieveModel
from estimation.beliefs.biased.options import BiasedBeliefsOptions
from estimation.beliefs.distance import Fit, minimise, nudged
from estimation.beliefs.distribution import distribution_findings, verdict
from estimation.beliefs.levels import RegressionError, scale_of
from estimation.beliefs.participation import ignored_reserve_notices
from estimation.beliefs.pricing import Bidding, median_markup, pricing_findings
from estimation.beliefs.shock import misfit
from estimation.beliefs.shock.auctions import bundle_auctions
from estimation.beliefs.shock.moments import Law, Moments
from estimation.beliefs.shock.tables import shock_findings
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.numerics.bootstrap import Draws, bootstrap_batches
from estimation.numerics.intervals import p_value
from estimation.policy.outside_value import outside_value
from estimation.policy.revenue import RANKS
from estimation.progress import Progress
from estimation.result import Estimate, Findings, HypothesisTest

_STRETCHES = (0.0, 3.0)
_SMALL_STEP = 0.1


class Sieve:
    """The moments of each number of bidders, and the fits to them."""

    def __init__(self, lots: Homogenised, risk_aversion: float) -> None:
        sample, scale = lots.sample, scale_of(lots)
        n_bidders, levels = sample.n_bidders[sample.starts], scale.level(lots.bids())
        self.counts, auctions = np.unique(n_bidders, return_counts=True)
        self.powers = (self.counts - 1) / (1 - risk_aversion)
        self._bundles = bundle_auctions(sample)
        self._shifts = RegressionError(lots, np.searchsorted(self.counts, sample.n_bidders))
        parts = [self._bundles.moments(levels, n_bidders == n) for n in self.counts]
        self.groups: list[Moments] = [moments for moments, _ in parts]
        self._members: list[IntArray] = [used for _, used in parts]

        shares = auctions / sample.auctions
        unit, total = shares @ [[group.spread, group.total_spread] for group in self.groups]
        shock = np.sqrt(max(total**2 - unit**2, (unit / 4) ** 2))
        centre = float(np.median(levels[sample.n_bidders == self.counts[-1]]))
        self.model = SieveModel(scale, centre, unit, shock, shares, free_beliefs=True)

    def fit(self, progress: Progress) -> tuple[Fit, Fit]:
        """With beliefs held correct, and then free."""
        held = replace(self.model, free_beliefs=False)
        starts = np.tile(held.prior().centre, (len(_STRETCHES), 1))
        starts[:, 2] = held.scale.sign * np.array(_STRETCHES)
        tried = [self._fit(held, start, progress, k / 3) for k, start in enumerate(starts)]
        correct = min(tried, key=lambda fit: fit.objective)
        start = np.pad(correct.parameters, (0, ORDER))
        return correct, self._fit(self.model, start, progress, 2 / 3)

    def redraw(
        self, correct: Fit, free: Fit, options: BiasedBeliefsOptions, progress: Progress
    ) -> Draws:
        """The test's statistic under the null, the free fit's distances, and its step."""

        def draw(weights: FloatArray) -> FloatArray:
            shifts = self._shifts(weights[:, self._bundles.of_auction])
            noise = np.hstack(
                [
                    group.noise(weights[:, used], shift)
                    for group, used, shift in zip(self.groups, self._members, shifts.T, strict=True)
                ]
            )
            statistic = np.sum(correct.leftover(noise) ** 2, axis=1)
            distances = self.distances(free, free.leftover(noise))
            return np.column_stack([statistic, distances, free.steps(noise)])

        width = 1 + misfit.WIDTH + len(free.parameters)
        return bootstrap_batches(draw, width, self._bundles.strata, options, progress)

    def distances(self, fit: Fit, leftovers: FloatArray) -> FloatArray:
        ends = np.cumsum([len(group) for group in self.groups])[:-1]
        parts = np.split(fit.gaps, ends), np.split(leftovers, ends, axis=1)
        return misfit.distances(self.groups, list(self.model.shares), *parts)

    def _fit(self, model: SieveModel, start: FloatArray, progress: Progress, done: float) -> Fit:
        def gaps(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
            rows = nudged(parameters)
            own = model.primitives(rows)
            parts = [
                group.gaps(Law(model.scale.level(own.bids(power)), own.masses), shock)
                for group, power, shock in zip(
                    self.groups, self.powers, model.shocks(rows), strict=True
                )
            ]
            return np.concatenate([gap for gap, _ in parts]), np.vstack([j for _, j in parts])

        return minimise(gaps, model.prior(), start, lambda: progress(done, "fitting the sieve"))


def sieve(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Findings:
    lots, confidence = homogenise(sample, options), options.confidence
    risk_aversion = float(options.risk_aversion)
    problem = Sieve(lots, risk_aversion)
    correct, free = problem.fit(progress.within(0.05, 0.6))
    draws = problem.redraw(correct, free, options, progress.within(0.6, 0.85))
    under_null, distances, steps = np.split(draws.values, [1, 1 + misfit.WIDTH], axis=1)
    statistic = float(correct.gaps @ correct.gaps)
    test = HypothesisTest(
        null="Bidders' beliefs are correct, and the common-shock model holds.",
        statistic=statistic,
        p_value=p_value(statistic, under_null[:, 0]),
    )

    progress(0.85, "pricing the reserve")
    markets = _markets(problem, free.parameters, steps, risk_aversion)
    first, scale = markets[0], problem.model.scale
    beliefs = np.exp((1 - risk_aversion) * first.log_belief)
    seller_value, assumed = outside_value(options, lots.sign, lots.bids()[sample.best])
    estimates = {
        "risk_aversion": Estimate(value=risk_aversion),
        "median_markup": median_markup(markets, lots.sign, confidence),
    }
    notices = (
        correct.notices + free.notices + ignored_reserve_notices(lots) + assumed + draws.notices
    )
    return (
        verdict(test, confidence)
        + distribution_findings(first.values, first.ranks, beliefs, lots.sign, confidence)
        + shock_findings(markets, scale, confidence)
        + pricing_findings(markets, seller_value, scale, confidence)
        + misfit.misfit_findings(
            problem.distances(free, free.gaps[None])[0],
            distances,
            confidence,
            test="common_shock",
            null="Bids follow the common-shock model, with some beliefs.",
        )
        + lots.findings()
        + Findings(estimates=estimates, warnings=notices)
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
