"""Time and memory of storing, and of refusing, large uploads over HTTP."""

import contextlib
import gzip
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np
import polars as pl

from benchmarks.harness import main, table, target
from benchmarks.watch import peak_memory
from estimation import limits
from tests.processes import serving


def bids(count):
    rng = np.random.default_rng(0)
    auction = rng.permutation(count) // 5
    volume = rng.lognormal(size=count // 5)[auction]
    return pl.DataFrame({"auction": auction, "bid": rng.uniform(size=count), "volume": volume})


@contextlib.contextmanager
def uploader():
    """A function that posts a body, and gives the reply, the seconds and the API's peak MB."""
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as server:
        [api] = server.find("bidlens api")

        def post(body):
            time.sleep(3)  # a parser that held a large file is being replaced
            with peak_memory(lambda: [api, *api.children()]) as peak:
                started = time.perf_counter()
                reply = http.post("/v1/datasets", content=body)
                seconds = time.perf_counter() - started
            return reply, seconds, peak.mb

        with httpx.Client(base_url=server.url, timeout=300, trust_env=False) as http:
            yield post


def storing():
    rows = []
    with uploader() as post:
        for count in (100_000, 1_000_000, 5_000_000):
            body = bids(count).write_csv().encode()
            reply, seconds, mb = post(body)
            stored = reply.raise_for_status().json()["stored_bytes"] / count
            rows.append(
                {"bids": count, "CSV MB": len(body) / 1e6, "seconds": seconds, "peak MB": mb}
                | {"stored bytes a bid": stored}
            )
    table(rows)
    target("seconds for a million bids", rows[1]["seconds"], at_most=3)
    target("MB for a million bids", rows[1]["peak MB"], at_most=600)
    target("time for ten times the bids", rows[1]["seconds"] / rows[0]["seconds"], at_most=13)


def refusing():
    invalid = bids(1_000_000).with_columns(bid=pl.format("x{}", "auction"))
    megabyte = b"1,2\n" * 2**18
    bodies = {
        "a million invalid cells, CSV": invalid.write_csv().encode(),
        "a million invalid cells, JSON": pl.select(pl.lit(column).implode() for column in invalid)
        .write_ndjson()
        .encode(),
        "chunked body past the limit": (megabyte for _ in range(limits.UPLOAD_BYTES // 2**20 + 1)),
        "gzip that expands to 4 GiB": gzip.compress(megabyte * 16) * 256,
        "too many rows": b"auction,bid\n" + megabyte * 40,
    }
    rows = []
    with uploader() as post:
        for name, body in bodies.items():
            reply, seconds, mb = post(body)
            rows.append(
                {"body": name, "status": reply.status_code, "seconds": seconds, "peak MB": mb}
                | {"reply bytes": len(reply.content)}
            )
    table(rows)
    target("refused", np.mean([row["status"] in (413, 422) for row in rows]), at_least=1)
    target("seconds for invalid cells", max(row["seconds"] for row in rows[:2]), at_most=3)
    target("MB", max(row["peak MB"] for row in rows), at_most=1000)
    target("bytes of a reply", max(row["reply bytes"] for row in rows), at_most=1000)


if __name__ == "__main__":
    main(__doc__, storing=storing, refusing=refusing)
