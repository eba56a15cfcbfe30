"""A receiver of webhooks on loopback."""

import json
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


class Receiver(ThreadingHTTPServer):
    """`answer(call, number)` gives the status of a job's call of that number, from 0."""

    request_queue_size = 64

    def __init__(self, answer=lambda call, number: 204):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.calls = answer, defaultdict(list)
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A sender that is killed leaves half a request."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        call = SimpleNamespace(path=self.path, headers=dict(self.headers), body=body)
        calls = self.server.calls[json.loads(body)["data"]["id"]]
        calls.append(call)
        self.send_response(self.server.answer(call, len(calls) - 1))
        self.send_header("Location", "/elsewhere")
        self.send_header("Set-Cookie", "visitor=1")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
