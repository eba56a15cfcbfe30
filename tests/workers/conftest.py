import pytest

from tests.processes import redis_server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A Redis of the module's own."""
    with redis_server(tmp_path_factory.mktemp("redis")) as server:
        yield server
