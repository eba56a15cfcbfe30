"""The collusion screen's error rates, on simulated markets and on real ones."""

import os
from itertools import cycle, product
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.harness import generators, main, measured, table, target
from benchmarks.worlds import FAMILIES, WORLDS, sample
from estimation import estimate, read_dataset
from estimation.catalog import METHODS
from estimation.data.homogenise import homogenise
from estimation.diagnostics.competition import competition_findings
from tests.estimation.markets import COMPETITIVE, FIRM, RING, competitive, ring, true_overcharge

SCREEN = METHODS["collusion_screen"]
SIZE = ["log(size)"]
SIDES = ("procurement", "sale")


def screen(dataset, **options):
    options = {"covariates": SIZE, "date": "day", "replications": 100} | options
    return estimate(dataset, "collusion_screen", **options)


def lots_of(dataset, covariates):
    options = SCREEN.parse({"covariates": covariates})
    return homogenise(SCREEN.sample(dataset, options), options)


def rejects(dataset, covariates=SIZE):
    """The market test alone."""
    return bool(competition_findings(lots_of(dataset, covariates), 0.95).warnings)


def means(rows):
    return pl.DataFrame(rows, infer_schema_length=None).mean().row(0, named=True)


def worlds(replications=200):
    """The study's worlds. Samples take each family and side in turn, with 300 to 1,500 auctions."""
    for name, world in WORLDS.items():
        designs, found = cycle(product(FAMILIES, world.sides)), []
        for rng, (family, side) in zip(generators(name, replications), designs, strict=False):
            bids = sample(name, family, side, int(300 * 5 ** rng.uniform()), rng)
            found.append(rejects(read_dataset(bids, side=side)))
        limit = {"at_least": 0.8} if name == "ring" else {"at_most": 0.07}
        target(f"{name}: rejected", np.mean(found), **limit)


def awkward(replications=100):
    """500 competitive auctions among 15 firms, with what could be taken for a ring."""
    rows = []
    for name in COMPETITIVE:
        found = []
        for rng, side in zip(generators(name, replications), cycle(SIDES), strict=False):
            result = screen(competitive(name, 500, side, rng), replications=0)
            codes = {warning.code for warning in result.warnings}
            found.append(
                {
                    "market": "inconsistent_with_competition" in codes,
                    "any pair": result.tables["pairs"]["flagged"].any(),
                    "near ties": any(code.endswith("near_ties") for code in codes),
                    "a change": result.tables["periods"].height > 1,
                    "auctions at 5%": (result.tables["auctions"]["p_value"] < 0.05).mean(),
                }
            )
        rows.append({"market with": name} | means(found))
    table(rows)
    target("market rejected, at worst", max(row["market"] for row in rows), at_most=0.07)
    target("any pair flagged, at worst", max(row["any pair"] for row in rows), at_most=0.1)


def dominant_firm(replications=100):
    """Where the test fails: one of three firms bids lower by so many standard deviations."""
    rows = []
    for lead in (1, 2, 3, 4):
        found = []
        for rng in generators(f"dominant {lead}", replications):
            logs = rng.normal(0, 0.05, (500, 3)) - [0.05 * lead, 0, 0]
            bids = pl.DataFrame({"auction": np.arange(1500) // 3, "bid": np.exp(logs.ravel())})
            dataset = read_dataset(bids, side="procurement")
            found.append({"wins": np.mean(logs.argmin(1) == 0), "rejected": rejects(dataset, [])})
        rows.append({"lead": lead} | means(found))
    table(rows)


def rings(replications=100):
    """500 auctions among 15 firms. A range that is not given does not hold the truth."""
    designs = {
        "3 firms": {},
        "3 firms, 25% markup": {"markup": 0.25},
        "3 firms in rotation": {"leader": "rotation"},
        "3 firms, covers of 5% to 15%": {"cover": (0.05, 0.15)},
        "3 firms, half the time": {"share": 0.5},
        "all firms, a quarter of the time": {"members": 15, "share": 0.25, "markup": 0.3},
        "all firms in rotation, no gap": {"members": 15, "leader": "rotation", "cover": (0, 0.1)},
    }
    rows = []
    for name, settings in designs.items():
        found = []
        for rng, side in zip(generators(name, replications), cycle(SIDES), strict=False):
            bids = ring(500, side, rng, **settings)
            result, truth = screen(read_dataset(bids, side=side)), true_overcharge(bids, side)
            pairs, bounds = result.tables["pairs"], result.estimates["overcharge"]
            top = pairs.head(5).select("bidder_a", "bidder_b").rows()
            flagged = pairs.filter("flagged").select("bidder_a", "bidder_b").rows()
            given, few = bounds.bound_low is not None, "members" not in settings
            found.append(
                {
                    "market": result.tests["competition"].p_value <= 0.05,
                    "rotation": result.tests["rotation"].p_value <= 0.0125,
                    "top five": set(RING) <= set(top) if few else None,
                    "false pairs": len({*flagged} - {*RING}) / max(len(flagged), 1)
                    if few
                    else None,
                    "range given": given,
                    "holds truth": given and bounds.bound_low <= truth <= bounds.bound_high,
                    "truth": truth,
                    "width": bounds.bound_high - bounds.bound_low if given else None,
                }
            )
        rows.append({"ring": name} | means(found))
    table(rows)
    target("3 firms: their pairs in the top five", rows[0]["top five"], at_least=0.8)
    target("3 firms: the range holds the overcharge", rows[0]["holds truth"], at_least=0.9)


def periods(replications=100):
    """All firms collude until day 200 of 500, and the later days serve as a stated benchmark."""
    found = []
    for rng, side in zip(generators("periods", replications), cycle(SIDES), strict=False):
        bids = ring(500, side, rng, members=15).with_columns(rigged=pl.col("day") < 200)
        bids = bids.with_columns(bid=pl.when("rigged").then("bid").otherwise("competitive_bid"))
        dataset, truth = read_dataset(bids, side=side), true_overcharge(bids, side)
        results = screen(dataset), screen(dataset, benchmark={"rigged": [False]})
        ranges = [result.estimates["overcharge"] for result in results]
        held = [x.bound_low is not None and x.bound_low <= truth <= x.bound_high for x in ranges]
        dated = (results[0].tables["periods"]["start"] - 200).abs().min() <= 10
        found.append({"within 10 days": dated, "found range holds": held[0], "stated": held[1]})
    table([means(found)])


def real_data(replications=200):
    """Needs the files in the folder that BIDLENS_TEST_DATA names."""
    folder = Path(os.environ["BIDLENS_TEST_DATA"])
    timber, roads, ticino, brazil = (
        pl.read_csv(folder / f"{name}.csv", infer_schema_length=None)
        for name in ("timber_sealed", "caltrans", "ticino", "brazil_oil_works")
    )
    tenders = {"auction": "Tender", "bid": "Bid_value", "side": "procurement"}
    caltrans = {"auction": "proj_id", "bid": "bidamount", "bidder": "co_id", "side": "procurement"}
    sales = {"auction": "auctionid", "bid": "actual_bid"}
    for name, bids, fields, covariates, limit in (
        ("timber", timber, sales, ["log(adv_value)"], {"at_most": 0.07}),
        ("Caltrans", roads, caltrans, ["log(estimate)"], {"at_most": 0.07}),
        ("Ticino", ticino.filter(Collusive_competitor=1), tenders, [], {"at_least": 0.95}),
    ):
        ids, found = bids[fields["auction"]], []
        for rng in generators(name, replications):
            chosen = rng.choice(ids.unique().sort(), 100, replace=False)
            found.append(
                rejects(read_dataset(bids.filter(ids.is_in(chosen)), **fields), covariates)
            )
        target(f"{name}: samples of 100 rejected", np.mean(found), **limit)

    result = screen(read_dataset(roads, **caltrans), covariates=["log(estimate)"], date=None)
    pairs = result.tables["pairs"]
    target(f"Caltrans: flagged of {pairs.height} pairs", pairs["flagged"].mean(), at_most=0.02)
    for name, bids, least in (("Brazil", brazil, 0.85), ("Ticino", ticino, 0.88)):
        dataset = read_dataset(bids.select("Tender", "Bid_value", "Date"), **tenders)
        result = estimate(dataset, "collusion_screen")
        labels = bids.group_by(auction="Tender").agg(rigged=pl.max("Collusive_competitor") > 0)
        scores = result.tables["auctions"].join(labels, on="auction").drop_nulls("score")
        rigged, clean = (scores.filter(rigged=flag)["score"] for flag in (True, False))
        auc = stats.mannwhitneyu(rigged, clean).statistic / len(rigged) / len(clean)
        target(f"{name}: AUC", auc, at_least=least)
        print(
            f"       {name}: the market test's p-value is {result.tests['competition'].p_value:.2g}"
        )
    found = result.tables["periods"].drop_nulls("change").sort(pl.col("change").abs())["start"][-1]
    end = ticino.filter(Collusive_competitor=1).select(pl.from_epoch(pl.max("Date")).dt.date())
    days = abs((found - end.item()).days)
    target(f"Ticino: days from {found} to the last rigged tender", days, at_most=365)


def speed():
    """2,000 firms, in regions of 20 so that they meet often."""
    rng = np.random.default_rng(0)
    for auctions, bidders in ((20_000, [5]), (2_500, [40])):
        local = max(20, *bidders)
        bids = ring(auctions, "procurement", rng, bidders=bidders, firms=local)
        bids = bids.with_columns(
            bidder=FIRM + local * (pl.col("auction") % (2000 // local)),
            day=(pl.col("day") // 10).cast(pl.Date),
        )
        with measured() as cost:
            dataset = read_dataset(bids, side="procurement")
            result = screen(dataset, replications=500)
        label = f"{bids.height:,} bids, {result.tables['pairs'].height:,} pairs"
        target(f"{label}: CPU seconds", cost.cpu_seconds, at_most=30)
        target(f"{label}: MB", cost.peak_mb, at_most=1000)
    for auctions in (15_000, 150_000):
        bids = ring(auctions, "sale", rng, bidders=[2, 3, 4, 5, 6], members=0)
        lots = lots_of(read_dataset(bids), SIZE)
        with measured() as cost:
            competition_findings(lots, 0.95)
        label = f"the market test on {bids.height:,} bids: CPU seconds"
        target(label, cost.cpu_seconds, at_most=0.2 * bids.height / 60_000)


if __name__ == "__main__":
    parts = speed, worlds, awkward, dominant_firm, rings, periods, real_data
    main(__doc__, **{part.__name__: part for part in parts})
