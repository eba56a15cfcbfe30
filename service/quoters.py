"""The fits that were quoted from lately, kept open so that a quote takes milliseconds."""

import threading
from collections import OrderedDict

from estimation.model.storage import unpack
from estimation.quotes.quoter import Quoter
from estimation.quotes.request import NO_FIT
from workers.store import Store
from workers.store.errors import ConflictError
from workers.store.records import JobRecord

# An open fit takes about five times its stored size, and up to this much more for its schedules.
_OPENED, _SCHEDULE_BYTES = 5, 2 * 2**20
_MOST_BYTES = 100 * 2**20


class Quoters:
    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._open: OrderedDict[str, tuple[Quoter, int]] = OrderedDict()

    def of(self, job: JobRecord) -> Quoter:
        with self._lock:
            if job.id in self._open:
                self._open.move_to_end(job.id)
                return self._open[job.id][0]
        file = self._store.jobs.fit(job)
        if file is None:
            raise ConflictError("no_fit", NO_FIT)
        quoter = Quoter(unpack(file.read()))
        with self._lock:
            self._open[job.id] = quoter, _OPENED * file.size + _SCHEDULE_BYTES
            while len(self._open) > 1 and sum(n for _, n in self._open.values()) > _MOST_BYTES:
                self._open.popitem(last=False)
        return quoter

    def forget(self, job_id: str) -> None:
        with self._lock:
            self._open.pop(job_id, None)
