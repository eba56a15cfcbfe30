"""The solver for unlike bidders, and the accuracy, coverage, tests and speed of the method."""

import os
from collections import Counter
from functools import cache, partial
from itertools import cycle
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.catalog import METHODS
from estimation.model.unlike.equilibrium import solve
from estimation.model.unlike.totals import PAID, TOLERANCE, totals
from estimation.progress import Progress
from estimation.simulation.asymmetric import AsymmetricEquilibrium, played
from tests.estimation.unlike import EXACT, SIGN, Truth, known_bidders

STRONG_WEAK = [{"strong": 1, "weak": 1}, {"strong": 1, "weak": 3}, {"strong": 2, "weak": 2}]
FAMILIES = {
    "lognormal": stats.lognorm(0.4),
    "weibull": stats.weibull_min(3),
    "gamma": stats.gamma(6),
}
# Name: side, each type's family and its median's advantage, mixes, and other settings.
DESIGNS = {
    "sale": ("sale", {"strong": ("lognormal", 1.3), "weak": ("lognormal", 1)}, STRONG_WEAK, {}),
    "procurement": (
        "procurement",
        {"strong": ("weibull", 1.2), "weak": ("gamma", 1)},
        STRONG_WEAK,
        {"preference": {"weak": 0.05}},
    ),
    "three_types": (
        "sale",
        {"strong": ("gamma", 1.4), "middle": ("weibull", 1.2), "weak": ("lognormal", 1)},
        [*STRONG_WEAK, {"strong": 1, "middle": 1, "weak": 1}, {"middle": 2, "weak": 2}],
        {},
    ),
    "shock": (
        "procurement",
        {"strong": ("lognormal", 1.25), "weak": ("lognormal", 1)},
        STRONG_WEAK,
        {"shock": stats.lognorm(0.3)},
    ),
}
COLUMNS = ("auction", "bid", "bidder_type", "size")


def laws(side, types):
    def law(family, advantage):
        shape = FAMILIES[family]
        return shape.dist(*shape.args, scale=advantage ** SIGN[side] / shape.median())

    return {name: law(*each) for name, each in types.items()}


def with_sizes(bids, rng):
    size = pl.Series(rng.lognormal(0, 0.5, bids["auction"].max() + 1)[bids["auction"]])
    return bids.with_columns(pl.col("bid", "value") * size, size=size)


def run(bids, side, method="asymmetric_values", **options):
    options |= {"covariates": ["log(size)"], "reference": {"size": 1}}
    options |= {"bidder_type": "bidder_type"} if method == "asymmetric_values" else {}
    return estimate(read_dataset(bids.select(COLUMNS), side=side), method, **options)


def solver():
    """Errors in the revenue and the top bid, at a tight tolerance and at that of the method."""
    rows = []
    for name, (values, reserve, top, revenue, allowed) in EXACT.items():
        bidders, floor = known_bidders(values), np.array([reserve])
        paid = [
            totals(bidders, bidders.mixes, floor, tolerance=each).rows[0, 0, PAID]
            for each in (1e-6, TOLERANCE)
        ]
        [(_, contest)] = bidders.contests(bidders.mixes, floor)
        errors = [abs(solve(contest, 4096).bids[0, -1] - top), *np.abs(np.array(paid) - revenue)]
        rows.append(
            {"case": name} | dict(zip(("top bid", "revenue", "by default"), errors, strict=True))
        )
        target(name, max(errors[:2]), at_most=allowed)
    table(rows)
    bidders = known_bidders([stats.lognorm(0.4, scale=s) for s in (1, 1.2, 1.5)], [3, 2, 1])
    with measured() as cost:
        totals(bidders, bidders.mixes, np.ones(1), tolerance=1e-6)
    target("three types to 1e-6: CPU seconds", cost.cpu_seconds, at_most=1)


def one_sample(truth, result, outside):
    """For each figure: its error, and whether its interval holds the truth."""
    found, policies = {}, {row["policy"]: row for row in result.tables["policies"].to_dicts()}
    for name, (price, wins) in truth.policies.items():
        row = policies[name]
        held = row["revenue_ci_low"] <= price <= row["revenue_ci_high"]
        found[f"price: {name}"] = row["revenue"] / price - 1, held
        if wins is not None:
            row = (
                result.tables["win_shares"]
                .filter(policy=name, bidder_type="weak")
                .row(0, named=True)
            )
            held = row["win_share_ci_low"] <= wins <= row["win_share_ci_high"]
            found[f"wins: {name}"] = row["win_share"] - wins, held
    reserve = result.estimates["optimal_reserve"].value
    exact = truth.estimates | {"revenue_gain": truth.gain(reserve, outside)}
    exact["optimal_reserve"] = truth.best_reserve(outside)
    for name, value in exact.items():
        each = result.estimates[name]
        found[name] = each.value - value, each.ci_low <= value <= each.ci_high
    return found


def accuracy(name, replications=40):
    """1,000 auctions of lots that differ in size."""
    side, types, mixes, settings = DESIGNS[name]
    truth, samples, errors = Truth(laws(side, types), mixes, side, **settings), [], []
    outside, warned = 0.7 ** SIGN[side], []
    options = {"seller_value" if side == "sale" else "buyer_value": outside}
    options |= {"preference" if "preference" in settings else "proposed_preference": {"weak": 0.05}}
    for rng in generators(f"asymmetric {name}", replications):
        bids = with_sizes(truth.sample(1000 // len(mixes), rng), rng)
        result = run(bids, side, merge=["weak", "weak"], replications=200, **options)
        samples.append(one_sample(truth, result, outside))
        warned += [w.code for w in result.warnings]
        values = (
            each.tables["values"].sort("row")["value"]
            for each in (result, run(bids, side, "independent_values", replications=0))
        )
        errors.append([(((v - bids["value"]) / bids["size"]) ** 2).mean() ** 0.5 for v in values])
    figures = {key: np.array([each[key] for each in samples]) for key in samples[0]}
    print(f"Warnings: {dict(Counter(warned))}\n")
    table(
        [
            {
                "figure": key,
                "bias": e.mean(),
                "mean error": np.abs(e).mean(),
                "covered": c.mean(),
            }
            for key, (e, c) in ((key, each.T) for key, each in figures.items())
        ]
    )
    for kind, most in (("price", 0.01), ("wins", 0.02)):
        worst = max(np.abs(v[:, 0]).mean() for key, v in figures.items() if key.startswith(kind))
        target(f"{kind}: the largest mean error", worst, at_most=most)
    covered = np.mean([each[:, 1] for each in figures.values()])
    target("intervals that hold the truth", covered, at_least=0.9, at_most=0.98)
    own, symmetric = np.mean(errors, axis=0).tolist()
    target("values: root mean square error", own, at_most=symmetric)


@cache
def games(side, family, advantage, favour):
    values = laws(side, {"strong": (family, advantage), "weak": (family, 1)})
    return [
        AsymmetricEquilibrium(mix, values, side=side, preference={"weak": favour})
        for mix in STRONG_WEAK
    ]


def fitted(bids, side, **options):
    """The estimator's own findings, without pricing."""
    method = METHODS["asymmetric_values"]
    options |= {"covariates": ["log(size)"], "bidder_type": "bidder_type", "replications": 0}
    parsed = method.parse(options)
    sample = method.sample(read_dataset(bids.select(COLUMNS), side=side), parsed)
    return method.estimate(sample, parsed, Progress()).findings


def rejections(replications=200):
    """1,000 auctions. Samples take each family and side in turn, half of them with a preference."""
    for advantage, count in ((1, replications), (1.15, replications // 4)):
        rows, designs = [], cycle((s, f, d) for d in (0, 0.05) for s in SIGN for f in FAMILIES)
        for rng, (side, family, favour) in zip(
            generators(f"asymmetric tests {advantage}", count), designs, strict=False
        ):
            bids = with_sizes(played(games(side, family, advantage, favour), 333, rng=rng), rng)
            found = fitted(bids, side, preference={"weak": favour})
            rows.append({name: test.p_value <= 0.05 for name, test in found.tests.items()})
            rows[-1]["any warning"] = bool(found.warnings)
        rates = pl.DataFrame(rows).mean().row(0, named=True)
        table([{"ratio of medians": advantage} | rates])
        limit = {"at_most": 0.07} if advantage == 1 else {"at_least": 0.9}
        target("symmetry is rejected", rates["symmetry"], **limit)


def misfits(replications=20):
    """How often each warning is given where an assumption fails, with 1,000 auctions."""
    usual = laws("sale", DESIGNS["sale"][1])
    averse = [AsymmetricEquilibrium(mix, usual, risk_aversion=0.6) for mix in STRONG_WEAK]
    weaker = usual | {"weak": stats.lognorm(0.4, scale=0.8)}
    selected = [
        *games("sale", "lognormal", 1.3, 0)[:2],
        AsymmetricEquilibrium(STRONG_WEAK[2], weaker),
    ]
    worlds = {
        "risk aversion of 0.6": (averse, {}, {}),
        "weak bidders are weaker in one mix": (selected, {}, {}),
        "a shock, with lot_shock false": (
            selected[:2],
            {"shock": stats.lognorm(0.2)},
            {"lot_shock": False},
        ),
    }
    for name, (solved, settings, options) in worlds.items():
        rows = []
        for rng in generators(f"asymmetric {name}", replications):
            bids = with_sizes(played(solved, 1000 // len(solved), rng=rng, **settings), rng)
            found = fitted(bids, "sale", **options)
            codes = ("poor_fit", "values_vary_with_bidders", "dependent_bids")
            rows.append({code: found.warning(code) is not None for code in codes})
            rows[-1]["equilibrium_bids rejects"] = found.tests["equilibrium_bids"].p_value <= 0.05
        table([{"world": name} | pl.DataFrame(rows).mean().row(0, named=True)])


def caltrans():
    """Needs the file in the folder that BIDLENS_TEST_DATA names."""
    path = Path(os.environ["BIDLENS_TEST_DATA"]) / "caltrans.csv"
    fields = {"auction": "proj_id", "bid": "bidamount", "bidder": "co_id", "side": "procurement"}
    options = {"covariates": ["log(estimate)"], "bidder_type": "sbpref_act"}
    with measured() as cost:
        roads = read_dataset(path, **fields)
        result = estimate(roads, "asymmetric_values", preference={"1": 0.05}, **options)
    print(result.summary, "\n")
    table(result.tables["types"].to_dicts())
    target("CPU seconds", cost.cpu_seconds, at_most=60)
    target("MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    each = {name: partial(accuracy, name) for name in DESIGNS}
    main(__doc__, solver=solver, **each, tests=rejections, misfits=misfits, caltrans=caltrans)
