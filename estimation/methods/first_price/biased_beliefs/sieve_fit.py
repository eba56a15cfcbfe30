"""Fit the sieve to the joint characteristic functions, with beliefs held correct and free."""

from dataclasses import replace
from functools import partial

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.bundles import bundle_auctions
from estimation.data.homogenise import Homogenised
from estimation.methods.first_price.shock import misfit
from estimation.methods.first_price.shock.moments import Law, Moments
from estimation.numerics.distance import Minimum, Restricted, minimise, nudged
from estimation.progress import Progress

from .legendre import ORDER, SieveModel

_STRETCHES = (0.0, 3.0)
_SMOOTHER = (0.3, 0.1, 0.03)  # multiples of the prior's spread, tried while the evidence rises


class Sieve:
    """The moments of each number of bidders, and the fits to them."""

    def __init__(self, lots: Homogenised, risk_aversion: float, same_shock: bool) -> None:
        sample, scale = lots.sample, lots.scale
        n_bidders, levels = sample.n_bidders[sample.starts], scale.level(lots.bids())
        self.counts, auctions = np.unique(n_bidders, return_counts=True)
        self.powers = (self.counts - 1) / (1 - risk_aversion)
        bundles = bundle_auctions(sample)
        self.strata, self.clusters = bundles.strata, bundles.clusters
        self._shifts = bundles.regression_error(
            lots, np.searchsorted(self.counts, sample.n_bidders)
        )
        parts = [Moments.of(bundles, levels, n_bidders == n) for n in self.counts]
        self.groups: list[Moments] = [moments for moments, _ in parts]
        self._members: list[IntArray] = [used for _, used in parts]

        shares = auctions / sample.auctions
        unit, total = shares @ [[group.spread, group.total_spread] for group in self.groups]
        shock = np.sqrt(max(total**2 - unit**2, (unit / 4) ** 2))
        centre = float(np.median(levels[sample.n_bidders == self.counts[-1]]))
        self.model = SieveModel(scale, centre, unit, shock, shares, same_shock, free_beliefs=True)

    def fit_null(self, progress: Progress) -> Restricted:
        """From two starts: a straight support, and one stretched towards high prices."""
        model = replace(self.model, free_beliefs=False)
        starts = np.tile(model.prior().centre, (len(_STRETCHES), 1))
        starts[:, 2] = model.scale.sign * np.array(_STRETCHES)
        tried = [self._fit(model, 1.0, start, progress) for start in starts]
        held = max(tried, key=lambda fit: fit.evidence)
        beliefs = len(held.parameters) + np.arange(ORDER)
        return Restricted.of(held, partial(self._gaps, self.model), self.model.prior(), beliefs)

    def fit_beliefs(self, null: Restricted, progress: Progress) -> tuple[Minimum, Minimum]:
        """The least smoothed fit, and the one that the marginal likelihood prefers."""
        rough = best = self._fit(self.model, 1.0, null.freed.parameters, progress)
        for roughness in _SMOOTHER:
            smoother = self._fit(self.model, roughness, best.parameters, progress)
            if smoother.evidence < best.evidence:
                break
            best = smoother
        return rough, best

    def noise(self, weights: FloatArray) -> FloatArray:
        """The change in all moments for each row of bootstrap weights."""
        parts = zip(self.groups, self._members, self._shifts(weights).T, strict=True)
        return np.hstack([group.noise(weights[:, used], shift) for group, used, shift in parts])

    def distances(self, fit: Minimum, leftovers: FloatArray) -> FloatArray:
        ends = np.cumsum([len(group) for group in self.groups])[:-1]
        parts = np.split(fit.gaps, ends), np.split(leftovers, ends, axis=1)
        return misfit.distances(self.groups, list(self.model.shares), *parts)

    def _fit(
        self, model: SieveModel, roughness: float, start: FloatArray, progress: Progress
    ) -> Minimum:
        gaps = partial(self._gaps, model)
        return minimise(
            gaps, model.prior(roughness), start, lambda: progress(0, "fitting the sieve")
        )

    def _gaps(self, model: SieveModel, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        rows = nudged(parameters)
        own = model.primitives(rows)
        parts = [
            group.gaps([Law(model.scale.level(own.bids(power)), own.masses)], shock)
            for group, power, shock in zip(
                self.groups, self.powers, model.shocks(rows), strict=True
            )
        ]
        return np.concatenate([gaps for gaps, _ in parts]), np.vstack([rest for _, rest in parts])
