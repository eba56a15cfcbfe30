"""Real servers for tests and benchmarks, on loopback. Only processes started here are signalled."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time

import httpx
import psutil
import redis

from bidlens.valkey import valkey_program
from workers.supervisor import ONE_THREAD


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(check, seconds=90):
    """The first true value that `check` returns. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(httpx.TransportError, redis.ConnectionError):
            if value := check():
                return value
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)


def clean_env(**settings):
    env = {name: value for name, value in os.environ.items() if not name.startswith("BIDLENS_")}
    return env | ONE_THREAD | {f"BIDLENS_{k.upper()}": str(v) for k, v in settings.items()}


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Server:
    """One command, with its output in a file."""

    def __init__(self, command, log, env=None):
        self.command, self.log, self.env = [str(word) for word in command], log, env
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, env=self.env, stdout=log, stderr=log, cwd=self.log.parent
            )

    def family(self):
        try:
            root = psutil.Process(self.process.pid)
            return [root, *root.children(recursive=True)]
        except psutil.NoSuchProcess:
            return []

    def find(self, text):
        """The live processes of this server whose command line has `text`."""
        found = []
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                if text in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(40)
        finally:
            self.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def bidlens(folder, *arguments, name=None, inside=(), **settings):
    """A bidlens command with BIDLENS_* settings as keywords, run by the command `inside`."""
    log = folder / f"{name or arguments[0]}.log"
    return Server(
        [*inside, sys.executable, "-m", "bidlens", *arguments], log, clean_env(**settings)
    )


def redis_binary():
    """The system's redis-server where there is one, otherwise the embedded Valkey."""
    return shutil.which("redis-server") or valkey_program()


def redis_server(folder, *flags, db=0):
    port = free_port()
    settings = ["--bind", "127.0.0.1", "--port", port, "--dir", folder, "--save", ""]
    durable = ["--appendonly", "yes", "--appendfsync", "always"]
    server = Server([redis_binary(), *settings, *durable, *flags], folder / "redis.log")
    server.port, server.url = port, f"redis://127.0.0.1:{port}/{db}"
    server.client = redis.Redis.from_url(server.url, protocol=2)
    eventually(server.client.ping)
    return server


def await_ready(url, route="/readyz"):
    eventually(lambda: httpx.get(url + route, trust_env=False).is_success)


def await_processes(url, count, headers=None):
    """Until so many worker processes can take jobs."""
    line = f"bidlens_worker_processes {count}.0"
    eventually(lambda: line in httpx.get(f"{url}/metrics", headers=headers, trust_env=False).text)


@contextlib.contextmanager
def serving(folder, workers=1, **settings):
    """`bidlens serve`, once it is ready; its `url` is the API's."""
    port = free_port()
    flags = [f"--port={port}", f"--data-dir={folder / 'data'}", f"--workers={workers}"]
    with bidlens(folder, "serve", *flags, **settings) as server:
        server.url = f"http://127.0.0.1:{port}"
        await_ready(server.url)
        yield server


class Stack:
    """Redis, an API and workers as separate processes, which share only Redis."""

    def __init__(self, folder, workers=1, processes=1, redis=None, **settings):
        self.folder, self._processes, self.workers = folder, processes, []
        self.redis = redis or (None if "redis_url" in settings else redis_server(folder))
        self.settings = (
            settings if "redis_url" in settings else settings | {"redis_url": self.redis.url}
        )
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.api = bidlens(folder, "api", f"--port={port}", **self.settings)
        for _ in range(workers):
            self.add_worker()

    def add_worker(self, **settings):
        flag, name = f"--workers={self._processes}", f"worker{len(self.workers)}"
        self.workers.append(
            bidlens(self.folder, "worker", flag, name=name, **self.settings | settings)
        )
        return self.workers[-1]

    def busy_process(self, job_id):
        """The process that last started this job, by the workers' logs."""
        lines = self._log_lines()
        starts = [json.loads(line) for line in lines if "job_started" in line and job_id in line]
        pid = max(starts, key=lambda start: start["time"])["pid"] if starts else None
        nodes = (process for worker in self.workers for process in worker.find("workers.node"))
        return next((process for process in nodes if process.pid == pid), None)

    def helped(self, job_id):
        """Whether a second process computed a part of this job, by the workers' logs."""
        return any('"helped"' in line and job_id in line for line in self._log_lines())

    def _log_lines(self):
        return (line for worker in self.workers for line in worker.log.read_text().splitlines())

    def __enter__(self):
        try:
            await_ready(self.url, "/readyz" if self.workers else "/healthz")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in filter(None, (*self.workers, self.api, self.redis)):
            server.kill()
