"""Which workers are up, and counts of what the service has done."""

from dataclasses import dataclass

from workers.store.connection import EXPRESS, MAIN, Connection, key


@dataclass(frozen=True)
class Census:
    processes: int
    queued: int
    queue_age: float
    running: int
    webhooks_due: int
    stored_bytes: int
    counters: dict[str, float]


class Fleet:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def announce(self, worker: str, processes: int) -> None:
        """Say that a worker is up with this many processes for long jobs; 0 signs it off."""
        self._connection.call("announce", worker=worker, processes=processes)

    def processes(self) -> int:
        return int(self._connection.read("capacity"))

    def has_waiting_jobs(self, queue: str = MAIN) -> bool:
        return bool(self._connection.redis.zcard(key("waiting", queue)))

    def census(self) -> Census:
        client = self._connection.redis
        queues = [key("waiting", MAIN), key("waiting", EXPRESS)]
        heads = [
            since for queue in queues for _, since in client.zrange(queue, 0, 0, withscores=True)
        ]
        seconds, microseconds = client.time()
        now = seconds + microseconds / 1e6
        owners = [owner.decode() for owner in client.smembers(key("deliveries"))]
        return Census(
            processes=self.processes(),
            queued=sum(map(client.zcard, [*queues, key("queued")])),
            queue_age=max(now - min(heads, default=now), 0),
            running=client.zcard(key("leases")),
            webhooks_due=sum(client.zcard(key("deliveries", owner)) for owner in owners),
            stored_bytes=sum(map(int, client.hvals(key("usage")))),
            counters={n.decode(): float(v) for n, v in client.hgetall(key("counters")).items()},
        )
