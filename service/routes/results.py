"""A finished job's result, tables and report."""

from collections.abc import Iterator

import polars as pl
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from estimation.data.description import Description
from estimation.data.export import TableFormat
from estimation.errors import listing, quote
from service.context import Owner, Service
from service.downloads import documented_table, download
from service.problems import documented
from service.report.page import POLICY, render_report
from service.schemas import ResultInfo
from service.views import result_info
from workers.codec import load_table
from workers.store.files import File
from workers.tables import StoredTable

router = APIRouter(
    prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 409, 422, 503)
)


@router.get("/result")
def get_result(job_id: str, parts: Service, owner: Owner) -> ResultInfo:
    """The findings. The answer is 409 until the job has succeeded."""
    job = parts.store.jobs.get(job_id, owner)
    return result_info(job, parts.store.jobs.result(job), parts.settings.root_path)


@router.get(
    "/tables/{name}.{format}",
    response_class=Response,
    responses=documented_table("csv", "json", "parquet"),
)
async def get_table(
    job_id: str, name: str, format: TableFormat, request: Request, parts: Service, owner: Owner
) -> Response:
    """One table. JSON is a list of rows; in CSV, text that could be a formula starts with `'`."""

    def find() -> File | Iterator[pl.LazyFrame]:
        jobs = parts.store.jobs
        job = jobs.get(job_id, owner)
        if name not in (tables := jobs.result(job)["tables"]):
            raise HTTPException(404, f"There is no table {quote(name)}. Choose {listing(tables)}.")
        file = jobs.table(job, name)
        return file if format == "parquet" else StoredTable(file).batches()

    return await download(request, await parts.heavy(find, owner), name, format)


@router.get("/report", response_class=HTMLResponse)
async def get_report(job_id: str, parts: Service, owner: Owner) -> HTMLResponse:
    """One self-contained page: findings, plots, tests, warnings and how to reproduce them."""

    def render() -> str:
        job = parts.store.jobs.get(job_id, owner)
        result = result_info(job, parts.store.jobs.result(job), parts.settings.root_path)
        return render_report(
            result,
            {name: table.rows for name, table in result.tables.items()},
            lambda name: load_table(parts.store, job, name),
            Description.model_validate(job.description),
        )

    page = await parts.heavy(render, owner)
    return HTMLResponse(page, headers={"Content-Security-Policy": POLICY})
