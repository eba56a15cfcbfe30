import asyncio
import select
import shutil
import subprocess

import pytest
import redis

from tests.processes import free_port, redis_server
from workers.broker import Dispatcher
from workers.settings import Settings
from workers.store import pools
from workers.store.connection import MAIN, messages_key

CERTIFICATE = (
    "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test "
    "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
)


@pytest.mark.skipif(
    not all(map(shutil.which, ["openssl", "redis-server"])), reason="it needs both programs"
)
def test_every_client_speaks_tls_and_checks_the_certificate(tmp_path):
    subprocess.run(CERTIFICATE.split(), cwd=tmp_path, check=True, capture_output=True)
    port, certificate = free_port(), tmp_path / "cert.pem"
    files = ["--tls-cert-file", certificate, "--tls-key-file", tmp_path / "key.pem"]
    with redis_server(tmp_path, "--tls-port", port, "--tls-auth-clients", "no", *files):
        wary = Settings(redis_url=f"rediss://127.0.0.1:{port}")
        assert not Dispatcher(wary).wake(MAIN)
        with pytest.raises(redis.ConnectionError, match="certificate verify failed"):
            pools.client(wary.address).ping()

        trusting = Settings(redis_url=f"{wary.redis_url}?ssl_ca_certs={certificate}")
        assert Dispatcher(trusting).wake(MAIN)

        async def messages():
            async with pools.async_client(trusting.address) as client:
                return await client.llen(messages_key(MAIN))

        assert (
            asyncio.run(messages()) == pools.client(trusting.address).llen(messages_key(MAIN)) == 1
        )

        # If hiredis is installed, it takes whatever waits on a new socket for a stray reply.
        connection = pools.pool(trusting.address).make_connection()
        connection.connect()
        assert select.select([connection._sock], [], [], 0.2)[0] == []
        connection.disconnect()
