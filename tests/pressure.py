"""One key presses the API with large requests while another runs small jobs."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import polars as pl

from benchmarks.watch import peak_memory
from bidlens import Client
from estimation.simulation import first_price_auctions

KEYS = "large,small"


def wide_bids(count, columns):
    rng, auction = np.random.default_rng(0), np.arange(count) // 5
    lots = {f"x{n}": rng.random(count // 5)[auction] + 1 for n in range(columns - 2)}
    return pl.DataFrame({"auction": auction, "bid": rng.random(count)} | lots)


class Pressure:
    """`stack` has the keys `KEYS`."""

    def __init__(self, stack):
        self._stack = stack
        self.large, self.small = (Client(stack.url, api_key=key) for key in KEYS.split(","))
        self._few = self.small.upload(first_price_auctions(100, 3, rng=0))["id"]

    def small_job(self):
        """Seconds from submission until the result is in hand."""
        started = time.perf_counter()
        self.small.wait(self.small.submit(self._few, "independent_values")["id"])
        return time.perf_counter() - started

    def submissions(self, dataset, count, method, **options):
        """The MB that they add to the API, and the seconds of a small job sent after them."""

        def submit(_):
            return self.large.submit(dataset, method, **options)["id"]

        with self._added() as added, ThreadPoolExecutor(count) as pool:
            jobs = pool.map(submit, range(count))
            time.sleep(0.1)
            seconds = self.small_job()
            for job in list(jobs):
                self.large.cancel(job)
        return added.mb, seconds

    def downloads(self, path, count):
        """As `submissions`, for downloads that are opened and left unread."""
        headers = {"Authorization": "Bearer large"}
        with (
            httpx.Client(headers=headers, timeout=300, trust_env=False) as http,
            self._added() as added,
            contextlib.ExitStack() as replies,
        ):
            for _ in range(count):
                replies.enter_context(http.stream("GET", self._stack.url + path)).raise_for_status()
            seconds = self.small_job()
            time.sleep(2)  # for the sockets' buffers to fill
        return added.mb, seconds

    @contextlib.contextmanager
    def _added(self):
        family = self._stack.api.family
        before = sum(process.memory_info().rss for process in family()) / 1e6
        with peak_memory(family) as peak:
            yield peak
        peak.mb -= before
