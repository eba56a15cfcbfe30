"""The blocks that workers exchange, against a real Redis."""

import numpy as np
import pytest

from tests.processes import eventually, redis_server
from workers.settings import Settings
from workers.sharing import SharedBlocks
from workers.store import Store
from workers.store.records import Run

ONE_AT_A_TIME = 10.0  # seconds a block


@pytest.fixture
def server(tmp_path):
    with redis_server(tmp_path) as server:
        yield server


@pytest.fixture
def shared(server):
    return SharedBlocks(Store(Settings(redis_url=server.url)).connection, Run("job", 1))


def test_each_block_is_given_out_once_and_none_reaches_the_disk(shared, server):
    block, before = np.arange(100_000.0), server.client.info("persistence")["aof_current_size"]
    turns = [shared.exchange(0, {0: block}, ONE_AT_A_TIME, range(1, 3)) for _ in range(3)]
    assert [list(turn) for turn in turns] == [[1], [2], []]
    [(index, again)] = shared.get(0, [0, 1])
    assert (index, again.tolist()) == (0, block.tolist())
    assert server.client.info("persistence")["aof_current_size"] == before


def test_the_count_goes_on_from_where_it_was_after_redis_restarts(shared, server):
    turn = shared.exchange(0, {}, ONE_AT_A_TIME, range(5, 9))
    server.stop()
    server.start()
    eventually(server.client.ping)
    assert list(shared.exchange(0, {}, ONE_AT_A_TIME, range(turn.stop, 9))) == [6]
    assert shared.has_work(0)
