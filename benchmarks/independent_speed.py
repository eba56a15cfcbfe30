"""The time of independent_values from job submission to success, beside simple-fpa's.

simple-fpa needs an environment of its own, whose interpreter SIMPLE_FPA_PYTHON names:

    python -m venv /tmp/simple-fpa
    /tmp/simple-fpa/bin/pip install simple-fpa==1.8 statsmodels matplotlib seaborn multiprocess \\
        numba setuptools==65.5.0

Its clock leaves out imports, reading the file and a first run. The timber part needs
BIDLENS_TEST_DATA. Memory is the peak of the largest process of the service that runs the job.
"""

import contextlib
import os
import subprocess
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks.harness import main, table, target
from benchmarks.independent_designs import Design
from bidlens import Client
from tests.processes import serving

PEER = Path(__file__).with_name("simple_fpa_timer.py")
RUNS = 3


def bids(count):
    design = Design("lognormal(0.5)", count // 5)
    return design.table(np.random.default_rng(count)).select("auction", "bid")


@contextlib.contextmanager
def watching(server):
    """Yields a list whose one entry ends as the peak resident megabytes of any one process."""
    peak, done = [0.0], threading.Event()
    family = server.family()

    def watch():
        while not done.wait(0.02):
            for process in family:
                with contextlib.suppress(psutil.Error):
                    peak[0] = max(peak[0], process.memory_info().rss / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()


def time_bidlens(data, fields=None, **options):
    """Median wall and CPU seconds of three jobs on a new service, and the peak megabytes."""
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as server,
        Client(server.url) as client,
    ):
        warm = client.upload(bids(1000))["id"]
        client.wait(client.submit(warm, "independent_values", replications=20)["id"])
        dataset, times = client.upload(data, **fields or {})["id"], []
        with watching(server) as peak:
            for seed in range(RUNS):
                cpu, wall = cpu_seconds(server), time.perf_counter()
                client.wait(
                    client.submit(dataset, "independent_values", seed=seed, **options)["id"]
                )
                times.append([time.perf_counter() - wall, cpu_seconds(server) - cpu])
    wall, cpu = np.median(times, axis=0)
    return {"seconds": wall, "CPU seconds": cpu, "MB": peak[0]}


def cpu_seconds(server):
    total = 0.0
    for process in server.family():
        with contextlib.suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def time_peer(data, draws):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bids.csv"
        data.select(auctionid="auction", bid="bid", one=pl.lit(1.0)).write_csv(path)
        command = [os.environ["SIMPLE_FPA_PYTHON"], "-I", PEER, path, str(draws)]
        output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    figures = map(float, output.split()[-3:])
    return dict(zip(("seconds", "CPU seconds", "MB"), figures, strict=True))


def race(count, draws, times_faster, megabytes, replications=1):
    """Medians over turns, which even out a busy machine."""
    data = bids(count)
    timers = {
        "bidlens": partial(time_bidlens, data, replications=draws),
        "bidlens, a tenth of the bids": partial(
            time_bidlens, bids(count // 10), replications=draws
        ),
    }
    if "SIMPLE_FPA_PYTHON" in os.environ:
        timers["simple-fpa"] = partial(time_peer, data, draws)
    turns = [{name: timer() for name, timer in timers.items()} for _ in range(replications)]
    if replications > 1:
        table([{name: row["seconds"] for name, row in turn.items()} for turn in turns])
    rows = {
        name: pl.DataFrame([turn[name] for turn in turns]).median().row(0, named=True)
        for name in timers
    }
    table([{f"{count:,} bids, {draws:,} draws": name} | row for name, row in rows.items()])
    own, tenth, *peer = (row["seconds"] for row in rows.values())
    target("megabytes", rows["bidlens"]["MB"], at_most=megabytes)
    target("time for ten times the bids", own / tenth, at_most=13)
    if peer:
        target("times faster than simple-fpa", peer[0] / own, at_least=times_faster)
    else:
        print("No comparison: SIMPLE_FPA_PYTHON is not set.")


def bands():
    race(100_000, 1000, times_faster=10, megabytes=600)


def point():
    race(1_000_000, 0, times_faster=2, megabytes=1000)


def timber():
    if "BIDLENS_TEST_DATA" not in os.environ:
        print("Skipped: BIDLENS_TEST_DATA is not set.")
        return
    path = Path(os.environ["BIDLENS_TEST_DATA"]) / "timber_sealed.csv"
    terms = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
    row = time_bidlens(path, {"auction": "auctionid", "bid": "actual_bid"}, covariates=terms)
    table([row])
    target("seconds", row["seconds"], at_most=15)
    target("megabytes", row["MB"], at_most=1000)


if __name__ == "__main__":
    main(__doc__, bands=bands, point=point, timber=timber)
