"""An accepted job ends in a result or a clear failure, whatever dies."""

import time

import httpx
import pytest

import estimation
from bidlens import Client, ServiceError
from estimation.simulation import first_price_auctions
from tests import chaos
from tests.processes import Stack, alive, await_ready, eventually
from tests.workloads import ENDLESS, LONG_METHOD, SEVERAL_SECONDS, long_job_data, long_job_options
from workers.settings import Settings
from workers.store import Store
from workers.store.records import Idempotency

LEASE = 2


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Stack(
        tmp_path_factory.mktemp("stack"), lease_seconds=LEASE, shutdown_seconds=0.5
    ) as stack:
        stack.client = Client(stack.url)
        stack.long = stack.client.upload(long_job_data())["id"]
        stack.small = stack.client.upload(first_price_auctions(50, 3, rng=0))["id"]
        yield stack


@pytest.fixture
def stack(running):
    await_ready(running.url)
    yield running
    for job in httpx.get(f"{running.url}/v1/jobs", trust_env=False).json()["items"]:
        running.client.cancel(job["id"])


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
    stack.redis.client.config_set("maxmemory", 1)
    try:
        reply = httpx.post(
            f"{stack.url}/v1/datasets", content="auction,bid\n1,2\n", trust_env=False
        )
    finally:
        stack.redis.client.config_set("maxmemory", 0)
    assert (reply.status_code, reply.json()["code"]) == (503, "store_full")
    assert reply.headers["Retry-After"]
    assert set(stack.redis.client.keys("bidlens:files:*")) == keys


def test_an_outage_longer_than_a_lease_costs_no_attempt(stack):
    job_id = start(stack, SEVERAL_SECONDS)
    stack.redis.kill()
    down = time.monotonic()
    for route in (f"/v1/jobs/{job_id}", "/readyz"):
        reply = httpx.get(stack.url + route, trust_env=False)
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
    assert httpx.get(f"{stack.url}/healthz", trust_env=False).is_success
    expected = undisturbed(SEVERAL_SECONDS)
    time.sleep(max(0, down + 1.5 * LEASE - time.monotonic()))
    stack.redis.start()
    assert chaos.numbers(stack.client.wait(job_id)) == expected
    assert stack.client.job(job_id)["attempts"] == 1


def test_a_killed_worker_costs_an_attempt_and_a_stopped_one_does_not(stack):
    job_id, worker = start(stack), stack.workers[0]
    family = worker.family()
    worker.kill()
    eventually(lambda: not any(map(alive, family)))
    worker.start()
    eventually(lambda: stack.client.job(job_id)["attempts"] == 2)

    family = worker.family()
    worker.stop()
    assert worker.process.returncode == 0
    job = stack.client.job(job_id)
    assert (job["status"], job["attempts"]) == ("queued", 1)
    eventually(lambda: not any(map(alive, family)))
    worker.start()


def test_two_workers_share_a_bootstrap_and_give_the_numbers_of_one(stack):
    stack.add_worker()
    eventually(lambda: Store(Settings(redis_url=stack.redis.url)).fleet.processes() == 2)
    result = stack.client.wait(start(stack, 2 * SEVERAL_SECONDS))
    logs = "".join(worker.log.read_text() for worker in stack.workers).splitlines()
    assert any('"helped"' in line and result.job_id in line for line in logs)
    assert chaos.numbers(result) == undisturbed(2 * SEVERAL_SECONDS)
    assert stack.redis.client.keys(f"bidlens:shared:{result.job_id}:*") == []


def test_jobs_survive_random_kills(stack):
    before = stack.redis.client.zcard("bidlens:jobs:local")
    outcomes, killed = chaos.run(stack, jobs=16, kills=4, pause=0.3, draws=100)
    assert set(killed) == set(chaos.VICTIMS)
    assert outcomes["identical"] == outcomes["stored"] - before == 16
