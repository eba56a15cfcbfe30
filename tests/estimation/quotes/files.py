"""Simulated files with telling columns, noise, and columns made from the bids."""

import polars as pl
from scipy import stats

from estimation import simulation

TELLING = {"estimate", "region"}


def leaks(side):
    bid, estimate = pl.col("bid"), pl.col("estimate")
    ranked = bid.sort(descending=side == "sale")
    return {
        "winner": ranked.first(),
        "rounded winner": ranked.first().round_sig_figs(2),
        "winner with tax": 1.2 * ranked.first() + 3,
        "final cost": ranked.first() * pl.col("overrun").first(),
        "log winner": ranked.first().log(),
        "second": ranked.get(1),
        "worst": ranked.last(),
        "mean": bid.mean(),
        "median": bid.median(),
        "sum": bid.sum(),
        "spread": bid.std(),
        "variation": bid.std() / bid.mean(),
        "margin": (ranked.first() - ranked.get(1)).abs(),
        "ratio": ranked.first() / estimate.first(),
        "discount": 100 * (1 - ranked.first() / estimate.first()),
        "saving": estimate.first() - ranked.first(),
        "taxed on some": ranked.first() * (1 + 0.2 * pl.col("n5").first()),
        "deposit": (0.1 * ranked.first()).clip(6000),
        "band": (ranked.first() / 4e4).floor().clip(0, 5).cast(pl.Int8).cast(pl.String) + "k",
        "over estimate": (ranked.first() > estimate.first()).cast(pl.Int8),
        "rank": bid.rank(),
        "count": pl.len(),
    }


def messy_file(rng, side, auctions, leaked):
    """The columns that leak have names that tell nothing, as do those that are noise."""
    values = [stats.lognorm(0.3), stats.weibull_min(4), stats.uniform(0.5, 1)][rng.integers(3)]
    simulate = [simulation.first_price_auctions, simulation.common_shock_auctions][rng.integers(2)]
    bids = simulate(auctions // 4, [2, 3, 4, 6], values=values, side=side, rng=rng)
    count = bids["auction"].max() + 1
    lots = pl.DataFrame(
        {
            "estimate": rng.lognormal(11, 1, count),
            "region": rng.choice(["north", "south", "east", "west"], count),
            "overrun": rng.lognormal(0, 0.03, count),
            "n1": rng.normal(size=count),
            "n2": rng.lognormal(size=count),
            "n3": rng.integers(1, 13, count),
            "n4": rng.choice(list("abcdef"), count),
            "n5": rng.integers(2, size=count),
        }
    )[bids["auction"]]
    dear = pl.when(pl.col("region") == "north").then(1.5).otherwise(1)
    bids = bids.select("auction", "bid").hstack(lots)
    bids = bids.with_columns(pl.col("bid") * pl.col("estimate") * dear)
    made = {f"x{i}": leaks(side)[name].over("auction") for i, name in enumerate(leaked)}
    return bids.with_columns(**made).drop("overrun")
