"""What is reported about kinds of lot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.plots import curve, plot
from estimation.findings.quantiles import quantile_table
from estimation.model.environment import Environment
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice, Severity
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS
from estimation.numerics.shapes import at_ranks
from estimation.policy.markup import markup
from estimation.prose import percent, terms, with_interval
from estimation.result import Estimate, Findings

from .misfit import misfit_findings
from .mixture_fit import MOST_KINDS, MixtureFit

_SMALL_STEP = 0.01  # the part of a draw's step over which its tangent is taken
# From here on markups were within a standard error of the truth, on average, in the benchmarks.
_ENOUGH_AUCTIONS = 4_000
_TOO_MANY_KINDS = Notice(
    code="kinds_do_not_fit",
    severity="critical",
    message=f"Up to {MOST_KINDS} kinds of lot do not explain how the bids of an auction move "
    "together, so markups are overstated. Add covariates, or choose another `estimator` if the "
    "shock is large and about scales values.",
)


@dataclass(frozen=True)
class Kinds:
    """A fit's curves at `RANKS`, by draw and kind. The estimate is the first draw."""

    fit: MixtureFit

    @cached_property
    def values(self) -> FloatArray:
        """Draws follow tangents, as the parameters trade off along curves."""
        rows = self.fit.parameters
        levels = self.fit.model.value_levels(rows[0] + _SMALL_STEP * (rows - rows[0]))
        levels = at_ranks(levels[0] + (levels - levels[0]) / _SMALL_STEP)
        return self.fit.model.scale.price(np.maximum.accumulate(levels, axis=2))

    @cached_property
    def belief_slopes(self) -> FloatArray:
        return self.fit.model.belief_slopes(self.fit.parameters, MIDDLE_RANKS)

    @cached_property
    def shares(self) -> FloatArray:
        """Of all auctions, by draw, number of bidders and kind."""
        auctions = np.array([[len(group.auctions)] for group in self.fit.model.groups])
        within = np.exp(self.fit.model.log_shares(self.fit.parameters))
        return np.asarray(within * auctions / auctions.sum())

    @cached_property
    def bidders(self) -> FloatArray:
        """The same, of all bidders."""
        bidders = self.shares * [[group.n_bidders] for group in self.fit.model.groups]
        return np.asarray(bidders / bidders.sum(axis=(1, 2), keepdims=True))

    @cached_property
    def environment(self) -> Environment:
        """A market for each number of bidders and kind."""
        model = self.fit.model
        aggression = self.belief_slopes / (1 - model.risk_aversion)
        aggression = aggression if model.free_beliefs else aggression[:1]
        markets = tuple(
            Market(
                Turnout.of(model.groups[j].n_bidders),
                float(share),
                Drawn(self.values[:, k]),
                aggression=Drawn(aggression[:, k]),
                share_errors=Drawn(self.shares[:, j, k] / share),
            )
            for (j, k), share in np.ndenumerate(self.shares[0])
        )
        return Environment(markets, model.scale, model.risk_aversion)

    @cached_property
    def pooled_values(self) -> FloatArray:
        """The quantiles of all bidders' values."""
        points = np.sort(self.values.reshape(len(self.values), -1), axis=1)
        return interpolate(RANKS, self.pooled(points, RANKS[None, None]), points)

    def pooled(self, points: FloatArray, cdfs: FloatArray) -> FloatArray:
        """Over all bidders, the mean at these values of a CDF for each kind."""
        by_kind = np.broadcast_to(cdfs, self.values.shape).swapaxes(0, 1)
        each = [interpolate(points, self.values[:, k], cdf) for k, cdf in enumerate(by_kind)]
        return np.asarray(np.einsum("dk,kdp->dp", self.bidders.sum(axis=1), each))

    def table(self, confidence: float) -> pl.DataFrame:
        """Each kind's values by rank, with kinds numbered from that of the lowest median price."""
        sign, shares = self.fit.model.scale.sign, self.shares[0].sum(axis=0)
        order = np.argsort(sign * self.values[0, :, len(RANKS) // 2])
        return pl.concat(
            quantile_table("value", {None: self.values[:, k]}, sign, confidence).select(
                pl.lit(place + 1).alias("kind"),
                pl.lit(shares[k]).alias("share"),
                pl.exclude("n_bidders"),
            )
            for place, k in enumerate(order)
        )


def kind_findings(kinds: Kinds, confidence: float) -> Findings:
    """The `kinds` table, the markup and the test of fit."""
    fit, sign = kinds.fit, kinds.fit.model.scale.sign
    median = _median_markup(kinds).share(confidence)
    title = f"{terms(sign).value.capitalize()}s by kind of lot"
    axes = "u", "Share of bidders below"
    misfit = misfit_findings(
        fit.distances[0],
        fit.distances[1:],
        confidence,
        test="common_shock",
        null="Bids are independent given the kind of lot.",
    )
    return (
        Findings(
            summary=[
                f"The bids show {fit.model.kinds} kind{'s' * (fit.model.kinds > 1)} of lot. Net of "
                f"that, the median markup is {with_interval(median, confidence, percent)}."
            ],
            estimates={"kinds": Estimate(value=fit.model.kinds), "median_markup": median},
            tables={"kinds": kinds.table(confidence)},
            plots=[
                plot(title, "kinds", axes, "At the reference lot", curve("value"), group="kind")
            ],
            warnings=fit.notices + _few_auctions(kinds) + [_TOO_MANY_KINDS] * bool(misfit.warnings),
        )
        + misfit
    )


def _few_auctions(kinds: Kinds) -> list[Notice]:
    """Beliefs double what must be learnt, and the bias is then too large to act on."""
    model = kinds.fit.model
    found = sum(int(np.sum(group.counts.sum(axis=1) > 2)) for group in model.groups)
    message = (
        f"The mixture has {found:,} auctions with three bids or more, and needs about "
        f"{_ENOUGH_AUCTIONS:,}. With fewer, the markup can be off by "
        f"{'a quarter' if model.free_beliefs else 'a twentieth'} of itself, and intervals too "
        "narrow. Send more auctions, or choose another `estimator`."
    )
    severity: Severity = "critical" if model.free_beliefs else "caution"
    notice = Notice(code="few_auctions_for_kinds", message=message, severity=severity)
    return [notice] if found < _ENOUGH_AUCTIONS else []


def _median_markup(kinds: Kinds) -> Drawn:
    sign, markets = kinds.environment.scale.sign, kinds.environment.markets
    markups = np.hstack(
        [markup(sign * m.bids.rows[:, 1::2], sign * m.values.rows[:, 1::2], sign) for m in markets]
    )
    if np.isnan(markups).all(axis=1).any():
        return Drawn(np.full(1, np.nan))
    weights = (kinds.bidders[..., None] * np.diff(RANKS[::2])).reshape(markups.shape)
    return Drawn(np.nanquantile(markups, 0.5, axis=1, weights=weights, method="inverted_cdf"))
