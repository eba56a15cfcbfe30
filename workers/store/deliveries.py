"""Webhooks that are due. A job's last status and its webhook are recorded in one step."""

from collections.abc import Mapping

from workers.store.connection import Connection
from workers.store.records import JobRecord


class DeliveryStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def take(self, busy: Mapping[str, int], most: int, seconds: float) -> list[tuple[str, str]]:
        """Jobs with their owners, up to `most` for each less its `busy` ones.

        Each falls due again after `seconds`, unless its outcome has been recorded by then.
        """
        taken = self._connection.call("take_deliveries", busy=busy, most=most, seconds=seconds)
        return [(job_id.decode(), owner.decode()) for job_id, owner in taken]

    def record(self, job: JobRecord, error: str = "", retry_seconds: float = 0) -> None:
        """One attempt. With an error and no retry, the webhook has failed for good."""
        self._connection.call(
            "record_delivery",
            id=job.id,
            attempts=job.webhook_attempts + 1,
            error=error,
            retry=retry_seconds,
        )
