"""How often the intervals of independent_values hold the truth, and how often its tests reject."""

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.harness import generators, main, table, target
from benchmarks.independent_designs import Design
from estimation import estimate, read_dataset
from estimation.simulation import equilibrium_bids, first_price_auctions

DRAWS = 200
CHECKS = ("independence", "monotone_bids", "same_values")


def covered(design, result):
    """Whether each 95% interval holds the truth; NaN for one that was withheld."""
    curve = result.tables["quantiles"].filter(
        pl.col("n_bidders").is_null(), pl.col("u").is_between(0.05, 0.95)
    )
    revenue = result.tables["revenue"]

    def within(truth, rows, kind):
        return (rows[f"{kind}_low"].to_numpy() <= truth) & (
            truth <= rows[f"{kind}_high"].to_numpy()
        )

    def holds(name, truth):
        found = result.estimates[name]
        return np.nan if found.ci_low is None else found.ci_low <= truth <= found.ci_high

    values = design.law.ppf(curve["u"].to_numpy())
    reserves = revenue["reserve"].to_numpy().copy()
    reserves[0] = design.reserve or -np.inf
    chosen = result.estimates["optimal_reserve"].value
    return {
        "value band": within(values, curve, "band").all(),
        "revenue band": within(design.revenue(reserves), revenue, "band").all(),
        "value, pointwise": within(values, curve, "ci").mean(),
        "reserve": holds("optimal_reserve", design.best_reserve),
        "gain": holds("revenue_gain", design.revenue(chosen) - design.revenue(reserves[0])),
        "median markup": holds("median_markup", design.median_markup),
    }


def study(designs, replications, **options):
    rows = []
    for design in designs:
        hits = []
        for seed, rng in enumerate(generators(f"coverage {design}", replications)):
            dataset = design.dataset(design.table(rng))
            settings = {"replications": DRAWS, "seed": seed, **design.options, **options}
            hits.append(covered(design, estimate(dataset, "independent_values", **settings)))
        columns = {name: np.array([each[name] for each in hits], float) for name in hits[0]}
        shares = {name: np.nanmean(column) for name, column in columns.items()}
        withheld = np.isnan(list(columns.values())).sum()
        rows.append({"design": str(design), **shares, "withheld": withheld})
    table(rows)
    return rows


def bands(replications=500):
    laws = ("uniform", "beta(2, 2)", "lognormal(0.5)")
    for row in study([Design(law, size) for size in (200, 2000) for law in laws], replications):
        for band in ("value band", "revenue band"):
            target(f"{band}, {row['design']}", row[band], at_least=0.92, at_most=0.98)


def other_designs(replications=100):
    designs = [
        Design("lognormal(1)", 300, (2,)),
        Design("beta(2, 2)", 400, (4,), reserve=0.35),
        Design("lognormal(0.5)", 500, (3,), winners_only=True),
        Design("beta(2, 2)", 300, (3,), risk_aversion=0.4),
    ]
    study(designs, replications)


def two_humps(replications=300):
    [row] = study([Design("two humps", 500, (3,))], replications)
    target("median markup", row["median markup"], at_least=0.91, at_most=0.99)


def sharp_features(replications=100):
    """Laws on which no constant was chosen."""
    laws = {"uneven humps": 4, "three humps": 3, "a step": 3, "triangle": 3}
    study([Design(law, 500, (n,)) for law, n in laws.items()], replications)


def kernel(replications=100):
    study([Design("beta(2, 2)", 500)], replications, estimator="kernel")


def clusters(replications=400):
    """Each of three firms has good and bad months, which explain a fifth of its values' scores."""
    law, month, hits = stats.lognorm(0.3), np.arange(1800) // 90, []
    for rng in generators("clusters", replications):
        scores = np.sqrt(0.2) * rng.normal(size=(20, 3))[month, np.arange(1800) % 3]
        values = np.exp(0.3 * (scores + np.sqrt(0.8) * rng.normal(size=1800)))
        bids = {"auction": np.arange(1800) // 3, "bid": equilibrium_bids(values, law, 3)}
        dataset = read_dataset(pl.DataFrame(bids | {"month": month}))
        results = (
            estimate(dataset, "independent_values", replications=99, cluster=cluster)
            for cluster in (None, "month")
        )
        medians = (r.tables["pooled_quantiles"].filter(pl.col("u") >= 0.5)[0] for r in results)
        hits.append([m["ci_low"].item() <= 1 <= m["ci_high"].item() for m in medians])
    without, clustered = np.mean(hits, axis=0)
    print(f"Without `cluster`, the median value's interval covers {without:.3f}.")
    target("with it", clustered, at_least=0.91, at_most=0.99)


def with_category(rng):
    bids = Design("lognormal(0.5)", 100, (2, 5), covariate=True).table(rng)
    return bids.with_columns(region=pl.col("auction") % 20)


def correlated(rng):
    normals = np.sqrt(0.9) * rng.normal(size=(200, 4)) + np.sqrt(0.1) * rng.normal(size=(200, 1))
    bids = equilibrium_bids(stats.norm.cdf(normals.ravel()), "uniform", 4)
    return pl.DataFrame({"auction": np.arange(800) // 4, "bid": bids})


def flat(rng):
    """Half the bidders share nearly one value: the edge of the null of monotone bids."""
    law = stats.rv_histogram(([1, 2, 1], [0, 0.5, 0.501, 1]), density=False)
    return first_price_auctions(500, 2, values=law, rng=rng)


def bunched(rng):
    bids = np.where(
        rng.uniform(size=1000) < 0.3, rng.normal(0.7, 0.03, 1000), rng.uniform(size=1000)
    )
    return pl.DataFrame({"auction": np.arange(1000) // 2, "bid": bids})


def richer_crowds(rng):
    bids = first_price_auctions(200, [2, 5], rng=rng)
    return bids.with_columns(bid=pl.col("bid") * (1 + 0.15 * (pl.col("n_bidders") == 5)))


def rejections(replications=100):
    lots = {"covariates": ["log(size)", "C(region)"]}
    no_gain = ("no_gain_from_reserve",)
    cases = [
        ("true: lognormal, 20 covariates", with_category, lots, CHECKS),
        ("true: half the values equal", flat, {}, CHECKS[:2]),
        (
            "true: U[1, 2], 2 bidders",
            lambda rng: first_price_auctions(200, 2, values=stats.uniform(1), rng=rng),
            {},
            no_gain,
        ),
        ("false: correlation 0.1", correlated, {}, CHECKS[:1]),
        ("false: 30% of bids bunched", bunched, {}, CHECKS[1:2]),
        ("false: values 15% higher with 5 bidders", richer_crowds, {}, CHECKS[2:]),
        (
            "false: U[0, 1], 5 bidders",
            lambda rng: first_price_auctions(200, 5, rng=rng),
            {},
            no_gain,
        ),
    ]
    rows = []
    for label, simulate, options, names in cases:
        results = [
            estimate(
                read_dataset(simulate(rng)),
                "independent_values",
                replications=DRAWS,
                seed=seed,
                **options,
            ).tests
            for seed, rng in enumerate(generators(label, replications))
        ]
        for name in names:
            rate = np.mean([tests[name].p_value < 0.05 for tests in results])
            rows.append({"test": name, "null and design": label, "rejected at 5%": rate})
    table(rows)


if __name__ == "__main__":
    main(
        __doc__,
        bands=bands,
        other_designs=other_designs,
        two_humps=two_humps,
        sharp_features=sharp_features,
        kernel=kernel,
        clusters=clusters,
        rejections=rejections,
    )
