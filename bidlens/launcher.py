"""`bidlens serve`: the store, the API and a worker under one supervisor."""

import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import redis

from bidlens.embedded import embedded_store
from service.listening import check_exposure, free_port
from workers.folders import restore_folder
from workers.settings import Settings
from workers.store.connection import Connection
from workers.store.privileges import check_privileges
from workers.supervisor import Part, python_module, stop_signal

_TICK_SECONDS = 0.1
_CONNECT_SECONDS = 15


def serve(
    settings: Settings,
    *,
    host: str,
    port: int,
    data_dir: Path,
    processes: int,
    when_ready: Callable[[str], None],
) -> None:
    """Run until asked to stop. `when_ready` gets the URL, in a thread of its own."""
    check_exposure(settings, host)
    port = free_port(host, port)
    stop = stop_signal()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bidlens-")))
        env, store = {"TMPDIR": str(scratch)}, None
        if settings.redis_url is None:
            compacted = settings.compact_store or "compact_store" not in settings.model_fields_set
            store = stack.enter_context(
                embedded_store(settings, data_dir, stop, compacted=compacted)
            )
            env |= {
                "BIDLENS_REDIS_URL": store.url,
                "BIDLENS_STORE_DIR": str(data_dir.resolve()),
                "BIDLENS_COMPACT_STORE": str(compacted),
            }
        else:
            _await_redis(settings, stop)

        parts = [
            Part("api", python_module("bidlens", "api", f"--host={host}", f"--port={port}"), env),
            Part("worker", python_module("bidlens", "worker", f"--workers={processes}"), env),
        ]
        stack.callback(_stop, parts, settings.shutdown_seconds + 5)
        reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        threading.Thread(target=_announce, args=(reachable, port, when_ready), daemon=True).start()
        while not stop.is_set():
            restore_folder(scratch)
            if store:
                store.tend()
            for part in parts:
                part.tend()
            time.sleep(_TICK_SECONDS)


def _await_redis(settings: Settings, stop: threading.Event) -> None:
    deadline, connection = time.monotonic() + _CONNECT_SECONDS, Connection(settings)
    while not check_privileges(connection) and not stop.wait(_TICK_SECONDS):
        try:
            connection.redis.ping()
        except redis.RedisError as error:
            if time.monotonic() > deadline and not isinstance(error, redis.BusyLoadingError):
                raise OSError(
                    f"Redis does not answer ({error}). Check BIDLENS_REDIS_URL, or unset it to use "
                    "the embedded server."
                ) from None


def _announce(host: str, port: int, when_ready: Callable[[str], None]) -> None:
    while not _is_ready(host, port):
        time.sleep(_TICK_SECONDS)
    when_ready(f"http://{f'[{host}]' if ':' in host else host}:{port}")


def _is_ready(host: str, port: int) -> bool:
    connection = HTTPConnection(host, port, timeout=_CONNECT_SECONDS)
    with suppress(OSError, HTTPException), closing(connection):
        connection.request("GET", "/readyz")
        return connection.getresponse().status == HTTPStatus.OK
    return False


def _stop(parts: list[Part], patience: float) -> None:
    for part in parts:
        part.ask_to_stop()
    for part in parts:
        part.stop(patience)
