"""Between the store's bytes and the objects of `estimation`."""

import io
import json

import polars as pl

from estimation.data.dataset import Dataset, DatasetFacts, to_parquet, unpack
from estimation.result import Result
from workers.store import Store
from workers.store.records import DatasetRecord, JobRecord


def load_dataset(store: Store, record: DatasetRecord) -> Dataset:
    return unpack(store.datasets.table(record).read(), DatasetFacts.model_validate(record.facts))


def encode_result(result: Result, without: str | None = None) -> tuple[bytes, dict[str, bytes]]:
    """The result's JSON with an index of its tables, and each table but one as Parquet."""
    index = {
        name: {"rows": table.height, "columns": table.columns}
        for name, table in result.tables.items()
    }
    head = json.dumps(result.model_dump(mode="json") | {"tables": index}, allow_nan=False)
    tables = {name: to_parquet(table) for name, table in result.tables.items() if name != without}
    return head.encode(), tables


def load_table(store: Store, job: JobRecord, name: str) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(store.jobs.table(job, name).read()))
