"""Coverage, width, size, power and speed of overbidding_bounds."""

import os
from pathlib import Path

import polars as pl

from benchmarks.biased_beliefs import average
from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.simulation import first_price_auctions


def coverage(replications=60):
    """Uniform values; 500 auctions each with 2 and 5 bidders; values from 0.1 to 0.9.

    Under standard bidding the truth lies on the lower bounds, which is the hardest case.
    """
    rows, value = [], pl.col("value")
    for gamma, increasing in ((0.0, False), (0.0, True), (0.5, True)):
        design, scores = f"risk aversion {gamma}, increasing_values {increasing}", []
        for rng in generators(design, replications):
            dataset = read_dataset(first_price_auctions(500, [2, 5], risk_aversion=gamma, rng=rng))
            with measured() as cost:
                result = estimate(
                    dataset, "overbidding_bounds", increasing_values=increasing, replications=99
                )
            middle = result.tables["bounds"].filter(value.is_between(0.1, 0.9))
            figures = middle.select(
                covered=value.is_between("ci_low", "ci_high").mean(),
                width=(pl.col("cdf_high") - pl.col("cdf_low")).mean(),
            )
            rejects = {
                f"rejects {name}": increasing and result.tests[name].p_value <= 0.05
                for name in ("standard_bidding", "increasing_values")
            }
            scores.append(figures.row(0, named=True) | rejects | {"CPU seconds": cost.cpu_seconds})
        rows.append(average(design, scores))
    table(rows)
    target("pointwise coverage", min(row["covered"] for row in rows), at_least=0.92)


def laboratory():
    """The sealed auctions of Turocy, Watson and Battalio (2007), from BIDLENS_TEST_DATA."""
    if not (folder := os.environ.get("BIDLENS_TEST_DATA")):
        print("Skipped: BIDLENS_TEST_DATA names no folder.")
        return
    path = Path(folder) / "laboratory.csv"
    dataset = read_dataset(path, auction="session,period,group", missing="-1")
    result = estimate(dataset, "overbidding_bounds", where={"type": ["sealed"]}, replications=0)
    values = result.tables["values"]
    values = values.with_columns(true=pl.read_csv(path)["value"].gather(values["row"]))
    middle = values.filter(pl.col("true").is_between(*values["true"].quantile([0.1, 0.9])))
    inside, width = middle.select(
        pl.col("true").is_between("value_low", "value_high").mean(),
        ((pl.col("value_high") - pl.col("value_low")) / pl.col("true")).median(),
    ).row(0)
    print(f"median width over the true value: {width:.2f}")
    target("true middle-range values inside", inside, at_least=0.85)


if __name__ == "__main__":
    main(__doc__, coverage=coverage, laboratory=laboratory)
