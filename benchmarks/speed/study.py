"""The study on timber bids. Larger samples repeat the auctions, with a little noise on each bid."""

import os
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import table, target
from benchmarks.service import on_one_worker_and_two
from benchmarks.speed.trees import in_turns, job_cost, trees

FIELDS = {"auction": "auctionid", "bid": "actual_bid"}
OPTIONS = {
    "covariates": ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
}


def timber(count):
    bids = pl.read_csv(Path(os.environ["BIDLENS_TEST_DATA"], "timber_sealed.csv"))
    bids, rng, auctions = bids.drop(""), np.random.default_rng(0), bids["auctionid"].max() + 1
    if count < 60_000:
        chosen = rng.permutation(auctions)[: count * auctions // bids.height]
        return bids.filter(pl.col("auctionid").is_in(chosen.tolist()))
    return pl.concat(
        bids.with_columns(
            pl.col("auctionid") + copy * auctions,
            pl.col("actual_bid") * rng.lognormal(0, 0.01 * bool(copy), bids.height),
        )
        for copy in range(count // 60_000)
    )


def study_cost(count):
    return job_cost(timber(count), FIELDS, "study", OPTIONS)


def beside_release(count, share, replications):
    (before, _), (now, memory) = in_turns(study_cost(count), replications)
    table([{"bids": count, "release, s": before, "now, s": now, "now, MB": memory}])
    target("share of the release's time", now / before, at_most=share)
    target("MB", memory, at_most=1_000)


def tenfold(count):
    """Ten times the bids, in the working tree alone."""
    _, now = trees()
    costs = {bids: study_cost(bids)(now) for bids in (count, 10 * count)}
    table([{"bids": bids, "s": seconds, "MB": mb} for bids, (seconds, mb) in costs.items()])
    target("time for ten times the bids", costs[10 * count][0] / costs[count][0], at_most=12)


def two_workers(count, replications=9):
    on_one_worker_and_two(timber(count), FIELDS, "study", OPTIONS, runs=replications)
