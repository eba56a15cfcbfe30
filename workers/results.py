"""Storing a job's result. A large table is written while the method goes on with its checks."""

import contextlib
from concurrent.futures import Future, ThreadPoolExecutor
from types import TracebackType
from typing import Self

import polars as pl
import redis

from estimation.data.dataset import write_parquet
from estimation.result import Result
from workers.codec import encode_result
from workers.store import Store
from workers.store.files import Staging
from workers.store.records import Run

_LARGE_BYTES = 2**22  # a smaller table is stored in about 20 milliseconds


class ResultWriter:
    """What was written early counts only if the result holds that very table."""

    def __init__(self, store: Store, run: Run) -> None:
        self._runs, self._run = store.runs, run
        self._early: tuple[str, pl.DataFrame, Staging, Future[None]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._take({})

    def begin(self, name: str, table: pl.DataFrame) -> None:
        if self._early is None and table.estimated_size() >= _LARGE_BYTES:
            staging, thread = self._runs.staging(), ThreadPoolExecutor(1)
            self._early = name, table, staging, thread.submit(self._write, staging, name, table)
            thread.shutdown(wait=False)

    def finish(self, result: Result) -> None:
        """If this raises it can be repeated, and then writes everything anew."""
        ready = self._early[0] if self._early else None
        head, tables = encode_result(result, without=ready)
        begun = self._take(result.tables)
        if ready in result.tables and begun is None:
            head, tables = encode_result(result)
        self._runs.succeed(self._run, head, tables, result.fit, begun)

    def _write(self, staging: Staging, name: str, table: pl.DataFrame) -> None:
        with self._runs.table_file(staging, name, int(table.estimated_size())) as file:
            write_parquet(table, file)

    def _take(self, tables: dict[str, pl.DataFrame]) -> Staging | None:
        """What was begun, if it is whole and among these. A failure will recur, or has passed."""
        if self._early is None:
            return None
        (name, table, staging, written), self._early = self._early, None
        if written.exception() is None and tables.get(name) is table:
            return staging
        with contextlib.suppress(redis.RedisError):
            staging.discard()
        return None
