"""A primary, its replica, and the two ways in which clients learn that they have changed roles."""

import contextlib
import socket
import socketserver
import threading

import redis

from tests.processes import Server, eventually, free_port, redis_binary, redis_server


class Pair(contextlib.ExitStack):
    """`url` leads to the primary: through Sentinel, or through a name that moves as DNS would."""

    def __init__(self, folder, *, sentinel):
        super().__init__()
        for name in "ab":
            (folder / name).mkdir()
        at_once = ("--repl-diskless-sync-delay", 0)
        self.primary = self.enter_context(redis_server(folder / "a", *at_once))
        follows = ("--replicaof", "127.0.0.1", self.primary.port)
        self.replica = self.enter_context(redis_server(folder / "b", *at_once, *follows))
        self.await_replica()
        self.url = self._sentinel(folder) if sentinel else self._moving_name()

    def await_replica(self):
        def caught_up():
            written = self.primary.client.info("replication")["master_repl_offset"]
            state = self.replica.client.info("replication")
            return state["master_link_status"] == "up" and eventually(
                lambda: self.replica.client.info("replication")["master_repl_offset"] >= written
            )

        eventually(caught_up)

    def swap(self):
        """The old primary keeps its connections, and answers reads."""
        self.primary.client.execute_command("FAILOVER")
        eventually(lambda: self.primary.client.info("replication")["role"] == "slave")
        self.await_promotion()

    def await_promotion(self):
        eventually(lambda: self.replica.client.info("replication")["role"] == "master")
        self.primary, self.replica = self.replica, self.primary

    def _sentinel(self, folder):
        port, settings = free_port(), folder / "sentinel.conf"
        settings.write_text(
            f"bind 127.0.0.1\nport {port}\ndir {folder}\n"
            f"sentinel monitor main 127.0.0.1 {self.primary.port} 1\n"
            "sentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 5000\n"
        )
        self.enter_context(
            Server([redis_binary(), settings, "--sentinel"], folder / "sentinel.log")
        )
        client = self.sentinel = redis.Redis("127.0.0.1", port, protocol=2)
        eventually(
            lambda: [r for r in client.sentinel_slaves("main") if r["master-link-status"] == "ok"]
        )
        return f"redis+sentinel://127.0.0.1:{port}/main/0"

    def _moving_name(self):
        pair = self

        class Forward(socketserver.BaseRequestHandler):
            def handle(self):
                with socket.create_connection(("127.0.0.1", pair.primary.port)) as server:
                    threading.Thread(target=_pump, args=(server, self.request), daemon=True).start()
                    _pump(self.request, server)

        name = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward)
        name.daemon_threads = True
        threading.Thread(target=name.serve_forever, daemon=True).start()
        self.callback(name.server_close)
        self.callback(name.shutdown)
        return f"redis://127.0.0.1:{name.server_address[1]}/0"


def _pump(source, target):
    with contextlib.suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            target.sendall(data)
    with contextlib.suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)
