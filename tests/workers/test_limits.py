import os

import polars as pl
import pytest

from bidlens import Client, ServiceError
from estimation.simulation import first_price_auctions
from tests.processes import Stack, alive, await_processes, await_ready, eventually
from tests.workloads import ENDLESS, LONG_METHOD, long_job_data, long_job_options

pytestmark = pytest.mark.slow

# On a worker's path, this makes SciPy take longer to load than a job may run.
SLOW_SCIPY = """
import os, pathlib, sys, time

class Slow:
    def find_spec(self, name, *_):
        if name == "scipy.stats":
            pathlib.Path(__file__).with_name(f"loaded-{os.getpid()}").touch()
            time.sleep(5)

sys.meta_path.insert(0, Slow())
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack"), workers=0) as stack:
        stack.add_worker(job_seconds=4, job_memory_mb=256)
        await_ready(stack.url)
        yield stack


def test_a_process_left_with_half_the_memory_limit_is_replaced_without_a_warning(stack):
    [worker] = stack.workers
    [process] = worker.find("workers.node")
    with Client(stack.url) as client:
        result = client.estimate(
            first_price_auctions(50, 3, rng=0), "independent_values", replications=0
        )
        assert client.job(result.job_id)["attempts"] == 1
    eventually(lambda: not alive(process) and worker.find("workers.node"))
    assert "part_died" not in worker.log.read_text()


def test_a_first_job_is_not_charged_for_loading_and_only_one_process_loads(tmp_path):
    with Stack(tmp_path, workers=0, processes=2) as fresh, Client(fresh.url) as client:
        slow = tmp_path / "modules"
        slow.mkdir()
        (slow / "sitecustomize.py").write_text(SLOW_SCIPY)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", str(slow), prepend=os.pathsep)
            worker = fresh.add_worker(job_seconds=4)
        await_processes(fresh.url, 2)
        client.estimate(first_price_auctions(50, 3, rng=0), "independent_values", replications=0)
        assert len(worker.find("workers.node")) == 2
    assert len(list(slow.glob("loaded-*"))) == 1


def test_a_job_past_its_time_limit_says_so(stack):
    with Client(stack.url) as client:
        dataset = client.upload(long_job_data())["id"]
        job_id = client.submit(dataset, LONG_METHOD, **long_job_options(ENDLESS))["id"]
        eventually(lambda: stack.busy_process(job_id)).suspend()
        with pytest.raises(ServiceError, match="time limit of 4 seconds") as failure:
            client.wait(job_id)
    assert failure.value.code == "time_limit"


def test_a_job_past_its_memory_limit_says_so_and_the_worker_goes_on(stack):
    row = pl.int_range(1_500_000)
    many = pl.select(auction=row // 3, bid=row * 0.618034 % 1)
    with Client(stack.url) as client:
        with pytest.raises(ServiceError, match="memory limit of 256 MB") as failure:
            client.estimate(many, "independent_values")
        few = first_price_auctions(50, 3, rng=0)
        assert client.estimate(few, "independent_values", replications=0).sample.bids == 150
    assert failure.value.code == "memory_limit"
