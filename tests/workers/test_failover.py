import pytest

from bidlens import Client
from estimation.simulation import first_price_auctions
from tests.failover import Pair
from tests.processes import Stack, eventually, free_port
from tests.workloads import ENDLESS, LONG_METHOD

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("sentinel", [False, True], ids=["demoted", "killed under Sentinel"])
def test_the_service_follows_the_primary(tmp_path, sentinel):
    with (
        Pair(tmp_path, sentinel=sentinel) as pair,
        Stack(tmp_path, redis_url=pair.url) as stack,
        Client(stack.url) as client,
    ):
        dataset = client.upload(first_price_auctions(2_000, 3, rng=0))["id"]
        running = client.submit(dataset, LONG_METHOD, replications=ENDLESS)["id"]
        eventually(lambda: client.job(running)["stage"] == "bootstrap")
        pair.await_replica()
        if sentinel:
            pair.primary.kill()
            pair.await_promotion()
        else:
            pair.swap()
            pair.replica.client.execute_command("REPLICAOF 127.0.0.1", free_port())  # it goes stale

        short = client.submit(dataset, "independent_values", replications=0)["id"]
        reached = client.job(running)["progress"]
        eventually(lambda: client.job(running)["progress"] > reached)
        assert client.cancel(running)["attempts"] == 1
        assert client.wait(short, timeout=90).sample.auctions == 2_000
        assert pair.primary.client.hget(f"bidlens:job:{short}", "status") == b"succeeded"
