"""What an estimator returns: a model that can be priced without the sample."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.design import Design
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.data.scale import Scale
from estimation.model.environment import AuctionFormat, Environment
from estimation.model.forecast import Forecast
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.numerics.outliers import fences
from estimation.numerics.sorting import in_order, known
from estimation.result import Findings

PRICE_SHARES: FloatArray = np.arange(1, 20) / 20


@dataclass(frozen=True)
class LotModel:
    """How a lot's prices follow from the reference lot's.

    `covariance` is that of the slopes. `worst_price` is the least favourable price at which the
    reference lot changed hands, outliers aside. `paid` has such prices at `PRICE_SHARES`, and
    `revenue` is what changed hands per auction, in the user's terms, if prices have one sign.
    """

    scale: Scale
    design: Design
    slopes: FloatArray
    covariance: FloatArray
    reference: FloatArray
    worst_price: float
    paid: FloatArray | None = None
    revenue: float = np.nan

    @classmethod
    def of(cls, lots: Homogenised, whole: Sample | None = None) -> "LotModel":
        """If `lots` has only the winning bids, a second price needs the `whole` sample."""
        best = lots.bids()[lots.sample.best]
        paid = lots.prices() if whole is None else lots.to_reference(whole.paid)
        prices = in_order(known(paid))
        best = prices if np.array_equal(best, paid, equal_nan=True) else in_order(known(best))
        worst, design = float(best[best >= fences(best)[0]][0]), lots.design.without_bids()
        model = cls(lots.scale, design, lots.coefficients, lots.covariance, lots.reference, worst)
        if not len(prices):
            return model
        revenue = lots.sign * np.clip(prices, *fences(prices)).sum() / lots.sample.auctions
        revenue = np.nan if prices[0] < 0 < prices[-1] else revenue  # no base for a share
        quantiles = prices[(PRICE_SHARES * len(prices)).astype(int)]
        return replace(model, paid=quantiles, revenue=float(revenue))

    def shifts(self, rows: FloatArray) -> FloatArray:
        """How far the level of each lot with these covariates lies above the reference lot's."""
        return np.asarray(self.scale.sign * (rows - self.reference) @ self.slopes)

    def added_variance(self, rows: FloatArray) -> FloatArray:
        """That of each lot's level, less the reference lot's. It is least at the average lot."""
        gaps = np.vstack([self.reference, rows]) - self.design.average
        variances = np.einsum("ij,ij->i", gaps @ self.covariance, gaps)
        return np.asarray(variances[1:] - variances[0])


@dataclass(frozen=True)
class Bounds:
    """Outcomes at rising reserves, where bids only bound them. Rows are the least and the most.

    `band` widens `payoff` by sampling error. Prices are a sale's. `by_bidders` has the same for
    each `n_bidders`, which has that `share` of the auctions.
    """

    outside_value: float
    reserves: FloatArray
    payoff: FloatArray
    band: FloatArray
    sale_probability: FloatArray
    by_bidders: tuple["Bounds", ...] = ()
    n_bidders: int = 0
    share: float = 1.0


@dataclass(frozen=True)
class Case:
    """One reading of the bids that a price allows for: bounds, types, or an environment read anew.

    A case that is not `hedged` counts in intervals, and not in the choice of a reserve.
    """

    name: str
    environment: Environment | None = None
    bounds: Bounds | None = None
    risk_aversion: float = 0.0
    responsive: bool = False
    hedged: bool = True
    unlike: UnlikeBidders | None = None


@dataclass(frozen=True)
class Fit:
    """`findings` are the estimator's own estimates, tests and warnings.

    A fit has an environment, or bounds, or neither where the data do not support its model. A
    study has `cases` in their place, and a model with types of bidder has `unlike`.
    """

    lots: LotModel
    findings: Findings
    environment: Environment | None = None
    bounds: Bounds | None = None
    cases: tuple[Case, ...] = ()
    unlike: UnlikeBidders | None = None

    @property
    def every_case(self) -> tuple[Case, ...]:
        if self.environment:
            return (Case("", self.environment, risk_aversion=self.environment.risk_aversion),)
        if self.unlike:
            return (Case("", unlike=self.unlike),)
        return (Case("", bounds=self.bounds),) if self.bounds else self.cases


@dataclass(frozen=True)
class StoredFit:
    """A fit with what quotes need from its job.

    `reserve` is the one that the job recommended, and `columns` are those of its dataset.
    """

    fit: Fit
    outside_value: float
    confidence: float
    ascending: bool
    reserve: float | None = None
    columns: tuple[str, ...] = ()
    forecast: Forecast | None = None

    @property
    def format(self) -> AuctionFormat:
        """That of the data, as the model prices it."""
        return "second_price" if self.ascending else "first_price"
