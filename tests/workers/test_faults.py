"""An accepted job ends in a result or a clear failure, whatever dies.

The stack runs as a wary operator would have it: with no more privileges than the manual lists,
with options in its Redis URL, and beside another program's Celery settings.
"""

import json
import re
import shutil
import time

import httpx
import polars as pl
import pytest

import estimation
from bidlens import Client, ServiceError
from estimation.simulation import common_shock_auctions, first_price_auctions
from tests import chaos
from tests.processes import Stack, alive, await_processes, await_ready, eventually, redis_server
from tests.receiver import Receiver
from tests.workloads import ENDLESS, LONG_METHOD, SEVERAL_SECONDS, long_job_data, long_job_options
from workers.activity import FOLDER_VARIABLE
from workers.settings import Settings
from workers.store import Store
from workers.store.privileges import ACL_RULES
from workers.store.records import Idempotency

LEASE = 2


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    redis = redis_server(folder, "--user", "u", "on", ">pw", *ACL_RULES.split(), db=2)
    url = f"redis://u:pw@127.0.0.1:{redis.port}?db=2&health_check_interval=30&socket_timeout=15"
    with Stack(
        folder,
        redis=redis,
        redis_url=url,
        inside=["env", f"CELERY_BROKER_URL=redis://127.0.0.1:{redis.port}/5"],
        api_keys="ann,bob",
        webhook_hosts="127.0.0.1",
        lease_seconds=LEASE,
        shutdown_seconds=0.5,
    ) as stack:
        stack.client = Client(stack.url, api_key="ann")
        stack.http = httpx.Client(
            base_url=stack.url, headers={"Authorization": "Bearer ann"}, timeout=90, trust_env=False
        )
        stack.long = stack.client.upload(long_job_data())["id"]
        stack.small = stack.client.upload(first_price_auctions(50, 3, rng=0))["id"]
        yield stack


@pytest.fixture
def stack(running):
    await_ready(running.url)
    yield running
    for job in running.client.jobs(status=["queued", "running"]):
        running.client.cancel(job["id"])
    assert running.redis.client.acl_log() == []
    assert list(running.redis.client.info("keyspace")) == ["db2"]


def start(stack, draws=ENDLESS):
    """A job that is in its bootstrap, outside the express lane."""
    job_id = stack.client.submit(stack.long, LONG_METHOD, **long_job_options(draws))["id"]
    eventually(lambda: in_bootstrap(stack, job_id))
    return job_id


def in_bootstrap(stack, job_id):
    queue, stage = stack.redis.client.hmget(f"bidlens:job:{job_id}", "queue", "stage")
    return queue == b"bidlens.main" and stage == b"bootstrap"


def undisturbed(draws):
    dataset = estimation.read_dataset(long_job_data())
    return chaos.numbers(estimation.estimate(dataset, LONG_METHOD, **long_job_options(draws)))


def test_a_short_job_passes_long_ones_and_cancelling_frees_the_process(stack):
    first = start(stack)
    second = stack.client.submit(stack.long, LONG_METHOD, **long_job_options(ENDLESS))["id"]
    short = stack.client.submit(stack.small, "independent_values", replications=0)["id"]
    assert stack.client.wait(short).estimates["median_markup"].value > 0
    assert [stack.client.job(job)["finished_at"] for job in (first, second)] == [None, None]

    assert stack.client.cancel(first)["status"] == "cancelled"
    eventually(lambda: in_bootstrap(stack, second))
    assert stack.client.job(first)["progress"] < 1
    assert stack.client.job(second)["attempts"] == 1


def test_another_keys_job_starts_before_a_backlog(stack):
    first = start(stack)
    large = stack.client.upload(first_price_auctions(26_000, 4, rng=0))["id"]
    backlog = [stack.client.submit(large, LONG_METHOD, replications=ENDLESS) for _ in range(2)]
    with Client(stack.url, api_key="bob") as bob:
        dataset = bob.upload(first_price_auctions(26_000, 4, rng=1))["id"]
        later = bob.submit(dataset, LONG_METHOD, replications=ENDLESS)["id"]
        assert "bidlens_queue_age_seconds 0.0\n" not in stack.http.get("/metrics").text
        stack.client.cancel(first)
        eventually(lambda: bob.job(later)["started_at"])
        assert [stack.client.job(job["id"])["started_at"] for job in backlog] == [None, None]
        for job in backlog:
            stack.client.cancel(job["id"])
        bob.cancel(later)


def test_a_worker_goes_on_when_its_temporary_folder_is_removed(stack):
    job_id = start(stack)
    folder = stack.busy_process(job_id).environ()[FOLDER_VARIABLE]
    shutil.rmtree(folder, ignore_errors=True)

    def lease():
        return stack.redis.client.zscore("bidlens:leases", job_id)

    removed = lease()
    eventually(lambda: lease() > removed + LEASE)
    assert stack.client.cancel(job_id)["attempts"] == 1
    shutil.rmtree(folder, ignore_errors=True)
    short = stack.client.submit(stack.small, "independent_values", replications=0)["id"]
    assert stack.client.wait(short).sample.auctions == 50


def test_a_cancelled_job_that_never_looks_up_is_killed(stack):
    job_id = start(stack)
    process = stack.busy_process(job_id)
    process.suspend()
    stack.client.cancel(job_id)
    eventually(lambda: not alive(process))
    assert stack.client.job(job_id)["status"] == "cancelled"


def test_a_job_that_keeps_killing_its_process_fails_after_three_attempts(stack):
    job_id = start(stack)
    for _ in range(3):
        process = eventually(lambda: stack.busy_process(job_id))
        process.kill()
        eventually(lambda process=process: not alive(process))
    with pytest.raises(ServiceError, match="3 times and died each time, lastly with its process"):
        stack.client.wait(job_id)
    assert stack.client.job(job_id)["attempts"] == 3


def test_a_job_that_was_saved_but_never_sent_still_runs(stack):
    store = Store(Settings(redis_url=stack.redis.url))
    dataset = store.datasets.get(stack.small, None)
    job = store.jobs.add(dataset, "independent_values", {}, once=Idempotency(), request_id="")
    assert stack.client.wait(job.id).sample.auctions == 50


def test_a_full_redis_answers_503_and_evicts_nothing(stack):
    keys = set(stack.redis.client.keys("bidlens:files:*"))
    spare = stack.client.upload({"auction": [1, 1], "bid": [1, 2]})["id"]
    stack.redis.client.config_set("maxmemory", 1)
    try:
        reply = stack.http.post("/v1/datasets", content="auction,bid\n1,2\n")
        assert stack.http.get("/readyz").json()["full"] == "store_full"
        assert "bidlens_store_full 1.0" in stack.http.get("/metrics").text
        assert stack.http.delete(f"/v1/datasets/{spare}").status_code == 204
    finally:
        stack.redis.client.config_set("maxmemory", 0)
    assert (reply.status_code, reply.json()["code"]) == (503, "store_full")
    assert reply.headers["Retry-After"]
    assert set(stack.redis.client.keys("bidlens:files:*")) == keys


@pytest.mark.slow
def test_an_outage_longer_than_a_lease_costs_no_attempt(stack):
    job_id = start(stack, SEVERAL_SECONDS)
    stack.redis.kill()
    down = time.monotonic()
    for route in (f"/v1/jobs/{job_id}", "/readyz"):
        reply = stack.http.get(route)
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
    assert httpx.get(f"{stack.url}/healthz", trust_env=False).is_success
    expected = undisturbed(SEVERAL_SECONDS)
    time.sleep(max(0, down + 1.5 * LEASE - time.monotonic()))
    stack.redis.start()
    assert chaos.numbers(stack.client.wait(job_id)) == expected
    assert stack.client.job(job_id)["attempts"] == 1


@pytest.mark.slow
def test_a_killed_worker_costs_an_attempt_and_no_webhook_and_a_stopped_one_nothing(stack):
    job_id, worker = start(stack), stack.workers[0]
    family = worker.family()
    worker.kill()
    eventually(lambda: not any(map(alive, family)))
    with Receiver() as receiver:
        told = stack.client.submit(stack.small, "independent_values", webhook=receiver.url)["id"]
        stack.client.cancel(told)
        stack.redis.kill()
        stack.redis.start()
        worker.start()
        eventually(lambda: receiver.calls[told])
    eventually(lambda: stack.client.job(job_id)["attempts"] == 2)

    family = worker.family()
    worker.stop()
    assert worker.process.returncode == 0
    job = stack.client.job(job_id)
    assert (job["status"], job["attempts"]) == ("queued", 1)
    eventually(lambda: not any(map(alive, family)))
    worker.start()
    stack.add_worker()  # for the tests that follow


def test_logs_are_json_lines_without_the_texts_of_errors(stack):
    for server in (stack.api, stack.workers[0]):
        text = server.log.read_text()
        assert all(json.loads(line)["event"] for line in text.splitlines())
        assert not re.search("Connection (refused|closed)|Error 111|exited prematurely|:pw@", text)


def await_two_workers(stack):
    if len(stack.workers) < 2:
        stack.add_worker()
    await_processes(stack.url, 2, stack.http.headers)


def shared_job(stack, bids, method, **options):
    """A quick job can end before a helper that is still loading has taken a part of it."""
    dataset = stack.client.upload(bids)["id"]

    def attempt():
        result = stack.client.wait(stack.client.submit(dataset, method, **options)["id"])
        eventually(lambda: not stack.redis.client.keys(f"bidlens:shared:{result.job_id}:*"))
        results.append(result)
        return next((each for each in results if stack.helped(each.job_id)), None)

    results = []
    return eventually(attempt)


def test_two_workers_share_the_groups_of_one_job(stack):
    await_two_workers(stack)
    bids = first_price_auctions(600, 3, rng=0).with_columns(part=pl.col("auction") % 6)
    result = shared_job(stack, bids, "independent_values", by="part")
    alone = estimation.estimate(estimation.read_dataset(bids), "independent_values", by="part")
    assert (chaos.numbers(result), result.warnings) == (chaos.numbers(alone), alone.warnings)
    assert "Groups" in result.report().title()


def test_two_workers_run_the_models_of_a_study_and_give_the_numbers_of_one(stack):
    await_two_workers(stack)
    bids = common_shock_auctions(300, [2, 4], rng=0)
    result = shared_job(stack, bids, "study")
    alone = estimation.estimate(estimation.read_dataset(bids), "study")
    assert (chaos.numbers(result), result.summary) == (chaos.numbers(alone), alone.summary)


@pytest.mark.slow
def test_two_workers_share_a_bootstrap_and_give_the_numbers_of_one(stack):
    await_two_workers(stack)
    result = stack.client.wait(start(stack, 2 * SEVERAL_SECONDS))
    assert stack.helped(result.job_id)
    assert chaos.numbers(result) == undisturbed(2 * SEVERAL_SECONDS)
    assert stack.redis.client.keys(f"bidlens:shared:{result.job_id}:*") == []


@pytest.mark.slow
def test_jobs_and_their_webhooks_survive_random_kills(stack):
    outcomes, killed = chaos.run(stack, jobs=16, kills=4, key="ann")
    assert set(killed) == set(chaos.VICTIMS)
    assert outcomes["identical"] == outcomes["stored"] == outcomes["webhook delivered"] == 16
