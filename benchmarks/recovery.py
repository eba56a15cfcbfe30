"""How soon the service resumes after a failover, and gives back the disk after a delete."""

import signal
import tempfile
import time
from pathlib import Path

import httpx

from benchmarks.harness import main, target
from bidlens import Client
from estimation.simulation import first_price_auctions
from tests.bidlens.test_embedded import noise, stored_files, traces
from tests.failover import Pair
from tests.processes import Stack, eventually, serving


def _fail_over(pair, how):
    if how.startswith("demoted"):
        return pair.swap()
    if how.startswith("asked"):
        pair.sentinel.execute_command("SENTINEL FAILOVER main")
    else:
        pair.primary.process.send_signal(signal.SIGSTOP if "frozen" in how else signal.SIGKILL)
    return pair.await_promotion()


def failover():
    """From the replica's promotion until a job submitted then has its result on the new primary."""
    for how in ("demoted", *(f"{how}, Sentinel" for how in ("killed", "frozen", "asked to yield"))):
        with (
            tempfile.TemporaryDirectory() as folder,
            Pair(Path(folder), sentinel="Sentinel" in how) as pair,
            Stack(Path(folder), redis_url=pair.url) as stack,
            Client(stack.url) as client,
        ):
            dataset = client.upload(first_price_auctions(100, 3, rng=0))["id"]

            def job_is_kept(dataset=dataset):
                job = client.submit(dataset, "independent_values", replications=0)["id"]
                record = f"bidlens:job:{job}"
                while pair.primary.client.hget(record, "status") in (b"queued", b"running"):
                    time.sleep(0.02)
                return pair.primary.client.hget(record, "status") == b"succeeded"

            eventually(job_is_kept)
            pair.await_replica()
            _fail_over(pair, how)
            promoted = time.monotonic()
            eventually(job_is_kept)
            target(f"seconds, primary {how}", time.monotonic() - promoted, at_most=15)
            pair.replica.kill()


def erasing():
    """Three deletes of 50 MB in a row, each right after the last was erased, beside 200 MB kept."""
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as server,
        Client(server.url) as client,
    ):
        data = Path(folder, "data")
        ids = [client.upload(noise(50))["id"] for _ in range(7)]
        for dataset in ids[:3]:
            samples, before = traces(server, dataset), len(eventually(lambda: stored_files(data)))
            httpx.delete(f"{server.url}/v1/datasets/{dataset}", trust_env=False).raise_for_status()
            deleted = time.monotonic()
            while len(files := stored_files(data) or b"") not in range(1, before - 45 * 2**20):
                assert time.monotonic() < deleted + 300, "the space never came back"
                time.sleep(1)
            target("seconds until the space is back", time.monotonic() - deleted, at_most=60)
            target("samples of its bytes left", sum(s in files for s in samples), at_most=0)


if __name__ == "__main__":
    main(__doc__, failover=failover, erasing=erasing)
