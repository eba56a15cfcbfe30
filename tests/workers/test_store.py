"""The job record's rules, against a real Redis."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import eventually, redis_server
from workers.settings import Settings
from workers.store import Store
from workers.store.connection import EXPRESS, MAIN, key
from workers.store.errors import (
    ConflictError,
    KeyReusedError,
    NotFoundError,
    QuotaError,
    UnavailableError,
)
from workers.store.records import Idempotency

FACTS = json.dumps({"description": {}})
NO_KEY = Idempotency()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with redis_server(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def make(server):
    server.client.flushall()
    server.client.config_set("maxmemory", 0, "maxmemory-policy", "noeviction")
    return lambda **settings: Store(Settings(redis_url=server.url, **settings))


def add_dataset(store, table=b"table", owner="ann", once=NO_KEY):
    return store.datasets.add(owner, FACTS, table, once)


def add_job(store, dataset=None, once=NO_KEY):
    return store.jobs.add(dataset or add_dataset(store), "m", {}, once=once, request_id="r")


def started(store):
    job = add_job(store)
    return store.runs.claim(job.id, job.queue)


def lapse(server, run):
    server.client.zadd(key("leases"), {run.job_id: 1})


def test_a_table_of_several_pieces_comes_back_whole(make):
    store, table = make(), bytes(range(256)) * 20_000
    assert store.datasets.table(add_dataset(store, table)).read() == table


def test_a_message_that_comes_twice_runs_once(make):
    store = make()
    job = add_job(store)
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: store.runs.claim(job.id, job.queue), range(8)))
    assert sum(claim is not None for claim in claims) == 1


def test_only_the_current_attempt_can_finish(make, server):
    store = make()
    stale = started(store)
    lapse(server, stale)
    assert store.runs.sweep() == [], "the first sweep after a gap spares lapsed leases"
    lapse(server, stale)
    [(job_id, queue)] = store.runs.sweep()
    current = store.runs.claim(job_id, queue)

    assert not store.runs.renew(stale)
    store.runs.succeed(stale, b'"stale"', {})
    store.runs.fail(stale, "stale", "")
    assert store.jobs.get(job_id, "ann").status == "running"
    store.runs.succeed(current, b'"current"', {})
    assert store.jobs.result(store.jobs.get(job_id, "ann")) == "current"
    assert server.client.keys(key("staged", "*")) == []


def test_handing_a_job_back_does_not_count_against_it(make):
    store = make()
    run = started(store)
    for _ in range(5):
        store.runs.hand_back(run)
        run = store.runs.claim(run.job_id, MAIN)
    assert store.jobs.get(run.job_id, "ann").crashes == 0


def test_a_cancelled_job_never_starts(make):
    store = make()
    job = store.jobs.cancel(add_job(store).id, "ann")
    assert job.status == "cancelled"
    assert store.runs.claim(job.id, job.queue) is None


def test_a_lost_message_is_sent_again_but_a_backlog_is_not(make, server):
    store = make()
    lost, taken, waiting = (add_job(store).id for _ in range(3))
    server.client.zadd(key("queued"), {lost: 100, taken: 200, waiting: 300})
    server.client.lpush(EXPRESS, "the message of the waiting job")
    assert store.runs.sweep() == []
    store.runs.claim(taken, EXPRESS)
    assert store.runs.sweep() == [(lost, EXPRESS)]


def test_concurrent_retries_make_one_record(make):
    store, once = make(), Idempotency("key", "request")
    with ThreadPoolExecutor(8) as pool:
        [dataset_id] = set(pool.map(lambda _: add_dataset(store, once=once).id, range(8)))
        dataset = store.datasets.get(dataset_id, "ann")
        assert len(set(pool.map(lambda _: add_job(store, dataset, once).id, range(8)))) == 1
    assert store.fleet.census().stored_bytes == len(b"table")
    with pytest.raises(KeyReusedError):
        add_job(store, dataset, Idempotency("key", "another request"))
    assert add_dataset(store, owner="bob", once=once).id != dataset_id


def test_quotas_are_per_owner_and_deleting_frees_them(make):
    store = make(max_stored_bytes=8, max_queued_jobs=1)
    dataset = add_dataset(store)
    job = add_job(store, dataset)
    for refused in (lambda: add_dataset(store), lambda: add_job(store, dataset)):
        with pytest.raises(QuotaError):
            refused()
    add_job(store, add_dataset(store, owner="bob"))
    store.jobs.delete(job.id, "ann")
    store.datasets.delete(dataset.id, "ann")
    assert add_job(store).status == "queued"


def test_an_expired_dataset_outlives_its_unfinished_job(make, server):
    store = make(retention_days=1e-9)
    dataset = add_dataset(store)
    job = add_job(store, dataset)
    assert dataset.expires_at > dataset.created_at
    assert job.expires_at is None
    store.runs.sweep()
    assert store.datasets.table(dataset).read() == b"table"
    with pytest.raises(ConflictError, match=job.id):
        store.datasets.delete(dataset.id, "ann")

    store.runs.succeed(store.runs.claim(job.id, job.queue), b"{}", {"values": b"rows"})
    assert store.jobs.get(job.id, "ann").expires_at is not None
    eventually(lambda: store.runs.sweep() or not store.fleet.census().stored_bytes)
    with pytest.raises(NotFoundError):
        store.datasets.get(dataset.id, "ann")
    assert [name for name in server.client.keys("*") if b"ds_" in name or b"job_" in name] == []


def test_a_full_store_refuses_new_records_and_still_deletes(make, server):
    store = make()
    dataset = add_dataset(store)
    job = add_job(store, dataset)
    server.client.config_set("maxmemory", 1)
    with pytest.raises(UnavailableError, match="full"):
        add_dataset(store)
    assert store.datasets.table(dataset).read() == b"table"
    store.jobs.delete(job.id, "ann")
    store.datasets.delete(dataset.id, "ann")
    assert store.fleet.census().stored_bytes == 0


def test_a_redis_that_would_evict_is_refused(make, server):
    server.client.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    with pytest.raises(UnavailableError, match="noeviction"):
        add_dataset(make())


def test_a_record_of_a_newer_format_is_left_alone(make, server):
    store = make()
    job = add_job(store)
    assert job.format == 1
    server.client.hset(key("job", job.id), "format", 99)
    assert store.runs.claim(job.id, job.queue) is None
    with pytest.raises(ConflictError, match="Upgrade"):
        store.jobs.get(job.id, "ann")
