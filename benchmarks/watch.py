"""The memory of a server's processes while a block runs."""

import contextlib
import threading
from types import SimpleNamespace

import psutil


@contextlib.contextmanager
def peak_memory(find):
    """The greatest total resident size, in MB, of the processes that `find` returns."""
    peak, done = SimpleNamespace(mb=0.0), threading.Event()

    def watch():
        processes, ticks = find(), 0
        while not done.wait(0.005):
            ticks += 1
            processes = find() if ticks % 40 == 0 else processes
            with contextlib.suppress(psutil.Error):
                peak.mb = max(peak.mb, sum(p.memory_info().rss for p in processes) / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()
