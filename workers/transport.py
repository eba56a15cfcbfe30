"""Celery's Redis transport, on the store's own connections and under its key prefix."""

from typing import Any

from kombu.transport import redis

from workers.store import pools


class Channel(redis.Channel):
    def _get_pool(self, asynchronous: bool = False) -> Any:
        address = self.connection.client.transport_options["address"]
        self.connection_class = pools.connection_class(address)
        # Kombu extends the class, so that its event loop hears of a disconnection.
        kind = self._connparams(asynchronous)["connection_class"]  # type: ignore[no-untyped-call]
        pool = pools.pool(address, kind)
        if asynchronous:  # a silent reconnection would leave the loop watching a closed socket
            pool.connection_kwargs.pop("retry")
        return pool


class Transport(redis.Transport):
    Channel = Channel
