"""Jobs under random kill -9s, compared with the same jobs left in peace."""

import contextlib
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import httpx
import numpy as np
import polars as pl
import psutil
from standardwebhooks import Webhook

import estimation
from bidlens import Client, ServiceError
from estimation.simulation import english_auctions, first_price_auctions
from tests.processes import eventually
from tests.receiver import Receiver

VICTIMS = ("job process", "worker", "api", "redis")
DATA = {
    "first_price": first_price_auctions(120, [2, 4], rng=0).with_columns(
        half=pl.col("auction") % 2
    ),
    "english": english_auctions(100, [2, 3], rng=0),
}
KINDS = (
    ("first_price", "independent_values", {}),
    ("english", "english_bounds", {"increment": 0.01}),
    ("first_price", "affiliated_values", {}),
    ("first_price", "independent_values", {"by": "half"}),
    ("english", "correlated_bounds", {"increment": 0.01}),
    ("first_price", "overbidding_bounds", {}),
    ("english", "entry_test", {"increment": 0.01}),
)
SEEDS = 30  # with each kind, these make the distinct jobs


def numbers(result):
    tables = {name: table.rows() for name, table in result.tables.items()}
    return result.estimates, result.tests, tables


def _job(number):
    mechanism, method, options = KINDS[number % len(KINDS)]
    return mechanism, method, options | {"seed": number // len(KINDS) % SEEDS, "replications": 20}


@cache
def _undisturbed(number):
    mechanism, method, options = _job(number)
    dataset = estimation.read_dataset(DATA[mechanism], mechanism=mechanism)
    return numbers(estimation.estimate(dataset, method, **options))


def run(stack, *, jobs, kills, key=None, patience=90):
    """Counts of the jobs' outcomes and of the kills. The stack must allow webhooks to loopback.

    The jobs come in a batch for each kill, which strikes once half of the batch has ended.
    """
    rng, killed, outcomes = np.random.default_rng(0), Counter(), Counter()
    with (
        Client(stack.url, api_key=key, retry_seconds=patience) as client,
        Receiver() as receiver,
        ThreadPoolExecutor(4) as pool,
    ):
        datasets = {name: client.upload(bids, mechanism=name)["id"] for name, bids in DATA.items()}
        account = httpx.get(
            f"{stack.url}/v1/account", headers={"Authorization": f"Bearer {key}"}, trust_env=False
        )
        verifier = Webhook(account.json()["webhook_secret"])

        def answer(call, _):
            verifier.verify(call.body, call.headers)
            call.verified = True
            return 204

        def submit(number):
            mechanism, method, options = _job(number)
            extras = {"webhook": receiver.url, "labels": {"test": "chaos"}}
            return client.submit(datasets[mechanism], method, **options, **extras)["id"]

        def ended():
            return int(stack.redis.client.hget("bidlens:counters", "succeeded") or 0)

        receiver.answer, before, submitted = answer, ended(), []
        victims = rng.permutation(np.resize(VICTIMS, kills))
        for victim, batch in zip(victims, np.array_split(np.arange(jobs), kills), strict=True):
            submitted += [pool.submit(submit, int(number)) for number in batch]
            goal = before + batch[len(batch) // 2]
            eventually(lambda goal=goal: ended() >= goal, patience)
            time.sleep(rng.uniform(0, 0.1))
            _kill(stack, victim, rng)
            killed[str(victim)] += 1

        ids = [future.result() for future in submitted]
        for number, job_id in enumerate(ids):
            try:
                result = client.wait(job_id, timeout=patience)
            except (ServiceError, TimeoutError):
                outcomes["lost"] += 1
                continue
            same = numbers(result) == _undisturbed(number % (len(KINDS) * SEEDS))
            outcomes["identical" if same else "different"] += 1

        def heard(job_id):
            return sum(hasattr(call, "verified") for call in receiver.calls[job_id])

        with contextlib.suppress(AssertionError):
            eventually(lambda: all(map(heard, ids)), patience)
        stored = list(client.jobs(labels={"test": "chaos"}))
        outcomes["stored"] = len(stored)
        outcomes["run again"] = sum(job["attempts"] > 1 for job in stored)
        outcomes["webhook delivered"] = sum(heard(job_id) > 0 for job_id in ids)
        outcomes["webhook repeated"] = sum(heard(job_id) > 1 for job_id in ids)
    return outcomes, killed


def _kill(stack, victim, rng):
    worker = stack.workers[rng.integers(len(stack.workers))]
    if victim == "job process":
        nodes = eventually(lambda: worker.find("workers.node"))
        with contextlib.suppress(psutil.NoSuchProcess):
            max(nodes, key=lambda process: process.status() == psutil.STATUS_RUNNING).kill()
        return
    server = {"worker": worker, "api": stack.api, "redis": stack.redis}[victim]
    server.kill()
    server.start()
