"""All the auctions of a model, and the rules that they can be run under."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import is_
from typing import Literal

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.scale import Scale
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import has_heavy_tail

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

    def reread(self, risk_aversion: float) -> "Environment":
        """The same bids under other risk aversion, which scales every margin."""
        if risk_aversion == self.risk_aversion:
            return self
        factor = (1 - self.risk_aversion) / (1 - risk_aversion)
        markets = tuple(market.reread(factor) for market in self.markets)
        if markets[-1].turnout.mean == 1:  # a lone bidder's bid says nothing of its value
            like = max(markets[:-1], key=lambda market: market.bidders)
            markets = (*markets[:-1], replace(self.markets[-1], values=like.values))
        return replace(self, markets=markets, risk_aversion=risk_aversion)

    def with_lone_bidders(self, share: float, reserve: float) -> "Environment":
        """In this share of auctions one typical bidder is alone, and pays the reserve."""
        like = max(self.markets, key=lambda market: market.bidders)
        lone = Market(
            Turnout.of(1),
            share,
            like.values,
            lowest_bid=Drawn(np.full((1, 1), reserve)),
            ranks=Market.ranks if self.affiliated else like.ranks,
            shocks=like.shocks,
            reserves=like.reserves,
        )
        others = (replace(market, share=market.share * (1 - share)) for market in self.markets)
        return replace(self, markets=(*others, lone))

    @cached_property
    def solved(self) -> "Environment":
        """With the equilibrium's bids, against which a change of competition is measured."""
        return replace(self, markets=tuple(market.among(market.turnout) for market in self.markets))

    def with_draws(self, count: int) -> "Environment":
        """At most so many of them."""
        if count not in self.variants:
            markets = tuple(market.with_draws(count) for market in self.markets)
            if all(map(is_, markets, self.markets)):
                return self
            self.variants[count] = replace(self, markets=markets)
        return self.variants[count]

    @cached_property
    def variants(self) -> dict[object, "Environment"]:
        """Those derived from this one, kept so that what has been worked out for them is too."""
        return {}

    @cached_property
    def heavy_tail(self) -> bool:
        return has_heavy_tail(self.average_values())


@dataclass(frozen=True)
class Rules:
    """What the auctioneer chooses beside the reserve, and what a lot that goes unsold is worth."""

    outside_value: float = 0.0
    format: AuctionFormat = "first_price"
