"""Uploading, listing and removing datasets."""

from collections.abc import Iterator
from typing import Literal

import polars as pl
from fastapi import APIRouter, Request, Response

from estimation.data.as_read import bids_as_read
from estimation.data.dataset import DatasetFacts
from estimation.data.description import describe
from service.bodies import received
from service.context import Cursor, IdempotencyKey, Limit, Owner, Service, only_parameters
from service.downloads import documented_table, download
from service.idempotency import idempotency
from service.openapi import dataset_upload
from service.problems import documented
from service.schemas import DatasetInfo, DatasetPage
from service.views import dataset_info
from workers.tables import StoredTable

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=documented(422, 503))


@router.post(
    "", status_code=201, responses=documented(400, 409, 413, 429), openapi_extra=dataset_upload()
)
async def create_dataset(
    request: Request,
    response: Response,
    parts: Service,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> DatasetInfo:
    """Send a file as the body with its fields in the query string, a form with `file`, or JSON.

    The content decides the format, not the Content-Type header. A form may repeat `file` for
    files of one shape, and add `lots`, a table with a row for each auction.
    """
    describe(request.query_params)
    async with received(request, parts.settings) as body:
        parsed = await parts.parsers.parse("dataset", body)
        record = await parts.heavy(
            lambda: parts.store.datasets.add(
                owner, parsed.facts, parsed.table, idempotency(idempotency_key, body, parsed)
            ),
            owner,
        )
    response.headers["Location"] = f"{parts.settings.root_path}/v1/datasets/{record.id}"
    return dataset_info(record)


@router.get("", dependencies=[only_parameters("limit", "cursor")])
def list_datasets(
    parts: Service, owner: Owner, limit: Limit = 50, cursor: Cursor = None
) -> DatasetPage:
    records, next_cursor = parts.store.datasets.page(owner, limit, cursor)
    return DatasetPage(items=[dataset_info(record) for record in records], next_cursor=next_cursor)


@router.get("/{dataset_id}", responses=documented(404, 409))
def get_dataset(dataset_id: str, parts: Service, owner: Owner) -> DatasetInfo:
    return dataset_info(parts.store.datasets.get(dataset_id, owner))


@router.get(
    "/{dataset_id}/bids.{format}",
    response_class=Response,
    responses=documented_table("csv", "parquet") | documented(404, 409),
)
async def get_bids(
    dataset_id: str,
    format: Literal["csv", "parquet"],
    request: Request,
    parts: Service,
    owner: Owner,
) -> Response:
    """The bids as they were read: a row for each that counts, with roles under their own names."""

    def find() -> Iterator[pl.LazyFrame]:
        record = parts.store.datasets.get(dataset_id, owner)
        table = StoredTable(parts.store.datasets.table(record))
        return bids_as_read(table.batches(), table.rows, DatasetFacts.model_validate(record.facts))

    return await download(request, await parts.heavy(find, owner), "bids", format)


@router.delete("/{dataset_id}", status_code=204, responses=documented(404, 409))
def delete_dataset(dataset_id: str, parts: Service, owner: Owner) -> None:
    """Results made from it stay. While an unfinished job needs it, the answer is 409."""
    parts.store.datasets.delete(dataset_id, owner)
