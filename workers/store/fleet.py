"""Which workers are up, and counts of what the service has done."""

from dataclasses import dataclass

from workers.store.connection import MAIN, Connection, key


@dataclass(frozen=True)
class Census:
    processes: int
    queued: int
    running: int
    stored_bytes: int
    counters: dict[str, float]


class Fleet:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def announce(self, worker: str, processes: int) -> None:
        """Say that a worker is up with this many processes for long jobs; 0 signs it off."""
        self._connection.call("announce", worker=worker, processes=processes)

    def processes(self) -> int:
        return int(self._connection.call("capacity"))

    def has_waiting_jobs(self) -> bool:
        return bool(self._connection.redis.llen(MAIN))

    def census(self) -> Census:
        pipeline = self._connection.redis.pipeline(transaction=False)
        pipeline.zcard(key("queued")).zcard(key("leases")).hvals(key("usage"))
        queued, running, usage, counters = pipeline.hgetall(key("counters")).execute()
        totals = {name.decode(): float(total) for name, total in counters.items()}
        return Census(self.processes(), queued, running, sum(map(int, usage)), totals)
