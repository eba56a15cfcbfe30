"""Latency, overhead, throughput and scaling of the service, on loopback."""

import asyncio
import contextlib
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.harness import main, table, target
from benchmarks.uploads import bids
from bidlens import Client
from estimation.simulation import first_price_auctions
from tests.processes import (
    await_processes,
    await_ready,
    bidlens,
    eventually,
    free_port,
    redis_server,
    serving,
)
from tests.workloads import ENDLESS, LONG_METHOD, long_job_data, long_job_options

POLLERS, POLL_PAUSE, POLL_SECONDS = 50, 0.1, 15


@contextlib.contextmanager
def service(workers=2):
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder), workers) as server,
        Client(server.url) as client,
    ):
        time.sleep(5)  # every process has loaded
        yield client


async def poll(url, path, seconds):
    """One client's latencies, over a bare connection so that the client's own cost is small."""
    address = httpx.URL(url)
    reader, writer = await asyncio.open_connection(address.host, address.port)
    latencies, end = [], time.monotonic() + seconds
    while (started := time.monotonic()) < end:
        writer.write(f"GET {path} HTTP/1.1\r\nHost: {address.host}\r\n\r\n".encode())
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
        latencies.append(time.monotonic() - started if b" 200 " in head[:20] else np.inf)
        await asyncio.sleep(POLL_PAUSE)
    writer.close()
    return latencies


def polling():
    """Status polls while million-bid uploads and a long job are in progress."""
    body = bids(1_000_000).write_csv().encode()
    with service() as client, ThreadPoolExecutor(1) as pool:
        dataset = client.upload(long_job_data())
        job = client.submit(dataset["id"], LONG_METHOD, **long_job_options(ENDLESS))
        end = time.monotonic() + POLL_SECONDS

        def upload():
            return sum(bool(client.upload(body)) for _ in range(20) if time.monotonic() < end)

        async def everyone():
            path = job["links"]["self"]
            return await asyncio.gather(
                *(poll(client.url, path, POLL_SECONDS) for _ in range(POLLERS))
            )

        uploads = pool.submit(upload)
        latencies = 1000 * np.concatenate(asyncio.run(everyone()))
        still_running = client.job(job["id"])["status"] == "running"
        client.cancel(job["id"])
        print(f"{len(latencies):,} polls during {uploads.result()} uploads")
    target("the job ran throughout", still_running, at_least=1)
    target("failed polls", np.isinf(latencies).sum(), at_most=0)
    print(f"median {np.median(latencies):.1f} ms")
    target("p99 in ms", np.quantile(latencies, 0.99), at_most=250)


def overhead(replications=100):
    """From submission until the result is in hand, less the method's own time."""
    with service() as client:
        dataset = client.upload(first_price_auctions(100, 3, rng=0))["id"]
        added = []
        for _ in range(replications):
            started = time.perf_counter()
            result = client.wait(client.submit(dataset, "independent_values", replications=0)["id"])
            added.append(1000 * (time.perf_counter() - started - result.provenance.seconds))
    print(f"95th percentile {np.quantile(added, 0.95):.1f} ms")
    target("median ms added", np.median(added), at_most=50)


def cancelling(replications=5):
    """From the request to cancel until the only process has started a job that waited for it."""
    with service(workers=1) as client:
        long = client.upload(long_job_data())["id"]
        seconds = []
        for _ in range(replications):
            first, second = (
                client.submit(long, LONG_METHOD, **long_job_options(ENDLESS))["id"]
                for _ in range(2)
            )
            eventually(lambda first=first: client.job(first)["progress"] > 0.06)
            eventually(lambda second=second: client.job(second)["status"] == "queued")
            started = time.perf_counter()
            client.cancel(first)
            eventually(lambda second=second: client.job(second)["status"] == "running")
            seconds.append(time.perf_counter() - started)
            client.cancel(second)
            time.sleep(1)
    target("longest seconds", max(seconds), at_most=5)


def throughput(replications=400):
    with service() as client, ThreadPoolExecutor(8) as pool:
        dataset = client.upload(first_price_auctions(100, 3, rng=0))["id"]

        def one(_):
            job = client.submit(dataset, "independent_values", replications=0)
            return client.wait(job["id"]).provenance.seconds

        started = time.perf_counter()
        computing = list(pool.map(one, range(replications)))
        rate = replications / (time.perf_counter() - started)
    table([{"jobs a second": rate, "ms of computing each": 1000 * np.median(computing)}])


@contextlib.contextmanager
def separate_workers(count):
    """A client of an API with so many workers, which share only Redis."""
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder, port = Path(name), free_port()
        url = stack.enter_context(redis_server(folder)).url
        stack.enter_context(bidlens(folder, "api", f"--port={port}", redis_url=url))
        for _ in range(count):
            stack.enter_context(bidlens(folder, "worker", "--workers=1", redis_url=url))
        client = stack.enter_context(Client(f"http://127.0.0.1:{port}"))
        await_ready(client.url)
        await_processes(client.url, count)
        yield client


def on_one_worker_and_two(data, fields, method, options, runs=1):
    """Time a job on one worker and on two, in turns. Returns the median time on one.

    The first job of each also loads SciPy. The `ceiling` is how much more this machine gets done
    when two unconnected workers each run the whole job at once.
    """
    with separate_workers(1) as alone, separate_workers(1) as other, separate_workers(2) as both:
        datasets = {client: client.upload(data, **fields)["id"] for client in (alone, other, both)}
        time.sleep(8)  # the parsers have been replaced
        results = {}

        def seconds(*clients):
            started = time.perf_counter()
            jobs = {each: each.submit(datasets[each], method, **options)["id"] for each in clients}
            results.update({client: client.wait(job) for client, job in jobs.items()})
            return time.perf_counter() - started

        times = np.array(
            [[seconds(alone), seconds(both), seconds(alone, other)] for _ in range(runs)]
        )
        one, two = results[alone], results[both]
        same = (one.estimates, one.tests) == (two.estimates, two.tests) and all(
            one.tables[name].equals(two.tables[name]) for name in one.tables
        )
    table(
        [
            {"one worker, s": a, "two workers, s": b, "speed-up": a / b, "ceiling": 2 * a / c}
            for a, b, c in times
        ]
    )
    target("identical numbers", same, at_least=1)
    medians = np.median(times, axis=0)
    print(f"Ceiling: {2 * medians[0] / medians[2]:.3g}")
    target("speed-up", medians[0] / medians[1], at_least=1.7)
    return medians[0]


def scaling(replications=7_000):
    """One long bootstrap."""
    alone = on_one_worker_and_two(long_job_data(), {}, LONG_METHOD, long_job_options(replications))
    target("seconds on one worker", alone, at_least=20)


if __name__ == "__main__":
    main(
        __doc__,
        polling=polling,
        overhead=overhead,
        cancelling=cancelling,
        throughput=throughput,
        scaling=scaling,
    )
