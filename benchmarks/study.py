"""How often the study keeps the true model, and what its reserve earns against the best."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.simulation import (
    affiliated_auctions,
    biased_belief_auctions,
    button_auctions,
    common_shock_auctions,
    english_auctions,
    first_price_auctions,
)

BIDDERS, AUCTIONS_EACH, DRAWS = [2, 3, 4, 5], 500, 100
SELLER_VALUES = (0.0, 0.3)
RESERVES = np.linspace(0, 1.2, 49)
CORRELATION = 0.6


def second_price_profits(simulate):
    """Revenue equivalence holds given any shock, so values alone give the truth."""
    ranked = (
        simulate(50_000, BIDDERS, rng=0).group_by("auction").agg(pl.col("value").top_k(2).sort())
    )
    second, best = np.array(ranked["value"].to_list()).T
    sold = best >= RESERVES[:, None]
    return (sold * np.maximum(second, RESERVES[:, None])).mean(axis=1), sold.mean(axis=1)


def equilibrium_profits(simulate):
    """Where it fails, the same bidders bid again in equilibrium under each reserve."""
    paid, sold = np.zeros((2, len(RESERVES)))
    for position, reserve in enumerate(RESERVES[RESERVES < 1]):
        bids = simulate(10_000, BIDDERS, reserve=reserve or None, rng=0)
        prices = bids.group_by("auction").agg(pl.max("bid"))["bid"]
        paid[position], sold[position] = prices.fill_null(0).mean(), prices.is_not_null().mean()
    return paid, sold


ENGLISH = {"mechanism": "english"}, {"increment": 0.01}
# The true model, the simulator, the way to the truth, and the fields and options of its data.
DESIGNS = {
    "independent": ("independent_values", first_price_auctions, second_price_profits, {}, {}),
    "affiliated": ("affiliated_values", affiliated_auctions, equilibrium_profits, {}, {}),
    "heterogeneous": (
        "unobserved_heterogeneity",
        common_shock_auctions,
        second_price_profits,
        {},
        {},
    ),
    "biased beliefs": ("biased_beliefs", biased_belief_auctions, equilibrium_profits, {}, {}),
    "correlated English": (
        "correlated_bounds",
        partial(english_auctions, correlation=CORRELATION),
        lambda _: second_price_profits(partial(button_auctions, correlation=CORRELATION)),
        *ENGLISH,
    ),
    "independent English": (
        "english_bounds",
        english_auctions,
        lambda _: second_price_profits(button_auctions),
        *ENGLISH,
    ),
}


def best_reserve(paid):
    """The top of a cubic through the simulated curve, which is too flat for its grid to place."""
    near = slice(max(paid.argmax() - 3, 0), paid.argmax() + 4)
    fine, curve = np.polynomial.Polynomial.fit(RESERVES[near], paid[near], 3).linspace(301)
    return fine[curve.argmax()]


def reserve_under_independence(bids, fields, options, seller_value):
    """English bounds that cross give no reserve, so they get the prices alone, which rarely do."""
    method = "english_bounds" if fields else "independent_values"
    for observed in ("all_bids", "winning_bid"):
        dataset = read_dataset(bids, **fields, observed=observed)
        settings = options | {"seller_value": seller_value, "replications": 0}
        best = estimate(dataset, method, **settings).estimates["optimal_reserve"]
        if best.value is not None:
            return best.value
        if best.bound_low is not None:
            return (best.bound_low + best.bound_high) / 2
    return np.nan


def one_design(name, replications):
    model, simulate, truth, fields, options = DESIGNS[name]
    paid, sold = truth(simulate)
    profits = [paid - seller_value * sold for seller_value in SELLER_VALUES]
    lots = [{"seller_value": seller_value} for seller_value in SELLER_VALUES]
    rows = []
    for rng in generators(f"study {name}", replications):
        bids = simulate(AUCTIONS_EACH, BIDDERS, rng=rng)
        result = estimate(
            read_dataset(bids, **fields), "study", replications=DRAWS, lots=lots, **options
        )
        verdicts = dict(result.tables["models"].select("method", "verdict").iter_rows())
        row = {"true model survives": verdicts[model] in ("supported", "untestable")}
        chosen = result.tables["lots"]["reserve"].fill_null(0)
        for seller_value, reserve, profit in zip(SELLER_VALUES, chosen, profits, strict=True):
            alone = reserve_under_independence(bids, fields, options, seller_value)
            shares = np.interp([reserve, alone], RESERVES, profit) / profit.max()
            row |= {f"study, {seller_value}": shares[0], f"independence, {seller_value}": shares[1]}
        gain = np.interp(chosen[0], RESERVES, paid) - paid[0]
        for label, true in (
            ("recommended_reserve", best_reserve(paid)),
            ("revenue_gain", gain),
        ):
            found = result.estimates[label]
            low, high = (
                (found.bound_low, found.bound_high)
                if found.ci_low is None
                else (found.ci_low, found.ci_high)
            )
            row[f"{label} covered"] = low is not None and low <= true <= high
        rows.append(row)
    return {"design": name} | pl.DataFrame(rows).fill_nan(None).mean().row(0, named=True)


def decisions(name, replications=100):
    """Profit is net of the seller's value, as a share of that at the true best reserve."""
    row = one_design(name, replications)
    table([row])
    target("true model survives", row["true model survives"], at_least=0.9)
    if name == "independent English":  # shows what hedging against correlation costs without any
        return
    for seller_value in SELLER_VALUES:
        share, label = row[f"study, {seller_value}"], f"seller value {seller_value}"
        target(f"{label}: share of the best profit", share, at_least=0.98)
        if name in ("affiliated", "heterogeneous", "correlated English"):
            lead = share - row[f"independence, {seller_value}"]
            target(f"{label}: lead over independence", lead, at_least=1e-9)


def timber():
    """Needs timber_sealed.csv in the folder that BIDLENS_TEST_DATA names."""
    path = Path(os.environ["BIDLENS_TEST_DATA"], "timber_sealed.csv")
    covariates = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
    with measured() as cost:
        dataset = read_dataset(path, auction="auctionid", bid="actual_bid")
        result = estimate(dataset, "study", covariates=covariates)
    print(result.summary)
    models = result.tables["models"].filter(pl.col("verdict") != "not_applicable")
    table(models.to_dicts())
    rejected = models.filter(method="independent_values")["verdict"].item() == "rejected"
    target("independent values rejected", rejected, at_least=1)
    target("seconds", cost.seconds, at_most=120)
    target("MB", cost.peak_mb, at_most=2000)


if __name__ == "__main__":
    main(
        __doc__,
        timber=timber,
        **{name.replace(" ", "_").lower(): partial(decisions, name) for name in DESIGNS},
    )
