"""Coverage, size, power and speed of the methods for English auctions.

Run `python -m benchmarks.english [PART ...]`.
"""

import subprocess
import sys

import numpy as np
import polars as pl

from benchmarks.english_truth import truth
from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.simulation.chesher_rosen import chesher_rosen_auctions
from estimation.simulation.distributions import as_distribution
from estimation.simulation.english import button_auctions, english_auctions

DRAWS = 199
DECILES = np.arange(3, 10) / 10
OUTCRY = {"increment": 0.02, "jump_probability": 0.1}
METHODS = ("english_bounds", "english_shape_bounds", "entry_test", "correlated_bounds")


def simulate(auctions, counts, design, rng):
    """A dataset and the options that describe it. A design without an increment is a button's."""
    design, options = dict(design), {}
    covariate = design.pop("covariate", False)
    if "increment" in design:
        bids = english_auctions(auctions, counts, rng=rng, **design)
        options["increment"] = design["increment"]
    else:
        bids = button_auctions(auctions, counts, rng=rng, **design)
        options["bidding"] = "button"
    if covariate:
        size = rng.lognormal(0, 0.5, auctions * len(counts))[bids["auction"]]
        bids = bids.with_columns(size=size, bid=pl.col("bid") * size)
        options |= {"covariates": ["log(size)"], "reference": {"size": 2.0}}
    return read_dataset(bids.drop("bidder"), mechanism="english"), options


def inside(true, rows, name):
    low, high = rows.select(f"{name}_low", f"{name}_high").to_numpy().T
    return (low <= true + 1e-9) & (true - 1e-9 <= high)


def covers(estimate, true):
    return estimate.ci_low is not None and estimate.ci_low <= true <= estimate.ci_high


def rows_at(rows, column, points):
    return rows[np.abs(rows[column].to_numpy()[:, None] - points).argmin(axis=0)]


def examples():
    """Chesher and Rosen's examples, at a million auctions."""
    for example, at in ((1, [5.0, 14.0]), (2, [11.5, 12.5])):
        bids = chesher_rosen_auctions(1_000_000, example, rng=example)
        dataset = read_dataset(bids.drop("value"), mechanism="english")
        tables = estimate(dataset, "english_shape_bounds", at=at, replications=0).tables
        table(rows_at(tables["bounds"], "value", at).select(pl.nth(0, 1, 2)).to_dicts())
        table(tables["inequalities"].to_dicts())
        table(tables["intervals"].drop("ci_low", "ci_high").to_dicts())
        binding = [number for number in tables["inequalities"]["equation"] if number > 12]
        target(f"Example {example} binds as published", binding == [13, 14][-example:], at_least=1)


def coverage(replications=500):
    """english_bounds with 100 auctions for each of 2, 3, 4 and 6 bidders."""
    designs = {
        "outcry, uniform": OUTCRY,
        "outcry, lognormal, long jumps": {
            "values": "lognormal",
            "increment": 0.05,
            "jump_probability": 0.3,
        },
        "outcry, fine steps": {"values": "weibull", "increment": 0.01},
        "button, lognormal": {"values": "lognormal"},
        "button, with a covariate": {"values": "lognormal", "covariate": True},
    }
    counts, report = [2, 3, 4, 6], []
    for label, design in designs.items():
        name, scale = design.get("values", "uniform"), 2 if "covariate" in design else 1
        true, at = truth(counts, name), scale * as_distribution(name).ppf(DECILES)
        best = scale * true.reserve
        runs = []
        for rng in generators(label, replications):
            dataset, options = simulate(100, counts, design, rng)
            result = estimate(dataset, METHODS[0], at=at.tolist(), replications=DRAWS, **options)
            bounds, profit, revenue = (result.tables[t] for t in ("bounds", "profit", "revenue"))
            deciles, reserves = rows_at(bounds, "value", at), profit["reserve"].to_numpy()
            true_profit = reserves * (1 - true.cdf(reserves / scale))
            runs.append(
                {
                    "cdf": inside(DECILES, deciles, "ci"),
                    "width": deciles["ci_high"] - deciles["ci_low"],
                    "profit": inside(at * (1 - DECILES), rows_at(profit, "reserve", at), "ci"),
                    "profit curve": inside(true_profit, profit, "band").all(),
                    "revenue curve": inside(
                        scale * true.profit(reserves / scale), revenue, "band"
                    ).all(),
                    "reserve": covers(result.estimates["optimal_reserve"], best),
                    "crossed": (bounds["cdf_low"] > bounds["cdf_high"]).any(),
                }
            )
        means = {key: np.mean([run[key] for run in runs], axis=0) for key in runs[0]}
        worst = {key: float(m.mean() if key == "width" else m.min()) for key, m in means.items()}
        worst["widest"] = float(means["width"].max())
        report.append({"design": label} | worst)
        for key in ("cdf", "profit", "profit curve", "reserve"):
            target(f"{label}: coverage of {key}", worst[key], at_least=0.93)
        target(f"{label}: mean width", worst["width"], at_most=0.3)
    table(report)


def entry(replications=500):
    """entry_test with 2 to 5 bidders: 500 auctions each, or 25 in the small design."""
    correlated, selective = {"correlation": 0.3}, {"correlation": 0.3, "selection": 0.7}
    designs = [
        ("button, independent", 500, {}, (False, False)),
        ("button, independent, small", 25, {}, (False, False)),
        ("button, independent, covariate", 500, {"covariate": True}, (False, False)),
        ("button, correlated", 500, correlated, (True, False)),
        ("button, selective", 500, selective, (True, True)),
        ("outcry, independent", 500, OUTCRY, (False, False)),
        ("outcry, correlated", 500, OUTCRY | {"correlation": 0.5}, (True, False)),
        ("outcry, selective", 500, OUTCRY | {"correlation": 0.5, "selection": 0.8}, (True, True)),
    ]
    report = []
    for label, auctions, design, false in designs:
        rejected = []
        for rng in generators(label, replications):
            dataset, options = simulate(auctions, [2, 3, 4, 5], design, rng)
            tests = estimate(dataset, "entry_test", replications=DRAWS, **options).tests
            rejected.append([test.p_value <= 0.05 for test in tests.values()])
        rates = dict(zip(tests, np.mean(rejected, axis=0), strict=True))
        report.append({"design": label} | rates)
        for (name, rate), is_false in zip(rates.items(), false, strict=True):
            limit = {"at_least": 0.8} if is_false else {"at_most": 0.08}
            target(f"{label}: {name} rejects", rate, **limit)
    table(report)


def shape(replications=500):
    """english_shape_bounds on 2,000 auctions with 2 or 4 bidders and uniform values."""
    at, report = [0.2, 0.4, 0.6, 0.8], []
    designs = [
        ("button, true candidate", {}, 1.0, False),
        ("outcry, true candidate", OUTCRY, 1.0, False),
        ("outcry, candidate 10% too high", OUTCRY, 1.1, None),  # barely outside the identified set
        ("outcry, candidate 20% too high", OUTCRY, 1.2, True),
        ("outcry, correlated values", OUTCRY | {"correlation": 0.3}, 1.0, True),
    ]
    for label, design, top, false in designs:
        options = {"at": at, "candidate": {"value": [0, top], "cdf": [0, 1]}}
        options |= {"increment": design.get("increment", 0), "replications": 99}
        rejected, covered = [], []
        for rng in generators(label, replications):
            result = estimate(simulate(1000, [2, 4], design, rng)[0], METHODS[1], **options)
            rejected.append(result.tests["candidate"].p_value <= 0.05)
            if false is False:
                rows = result.tables["intervals"]
                covered.append(inside((rows["to"] - rows["from"]).to_numpy(), rows, "ci"))
        least = float(np.mean(covered, axis=0).min()) if covered else ""
        report.append({"design": label, "rejects": np.mean(rejected), "mass coverage": least})
        if false is not None:
            limit = {"at_least": 0.8} if false else {"at_most": 0.08}
            target(f"{label}: rejects", np.mean(rejected), **limit)
    table(report)


def correlated(replications=500):
    """correlated_bounds with 100 auctions for each of 2 to 6 bidders."""
    designs = {
        "button, independent": {},
        "button, correlated, lognormal": {"correlation": 0.5, "values": "lognormal"},
        "outcry, correlated": {"correlation": 0.5, "increment": 0.01},
    }
    counts, report = [2, 3, 4, 5, 6], []
    for label, design in designs.items():
        name = design.get("values", "uniform")
        true = truth(counts, name, design.get("correlation", 0))
        at, runs = as_distribution(name).ppf(DECILES), []
        for rng in generators(label, replications):
            dataset, options = simulate(100, counts, design, rng)
            result = estimate(dataset, "correlated_bounds", replications=99, **options)
            profit = result.tables["profit"]
            rows = rows_at(profit, "reserve", at)
            runs.append(
                {
                    "profit": inside(true.profit(rows["reserve"]), rows, "ci"),
                    "profit curve": inside(true.profit(profit["reserve"]), profit, "band").all(),
                    "reserve": covers(result.estimates["optimal_reserve"], true.reserve),
                    "surplus": inside(true.surplus(rows["reserve"]), rows, "bidder_surplus_ci"),
                    "extra bidder": covers(result.estimates["extra_bidder_gain"], true.gain),
                }
            )
        worst = {key: float(np.mean([run[key] for run in runs], axis=0).min()) for key in runs[0]}
        report.append({"design": label} | worst)
        for key in ("profit", "profit curve", "reserve"):
            target(f"{label}: coverage of {key}", worst[key], at_least=0.93)
    table(report)


def speed():
    """100,000 auctions with 2 to 6 bidders and 500 draws, each run in a process of its own."""
    for method in METHODS:
        for covariate in (False, True):
            call = f"from benchmarks.english import _time; _time({method!r}, {covariate})"
            output = subprocess.check_output([sys.executable, "-c", call], text=True)
            seconds, megabytes = map(float, output.split())
            label = f"{method}{', with a covariate' * covariate}"
            target(f"{label}: CPU seconds", seconds, at_most=30)
            target(f"{label}: peak MB", megabytes, at_most=1000)


def _time(method, covariate):
    design = OUTCRY | {"covariate": covariate}
    dataset, options = simulate(20_000, [2, 3, 4, 5, 6], design, np.random.default_rng(0))
    if method == "english_shape_bounds":
        options["candidate"] = {"value": [0, 1 + covariate], "cdf": [0, 1]}
    with measured() as cost:
        estimate(dataset, method, **options)
    print(cost.cpu_seconds, cost.peak_mb)


if __name__ == "__main__":
    main(
        __doc__,
        examples=examples,
        coverage=coverage,
        entry=entry,
        shape=shape,
        correlated=correlated,
        speed=speed,
    )
