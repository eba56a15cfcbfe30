"""All the auctions of a model, and the rules that they can be run under."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.scale import Scale
from estimation.model.market import Market

AuctionFormat = Literal["first_price", "second_price"]


@dataclass(frozen=True)
class Environment:
    """One reserve serves all the markets, since it is set before the bidders and the shock."""

    markets: tuple[Market, ...]
    scale: Scale
    risk_aversion: float = 0.0  # that which the markets' aggression already allows for

    @property
    def affiliated(self) -> bool:
        return any(market.runner_up is not None for market in self.markets)

    def average_values(self) -> FloatArray:
        """The estimated quantiles, averaged over the markets."""
        curves, shares = zip(*((m.values.estimate, m.share) for m in self.markets), strict=True)
        return np.asarray(np.average(curves, axis=0, weights=shares))

    def without_draws(self) -> "Environment":
        return replace(self, markets=tuple(market.cut(slice(1)) for market in self.markets))


@dataclass(frozen=True)
class Rules:
    """What the auctioneer chooses beside the reserve, and what a lot that goes unsold is worth."""

    outside_value: float = 0.0
    format: AuctionFormat = "first_price"
