"""How soon the command line and `serve` are of use, and what an idle `serve` holds."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

from benchmarks.harness import table, target
from benchmarks.speed.trees import environment, in_turns
from bidlens import Client
from estimation.simulation import first_price_auctions
from tests.processes import Server, eventually, free_port

COMMAND = [sys.executable, "-P", "-m", "bidlens"]
# By the first, every process has loaded. The second would show memory that was only put off.
IDLE_SECONDS = (15, 60)
SMALL_BIDS = first_price_auctions(100, 3, rng=0).drop("value").write_csv().encode()


def listing(replications=7):
    def seconds(tree):
        started = time.perf_counter()
        command = [*COMMAND, "methods"]
        subprocess.run(command, env=environment(tree), stdout=subprocess.DEVNULL, check=True)
        return [time.perf_counter() - started]

    _compare({"seconds of `bidlens methods`": 1 / 3}, *in_turns(seconds, replications))


def ready(replications=5):
    """From launch until /readyz succeeds, and until a small job submitted then has its result."""

    def seconds(tree):
        with _launched(tree) as (server, client):
            until_ready = time.perf_counter() - server.launched
            _small_job(client)
            until_result = time.perf_counter() - server.launched
            cpu = sum(sum(process.cpu_times()[:4]) for process in server.family())
            return until_ready, until_result, cpu

    shares = {"seconds until ready": 1 / 2, "seconds until a result": 1, "CPU seconds by then": 1}
    _compare(shares, *in_turns(seconds, replications))


def idle(replications=1):
    """Summed over all processes. RSS counts a shared page in each, and PSS (Linux) divides it."""

    def held(server):
        each = [process.memory_full_info() for process in server.family()]
        return [sum(m.pss for m in each) / 1e6, sum(m.rss for m in each) / 1e6]

    def megabytes(tree):
        figures = []
        with _launched(tree) as (server, client):
            since = time.monotonic()
            for seconds in IDLE_SECONDS:
                time.sleep(since + seconds - time.monotonic())
                figures += held(server)
            _small_job(client)
            return [*figures, *held(server), len(server.family())]

    moments = [*(f"{seconds} s" for seconds in IDLE_SECONDS), "a job"]
    shares = {f"MB of {kind} after {when}": 2 / 3 for when in moments for kind in ("PSS", "RSS")}
    _compare(shares | {"processes": 1}, *in_turns(megabytes, replications))


def _small_job(client):
    client.estimate(SMALL_BIDS, "independent_values")


@contextlib.contextmanager
def _launched(tree):
    """A ready `serve` with default settings and an empty store, and a client that never retries."""
    port = free_port()
    url, command = f"http://127.0.0.1:{port}", [*COMMAND, "serve", f"--port={port}"]
    with (
        tempfile.TemporaryDirectory() as folder,
        httpx.Client(trust_env=False) as probe,
        Client(url, retry_seconds=0) as client,
    ):
        launched = time.perf_counter()
        with Server(command, Path(folder, "serve.log"), environment(tree)) as server:
            server.launched = launched
            eventually(lambda: probe.get(f"{url}/readyz").is_success)
            yield server, client


def _compare(shares, release, now):
    rows = list(zip(shares, release, now, strict=True))
    table([{"": label, "release": before, "now": after} for label, before, after in rows])
    for label, before, after in rows:
        target(f"{label}, share of the release's", after / before, at_most=shares[label])
