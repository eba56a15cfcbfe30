"""The error of independent_values against true values, beside other packages and a kernel."""

import os
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import gmean

from benchmarks.harness import generators, main, table, target
from benchmarks.independent_designs import Design
from estimation import estimate, read_dataset

MEASURES = ("middle", "all bids", "reserve")
# The least error of any method of simple-fpa 1.8 or qdfauction 0.3.0, over 30 replications.
BEST_PEER = {
    Design("uniform", 200): (0.0069, 0.0089, 0.054),
    Design("beta(2, 2)", 200): (0.0048, 0.0074, 0.041),
    Design("lognormal(0.5)", 200): (0.0132, 0.074, 0.077),
    Design("uniform", 2000): (0.0021, 0.0026, 0.029),
    Design("beta(2, 2)", 2000): (0.0016, 0.0030, 0.022),
    Design("lognormal(0.5)", 2000): (0.0055, 0.034, 0.041),
}


def squared_errors(truth, result):
    """Mean squared errors of values: for bids between the 10% and 90% quantiles, and for all."""
    values = result.tables["values"]
    errors = (values["value"] - truth.gather(values["row"])).to_numpy() ** 2
    middle = values["bid"].is_between(values["bid"].quantile(0.1), values["bid"].quantile(0.9))
    return errors[middle.to_numpy()].mean(), errors.mean()


def root_mean_squares(design, replications, spoil=None, **options):
    """Each is the root of the mean over all replications, which is no less than the mean root."""
    squares = []
    for rng in generators(f"accuracy {design}", replications):
        bids = design.table(rng)
        dataset = design.dataset(spoil(bids) if spoil else bids)
        result = estimate(
            dataset, "independent_values", replications=0, **design.options, **options
        )
        miss = result.estimates["optimal_reserve"].value - design.best_reserve
        squares.append([*squared_errors(bids["value"], result), miss**2])
    return np.sqrt(np.mean(squares, axis=0))


def side_by_side(design, errors, others, name):
    cells = [f"{own:.2g} ({own / other:.2f})" for own, other in zip(errors, others, strict=True)]
    return {"design": design} | {
        f"{m} (over {name})": c for m, c in zip(MEASURES, cells, strict=True)
    }


def peers(replications=200):
    errors = np.array([root_mean_squares(design, replications) for design in BEST_PEER])
    table(
        [side_by_side(d, e, BEST_PEER[d], "peer") for d, e in zip(BEST_PEER, errors, strict=True)]
    )
    ratios = errors / list(BEST_PEER.values())
    for measure, ratio, most in zip(MEASURES, gmean(ratios), (0.7, 1, 1), strict=True):
        target(f"{measure}, geometric mean ratio", ratio, at_most=most)
    target("middle, worst ratio", ratios[:, 0].max(), at_most=1)


def shapes(replications=50):
    designs = [
        Design("chi-square(3)", 500, (2,)),
        Design("beta(6, 2)", 300, (10,)),
        Design("two humps", 500, (3,)),
        Design("two humps", 1000, (7,)),
        Design("Pareto(3)", 500, (4,)),
        Design("lognormal(1)", 100, (2, 5, 10)),
        Design("lognormal(0.5)", 1000, (4,), winners_only=True),
    ]
    rows, ratios = [], []
    for design in designs:
        own, kernel = (
            root_mean_squares(design, replications, estimator=e) for e in ("auto", "kernel")
        )
        rows.append(side_by_side(design, own, kernel, "kernel"))
        ratios.append(own / kernel)
    table(rows)
    for measure, worst in zip(MEASURES[:2], np.max(ratios, axis=0), strict=False):
        target(f"{measure}, worst ratio", worst, at_most=1)


def spoiled(replications=50):
    """The absurd bids themselves lie outside the middle range."""
    bid, design = pl.col("bid"), Design("beta(2, 2)", 400)
    faults = {
        "none": bid,
        "rounded to 0.02 (35 distinct bids)": (bid * 50).round() / 50,
        "1 bid in 200 is 1,000 times too large": pl.when(pl.int_range(pl.len()) % 200 == 0)
        .then(bid * 1000)
        .otherwise(bid),
    }
    rows = []
    for fault, column in faults.items():
        errors = root_mean_squares(design, replications, lambda t, c=column: t.with_columns(bid=c))
        rows.append({"fault": fault, "middle": errors[0], "reserve": errors[2]})
    table(rows)


def real_data():
    """Needs BIDLENS_TEST_DATA, the folder of real auction data."""
    if "BIDLENS_TEST_DATA" not in os.environ:
        print("Skipped: BIDLENS_TEST_DATA is not set.")
        return
    folder = Path(os.environ["BIDLENS_TEST_DATA"])
    laboratory = pl.read_csv(folder / "laboratory.csv")
    rows = []
    for kind, mechanism in (("sealed", "first_price"), ("dutch", "dutch")):
        bids = laboratory.filter(type=kind)
        dataset = read_dataset(
            bids, auction="session,period,group", mechanism=mechanism, missing="-1"
        )
        for aversion in (0.0, 0.6):
            result = estimate(dataset, "independent_values", risk_aversion=aversion)
            curve = result.tables["quantiles"].filter(pl.col("n_bidders").is_null())
            quartiles = np.interp([0.25, 0.5, 0.75], curve["u"], curve["value"])
            middle, every = np.sqrt(squared_errors(bids["value"], result))
            row = {"auctions": kind, "risk aversion": aversion, "middle": middle, "all bids": every}
            rows.append(row | {"quartiles": quartiles.round().tolist()})
    table(rows)

    timber = read_dataset(folder / "timber_sealed.csv", auction="auctionid", bid="actual_bid")
    terms = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
    result = estimate(timber, "independent_values", covariates=terms)
    reserve, curve = result.estimates["optimal_reserve"].value, result.tables["distribution"]
    gain = result.estimates["revenue_gain"].value / result.tables["revenue"]["revenue"][0]
    excluded = np.interp(reserve, curve["value"], curve["cdf"])
    print(f"Timber: {result.summary}\nIt excludes {excluded:.1%} of bidders and gains {gain:.2%}.")


if __name__ == "__main__":
    main(__doc__, peers=peers, shapes=shapes, spoiled=spoiled, real_data=real_data)
