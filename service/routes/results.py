"""A finished job's result, tables and report."""

from collections.abc import Callable, Iterator
from functools import partial

import polars as pl
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from estimation.data.description import Description
from estimation.data.export import TableFormat
from estimation.errors import listing, quote
from service.context import Owner, Parts, Service
from service.downloads import documented_table, download, send, written_to_file
from service.problems import documented
from service.report.latex import render_latex
from service.report.page import POLICY, render_report
from service.report.workbook import fits_a_sheet, write_workbook
from service.schemas import ResultInfo
from service.views import result_info
from workers.codec import load_table
from workers.store.files import File
from workers.store.records import JobRecord
from workers.tables import StoredTable

router = APIRouter(
    prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 409, 422, 503)
)


@router.get("/result")
def get_result(job_id: str, parts: Service, owner: Owner) -> ResultInfo:
    """The findings. The answer is 409 until the job has succeeded."""
    return _finished(job_id, parts, owner)[1]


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


@router.get("/tables.xlsx", response_class=Response, responses=documented_table("xlsx"))
async def get_workbook(job_id: str, request: Request, parts: Service, owner: Owner) -> Response:
    """One Excel workbook: the answer, the estimates, the tests, and a sheet for each table."""

    def write() -> Iterator[bytes]:
        job, result = _finished(job_id, parts, owner)
        tables = {
            name: (
                part.collect() for part in StoredTable(parts.store.jobs.table(job, name)).batches()
            )
            if fits_a_sheet(table.rows, len(table.columns))
            else None
            for name, table in result.tables.items()
        }
        return written_to_file(lambda file: write_workbook(file, result, tables))

    return await send(request, await parts.heavy(write, owner), "tables", "xlsx")


@router.get("/tables.tex", response_class=Response, responses=documented_table("tex"))
async def get_latex(job_id: str, request: Request, parts: Service, owner: Owner) -> Response:
    """The tables of the report, as LaTeX."""

    def write() -> Iterator[bytes]:
        job, result = _finished(job_id, parts, owner)
        return iter([render_latex(result, *_for_report(job, result, parts)).encode()])

    return await send(request, await parts.heavy(write, owner), "tables", "tex")


@router.get("/report", response_class=HTMLResponse)
async def get_report(job_id: str, parts: Service, owner: Owner) -> HTMLResponse:
    """One self-contained page: the decision, what it depends on, the evidence and the detail."""

    def render() -> str:
        job, result = _finished(job_id, parts, owner)
        return render_report(result, *_for_report(job, result, parts))

    page = await parts.heavy(render, owner)
    return HTMLResponse(page, headers={"Content-Security-Policy": POLICY})


def _finished(job_id: str, parts: Parts, owner: str) -> tuple[JobRecord, ResultInfo]:
    job = parts.store.jobs.get(job_id, owner)
    return job, result_info(job, parts.store.jobs.result(job), parts.settings.root_path)


def _for_report(
    job: JobRecord, result: ResultInfo, parts: Parts
) -> tuple[dict[str, int], Callable[[str], pl.DataFrame], Description]:
    sizes = {name: table.rows for name, table in result.tables.items()}
    return sizes, partial(load_table, parts.store, job), Description.model_validate(job.description)
