"""What the study's reserve earns, and whether its promises hold, in the markets of `worlds`."""

import os
import sys
from functools import partial
from itertools import cycle, product
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import generators, main, measured, table, target
from benchmarks.worlds import FAMILIES, WORLDS, independent, price, sample, shocked, true_profit
from estimation import estimate, read_dataset, simulation
from estimation.data.homogenise import homogenise
from estimation.data.selection import starting_sample
from estimation.diagnostics.omitted import omitted_covariates
from estimation.diagnostics.rivals import unknown_rivals_test
from estimation.diagnostics.turnout import turnout_findings
from estimation.options import Options
from estimation.simulation import button_auctions, english_auctions


def advise(name, family, side, bids, **options):
    worth = {"seller_value" if side == "sale" else "buyer_value": price(WORLDS[name].outside, side)}
    options |= (
        WORLDS[name].options | worth | {"covariates": ["log(size)"], "reference": {"size": 1}}
    )
    result = estimate(read_dataset(bids, side=side), "study", **options)
    profit, held, best = true_profit(name, family, side)
    reserve, gain = (result.estimates[key] for key in ("recommended_reserve", "revenue_gain"))
    codes = {warning.code for warning in result.warnings}
    if reserve.value is None:
        return {"answered": False, "profit": held / best}, codes
    truth = profit(reserve.value) - held
    return {
        "answered": True,
        "profit": (held + truth) / best,
        "gain covered": gain.ci_low <= truth <= gain.ci_high,
        "promised a loss": gain.ci_low > 0 > truth,
    }, codes


def one_world(name, replications):
    """Samples take each family and side in turn, with 300 to 1,500 auctions."""
    world, rows = WORLDS[name], []
    designs = cycle(product(FAMILIES, world.sides))
    for rng, (family, side) in zip(
        generators(f"study {name}", replications), designs, strict=False
    ):
        bids = sample(name, family, side, int(300 * 5 ** rng.uniform()), rng)
        row, codes = advise(name, family, side, bids)
        row["no change"] = np.divide(*true_profit(name, family, side)[1:])
        row["trouble named"] = world.trouble in codes if world.trouble else None
        row["better lots"] = "values_vary_with_bidders" in codes
        if world.truth:
            stated = advise(name, family, side, bids, **world.truth)[0]
            row |= {
                "stated: profit": stated["profit"],
                "stated: covered": stated.get("gain covered"),
            }
        rows.append(row)
    return pl.DataFrame(rows, infer_schema_length=None).mean().row(0, named=True)


def worlds(names, replications=40):
    """Profit is net of the outside value, as a share of that at the true best reserve."""
    profits = []
    for name in names:
        row = one_world(name, replications)
        table([{"world": name} | row])
        if WORLDS[name].trouble:
            target("trouble named", row["trouble named"], at_least=0.8)
        else:
            profits.append(row["profit"])
            target("answered", row["answered"], at_least=0.9)
            target("share of the best profit", row["profit"], at_least=0.92)
            target("gain covered", row["gain covered"], at_least=0.9)
        if WORLDS[name].truth:
            target("with the true assumptions", row["stated: profit"], at_least=0.99)
        target("a significant gain that is a loss", row["promised a loss"], at_most=0.05)
    if len(profits) > 1:
        target("mean share of the best profit", np.mean(profits), at_least=0.96)


def english(replications=20):
    """Uniform values, 2 to 5 bidders, 2,000 auctions, a seller's value of 0.3 and fixed turnout."""
    reserves, rows = np.linspace(0.3, 1, 71)[:, None], []
    for correlation in (0, 0.6):
        values = button_auctions(50_000, [2, 3, 4, 5], correlation=correlation, rng=0)
        ranked = values.group_by("auction").agg(pl.col("value").top_k(2).sort())
        second, best = np.array(ranked["value"].to_list()).T
        profit = ((best >= reserves) * (np.maximum(second, reserves) - 0.3)).mean(axis=1)
        for rng in generators(f"study english {correlation}", replications):
            bids = english_auctions(500, [2, 3, 4, 5], correlation=correlation, rng=rng)
            for turnout in ("unknown", "fixed"):
                options = {"increment": 0.01, "seller_value": 0.3, "turnout": turnout}
                found = estimate(
                    read_dataset(bids, mechanism="english"), "study", **options
                ).estimates
                earned = np.interp(found["recommended_reserve"].value, reserves[:, 0], profit)
                gain = found["revenue_gain"]
                covered = gain.ci_low <= earned - profit[0] <= gain.ci_high
                rows.append((correlation, turnout, earned / profit.max(), covered))
    found = pl.DataFrame(
        rows, ["correlation", "turnout", "profit", "gain covered"], orient="row", strict=False
    )
    table(found.group_by("correlation", "turnout", maintain_order=True).mean().to_dicts())


def checks(replications=200):
    """How often the study's own tests reject at 5%, in 600 auctions with lognormal values."""
    values, tilted = FAMILIES["lognormal"](0.4), FAMILIES["lognormal"](0.25)

    def lots(bids):
        sample = starting_sample(
            read_dataset(bids.drop("value", "private_value", "shock", strict=False)), Options()
        )
        return homogenise(sample, Options())

    def unknown_rivals(rng, simulate):
        return unknown_rivals_test(lots(simulate(200, [2, 3, 5], values=values, rng=rng))).p_value

    def affiliation(rng, apart):
        bids = simulation.affiliated_auctions(600, 2, values=values, kendall_tau=0, rng=rng)
        bids = bids.with_columns(pl.col("bid") * pl.Series(np.resize([1, apart], bids.height)))
        result = estimate(read_dataset(bids), "affiliated_values", replications=0)
        return result.tests["affiliation"].p_value

    def fixed_turnout(rng, bidders, counted):
        bids = pl.concat(
            simulation.first_price_auctions(
                150, n, values=values, reserve=reserve, rng=rng
            ).with_columns(pl.col("auction") + 300 * k)
            for k, (n, reserve) in enumerate([([4, 6], 0.6), (bidders, 0.9)])
        )
        found = lots(bids if counted else bids.drop_nulls().drop("n_bidders"))
        return turnout_findings(found, None).tests["fixed_turnout"].p_value

    def omitted(rng, slope):
        bids = simulation.first_price_auctions(200, [2, 3, 5], values=values, rng=rng)
        columns = rng.normal(size=(600, 5))[bids["auction"]]
        bids = bids.with_columns(pl.col("bid") * np.exp(slope * columns[:, 0]))
        return 1 - len(omitted_covariates(lots(bids.hstack(pl.DataFrame(columns)))))

    def censored(rng, apart):
        bids = shocked(200, [2, 3, 5], values=tilted, reserve=0.8, rng=rng)
        raised = pl.col("bid") * (1 + apart * (pl.int_range(pl.len()).over("auction") == 0))
        result = estimate(
            read_dataset(bids.with_columns(raised)), "unobserved_heterogeneity", replications=100
        )
        return result.tests["common_shock"].p_value

    cases = {
        "unknown_rivals": (unknown_rivals, simulation.unsure_rival_auctions, independent),
        "affiliation": (affiliation, 1, 1.3),
        "fixed_turnout, bidders counted": (partial(fixed_turnout, counted=True), [4, 6], [3, 5]),
        "fixed_turnout, bids only": (partial(fixed_turnout, counted=False), [4, 6], [3, 5]),
        "omitted_covariate": (omitted, 0, 0.1),
        "common_shock, binding reserve": (censored, 0, 0.5),
    }
    rows = []
    for name, (test, *designs) in cases.items():
        count = replications // (5 if test is censored else 1)
        size, power = (
            np.mean([test(rng, design) <= 0.05 for rng in generators(name, count)])
            for design in designs
        )
        rows.append({"test": name, "samples": count, "size": size, "power": power})
    table(rows)


def real_data():
    """Needs the files in the folder that BIDLENS_TEST_DATA names."""
    folder = Path(os.environ["BIDLENS_TEST_DATA"])
    people = pl.read_csv(folder / "laboratory.csv").filter(type="sealed")
    key = ["session", "period", "group"]
    found = estimate(read_dataset(people.select(*key, "bid"), auction=key), "study").estimates
    reserve, unsold = found["recommended_reserve"].value, found["no_sale_probability"]
    truth = (people.group_by(key).agg(pl.max("value"))["value"] < reserve).mean()
    target("laboratory: reserve", reserve, at_most=300)
    target("laboratory: share unsold", truth, at_least=unsold.ci_low, at_most=unsold.ci_high)

    roads = read_dataset(
        folder / "caltrans.csv", auction="proj_id", bid="bidamount", side="procurement"
    )
    print(estimate(roads, "study", covariates=["log(estimate)"]).summary)
    covariates = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
    with measured() as cost:
        timber = read_dataset(folder / "timber_sealed.csv", auction="auctionid", bid="actual_bid")
        result = estimate(timber, "study", covariates=covariates)
    print(result.summary)
    table(result.tables["models"].filter(pl.col("verdict") != "not_applicable").to_dicts())
    target("timber: CPU seconds", cost.cpu_seconds, at_most=120)
    target("timber: MB", cost.peak_mb, at_most=2000)


if __name__ == "__main__":
    each = {name: partial(worlds, [name]) for name in WORLDS}
    parts = {
        "worlds": partial(worlds, WORLDS),
        "english": english,
        "checks": checks,
        "real_data": real_data,
    }
    main(__doc__, **parts, **each if len(sys.argv) > 1 else {})
