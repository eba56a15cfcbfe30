"""Stored datasets: a record of facts, and a Parquet table."""

from workers.store import files
from workers.store.connection import Connection, new_id
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import FORMAT, DatasetRecord, Idempotency
from workers.store.room import Room


class DatasetStore:
    def __init__(self, connection: Connection, room: Room) -> None:
        self._connection, self._room = connection, room

    def add(self, owner: str, facts: str, table: files.File, once: Idempotency) -> DatasetRecord:
        dataset_id = self._connection.earlier("dataset", owner, once)
        if dataset_id is None:
            self._room.require(table.size)
            staged = files.Staging(self._connection, FORMAT).finish({"table": table})
            dataset_id = self._connection.create(
                "dataset", owner, once, id=new_id("ds"), facts=facts, **staged
            )
        return self.get(dataset_id, owner)

    def get(self, dataset_id: str, owner: str | None) -> DatasetRecord:
        return self._connection.get(DatasetRecord, "dataset", dataset_id, owner)

    def table(self, dataset: DatasetRecord) -> files.File:
        return files.find(self._connection, "dataset", dataset.id, "table")

    def page(
        self, owner: str, limit: int, cursor: int | None
    ) -> tuple[list[DatasetRecord], int | None]:
        return self._connection.page(DatasetRecord, "dataset", owner, limit, cursor)

    def delete(self, dataset_id: str, owner: str) -> None:
        reply = self._connection.call("delete_dataset", id=dataset_id, owner=owner)
        if reply == "missing":
            raise NotFoundError("dataset")
        if reply != "ok":
            raise ConflictError(
                "dataset_in_use",
                f"The unfinished job {reply} needs this dataset. Wait for it, or cancel it.",
            )
