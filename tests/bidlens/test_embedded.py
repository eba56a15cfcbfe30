"""The embedded store's disk and memory, and the way out of it."""

import contextlib
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import httpx
import polars as pl
import psutil
import pytest
import redis

from bidlens import Client
from estimation.simulation import first_price_auctions
from tests.processes import eventually, serving

MB = 2**20


def noise(megabytes):
    """Bids with a column that no compression shrinks."""
    rows = megabytes * 2**10
    notes = [secrets.token_urlsafe(2**10) for _ in range(rows)]
    return pl.DataFrame({"auction": range(rows), "bid": range(1, rows + 1), "note": notes})


def stored_files(folder):
    """None while a rewrite is replacing them."""
    with contextlib.suppress(FileNotFoundError):
        return b"".join(path.read_bytes() for path in folder.rglob("*aof*") if path.is_file())


def store_of(server):
    url = server.find("bidlens api")[0].environ()["BIDLENS_REDIS_URL"]
    return redis.Redis.from_url(url, protocol=2)


def traces(server, dataset):
    """Short runs of the dataset's stored bytes."""
    with store_of(server) as store:
        piece = store.hget(f"bidlens:files:{dataset}", "table:1")
    return [piece[start : start + 24] for start in range(0, len(piece) - 24, 2**16)]


def test_its_memory_has_a_limit(service):
    with store_of(service) as store:
        assert 0 < store.info("memory")["maxmemory"] <= psutil.virtual_memory().total / 2


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "growth"), [({}, "0"), ({"compact_store": "false"}, "100")])
def test_it_rewrites_its_own_file_only_if_no_worker_does(tmp_path, settings, growth):
    with serving(tmp_path, **settings) as server, store_of(server) as store:
        assert list(store.config_get("auto-aof-rewrite-percentage").values()) == [growth]
        [worker] = server.find("bidlens worker")
        assert worker.environ()["BIDLENS_COMPACT_STORE"] == str(growth == "0")


def test_deleting_gives_back_the_disk_and_the_bytes_are_gone(service, client, http):
    folder = service.log.parent / "data"
    dataset = client.upload(noise(4))["id"]
    samples = traces(service, dataset)
    before = eventually(lambda: stored_files(folder))
    assert any(sample in before for sample in samples)

    assert http.delete(f"/v1/datasets/{dataset}").status_code == 204

    def gone():
        files = stored_files(folder)
        return files and not any(sample in files for sample in samples) and files

    assert len(eventually(gone)) < len(before) - 3 * MB  # other tests' jobs may add a little


@pytest.mark.slow
def test_a_full_disk_is_named_and_deleting_cures_it(tmp_path):
    (tmp_path / "data").mkdir()
    mount = f'mount -t tmpfs -o size=64m disk {tmp_path / "data"} && exec "$@"'
    inside = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    if not shutil.which("unshare") or subprocess.run([*inside, "true"]).returncode:
        pytest.skip("no small file system can be made here")
    with (
        serving(tmp_path, inside=inside) as server,
        httpx.Client(base_url=server.url, timeout=90, trust_env=False) as http,
    ):
        disk = Path(f"/proc/{server.process.pid}/root{tmp_path}/data")
        assert shutil.disk_usage(disk).total == 64 * MB

        def upload(megabytes=2):
            return http.post("/v1/datasets", content=noise(megabytes).write_csv())

        uploads = [upload() for _ in range(8)]
        assert (uploads[-1].status_code, uploads[-1].json()["code"]) == (503, "disk_full")
        kept, *others = (reply.headers["Location"] for reply in uploads if reply.is_success)
        assert {http.delete(url).status_code for url in others} == {204}
        last = eventually(lambda: upload().headers.get("Location"))

        def fill():
            with contextlib.suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
                while True:
                    file.write(os.urandom(2**12))

        fill()
        eventually(lambda: '"disk_full"' in server.log.read_text())
        assert eventually(lambda: http.get("/readyz").json().get("full")) == "disk_full"
        eventually(lambda: http.delete(last).status_code in (204, 404))

        fill()  # now even the reserve is used up
        for store in server.find("valkey"):
            store.kill()
        eventually(
            lambda: "disk" in http.post("/v1/account/webhook-secret").json().get("detail", "")
        )
        eventually(lambda: http.get(kept).is_success)
        [store] = server.find("valkey")
        assert upload(1).json()["code"] == "disk_full"

        (disk / "filler").unlink()
        with Client(server.url) as client:
            bids = first_price_auctions(50, 3, rng=0)
            assert client.estimate(bids, "independent_values", replications=0).sample.bids == 150
        assert server.find("valkey") == [store]
        assert http.get(kept).is_success
