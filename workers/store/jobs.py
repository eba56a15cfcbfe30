"""Jobs and their results, as their owner sees them."""

import json
from collections.abc import Mapping
from typing import Any

from workers.store import files
from workers.store.connection import Connection, new_id
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import DatasetRecord, Idempotency, JobRecord


class JobStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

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
    ) -> JobRecord:
        """Save a job. It is accepted from here on: if it is never sent, a sweep sends it."""
        self._connection.require_room()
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
        )
        return self.get(job_id, dataset.owner)

    def get(self, job_id: str, owner: str | None) -> JobRecord:
        return self._connection.get(JobRecord, "job", job_id, owner)

    def page(
        self, owner: str, limit: int, cursor: int | None
    ) -> tuple[list[JobRecord], int | None]:
        return self._connection.page(JobRecord, "job", owner, limit, cursor)

    def cancel(self, job_id: str, owner: str) -> JobRecord:
        """A job that has finished stays as it is."""
        self._connection.call("cancel", id=job_id, owner=owner)
        return self.get(job_id, owner)

    def delete(self, job_id: str, owner: str) -> None:
        if self._connection.call("delete_job", id=job_id, owner=owner) == "missing":
            raise NotFoundError("job")

    def result(self, job: JobRecord) -> dict[str, Any]:
        """The result, with each table's size and columns in place of the table."""
        if job.status != "succeeded":
            remedy = "Poll it with ?wait=60 first."
            if job.finished:
                remedy = job.error["detail"] if job.error else "Submit it again."
            raise ConflictError("no_result", f"The job has no result: it is {job.status}. {remedy}")
        stored = files.find(self._connection, "job", job.id, "result")
        result: dict[str, Any] = json.loads(stored.read())
        return result

    def table(self, job: JobRecord, name: str) -> files.File:
        """One table of the result, as Parquet."""
        return files.find(self._connection, "job", job.id, f"table/{name}")
