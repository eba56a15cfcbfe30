"""Jobs and their results, as their owner sees them."""

import json
from collections.abc import Mapping
from typing import Any

from workers.store import files
from workers.store.connection import Connection, new_id
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import DatasetRecord, Idempotency, JobFilter, JobRecord
from workers.store.room import Room

# Loading and selecting more than this takes much of a turn in the express lane, and cannot be cut
# short, so other keys' small jobs would wait for it.
_EXPRESS_BYTES, _EXPRESS_BIDS = 8 * 2**20, 100_000


class JobStore:
    def __init__(self, connection: Connection, room: Room) -> None:
        self._connection, self._room = connection, room

    def earlier(self, owner: str, once: Idempotency) -> JobRecord | None:
        job_id = self._connection.earlier("job", owner, once)
        return None if job_id is None else self.get(job_id, owner)

    def add(
        self,
        dataset: DatasetRecord,
        method: str,
        options: Mapping[str, Any],
        *,
        once: Idempotency,
        request_id: str,
        labels: Mapping[str, str] | None = None,
        webhook: str | None = None,
    ) -> JobRecord:
        """Save a job. It is accepted from here on: if it is never sent, a sweep sends it."""
        self._room.require()
        job_id = self._connection.create(
            "job",
            dataset.owner,
            once,
            id=new_id("job"),
            dataset_id=dataset.id,
            method=method,
            options=json.dumps(options),
            description=json.dumps(dataset.facts["description"]),
            request_id=request_id,
            labels=json.dumps(labels or {}),
            webhook=webhook or "",
            large=dataset.bytes > _EXPRESS_BYTES or dataset.facts.get("bids", 0) > _EXPRESS_BIDS,
        )
        return self.get(job_id, dataset.owner)

    def get(self, job_id: str, owner: str | None) -> JobRecord:
        return self._connection.get(JobRecord, "job", job_id, owner)

    def page(
        self, owner: str, limit: int, cursor: int | None, wanted: JobFilter
    ) -> tuple[list[JobRecord], int | None]:
        if not any(wanted):
            return self._connection.page(JobRecord, "job", owner, limit, cursor)
        filters = {name: dict.fromkeys(values, True) for name, values in wanted._asdict().items()}
        index: list[Any] = []
        while len(index) <= limit:
            found, last = self._connection.read(
                "find_jobs",
                owner=owner,
                newest="+inf" if cursor is None else f"({cursor}",
                **filters | {"labels": wanted.labels},
            )
            index += found
            if last is None:
                break
            cursor = int(last)
        return self._connection.listed(JobRecord, "job", index, limit)

    def cancel(self, job_id: str, owner: str) -> JobRecord:
        """A job that has finished stays as it is."""
        self._connection.call("cancel", id=job_id, owner=owner)
        return self.get(job_id, owner)

    def delete(self, job_id: str, owner: str) -> None:
        if self._connection.call("delete_job", id=job_id, owner=owner) == "missing":
            raise NotFoundError("job")

    def result(self, job: JobRecord) -> dict[str, Any]:
        """The result, with each table's size and columns in place of the table."""
        _require_success(job)
        stored = files.find(self._connection, "job", job.id, "result")
        result: dict[str, Any] = json.loads(stored.read())
        return result

    def fit(self, job: JobRecord) -> files.File | None:
        """What the job kept for quotes, if anything."""
        _require_success(job)
        try:
            return files.find(self._connection, "job", job.id, "fit")
        except NotFoundError:
            return None

    def table(self, job: JobRecord, name: str) -> files.File:
        """One table of the result, as Parquet."""
        return files.find(self._connection, "job", job.id, f"table/{name}")


def _require_success(job: JobRecord) -> None:
    if job.status != "succeeded":
        remedy = "Poll it with ?wait=60 first."
        if job.finished:
            remedy = job.error["detail"] if job.error else "Submit it again."
        raise ConflictError("no_result", f"The job has no result: it is {job.status}. {remedy}")
