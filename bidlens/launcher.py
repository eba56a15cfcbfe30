"""`bidlens serve`: the store, the API and a worker under one supervisor."""

import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import httpx
import redis

from bidlens.embedded import embedded_store
from service.access import check_exposure
from workers.settings import Settings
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
    port = _free_port(host, port)
    stop = stop_signal()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bidlens-")))
        url, stores = settings.redis_url, []
        if url is None:
            url = f"unix://{scratch / 'store'}"
            stores.append(stack.enter_context(embedded_store(data_dir, scratch / "store")))
            stack.callback(_stop, stores, 30)
            stores[0].tend()
        _await_store(url, stores, data_dir, stop)

        env = {"BIDLENS_REDIS_URL": url, "TMPDIR": str(scratch)}
        parts = [
            Part("api", python_module("bidlens", "api", f"--host={host}", f"--port={port}"), env),
            Part("worker", python_module("bidlens", "worker", f"--workers={processes}"), env),
        ]
        stack.callback(_stop, parts, settings.shutdown_seconds + 5)
        reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        address = f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{port}"
        threading.Thread(target=_announce, args=(address, when_ready), daemon=True).start()
        while not stop.is_set():
            for part in (*stores, *parts):
                part.tend()
            time.sleep(_TICK_SECONDS)


def _free_port(host: str, port: int) -> int:
    """Port 0 stands for any that is free."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as listener:
            return int(listener.getsockname()[1])
    except OSError as error:
        raise OSError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None


def _await_store(url: str, stores: list[Part], data_dir: Path, stop: threading.Event) -> None:
    deadline = time.monotonic() + _CONNECT_SECONDS
    with redis.Redis.from_url(url, socket_connect_timeout=2, protocol=2) as client:
        while not stop.is_set():
            try:
                client.ping()
            except redis.RedisError as error:
                if stores and not stores[0].running:
                    raise OSError(
                        f"The store did not start; {data_dir / 'store.log'} says why."
                    ) from None
                loading = stores or isinstance(error, redis.BusyLoadingError)
                if not loading and time.monotonic() > deadline:
                    raise OSError(
                        f"Redis does not answer ({error}). Check BIDLENS_REDIS_URL, or unset it "
                        "to use the embedded server."
                    ) from None
                time.sleep(_TICK_SECONDS / 5)
            else:
                return


def _announce(address: str, when_ready: Callable[[str], None]) -> None:
    with httpx.Client(trust_env=False) as client:
        while True:
            try:
                if client.get(f"{address}/readyz").is_success:
                    return when_ready(address)
            except httpx.TransportError:
                pass
            time.sleep(_TICK_SECONDS)


def _stop(parts: list[Part], patience: float) -> None:
    for part in parts:
        part.ask_to_stop()
    for part in parts:
        part.stop(patience)
