"""The job record's rules, against a real Redis."""

import json
import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import eventually
from workers.settings import Settings
from workers.store import Store
from workers.store.connection import EXPRESS, MAIN, key, messages_key
from workers.store.errors import (
    ConflictError,
    KeyReusedError,
    NotFoundError,
    QuotaError,
    UnavailableError,
)
from workers.store.files import File
from workers.store.records import FORMAT, Idempotency, JobFilter

FACTS = json.dumps({"description": {}})
NO_KEY = Idempotency()


@pytest.fixture
def make(server):
    server.client.flushall()
    server.client.config_set("maxmemory", 0, "maxmemory-policy", "noeviction")
    return lambda **settings: Store(Settings(redis_url=server.url, **settings))


def add_dataset(store, table=b"table", owner="ann", once=NO_KEY):
    return store.datasets.add(owner, FACTS, File.of(table), once)


def add_job(store, dataset=None, once=NO_KEY, **extras):
    return store.jobs.add(
        dataset or add_dataset(store), "m", {}, once=once, request_id="r", **extras
    )


def claim(store, lane=MAIN):
    return store.runs.claim(lane, secrets.token_hex())


def started(store):
    add_job(store)
    return claim(store)


def lapse(server, run):
    server.client.zadd(key("leases"), {run.job_id: 1})


def test_a_table_of_several_pieces_comes_back_whole(make):
    store, table = make(), bytes(range(256)) * 20_000
    assert store.datasets.table(add_dataset(store, table)).read() == table


def test_a_message_that_comes_twice_runs_once(make):
    store = make()
    add_job(store)
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: claim(store), range(8)))
    assert sum(run is not None for run in claims) == 1


def test_only_the_current_attempt_can_finish(make, server):
    store = make()
    stale = started(store)
    lapse(server, stale)
    assert store.runs.sweep() == [], "the first sweep after a gap spares lapsed leases"
    lapse(server, stale)
    assert store.runs.sweep() == [MAIN]
    current, job_id = claim(store), stale.job_id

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
        run = claim(store)
    assert store.jobs.get(run.job_id, "ann").crashes == 0


def test_a_cancelled_job_never_starts(make):
    store = make()
    job = store.jobs.cancel(add_job(store).id, "ann")
    assert job.status == "cancelled"
    assert claim(store) is None


def test_a_lost_message_is_sent_again_but_a_backlog_is_not(make, server):
    store = make()
    for _ in range(3):
        add_job(store)
    server.client.lpush(messages_key(EXPRESS), "one", "two")
    assert store.runs.sweep() == [EXPRESS]
    claim(store)
    assert store.runs.sweep() == []


def test_a_claim_whose_reply_was_lost_gets_the_same_job(make):
    store = make()
    first, _ = add_job(store), add_job(store)
    assert store.runs.claim(MAIN, "token") == store.runs.claim(MAIN, "token") == (first.id, 1)


@pytest.mark.parametrize("lane", [MAIN, EXPRESS])
def test_owners_take_turns_and_the_one_with_fewer_running_goes_first(make, lane):
    store = make()
    ann, bob, cy = (
        [add_job(store, add_dataset(store, owner=owner)).id for _ in range(count)]
        for owner, count in (("ann", 4), ("bob", 3), ("cy", 1))
    )
    long = claim(store, lane)
    order = []
    while run := claim(store, lane):
        order.append(run.job_id)
        store.runs.fail(run, "code", "")
    assert [long.job_id, *order] == [ann[0], bob[0], cy[0], *bob[1:], *ann[1:]]


def test_a_job_on_a_large_dataset_stays_out_of_the_express_lane(make):
    store = make()
    job = add_job(store, add_dataset(store, bytes(9 * 2**20)))
    assert claim(store, EXPRESS) is None
    assert claim(store).job_id == job.id


def test_the_age_of_the_queue_is_that_of_the_longest_wait(make, server):
    store = make()
    assert store.fleet.census().queue_age == 0
    old, _ = add_job(store), add_job(store)
    server.client.zincrby(key("waiting", EXPRESS), -1_000, old.id)
    assert store.fleet.census().queue_age >= 1_000
    claim(store)
    assert 0 < store.fleet.census().queue_age < 1_000


def test_a_filter_looks_past_any_number_of_other_jobs(make, server):
    store = make()
    wanted = add_job(store, labels={"a": "b"})
    server.client.zadd(key("jobs", "ann"), {f"job_{n}": n for n in range(10, 2_500)})
    assert store.jobs.page("ann", 5, None, JobFilter(labels=[("a", "b")])) == ([wanted], None)


def test_a_webhook_whose_sender_died_falls_due_again_and_holds_its_job(make):
    store = make(retention_days=1e-11)
    job = store.jobs.cancel(add_job(store, webhook="url").id, "ann")
    assert store.deliveries.take({"ann": 8}, 8, 0) == []
    assert store.deliveries.take({}, 8, 0) == store.deliveries.take({}, 8, 600) == [(job.id, "ann")]
    assert store.deliveries.take({}, 8, 0) == []
    store.runs.sweep()
    store.deliveries.record(job)
    assert store.jobs.get(job.id, "ann").webhook_status == "delivered"
    assert store.fleet.census().webhooks_due == 0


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

    store.runs.succeed(claim(store), b"{}", {"values": b"rows"})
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
    assert job.format == FORMAT
    server.client.hset(key("job", job.id), "format", 99)
    assert claim(store) is None
    with pytest.raises(ConflictError, match="Upgrade"):
        store.jobs.get(job.id, "ann")
