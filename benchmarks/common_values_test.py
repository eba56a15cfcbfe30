"""Size, power and speed of common_values_test, at the 5% level with 200 bootstrap draws."""

from functools import partial

import numpy as np

from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.simulation.affiliated import (
    affiliated_auctions,
    common_value_auctions,
    endogenous_participation_auctions,
)

COUNTS = [2, 3, 4, 5]


def run(bids, side="sale", replications=200, **options):
    dataset = read_dataset(bids, side=side)
    return estimate(dataset, "common_values_test", replications=replications, **options)


def study(label, simulate, replications, *, private=True, **options):
    """Rejection rates; under private values also how often the curse's interval holds zero."""
    results = [run(simulate(rng=rng), **options) for rng in generators(label, replications)]
    row = {"design": label, "runs": replications}
    for name in results[0].tests:
        row[name] = float(np.mean([result.tests[name].p_value < 0.05 for result in results]))
    curses = [result.estimates["winners_curse"] for result in results]
    covered = float(np.mean([curse.ci_low <= 0 <= curse.ci_high for curse in curses]))
    return {"participation_model": "-", "curse covers 0": covered if private else "-"} | row


def show(rows):
    first = ["design", "runs", "private_values", "exogenous_participation"]
    table([{name: row[name] for name in first} | row for row in rows])


def with_size(simulate, *, rng):
    """Multiply prices by a covariate that is larger where bidders are fewer."""
    bids = simulate(rng=rng)
    size = rng.lognormal(size=bids["auction"].n_unique())[bids["auction"]] / bids["n_bidders"]
    return bids.with_columns(size=size, bid=bids["bid"] * size)


def exogenous(replications=500):
    """400 auctions for each of 2 to 5 bidders."""
    private = partial(affiliated_auctions, 400, COUNTS)
    common = partial(common_value_auctions, 400, COUNTS)
    rows = [
        study("independent private values", partial(private, kendall_tau=0), replications),
        study("Clayton private values", private, replications),
        study("common values", common, replications, private=False),
    ]
    show(rows)
    for row in rows[:2]:
        target(f"{row['design']}: size", row["private_values"], at_most=0.08)
    target("common values: power", rows[2]["private_values"], at_least=0.8)


def endogenous(replications=500):
    """1,800 auctions, in which lots that draw more bidders are worth less."""
    private = partial(endogenous_participation_auctions, 1800)
    common = partial(private, common_weight=0.5)
    instrumented, few = {"instruments": ["instrument"]}, max(replications // 5, 1)
    rows = [
        study("private values, plain", private, replications),
        study("private values, instrumented", private, replications, **instrumented),
        study("common values, instrumented", common, few, private=False, **instrumented),
    ]
    show(rows)
    target("plain test: size", rows[0]["private_values"], at_least=0.2)
    target("instrumented test: size", rows[1]["private_values"], at_most=0.08)


def other_designs(replications=200):
    """Other copulas and margins, small and large samples, covariates and procurement."""
    gumbel = partial(affiliated_auctions, 400, COUNTS, copula="gumbel", values="lognormal")
    small = partial(affiliated_auctions, 40, [2, 3, 5, 8], copula="gaussian", values="weibull")
    tenders = partial(with_size, partial(small, side="procurement"))
    large = partial(affiliated_auctions, 4000, [2, 5])
    signals = partial(common_value_auctions, 400, COUNTS, kendall_tau=0.3)
    rows = [
        study("Gumbel, lognormal", gumbel, replications),
        study(
            "Gaussian, 40 tenders each of 2, 3, 5, 8, a covariate",
            tenders,
            replications,
            side="procurement",
            covariates=["log(size)"],
        ),
        study("Clayton, 4,000 each of 2 and 5", large, replications),
        study("common values, Clayton 0.3 signals", signals, replications, private=False),
    ]
    show(rows)
    for row in rows[:3]:
        target(f"{row['design']}: size", row["private_values"], at_most=0.08)


def speed():
    """100,000 bids with a covariate, an instrument and 500 draws."""
    bids = endogenous_participation_auctions(25_000, rng=0)
    size = np.random.default_rng(1).lognormal(size=25_000)[bids["auction"]]
    bids = bids.with_columns(size=size, bid=bids["bid"] * size)
    with measured() as cost:
        run(bids, covariates=["log(size)"], instruments=["instrument"], replications=500)
    target("CPU seconds", cost.cpu_seconds, at_most=60)
    target("peak MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    main(
        __doc__,
        speed=speed,
        exogenous=exogenous,
        endogenous=endogenous,
        other_designs=other_designs,
    )
