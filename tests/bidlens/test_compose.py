"""The container files' own commands, run as separate processes on loopback."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml
from redis import Redis

from bidlens import Client, ServiceError
from estimation.simulation import first_price_auctions
from tests.chaos import numbers
from tests.processes import Server, await_ready, clean_env, eventually, free_port

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_only_the_api_is_published_on_loopback_with_a_key_and_not_as_root():
    published = {name: spec["ports"] for name, spec in SERVICES.items() if "ports" in spec}
    assert published == {"api": ["127.0.0.1:8000:8000"]}
    assert SERVICES["api"]["environment"]["BIDLENS_API_KEYS"].startswith("${BIDLENS_API_KEYS:?")
    assert re.findall(r"(?m)^USER (.+)", DOCKERFILE) == ["bidlens"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not on the PATH")
def test_the_services_work_together_and_the_volume_keeps_results(tmp_path):
    api_port = str(free_port())
    swaps = {
        r"^/data$": str(tmp_path),
        r"\$\{BIDLENS_API_KEYS.*": "key",
        r"//redis:|^0\.0\.0\.0$": lambda match: "//127.0.0.1:" if ":" in match[0] else "127.0.0.1",
        r"\b6379\b": str(free_port()),
        r"\b8000\b": api_port,
    }

    def local(text):
        for pattern, replacement in swaps.items():
            text = re.sub(pattern, replacement, text)
        return text

    def start(name):
        program, *words = map(local, SERVICES[name]["command"])
        command = (
            [sys.executable, "-m", program, *words]
            if program == "bidlens"
            else [program, *words, "--bind", "127.0.0.1"]
        )
        env = {key: local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        return stack.enter_context(Server(command, tmp_path / f"{name}.log", clean_env() | env))

    with ExitStack() as stack:
        redis, *_ = map(start, SERVICES)
        url = f"http://127.0.0.1:{api_port}"
        await_ready(url)
        _, *check = json.loads(re.search(r"HEALTHCHECK[^[]+(\[.+\])", DOCKERFILE)[1])
        subprocess.run([sys.executable, *map(local, check)], check=True)
        subprocess.run(["sh", "-c", local(SERVICES["redis"]["healthcheck"]["test"][1])], check=True)
        with pytest.raises(ServiceError, match="API key"):
            Client(url).methods()

        client = stack.enter_context(Client(url, api_key="key"))
        result = client.estimate(first_price_auctions(50, 3, rng=0), "independent_values")
        expected = numbers(result)
        with Redis("127.0.0.1", int(swaps[r"\b6379\b"]), protocol=2) as store:
            assert store.info("memory")["maxmemory"]
            spare = client.upload({"auction": [1, 1], "bid": [1, 2]})["id"]
            key = {"Authorization": "Bearer key"}
            httpx.delete(f"{url}/v1/datasets/{spare}", headers=key, trust_env=False)
            eventually(lambda: store.info("persistence")["aof_rewrites"])
        redis.kill()
        redis.start()
        assert numbers(client.wait(result.job_id)) == expected
