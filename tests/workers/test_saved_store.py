"""Stores saved by released versions open whole.

Each `released/store-N.tar.gz` is the data folder of `bidlens serve` in format N, with the replies
that it gave. `python -m tests.workers.test_saved_store N` saves another. A letter after the number
marks a later store of the same format, whose tables or fits are encoded in another way.
"""

import contextlib
import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import httpx
import polars as pl
import pytest

from bidlens import Client
from estimation.simulation import english_auctions, first_price_auctions
from tests.processes import bidlens, eventually, redis_server, serving
from tests.receiver import Receiver
from tests.workloads import ENDLESS, LONG_METHOD
from workers.store.records import FORMAT

RELEASED = Path(__file__).parents[1] / "released"
KEY = "saved"
LATER = [*map(str, range(2, FORMAT + 1)), "2b"]


def caller(server, key=KEY):
    headers = {"Authorization": f"Bearer {key}"}
    return httpx.Client(base_url=server.url, headers=headers, timeout=60, trust_env=False)


def contains(new, old):
    """Later releases may add fields, and methods to a dataset's list."""
    if isinstance(old, dict):
        return all(
            name in new
            and (set(value) <= set(new[name]) if name == "methods" else contains(new[name], value))
            for name, value in old.items()
        )
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


LOTS = {"lots": [{"n_bidders": 3}]}


def digest(rows):
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()


@pytest.mark.parametrize(
    ("version", "moved"),
    [
        ("1", False),
        pytest.param("1", True, marks=pytest.mark.slow),
        *(pytest.param(later, False, marks=pytest.mark.slow) for later in LATER),
    ],
)
def test_a_released_store_opens_whole(version, moved, tmp_path):
    """One that is `moved` goes to an outside Redis, and its records to a new key."""
    with tarfile.open(RELEASED / f"store-{version}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    saved = json.loads((tmp_path / "replies.json").read_text())
    with contextlib.ExitStack() as stack:
        key, settings = KEY, {}
        if moved:
            url = stack.enter_context(redis_server(tmp_path)).url
            for status, words in ((0, "Copied 3 datasets and 5 jobs"), (1, "records or workers")):
                copy = bidlens(tmp_path, "copy-store", "--data-dir=data", redis_url=url)
                assert copy.process.wait(90) == status
                assert words in copy.log.read_text()
            owner = f"own_{hashlib.sha256(KEY.encode()).hexdigest()[:32]}"
            key, settings = "new", {"redis_url": url, "key_owners": f"new={owner}"}
        server = stack.enter_context(serving(tmp_path, api_keys=key, lease_seconds=1, **settings))
        http = stack.enter_context(caller(server, key))
        for url, reply in saved["replies"].items():
            assert contains(http.get(url).json(), reply), url
            if url.endswith("/result"):
                assert 'class="headline' in http.get(url.replace("/result", "/report")).text
                quoted = http.post(url.replace("/result", "/quotes"), json=LOTS).json()
                if version == "1":
                    assert quoted["code"] == "no_fit"
                else:
                    [now], [then] = quoted["quotes"], saved["quotes"][url]["quotes"]
                    for name in ("reserve", "revenue_low", "revenue_ci_high", "price_p50"):
                        assert now[name] == pytest.approx(then[name], rel=0.005), (url, name)
        for url, expected in saved["tables"].items():
            assert digest(http.get(url).json()) == expected, url

        client = Client(server.url, api_key=key)
        assert client.wait(saved["unfinished"]).sample.bids == 300
        for dataset in http.get("/v1/datasets").json()["items"]:
            job = client.submit(dataset["id"], "study", replications=0)
            sample = client.wait(job["id"]).sample
            assert sample.bids + sum(sample.dropped.values()) == dataset["bids"]


def save(folder, version):
    with (
        serving(folder, api_keys=KEY, webhook_hosts="127.0.0.1") as server,
        caller(server) as http,
        Receiver(lambda *_: 410) as receiver,
    ):
        client = Client(server.url, api_key=KEY)
        sealed = first_price_auctions(60, [2, 3], rng=0).with_columns(
            size=pl.col("auction") % 3 + 1, note=pl.lit("é=1"), kind=pl.int_range(pl.len()) % 2
        )
        sealed = client.upload(sealed)["id"]
        english = client.upload(
            english_auctions(40, [2, 3], side="procurement", rng=0),
            mechanism="english",
            side="procurement",
        )["id"]
        flat = client.upload({"auction": [n // 2 for n in range(80)], "bid": [5] * 80})["id"]
        jobs = [
            client.submit(sealed, "independent_values", covariates=["log(size)"], replications=20),
            client.submit(english, "english_bounds", increment=0.01, replications=20),
            client.submit(flat, "independent_values", labels={"é": "=1"}, webhook=receiver.url),
            client.cancel(client.submit(sealed, LONG_METHOD, replications=ENDLESS)["id"]),
            client.submit(sealed, "study", replications=20),
            client.submit(sealed, "asymmetric_values", bidder_type="kind", replications=20),
        ]
        eventually(lambda: client.job(jobs[2]["id"])["webhook_delivery"]["status"] == "failed")
        jobs = [client.job(job["id"], wait=60) for job in jobs]
        assert [job["status"] for job in jobs if job["status"] != "succeeded"] == [
            "failed",
            "cancelled",
        ]
        urls = [
            "/v1/datasets",
            *(job["links"]["self"] for job in jobs),
            *(job["links"]["result"] for job in jobs if job["status"] == "succeeded"),
        ]
        replies = {url: http.get(url).json() for url in urls}
        tables = [
            t["url"].replace(".csv", ".json")
            for reply in replies.values()
            for t in reply.get("tables", {}).values()
        ]
        saved = {
            "replies": replies,
            "tables": {url: digest(http.get(url).json()) for url in tables},
            "quotes": {
                url: http.post(url.replace("/result", "/quotes"), json=LOTS).json()
                for url in urls
                if url.endswith("/result")
            },
        }
        for process in server.find("workers.node"):
            process.suspend()
        saved["unfinished"] = client.submit(sealed, "independent_values", replications=20)["id"]
    (folder / "replies.json").write_text(json.dumps(saved, indent=1))
    with tarfile.open(RELEASED / f"store-{version}.tar.gz", "x:gz") as archive:
        for name in ("replies.json", "data/appendonlydir"):
            archive.add(folder / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        save(Path(name), sys.argv[1])
