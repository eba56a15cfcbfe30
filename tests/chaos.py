"""Jobs under random kill -9s, compared with the same jobs left in peace."""

import contextlib
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import estimation
from bidlens import Client, ServiceError
from estimation.simulation import first_price_auctions
from tests.processes import await_ready, eventually

VICTIMS = ("pool process", "worker", "api", "redis")


def numbers(result):
    tables = {name: table.rows() for name, table in result.tables.items()}
    return result.estimates, result.tests, tables


def run(stack, *, jobs, kills, pause, draws):
    """Counts of the jobs' outcomes and of the kills. Jobs are fed in until the last kill."""
    rng = np.random.default_rng(0)
    bids = first_price_auctions(300, [2, 4], rng=0)
    killed, outcomes = Counter(), Counter()
    with Client(stack.url, retry_seconds=300) as client, ThreadPoolExecutor(4) as pool:
        dataset = client.upload(bids)["id"]

        def submit(seed):
            return client.submit(dataset, "independent_values", seed=seed, replications=draws)["id"]

        submitted = []
        victims = rng.permutation(np.resize(VICTIMS, kills))
        for victim, seeds in zip(victims, np.array_split(np.arange(jobs), kills), strict=True):
            await_ready(stack.url)
            submitted += [pool.submit(submit, int(seed)) for seed in seeds]
            time.sleep(rng.uniform(0, pause))
            _kill(stack, victim, rng)
            killed[str(victim)] += 1

        local = estimation.read_dataset(bids)
        for seed, future in enumerate(submitted):
            try:
                result = client.wait(future.result(), timeout=300)
            except (ServiceError, TimeoutError):
                outcomes["lost"] += 1
                continue
            calm = estimation.estimate(local, "independent_values", seed=seed, replications=draws)
            outcomes["identical" if numbers(result) == numbers(calm) else "different"] += 1
            outcomes["run again"] += client.job(result.job_id)["attempts"] > 1
    outcomes["stored"] = stack.redis.client.zcard("bidlens:jobs:local")
    return outcomes, killed


def _kill(stack, victim, rng):
    worker = stack.workers[rng.integers(len(stack.workers))]
    if victim == "pool process":
        pool = eventually(lambda: worker.find("spawn_main"))
        with contextlib.suppress(psutil.NoSuchProcess):
            max(pool, key=lambda process: process.status() == psutil.STATUS_RUNNING).kill()
        return
    server = {"worker": worker, "api": stack.api, "redis": stack.redis}[victim]
    server.kill()
    server.start()
