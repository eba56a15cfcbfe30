"""Markets in which the textbook reserve may fail, with the true profit of any reserve.

Values have a median of 100. Prices are stated for a sale, and a price p becomes 100^2 / p in
procurement. The true profit is an integral over the winner's value where values are
independent and turnout is fixed. Otherwise the same auctions are run again under each reserve.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import polars as pl
from scipy import optimize, stats
from scipy.interpolate import PchipInterpolator

from estimation import simulation
from estimation.simulation.asymmetric import AsymmetricEquilibrium, played

SIGN = {"sale": 1, "procurement": -1}
# Shapes that give logs of values about the standard deviation s.
FAMILIES = {
    "lognormal": lambda s: stats.lognorm(s),
    "weibull": lambda s: stats.weibull_min(1.2 / s),
    "gamma": lambda s: stats.gamma(1 / s**2),
}
BIDDERS = [2, 3, 4, 5, 6]
SHOCK = stats.lognorm(0.3)
_TRUE_AUCTIONS = 60_000


@dataclass(frozen=True)
class World:
    """`held` is the reserve in the data, and `truth` the options that state the true assumptions.

    Firms pay to enter if `entry` is set, and that share of them do. `trouble` is a warning that
    the study should give.
    """

    simulate: Callable
    outside: float = 70
    bidders: list = field(default_factory=lambda: BIDDERS)
    spread: float = 0.4
    held: float | None = None
    entry: float | None = None
    counted: bool = True
    trend: float = 0.0
    truth: dict | None = None
    trouble: str | None = None
    sides: tuple = tuple(SIGN)
    options: dict = field(default_factory=dict)


@cache
def _strong_and_weak(values, n_bidders, side, reserve):
    medians = {"strong": price(130, side), "weak": price(90, side)}
    scale = values.kwds["scale"] / 100
    laws = {name: values.dist(*values.args, scale=scale * m) for name, m in medians.items()}
    mix = {"strong": 1, "weak": n_bidders - 1}
    return AsymmetricEquilibrium(mix, laws, side=side, reserve=reserve)


def unlike(auctions, n_bidders, *, values, side, reserve, rng):
    """One bidder's values have a median of 130, and its rivals' of 90."""
    games = [_strong_and_weak(values, n, side, reserve) for n in n_bidders]
    return played(games, auctions, rng=rng)


independent, entry = simulation.first_price_auctions, simulation.entry_auctions
shocked = partial(simulation.common_shock_auctions, shock=SHOCK)
affiliated = partial(simulation.affiliated_auctions, copula="gaussian", kendall_tau=1 / 3)
averse = partial(independent, risk_aversion=0.6)
rigged = partial(simulation.ring_auctions, firms=6, members=6, share=0.25, agreed_price=135)
NEUTRAL = {"risk_aversion": 0, "turnout": "fixed"}

WORLDS = {
    "independent": World(independent, truth=NEUTRAL, sides=("sale",)),
    "independent_procurement": World(independent, 77, truth=NEUTRAL, sides=("procurement",)),
    "lot_shock": World(shocked, spread=0.25, truth=NEUTRAL),
    "affiliated": World(affiliated, truth=NEUTRAL),
    "risk_averse": World(averse, bidders=[3], truth=NEUTRAL | {"risk_aversion": 0.6}),
    "risk_averse_varied": World(averse),
    "free_entry": World(entry, 40, [8], held=40, entry=0.4),
    "selective_entry": World(partial(entry, selection=0.5), 40, [8], held=40, entry=0.4),
    "bid_cost": World(partial(entry, cost_of="bidding"), 50, [4, 5, 6, 7], held=50, entry=0.5),
    "unsure_of_rivals": World(simulation.unsure_rival_auctions),
    "submitted_bids_only": World(independent, bidders=[6], held=85, counted=False),
    "reserve_and_shock": World(shocked, 60, spread=0.25, held=70),
    "strong_and_weak": World(unlike, bidders=[2, 3, 4], options={"bidder_type": "bidder_type"}),
    "reserve_too_high": World(independent, 30, held=115, trouble="reserve_at_edge"),
    "common_values": World(
        simulation.mineral_rights_auctions, 50, trouble="common_values_possible"
    ),
    "inflation": World(independent, 80, spread=0.25, trend=0.05, trouble="omitted_covariate"),
    "ring": World(
        rigged,
        100**2 / 150,
        spread=0.2,
        trouble="inconsistent_with_competition",
        sides=("procurement",),
    ),
}


def price(amount, side):
    return amount if amount is None or side == "sale" else 100**2 / amount


def value_law(name, family):
    shape = FAMILIES[family](WORLDS[name].spread)
    return shape.dist(*shape.args, scale=100 / shape.median())


@cache
def simulator(name, family, side):
    """Takes the number of auctions in all, a reserve in the user's terms, and a generator."""
    world, values = WORLDS[name], value_law(name, family)

    def simulate(auctions, reserve, rng, **settings):
        each = auctions // len(world.bidders)
        return world.simulate(
            each, world.bidders, values=values, side=side, reserve=reserve, rng=rng, **settings
        )

    if world.entry is None:
        return simulate

    def excess(log_cost):
        bids = simulate(2000, price(world.held, side), 0, entry_cost=np.exp(log_cost))
        return bids.height / (2000 * np.mean(world.bidders)) - world.entry

    return partial(simulate, entry_cost=np.exp(optimize.brentq(excess, -3, 5, xtol=0.01)))


def sample(name, family, side, auctions, rng):
    """Lots differ in size, and with a trend they span ten years that end at the true prices."""
    world = WORLDS[name]
    bids = simulator(name, family, side)(auctions, price(world.held, side), rng)
    if not world.counted:
        bids = bids.drop_nulls("bid").drop("n_bidders")
    auction = bids["auction"].to_numpy()
    size, year = rng.lognormal(0, 0.5, auctions)[auction], rng.integers(10, size=auctions)[auction]
    scale = pl.Series(size * (1 + world.trend) ** (year - 9))
    kept = [
        column
        for column in ("auction", "n_bidders", "bidder_type", "bid", "reserve")
        if column in bids.columns
    ]
    return bids.select(kept).with_columns(
        pl.col(kept[-2:] if "reserve" in kept else "bid") * scale, size=size, year=year
    )


@cache
def true_profit(name, family, side):
    """As a function of the reserve; as the auctions were held; and at the best reserve."""
    world, sign, simulate = WORLDS[name], SIGN[side], simulator(name, family, side)
    outside = price(world.outside, side)

    def integrated(reserve):
        law, aversion = value_law(name, family), 0.6 * (world.simulate is averse)
        evenly = (np.arange(2000) + 0.5) / 2000
        shocks = (
            SHOCK.ppf(evenly[10::20])[:, None] if world.simulate is shocked else np.ones((1, 1))
        )
        total = 0
        for n in world.bidders:
            ranks = evenly ** (1 / n)
            cutoffs = law.ppf(0.5 - sign * (0.5 - 1e-9)) if reserve is None else reserve / shocks
            values, cutoffs = law.ppf(ranks if sign > 0 else 1 - ranks), cutoffs + 0 * shocks
            bids = simulation.equilibrium_bids(
                np.append(cutoffs, values), law, n, side=side, risk_aversion=aversion
            )
            out = law.cdf(cutoffs) if sign > 0 else law.sf(cutoffs)
            lift = (cutoffs - bids[: len(shocks), None]) * np.minimum(out / ranks, 1) ** (
                (n - 1) / (1 - aversion)
            )
            total += np.mean(
                sign * (shocks * (bids[len(shocks) :] + lift) - outside) * (ranks > out)
            )
        return total / len(world.bidders)

    exact = world.simulate in (independent, averse, shocked, simulation.unsure_rival_auctions)

    def profit(reserve):
        if exact:
            return integrated(reserve)
        bids = simulate(_TRUE_AUCTIONS, reserve, 0).drop_nulls("bid")
        gains = bids.group_by("auction").agg(((pl.col("bid") - outside) * sign).max())
        return gains["bid"].sum() / _TRUE_AUCTIONS

    reserves = price(
        np.geomspace(min(world.outside, world.held or 100), 135, 16 if world.entry is None else 12),
        side,
    )
    curve = PchipInterpolator(sign * reserves, [profit(reserve) for reserve in reserves])
    best = curve(np.linspace(*curve.x[[0, -1]], 500)).max()
    if exact:  # near the reserve in force, gains are smaller than the curve's error
        return profit, profit(price(world.held, side)), best
    return (
        (lambda reserve: float(curve(np.clip(sign * reserve, *curve.x[[0, -1]])))),
        profit(price(world.held, side)),
        best,
    )
