"""Forecasts of the winning bid under other rules than those in the data. Prices are a sale's.

The model supplies only the change. If a share s of the lots that sold before still sell, the price
at chance p comes from the auctions at chance 1 - s + s p before, and the model says by how much the
new rules lift their price. So a rule that changes nothing leaves the forecast as it was.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.scale import Scale
from estimation.model.bidding import biddings, price_quantiles
from estimation.model.environment import AuctionFormat
from estimation.model.forecast import CHANCES, Forecast
from estimation.notices import Notice
from estimation.policy.readings import Reading
from estimation.policy.unlike_reading import UnlikeReading

from .batch import Batch
from .schedule import Schedule

QUOTED = np.array([0.1, 0.5, 0.9])

_NO_FORECAST = Notice(
    code="not_forecast",
    message="The job's model cannot forecast the price for these bidders and rules. A lone bidder "
    "needs a `reserve`; under bounds, give the whole number in `n_bidders`.",
)
_SPREAD = Notice(
    code="unlike_spread",
    message="Prices of such lots scatter much more, or much less, than the average lot's. The "
    "forecast allows for that, but the reserve, revenue and best bid do not. Fit such lots by "
    "themselves, with `where`.",
)
_LIKE_SPREAD = 2.0  # margins are in proportion to the spread, so they would be out by as much
_RESERVES = 24  # lifts are smooth in the reserve, and are interpolated between so many


@dataclass(frozen=True)
class Lifts:
    """`held` has the rules of the data and `ruled` the new ones. Lifts are levels on `scale`."""

    held: Reading | UnlikeReading
    ruled: Reading | UnlikeReading
    scale: Scale
    _found: dict[float, FloatArray] = field(default_factory=dict)

    def at(self, reserves: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each reserve, NaN for that in force: the chances before, and the lifts."""
        loosest, every = self.ruled.loosest, self.ruled.search.reserves
        places = np.linspace(0, len(every) - 1, _RESERVES).astype(int)
        nodes = np.unique([*np.linspace(loosest, every[0], _RESERVES // 4), *every[places]])
        position = np.interp(np.nan_to_num(reserves, nan=-np.inf), nodes, np.arange(len(nodes)))
        lower = np.minimum(position.astype(int), max(len(nodes) - 2, 0))
        rows = []
        for reserve, low, share in zip(reserves, lower, position - lower, strict=True):
            if np.isnan(reserve):
                rows.append(self._under(-np.inf))
            else:
                ends = [self._under(node) for node in nodes[low : low + 2]]
                rows.append((1 - share) * ends[0] + share * ends[-1])
        before, lifts = np.swapaxes(rows, 0, 1)
        return before, lifts

    def _under(self, reserve: float) -> FloatArray:
        if reserve not in self._found:
            if np.inf not in self._found:
                self._found[np.inf] = np.append(*_prices(self.held, -np.inf, CHANCES))
            sold_before, earlier = self._found[np.inf][0], self._found[np.inf][1:]
            sold, prices = _prices(self.ruled, reserve, QUOTED)
            before = np.maximum(1 - sold / max(sold_before, 1e-12) * (1 - QUOTED), CHANCES[0])
            with np.errstate(invalid="ignore", divide="ignore"):
                new, old = map(self.scale.level, (prices, np.interp(before, CHANCES, earlier)))
                self._found[reserve] = np.array([before, new - old])
        return self._found[reserve]


def _prices(
    reading: Reading | UnlikeReading, reserve: float, chances: FloatArray
) -> tuple[float, FloatArray]:
    if isinstance(reading, UnlikeReading):
        return reading.bidding.price_quantiles(reserve, chances)
    form: AuctionFormat = reading.rules.format
    return price_quantiles(biddings(reading.environment, reserve, form), form, chances)


def add_forecasts(
    batch: Batch, schedule: Schedule, rows: FloatArray, lifts_for: Callable[[int], Lifts | None]
) -> None:
    forecast, form = batch.stored.forecast, batch.rules.format or batch.stored.format
    if forecast is None:
        return
    chances, lifts = np.tile(QUOTED, (len(rows), 1)), np.zeros((len(rows), len(QUOTED)))
    changed = batch.rules.change_bidders or form != batch.stored.format
    seen = _bidders_seen(forecast, batch.count, changed)
    changed |= seen != batch.count
    ruled = ~np.isnan(batch.reserves) | changed
    if ruled.any():
        model = lifts_for(seen)
        if model and (changed or not batch.stored.ascending):
            chances[ruled], lifts[ruled] = model.at(batch.reserves[ruled])
        elif schedule.cases and not changed:
            # In an English auction a reserve only replaces the prices below it.
            at = np.append(batch.reserves[ruled], -np.inf)
            sold = np.mean([p.sold_at(at) for p in schedule.prospects if p.bounded], axis=(0, 1))
            chances[ruled] = 1 - np.minimum(sold[:-1, None] / sold[-1], 1) * (1 - QUOTED)
        else:
            lifts[ruled] = np.nan
    prices = forecast.scale.price(forecast.levels(rows, chances, seen) + lifts)
    floors = np.nan_to_num(
        batch.scale.moved(batch.reserves, batch.shifts), nan=-np.inf, neginf=-np.inf
    )
    if schedule.cases and isinstance(reading := schedule.readings[0], UnlikeReading):
        floors = np.min(floors[:, None] / reading.schedule.bidders.factors, axis=1)
    if changed and _is_alone(schedule):  # it pays the reserve, which only the lot can name
        prices = np.where(np.isfinite(floors), floors, np.nan)[:, None] + 0 * QUOTED
    prices = np.sort(batch.scale.sign * np.maximum(prices, floors[:, None]), axis=1)
    batch.warnings.append((np.isnan(prices[:, 0]), _NO_FORECAST))
    usual, *own = forecast.overall.spreads(np.vstack([forecast.design.average, rows]))
    batch.warnings.append((np.abs(np.log(np.array(own) / usual)) > np.log(_LIKE_SPREAD), _SPREAD))
    batch.figures.update(zip(("price_p10", "price_p50", "price_p90"), prices.T, strict=True))


def _bidders_seen(forecast: Forecast, count: int, changed: bool) -> int:
    """The nearest number whose prices the data show, from which the model goes on; 0 is the mix.

    A lone bidder's price reveals no value, so no change starts from it.
    """
    least, most = forecast.bidders
    if not count or (forecast.by_bidders is None and least < most):
        return 0
    return int(np.clip(max(count, 2) if changed else count, least, most))


def _is_alone(schedule: Schedule) -> bool:
    reading = schedule.readings[0] if schedule.cases else None
    markets = reading.environment.markets if isinstance(reading, Reading) else ()
    return bool(markets) and all(market.turnout.mean == 1 for market in markets)
