"""A skewed design for every method, in a sale and in procurement, with its true answers.

Values are lognormal and lots differ in size. The reference lot is larger than most, so that the
error of the regression on size matters. True payoffs come from the simulators, which share no code
with the pricing layer: the same bidders bid again under each reserve.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import polars as pl
from scipy import stats
from scipy.interpolate import CubicSpline

from estimation import estimate, read_dataset, simulation

VALUES = stats.lognorm(0.35)
BIDDERS = [2, 3, 5]
SIZE = 2.0
SIGN = {"sale": 1, "procurement": -1}
OUTSIDE = {"sale": 0.8, "procurement": 1.3}


@dataclass(frozen=True)
class Design:
    """`simulate(auctions, side=, rng=)` draws a sample, and `rebid` one under a `reserve`.

    Without `rebid`, revenue equivalence holds and values alone give the payoff.
    """

    method: str
    simulate: Callable
    auctions: int
    rebid: Callable | None = None
    fields: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    reserve: str | None = "optimal_reserve"
    gain: str | None = "revenue_gain"
    markup: bool = True


def among(simulator, bidders=BIDDERS, **settings):
    return partial(simulator, n_bidders=bidders, values=VALUES, **settings)


def mistaken(auctions, *, side, **settings):
    """Bidders who think their rivals weaker than they are."""
    beliefs = stats.lognorm(0.35, scale=0.85 ** SIGN[side])
    return among(simulation.biased_belief_auctions, [2, 5])(
        auctions, beliefs=beliefs, side=side, **settings
    )


def hidden(auctions, *, side, rng):
    reserve = 0.8 if side == "sale" else 1.25
    simulate = among(simulation.unknown_bidder_auctions, [2, 3, 4], instrument_accuracy=0.9)
    return simulate(3 * auctions, side=side, reserve=reserve, rng=rng)


independent = among(simulation.first_price_auctions)
affiliated = among(simulation.affiliated_auctions, copula="gaussian", kendall_tau=0.3)
shocked = among(simulation.common_shock_auctions, shock=stats.lognorm(0.25))
averse = among(simulation.first_price_auctions, risk_aversion=0.4)
unlike = simulation.asymmetric_auctions
button = among(simulation.button_auctions, [2, 3, 4])
ENGLISH = {"fields": {"mechanism": "english"}, "gain": None, "markup": False}
UNPRICED = {"reserve": None, "gain": None}

DESIGNS = {
    "independent": Design("independent_values", independent, 600),
    "risk averse": Design(
        "independent_values", averse, 600, averse, options={"risk_aversion": 0.4}
    ),
    "parametric": Design("parametric_values", independent, 1000, markup=False),
    "affiliated": Design(
        "affiliated_values",
        affiliated,
        800,
        affiliated,
        reserve="first_price_reserve",
        gain="first_price_gain",
    ),
    "shock": Design("unobserved_heterogeneity", shocked, 600),
    "beliefs": Design("biased_beliefs", mistaken, 2000, mistaken),
    "sieve": Design("biased_beliefs", shocked, 600, options={"estimator": "sieve"}),
    "hidden": Design(
        "unknown_bidders",
        hidden,
        800,
        options={"instrument": "instrument", "levels": [2, 3, 4]},
    ),
    "volume": Design(
        "utility_from_volume",
        among(simulation.volume_auctions, [2, 5], risk_aversion=0.4),
        1500,
        among(simulation.first_price_auctions, [2, 5], risk_aversion=0.4),
        markup=False,
    ),
    "overbidding": Design("overbidding_bounds", averse, 300, **UNPRICED),
    "curse": Design("common_values_test", affiliated, 300, markup=False, **UNPRICED),
    "english": Design("english_bounds", button, 800, options={"bidding": "button"}, **ENGLISH),
    "correlated": Design("correlated_bounds", partial(button, correlation=0.4), 800, **ENGLISH),
    "shape": Design("english_shape_bounds", button, 200, reserve=None, **ENGLISH),
    "entry": Design("entry_test", button, 300, reserve=None, **ENGLISH),
    "study": Design(
        "study",
        independent,
        600,
        options={"risk_aversion": 0, "turnout": "fixed"},
        reserve="recommended_reserve",
    ),
    "ring": Design(
        "collusion_screen",
        among(simulation.ring_auctions, firms=8),
        200,
        options={"date": "day"},
        markup=False,
        **UNPRICED,
    ),
    "unlike": Design(
        "asymmetric_values", unlike, 600, unlike, options={"bidder_type": "bidder_type"}
    ),
    "online": Design(
        "online_values",
        among(simulation.proxy_auctions, [2, 3, 4]),
        800,
        options={"revealed": "arrivals"},
        **ENGLISH,
    ),
}


def sample(name, side, seed, auctions=None):
    design, rng = DESIGNS[name], np.random.default_rng(seed)
    bids = design.simulate(auctions or design.auctions, side=side, rng=rng)
    auction = bids["auction"].to_numpy()
    size = pl.Series(rng.lognormal(0, 0.4, auction.max() + 1)[auction])
    prices = [column for column in ("bid", "value", "reserve") if column in bids.columns]
    return bids.with_columns(pl.col(prices) * size, size=size)


def run(name, side, bids, **options):
    design = DESIGNS[name]
    options |= design.options | {"covariates": ["log(size)"], "reference": {"size": SIZE}}
    if design.reserve:
        options["seller_value" if side == "sale" else "buyer_value"] = SIZE * OUTSIDE[side]
    return estimate(read_dataset(bids, side=side, **design.fields), design.method, **options)


def true_markup(bids, side):
    base = pl.col("value" if side == "sale" else "bid")
    return bids.select(((pl.col("value") - pl.col("bid")).abs() / base).median()).item()


@cache
def true_gain(name, side):
    """What a reserve for the reference lot adds to the auctions as held, and the best one."""
    design, sign = DESIGNS[name], SIGN[side]
    outside = sign * OUTSIDE[side]
    held = (design.rebid or design.simulate)(30_000, side=side, rng=0)

    def ranked(bids, column):
        best = (pl.col(column) * sign).drop_nulls().top_k(2).sort(descending=True)
        pairs = bids.group_by("auction").agg(best)[column]
        return (pairs.list.get(k, null_on_oob=True).fill_null(-np.inf).to_numpy() for k in (0, 1))

    def profit(reserve):
        if design.rebid is None:
            first, second = ranked(held, "value")
            return np.mean((np.maximum(second, reserve) - outside) * (first >= reserve))
        price = None if np.isinf(reserve) else sign * reserve
        first, _ = ranked(design.rebid(30_000, side=side, reserve=price, rng=0), "bid")
        return np.where(np.isinf(first), 0, first - outside).mean()

    if "reserve" in held.columns:
        floor = sign * held["reserve"][0]
        held = among(simulation.first_price_auctions, [2, 3, 4])(30_000, side=side, rng=0)
    else:
        floor = -np.inf
    reserves = outside + np.linspace(0, 0.72, 7)
    gains = np.array([profit(reserve) for reserve in reserves]) - profit(floor)
    curve = CubicSpline(SIZE * reserves, SIZE * gains)
    fine = np.linspace(*curve.x[[0, -1]], 500)
    return (lambda reserve: float(curve(sign * reserve))), sign * fine[curve(fine).argmax()]
