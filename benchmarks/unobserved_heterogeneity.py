"""Accuracy, coverage, the test of fit and speed of unobserved_heterogeneity."""

import os
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.biased_beliefs import THREE_KINDS, average, continuum, covers, true_markup
from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.policy.markup import markup
from estimation.simulation.affiliated import affiliated_auctions
from estimation.simulation.beliefs import common_shock_auctions, nonseparable_auctions

SHOCK = stats.lognorm(0.3)
DESIGNS = {
    "uniform, 3 bidders": (4000, 3, {}),
    "uniform, 2 bidders": (4000, 2, {}),
    "lognormal, 2 to 5 bidders": (1000, [2, 3, 4, 5], {"values": "lognormal"}),
    "procurement, 4 bidders": (4000, 4, {"values": stats.uniform(1, 1), "side": "procurement"}),
}


def run(dataset, draws=99, **options):
    return estimate(dataset, "unobserved_heterogeneity", replications=draws, **options)


def true_share(bids):
    private = bids.with_columns(own=(bids["bid"] / bids["shock"]).log()).partition_by("n_bidders")
    variance = np.average([part["own"].var() for part in private], weights=list(map(len, private)))
    return 0.3**2 / (0.3**2 + variance)


def recovery(replications=40):
    """4,000 auctions with a lognormal shock of spread 0.3. Truths come from 100,000 or more."""
    rows = []
    for design, (auctions, counts, settings) in DESIGNS.items():
        side, scores = settings.get("side", "sale"), []
        many = common_shock_auctions(25 * auctions, counts, shock=SHOCK, rng=0, **settings)
        prices = (many[name].to_numpy() for name in ("bid", "value"))
        truth, share = np.median(markup(*prices, 1 if side == "sale" else -1)), true_share(many)
        for rng in generators(f"heterogeneity {design}", replications):
            bids = common_shock_auctions(auctions, counts, shock=SHOCK, rng=rng, **settings)
            dataset = read_dataset(bids, side=side)
            result, naive = run(dataset), estimate(dataset, "independent_values", replications=0)
            found = result.estimates
            scores.append(
                {
                    "true markup": truth,
                    "error": abs(found["median_markup"].value - truth),
                    "within 0.015": abs(found["median_markup"].value - truth) <= 0.015,
                    "independent_values": abs(naive.estimates["median_markup"].value - truth),
                    "markup covered": covers(found["median_markup"], truth),
                    "share covered": covers(found["heterogeneity_share"], share),
                    "rejects": result.tests["common_shock"].p_value <= 0.05,
                }
            )
        rows.append(average(design, scores))
    table(rows)
    target("mean error of the median markup", max(row["error"] for row in rows), at_most=0.015)


def reserve(replications=40):
    """2,000 auctions with 3 uniform bidders, where a lot of quality 1 earns 1/2 + r^3 - 3r^4/2."""
    shocks = SHOCK.ppf((np.arange(2000) + 0.5) / 2000)

    def revenue(reserves):
        cutoffs = np.minimum(np.asarray(reserves)[..., None] / shocks, 1)
        return np.mean(shocks * (0.5 + cutoffs**3 - 1.5 * cutoffs**4), axis=-1)

    grid, scores = np.linspace(0, 1, 1001), []
    best = grid[np.argmax(revenue(grid))]
    for rng in generators("heterogeneity reserve", replications):
        dataset = read_dataset(common_shock_auctions(2000, 3, shock=SHOCK, rng=rng))
        result, naive = run(dataset), estimate(dataset, "independent_values", replications=0)
        curve, values = result.tables["revenue"], result.tables["quantiles"][:99]
        exact = revenue(curve["reserve"].to_numpy())
        chosen = [r.estimates["optimal_reserve"] for r in (result, naive)]
        lost = 1 - revenue([c.value for c in chosen]) / revenue(best)
        scores.append(
            {
                "revenue lost": lost[0],
                "by independent_values": lost[1],
                "reserve covered": covers(chosen[0], best),
                "revenue band covers": curve.select(band_holds(exact)).item(),
                "value band covers": values.select(band_holds(values["u"])).item(),
            }
        )
    table([average(f"best reserve {best:.3f}", scores)])


def band_holds(truth):
    return pl.lit(pl.Series(truth)).is_between("band_low", "band_high").all()


def misfit(replications=10):
    """2,000 auctions that the multiplicative model does not describe."""
    designs = {
        "Clayton, 2 bidders": lambda rng: affiliated_auctions(2000, 2, rng=rng),
        "Clayton, 4 bidders": lambda rng: affiliated_auctions(2000, 4, rng=rng),
        "additive shock, 3 bidders": lambda rng: common_shock_auctions(
            2000, 3, shock="uniform", heterogeneity="additive", rng=rng
        ),
        "Gaussian copula, lognormal, 3 bidders": lambda rng: affiliated_auctions(
            2000, 3, copula="gaussian", values="lognormal", rng=rng
        ),
    }
    rows = []
    for design, simulate in designs.items():
        results = [run(read_dataset(simulate(rng))) for rng in generators(design, replications)]
        scores = [
            {
                "misfit": r.estimates["misfit"].value,
                "rejects": r.tests["common_shock"].p_value <= 0.05,
            }
            for r in results
        ]
        rows.append(average(design, scores))
    table(rows)


def nonseparable(replications=20):
    """Both estimators on shocks that do not scale values, with 3 or 5 bidders."""
    designs = {"three kinds": THREE_KINDS, "tilt 0.3": continuum(0.3), "tilt 0.12": continuum(0.12)}
    rows = []
    for (name, design), auctions in product(designs.items(), (1000, 4000)):
        truth, scores = true_markup(design), []
        for rng in generators(f"nonseparable {name} {auctions}", replications):
            bids = read_dataset(nonseparable_auctions(auctions // 2, [3, 5], rng=rng, **design))
            mixture, separable = (run(bids, 39, estimator=e) for e in ("mixture", "separable"))
            codes = {notice.code for notice in separable.warnings}
            scores.append(
                {
                    "kinds": mixture.estimates["kinds"].value,
                    "mixture over truth": mixture.estimates["median_markup"].value / truth,
                    "covered": covers(mixture.estimates["median_markup"], truth),
                    "separable over truth": separable.estimates["median_markup"].value / truth,
                    "it warns": bool(codes & {"shock_not_separable", "poor_fit"}),
                }
            )
        rows.append(average(f"{name}, {auctions:,} auctions", scores))
    table(rows)


def speed():
    """The timber file is timed if BIDLENS_TEST_DATA names its folder."""
    small = read_dataset(common_shock_auctions(2000, 3, rng=0))
    cases = {
        "2,000 auctions, 100 draws": (small, 100, []),
        "100,000 auctions, 500 draws": (
            read_dataset(common_shock_auctions(100_000, 3, rng=0)),
            500,
            [],
        ),
    }
    if folder := os.environ.get("BIDLENS_TEST_DATA"):
        timber = read_dataset(
            Path(folder) / "timber_sealed.csv", auction="auctionid", bid="actual_bid"
        )
        terms = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
        cases["timber, 500 draws"] = (timber, 500, terms)
    run(small, 0)  # loads the catalog
    for name, (dataset, draws, covariates) in cases.items():
        with measured() as cost:
            result = run(dataset, draws, covariates=covariates)
        print(f"{name}: {cost.cpu_seconds:.2f} CPU seconds\n  {result.summary}")
        print(f"  misfit {result.estimates['misfit'].value:.3f}")


if __name__ == "__main__":
    main(
        __doc__,
        speed=speed,
        recovery=recovery,
        reserve=reserve,
        misfit=misfit,
        nonseparable=nonseparable,
    )
