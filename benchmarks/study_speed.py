"""The study's CPU time on timber bids, beside that of the first release.

Needs git, and the timber file in the folder that BIDLENS_TEST_DATA names. Larger samples repeat the
auctions, with a little noise on each bid.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import main, table, target

RELEASE = "0e47c15"
ROOT = Path(__file__).parents[1]
TIMED = """
import json, resource, sys, time
import estimation, estimation.catalog
bids = estimation.read_dataset(sys.argv[1], auction="auctionid", bid="actual_bid")
covariates = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
started = time.process_time()
estimation.estimate(bids, "study", covariates=covariates)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([time.process_time() - started, peak / 1024]))
"""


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


def cost(code, file):
    """CPU seconds and peak MB, in a process of its own."""
    settings = os.environ | {"PYTHONPATH": str(code)}
    command = [sys.executable, "-c", TIMED, file]
    return json.loads(subprocess.check_output(command, cwd=code, env=settings))


def compare(count, share, replications=1):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "estimation"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        timber(count).write_parquet(file := Path(folder, "bids.parquet"))
        runs = [[cost(code, file) for code in (folder, ROOT)] for _ in range(replications)]
    (before, _), (now, memory) = np.median(runs, axis=0)
    table([{"bids": count, "release, s": before, "now, s": now, "now, MB": memory}])
    target("share of the release's time", now / before, at_most=share)
    target("MB", memory, at_most=1_000)


if __name__ == "__main__":
    main(
        __doc__,
        small=partial(compare, 6_000, 1 / 2, replications=5),
        full=partial(compare, 60_000, 1 / 3, replications=3),
        large=partial(compare, 600_000, 1 / 5),
    )
