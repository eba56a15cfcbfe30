import os
from pathlib import Path

import pytest

from tests.processes import serving
from workers.supervisor import ONE_THREAD

os.environ.update(ONE_THREAD)

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("realdata"):  # the files are large
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """`bidlens serve`: the real API, Celery worker and store."""
    with serving(
        tmp_path_factory.mktemp("service"), log_level="info", webhook_hosts="127.0.0.1"
    ) as server:
        yield server


@pytest.fixture(scope="session")
def client(service):
    from bidlens import Client

    with Client(service.url) as client:
        yield client


@pytest.fixture(scope="session")
def http(service):
    import httpx

    with httpx.Client(base_url=service.url, timeout=120, trust_env=False) as http:
        yield http


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("BIDLENS_TEST_DATA"):
        pytest.skip("BIDLENS_TEST_DATA names no folder of real auction data")
    return Path(os.environ["BIDLENS_TEST_DATA"])
