"""A table that is stored while the method goes on, against a real Redis."""

import json
import secrets

import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset, simulation
from estimation.catalog import find_method
from estimation.progress import Progress
from tests.processes import eventually
from workers.codec import load_table
from workers.results import ResultWriter
from workers.settings import Settings
from workers.store import Store
from workers.store.connection import MAIN, key
from workers.store.errors import UnavailableError
from workers.store.files import File
from workers.store.records import Idempotency

LARGE = pl.DataFrame({"value": np.random.default_rng(0).random(700_000)})


@pytest.fixture(scope="module")
def dataset():
    return read_dataset(simulation.first_price_auctions(100, 3, rng=0))


@pytest.fixture(scope="module")
def result(dataset):
    found = estimate(dataset, "independent_values", replications=0)
    return found.model_copy(update={"tables": found.tables | {"values": LARGE}})


@pytest.fixture
def store(server):
    server.client.flushall()
    return Store(Settings(redis_url=server.url))


@pytest.fixture
def run(store):
    stored = store.datasets.add("ann", json.dumps({"description": {}}), File.of(b""), Idempotency())
    store.jobs.add(stored, "m", {}, once=Idempotency(), request_id="r")
    return store.runs.claim(MAIN, secrets.token_hex())


def staged(server):
    return server.client.keys(key("staged", "*"))


def assert_stored(result, store, run, server):
    job = store.jobs.get(run.job_id, "ann")
    assert all(load_table(store, job, name).equals(t) for name, t in result.tables.items())
    files = server.client.hgetall(key("files", job.id))
    assert job.bytes == sum(len(part) for name, part in files.items() if name[-1:].isdigit())
    assert not staged(server)


def test_the_values_that_are_announced_are_the_very_table_of_the_result(dataset):
    method, ready = find_method("independent_values"), {}
    found = method.run(dataset, method.parse({}), Progress(table_ready=ready.__setitem__))
    assert found.tables["values"] is ready["values"]


@pytest.mark.parametrize(
    ("name", "early"), [("values", LARGE), ("values", LARGE * 2), ("withheld", LARGE)]
)
def test_the_stored_tables_are_the_results_whatever_came_early(
    name, early, result, store, run, server
):
    with ResultWriter(store, run) as writer:
        writer.begin(name, early)
        eventually(lambda: staged(server))
        writer.finish(result)
    assert_stored(result, store, run, server)


def test_a_table_that_redis_lost_meanwhile_is_written_again(result, store, run, server):
    with ResultWriter(store, run) as writer:
        writer.begin("values", LARGE)
        server.client.delete(*eventually(lambda: staged(server)))
        with pytest.raises(UnavailableError):
            writer.finish(result)
        writer.finish(result)
    assert_stored(result, store, run, server)


def test_a_table_that_redis_refused_is_written_at_the_end(result, store, run, server):
    server.client.config_set("maxmemory", 1)
    with ResultWriter(store, run) as writer:
        writer.begin("values", LARGE)
        eventually(lambda: "errorstat_OOM" in server.client.info("errorstats"))
        server.client.config_set("maxmemory", 0)
        writer.finish(result)
    assert_stored(result, store, run, server)


def test_a_job_that_stops_leaves_nothing_behind(store, run, server):
    with ResultWriter(store, run) as writer:
        writer.begin("values", LARGE)
        eventually(lambda: staged(server))
    assert not staged(server)
