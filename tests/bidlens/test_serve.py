import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from bidlens import Client
from estimation.simulation import first_price_auctions
from tests.chaos import numbers
from tests.processes import (
    alive,
    clean_env,
    eventually,
    redis_server,
    serving,
)

BIDS = first_price_auctions(50, 3, rng=0)


def refusal(*flags, **settings):
    command = [sys.executable, "-m", "bidlens", "serve", *flags]
    done = subprocess.run(
        command, env=clean_env(**settings), capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1
    return done.stderr


def test_parts_are_restarted_results_last_and_nothing_is_left_behind(tmp_path):
    with serving(tmp_path) as server, Client(server.url) as client:
        result = client.estimate(BIDS, "independent_values", replications=20)
        expected = numbers(result)
        assert "Another bidlens is using" in refusal(f"--data-dir={tmp_path / 'data'}", "--port=0")
        assert "Choose another --port" in refusal(f"--port={server.url.rpartition(':')[2]}")

        family, parts = server.family(), psutil.Process(server.process.pid).children()
        assert len(parts) == 3
        for part in parts:
            part.kill()
        eventually(lambda: not any(map(alive, family[1:])))
        assert numbers(client.estimate(BIDS, "independent_values", replications=20)) == expected
        assert numbers(client.wait(result.job_id)) == expected

        [store], env = server.find("valkey"), server.find("bidlens api")[0].environ()
        for folder in (
            env["TMPDIR"],
            Path(env["BIDLENS_REDIS_URL"].removeprefix("unix://")).parent,
        ):
            shutil.rmtree(folder, ignore_errors=True)
        eventually(lambda: not alive(store))
        assert numbers(client.estimate(BIDS, "independent_values", replications=20)) == expected
        family = server.family()
    assert server.process.returncode == 0
    eventually(lambda: not any(map(alive, family)), 10)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells children of a parent's death")
def test_with_an_outside_redis_there_is_no_embedded_one_and_kill_9_leaves_nothing(tmp_path):
    with redis_server(tmp_path) as redis, serving(tmp_path, redis_url=redis.url) as server:
        with Client(server.url) as client:
            assert redis.client.exists(f"bidlens:dataset:{client.upload(BIDS)['id']}")
        assert not (tmp_path / "data").exists()
        family = server.family()
        server.kill()
        eventually(lambda: not any(map(alive, family)), 10)


def test_an_open_address_or_a_bad_setting_stops_it_with_the_reason():
    assert "BIDLENS_API_KEYS" in refusal("--host=0.0.0.0")
    assert "BIDLENS_JOB_SECONDS" in refusal(job_seconds="soon")
