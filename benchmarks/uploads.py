"""Time and memory of storing, and of refusing, large uploads over HTTP."""

import contextlib
import gzip
import io
import tempfile
import time
import zipfile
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


def cpu_seconds(api):
    """Of the API, and of its parsers whether they live or have ended."""
    return sum(sum(process.cpu_times()[:4]) for process in (api, *api.children()))


@contextlib.contextmanager
def uploader():
    """A function that posts a body, and gives the reply and what it cost the API and parser."""
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as server:
        [api] = server.find("bidlens api")

        def post(body, **fields):
            time.sleep(3)  # a parser that held a large file is being replaced
            before = cpu_seconds(api)
            with peak_memory(lambda: [api, *api.children()]) as peak:
                started = time.perf_counter()
                reply = http.post("/v1/datasets", content=body, params=fields)
                seconds = time.perf_counter() - started
            cpu = cpu_seconds(api) - before
            return reply, {"seconds": seconds, "CPU seconds": cpu, "peak MB": peak.mb}

        with httpx.Client(base_url=server.url, timeout=300, trust_env=False) as http:
            yield post


def storing():
    rows = []
    with uploader() as post:
        for count in (100_000, 1_000_000, 5_000_000):
            body = bids(count).write_csv().encode()
            reply, cost = post(body)
            stored = reply.raise_for_status().json()["stored_bytes"] / count
            rows.append(
                {"bids": count, "CSV MB": len(body) / 1e6} | cost | {"stored bytes a bid": stored}
            )
    table(rows)
    target("seconds for a million bids", rows[1]["seconds"], at_most=3)
    target("MB for a million bids", rows[1]["peak MB"], at_most=600)
    target("time for ten times the bids", rows[1]["seconds"] / rows[0]["seconds"], at_most=13)


def line_items(count):
    """Five bidders price twenty items in each auction; one bid in ten is withdrawn."""
    rng, row = np.random.default_rng(0), pl.int_range(count, eager=True)
    return pl.DataFrame({"row": row, "unit_price": rng.lognormal(4, 1, count).round(2)}).select(
        auction=pl.format("P-{}", row // 100),
        bidder=pl.format("Contractor {}", (row // 100 + row // 20 % 5) % 400),
        item=pl.format("item {}", row % 20),
        quantity=1 + row % 20 * 7,
        unit_price="unit_price",
        status=pl.when(row // 20 % 10 == 0).then(pl.lit("withdrawn")).otherwise(pl.lit("valid")),
    )


def summing():
    fields = {"side": "procurement", "bid": "unit_price"}
    meant = {"repeated_bids": "sum", "quantity": "quantity", "drop_rows": '{"status": "withdrawn"}'}
    rows = []
    with uploader() as post:
        for count, given in ((10**6, meant), (10**7, meant), (10**6, {})):
            body = line_items(count).write_csv().encode()
            reply, cost = post(body, **fields | given)
            facts = reply.raise_for_status().json()
            assert facts["bids"] == (count // 20 * 9 // 10 if given else count)
            assert len(facts["suggestions"]) == (0 if given else 2)
            rows.append({"lines": count, "summed": bool(given), "CSV MB": len(body) / 1e6} | cost)
    table(rows)
    target("seconds for a million line items", rows[0]["seconds"], at_most=5)
    target("MB for a million line items", rows[0]["peak MB"], at_most=700)
    for name in ("seconds", "CPU seconds", "peak MB"):
        target(f"{name} for ten times as many", rows[1][name] / rows[0][name], at_most=13)
    target("seconds to notice them", rows[2]["seconds"], at_most=5)
    target("MB to notice them", rows[2]["peak MB"], at_most=700)


def zip_bomb(megabyte):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number in range(12):
            archive.writestr(f"{number}.csv", megabyte * 128)
    return buffer.getvalue()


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
        "zip that expands to 1.5 GiB": zip_bomb(megabyte),
        "JSON nested a million deep": b'{"releases":' + b"[" * 10**6,
        "too many rows": b"auction,bid\n" + megabyte * 40,
    }
    rows = []
    with uploader() as post:
        for name, body in bodies.items():
            reply, cost = post(body)
            rows.append(
                {"body": name, "status": reply.status_code}
                | cost
                | {"reply bytes": len(reply.content)}
            )
    table(rows)
    target("refused", np.mean([row["status"] in (413, 422) for row in rows]), at_least=1)
    target("seconds for invalid cells", max(row["seconds"] for row in rows[:2]), at_most=3)
    target("MB", max(row["peak MB"] for row in rows), at_most=1000)
    target("bytes of a reply", max(row["reply bytes"] for row in rows), at_most=1000)


if __name__ == "__main__":
    main(__doc__, storing=storing, summing=summing, refusing=refusing)
