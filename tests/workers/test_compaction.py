"""When the append-only file is rewritten, against a real Redis that never does so by itself."""

import os

import pytest

from tests.processes import eventually, redis_server
from workers.compaction import Compactor
from workers.settings import Settings
from workers.store import Store

PIECE = os.urandom(2**21)


@pytest.mark.parametrize(("keys", "rewrites"), [(40, 0), (1, 1)])
def test_80_mb_of_writes_are_compacted_only_if_most_are_outdated(tmp_path, keys, rewrites):
    with redis_server(tmp_path, "--auto-aof-rewrite-percentage", "0") as server:
        before = server.client.info("persistence")["aof_rewrites"]
        for number in range(40):
            server.client.set(f"table:{number % keys}", PIECE)
        Compactor(Store(Settings(redis_url=server.url))).tend()
        eventually(lambda: not server.client.info("persistence")["aof_rewrite_in_progress"])
        state = server.client.info("persistence")
    assert state["aof_rewrites"] - before == rewrites
    assert state["aof_current_size"] == pytest.approx(keys * len(PIECE), rel=0.1)
