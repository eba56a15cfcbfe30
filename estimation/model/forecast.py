"""The distribution of a lot's winning bid, under the rules as the auctions were held.

Every model must reproduce it, so it is read from the prices themselves and holds whichever model is
right. With x the lot's covariates, the level of the price is

    x'a + exp(x'b) e,

and e has the quantiles of the residuals. A second regression adds the number of bidders to x, for
the lots whose number is known.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray
from estimation.data.design import Design, build_design, unusable_covariates
from estimation.data.sample import Sample
from estimation.data.scale import Scale
from estimation.data.selection import within_reserve
from estimation.numerics.gram import gram
from estimation.options import Options

CHANCES: FloatArray = np.arange(1, 400) / 400

_MOST_AUCTIONS = 50_000  # enough to place the chance of any price within half a point
_HUBER = 1.345 * 1.253  # mean absolute residuals; keeps 95% of the efficiency under normal errors
_MOST_DEVIATION = 4.0  # of those, so that one wild price does not widen its whole category
_ROUNDS = 2  # a third changes the loss on held-out timber auctions by under 0.5%
_PRIOR_AUCTIONS = 10  # a category needs about so many for a spread of its own


@dataclass(frozen=True)
class PriceRegression:
    """Coefficients begin with the intercept. `errors` are the quantiles of e at `CHANCES`."""

    centre: FloatArray
    spread: FloatArray
    spread_range: FloatArray
    errors: FloatArray

    @classmethod
    def least_squares(cls, rows: sparse.csr_array, levels: FloatArray) -> "PriceRegression":
        """The plain regression, with one spread for all lots."""
        centre = _regress(rows, levels, np.ones(len(levels)))
        errors = np.quantile(levels - _fitted(rows, centre), CHANCES)
        return cls(centre, 0 * centre, np.zeros(2), errors)

    @classmethod
    def of(cls, rows: sparse.csr_array, levels: FloatArray) -> "PriceRegression":
        """Huber's regression for a, in turns with a scoring step on absolute residuals for b."""
        count, width = rows.shape
        centre, spread = _regress(rows, levels, np.ones(count)), np.zeros(width + 1)
        for _ in range(_ROUNDS):
            spreads = np.exp(_fitted(rows, spread))
            sizes = _relative((levels - _fitted(rows, centre)) / spreads)
            centre = _regress(rows, levels, _HUBER / np.maximum(sizes, _HUBER) / spreads**2)
            sizes = _relative((levels - _fitted(rows, centre)) / spreads)
            working = np.log(spreads) + np.minimum(sizes, _MOST_DEVIATION) - 1
            spread = _regress(rows, working, np.ones(count), prior=_PRIOR_AUCTIONS)
            # James and Stein's factor, which gives one spread to all where differences are noise.
            explained = count * _fitted(rows, spread).var() / max(working.var(), 1e-300)
            spread *= max(1 - (width + 1) / max(explained, 1e-300), 0)
        logs = _fitted(rows, spread)
        errors = (levels - _fitted(rows, centre)) / np.exp(logs)
        middle = np.median(errors)
        # A new lot's error is larger than a residual, which its own price helped to fit.
        wider = np.sqrt((count + width + 1) / max(count - width - 1, 1))
        errors = middle + wider * (np.quantile(errors, CHANCES, method="weibull") - middle)
        return cls(centre, spread, np.array([logs.min(), logs.max()]), errors)

    def spreads(self, rows: FloatArray) -> FloatArray:
        return np.asarray(np.exp(np.clip(_fitted(rows, self.spread), *self.spread_range)))

    def levels(self, rows: FloatArray, chances: FloatArray) -> FloatArray:
        """A row for each lot. `chances` has one for each too, or one for all."""
        spreads = self.spreads(rows)[:, None]
        errors = np.interp(chances, CHANCES, self.errors)
        return np.asarray(_fitted(rows, self.centre)[:, None] + spreads * errors)


@dataclass(frozen=True)
class Forecast:
    """`bidders` has the least and the greatest number seen, or zeros if none was recorded."""

    scale: Scale
    design: Design
    reference: FloatArray
    bidders: FloatArray
    overall: PriceRegression
    by_bidders: PriceRegression | None = None

    @classmethod
    def of(cls, sample: Sample, options: Options, *, plain: bool = False) -> "Forecast":
        """From `sold_lots`. A `plain` forecast is least squares, which backtests compare with."""
        design = build_design(sample, options.covariates)
        positive = options.heterogeneity == "multiplicative" and bool((sample.bid > 0).all())
        scale = Scale(positive, sample.description.sign)
        every = slice(None, None, -(-len(sample) // _MOST_AUCTIONS))
        rows, counts = design.matrix[every], sample.n_bidders[every].astype(float)
        levels, known = scale.level(scale.sign * sample.bid[every]), counts > 0
        regress = PriceRegression.least_squares if plain else PriceRegression.of
        bidders = np.array([counts[known].min(), counts.max()]) if known.any() else np.zeros(2)
        by_bidders = None
        if bidders[0] < bidders[1] and known.sum() > 2 * (rows.shape[1] + 3):
            both = sparse.hstack([rows[known], _competition(counts[known])], format="csr")
            by_bidders = regress(both, levels[known])
        reference = design.lot(options.reference)
        return cls(
            scale, design.without_bids(), reference, bidders, regress(rows, levels), by_bidders
        )

    def levels(self, rows: FloatArray, chances: FloatArray, n_bidders: int = 0) -> FloatArray:
        """Quantiles of a sale's level. A number of bidders is brought within those seen."""
        if not n_bidders or self.by_bidders is None:
            return self.overall.levels(rows, chances)
        counts = np.full(len(rows), np.clip(n_bidders, *self.bidders))
        return self.by_bidders.levels(np.hstack([rows, _competition(counts)]), chances)


def sold_lots(sample: Sample, options: Options) -> Sample:
    """A row for each auction with a price, with or without rivals. Its `bid` is that price."""
    sample = within_reserve(sample)
    valid = ~np.isnan(sample.bid)
    if options.covariates:
        valid &= ~sample.anywhere_in_auction(unusable_covariates(sample, options.covariates))
        valid &= (sample.bid > 0) | (options.heterogeneity == "additive")
    sample = sample.drop(~valid, "unusable", None)
    winners = sample.winners
    priced = replace(winners, bids=winners.bids.with_columns(bid=sample.paid))
    return priced.drop(np.isnan(sample.paid), "unpriced", None)


def _competition(counts: FloatArray) -> FloatArray:
    """Together these follow prices that level off, and prices that keep rising."""
    return np.column_stack([np.log(counts), 1 / counts])


def _relative(residuals: FloatArray) -> FloatArray:
    return np.asarray(np.abs(residuals) / max(np.abs(residuals).mean(), 1e-300))


def _fitted(rows: FloatArray | sparse.csr_array, coefficients: FloatArray) -> FloatArray:
    return np.asarray(coefficients[0] + rows @ coefficients[1:])


def _regress(
    rows: sparse.csr_array, outcome: FloatArray, weights: FloatArray, prior: float = 0
) -> FloatArray:
    """Weighted least squares. Each dummy is drawn to zero as if by `prior` more auctions."""
    weights = weights / weights.mean()
    mean = weights @ outcome / len(outcome)
    if not rows.shape[1]:
        return np.array([mean])
    means = weights @ rows / len(outcome)
    raw = gram(rows, weights)
    dummy = np.isclose(np.diag(raw), means * len(outcome))
    # A trace of ridge settles columns that the others explain.
    ridge = np.diag(1e-12 * np.diag(raw) + prior * dummy + 1e-300)
    centred = raw - len(outcome) * np.outer(means, means) + ridge
    units = np.sqrt(np.diag(centred))
    moments = (weights * (outcome - mean)) @ rows
    slopes = np.linalg.solve(centred / np.outer(units, units), moments / units) / units
    return np.append(mean - means @ slopes, slopes)
