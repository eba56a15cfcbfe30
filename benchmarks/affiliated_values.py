"""Accuracy, coverage and speed of affiliated_values."""

import numpy as np
import polars as pl

from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.simulation.affiliated import affiliated_auctions
from estimation.simulation.distributions import NAMED

CLAYTON = "Clayton 0.5, uniform, 3 bidders"
DESIGNS = {
    CLAYTON: {"n_bidders": 3},
    "Gumbel 0.3, lognormal, 5 bidders": {
        "n_bidders": 5,
        "copula": "gumbel",
        "kendall_tau": 0.3,
        "values": "lognormal",
    },
    "independent, uniform, 2 bidders": {"n_bidders": 2, "kendall_tau": 0.0},
}
SELLER_VALUE = 0.3


def middle_rmse(bids, method):
    found = estimate(read_dataset(bids), method, replications=0).tables["values"]["value"]
    middle = bids["bid"].is_between(bids["bid"].quantile(0.1), bids["bid"].quantile(0.9))
    return ((found - bids["value"]).filter(middle) ** 2).mean() ** 0.5


def accuracy(replications=500):
    """RMSE for bids between the 10% and 90% quantiles. Side designs get a tenth of the runs."""
    rows = []
    for label, design in DESIGNS.items():
        for auctions in (400, 4000):
            few = max(replications // 10, 1)
            runs = replications if (label, auctions) == (CLAYTON, 4000) else few
            errors = {"affiliated_values": [], "independent_values": []}
            for k, rng in enumerate(generators(f"{label} {auctions}", runs)):
                bids = affiliated_auctions(auctions, **design, rng=rng)
                for method in list(errors)[: 2 if k < few else 1]:
                    errors[method].append(middle_rmse(bids, method))
            means = {method: float(np.mean(found)) for method, found in errors.items()}
            rows.append({"design": label, "auctions": auctions, "runs": runs} | means)
    table(rows)
    target("Clayton design: middle-range RMSE", rows[1]["affiliated_values"], at_most=0.015)


def truth(design):
    """From 300,000 auctions, held again in equilibrium under each reserve on a grid."""
    n, law = design["n_bidders"], NAMED[design.get("values", "uniform")]

    def payoffs(reserve):
        held = affiliated_auctions(300_000, **design, reserve=reserve, rng=0)
        first = np.fmax.reduce(held["bid"].to_numpy().reshape(-1, n), axis=1)
        second = np.sort(held["value"].to_numpy().reshape(-1, n))[:, -2].clip(reserve or 0)
        return np.where(np.isnan(first), SELLER_VALUE, [first, second]).mean(axis=1)

    free = affiliated_auctions(300_000, **design, rng=0)
    ranks = law.cdf(free["value"].to_numpy()).reshape(-1, n)
    grid = np.linspace(SELLER_VALUE, law.ppf(0.8), 13)
    curves, without = np.array([payoffs(reserve) for reserve in grid]), payoffs(None)
    fine = np.linspace(grid[0], grid[-1], 500)
    best = [fine[np.polynomial.Polynomial.fit(grid, c, 7)(fine).argmax()] for c in curves.T]
    estimates = {
        "median_markup": (1 - free["bid"] / free["value"]).median(),
        "rank_correlation": np.corrcoef(ranks[:, 0], ranks[:, 1])[0, 1],
        "format_gain": without[1] - without[0],
        "first_price_reserve": best[0],
        "optimal_reserve": best[1],
    }
    return estimates, law, grid, curves[:, 0]


def coverage(replications=500, auctions=500):
    """Nominal 95% intervals with 100 draws. Side designs get 40% of the runs."""
    columns = {}
    for label, design in DESIGNS.items():
        estimates, law, grid, revenue = truth(design)
        hits = []
        for rng in generators(label, replications if label == CLAYTON else replications * 2 // 5):
            bids = read_dataset(affiliated_auctions(auctions, **design, rng=rng))
            result = estimate(
                bids, "affiliated_values", seller_value=SELLER_VALUE, replications=100
            )
            hit = {
                name: result.estimates[name].ci_low <= value <= result.estimates[name].ci_high
                for name, value in estimates.items()
            }
            curve = result.tables["quantiles"].filter(pl.col("n_bidders").is_null())
            values = pl.Series(law.ppf(curve["u"]))
            inside = values.is_between(curve["ci_low"], curve["ci_high"])
            hit |= {f"quantile {k}%": inside[k - 1] for k in (10, 50, 90)}
            hit["quantile band"] = values.is_between(curve["band_low"], curve["band_high"]).all()
            curve = result.tables["revenue"]
            low, high = (
                np.interp(grid, curve["reserve"], curve[f"band_{x}"]) for x in ("low", "high")
            )
            hit["revenue band"] = np.all((low <= revenue) & (revenue <= high))
            hit["independence rejected"] = result.tests["independence"].p_value < 0.05
            hit["values_not_monotone"] = "values_not_monotone" in {w.code for w in result.warnings}
            hits.append(hit)
        columns[label] = {name: float(np.mean([hit[name] for hit in hits])) for name in hits[0]}
    table([{"": name} | {k: v[name] for k, v in columns.items()} for name in columns[CLAYTON]])


def bundled(replications=500):
    """The same on enough auctions for draws to take them in bundles, of one or two."""
    coverage(replications, auctions=3_000)


def speed():
    """100,000 bids with a covariate and 500 draws."""
    bids = affiliated_auctions(7143, [2, 3, 4, 5], rng=0)
    size = np.random.default_rng(1).lognormal(size=4 * 7143)[bids["auction"]]
    bids = bids.with_columns(size=size, bid=bids["bid"] * size)
    with measured() as cost:
        estimate(read_dataset(bids), "affiliated_values", covariates=["log(size)"])
    target("CPU seconds", cost.cpu_seconds, at_most=60)
    target("peak MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    main(__doc__, speed=speed, accuracy=accuracy, coverage=coverage, bundled=bundled)
