"""A finished job's result, tables and report."""

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from estimation.data.description import Description
from estimation.data.export import TableFormat, export
from estimation.errors import listing, quote
from service.context import Owner, Service
from service.problems import documented
from service.report.page import POLICY, render_report
from service.schemas import ResultInfo
from service.views import result_info
from workers.codec import load_table

router = APIRouter(
    prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 409, 422, 503)
)

_MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
}


@router.get("/result")
def get_result(job_id: str, parts: Service, owner: Owner) -> ResultInfo:
    """The findings. The answer is 409 until the job has succeeded."""
    job = parts.store.jobs.get(job_id, owner)
    return result_info(job, parts.store.jobs.result(job))


@router.get(
    "/tables/{name}.{format}",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
async def get_table(
    job_id: str, name: str, format: TableFormat, parts: Service, owner: Owner
) -> Response:
    """One table. JSON is a list of rows; in CSV, text that could be a formula starts with `'`."""

    def render() -> bytes:
        jobs = parts.store.jobs
        job = jobs.get(job_id, owner)
        if name not in (tables := jobs.result(job)["tables"]):
            raise HTTPException(404, f"There is no table {quote(name)}. Choose {listing(tables)}.")
        if format == "parquet":
            return jobs.table(job, name)
        return export(load_table(parts.store, job, name), format)

    content = await parts.heavy(render)
    saved = (
        {}
        if format == "json"
        else {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    )
    return Response(content, headers=saved, media_type=_MEDIA_TYPES[format])


@router.get("/report", response_class=HTMLResponse)
async def get_report(job_id: str, parts: Service, owner: Owner) -> HTMLResponse:
    """One self-contained page: findings, plots, tests, warnings and how to reproduce them."""

    def render() -> str:
        job = parts.store.jobs.get(job_id, owner)
        result = result_info(job, parts.store.jobs.result(job))
        return render_report(
            result,
            {name: table.rows for name, table in result.tables.items()},
            lambda name: load_table(parts.store, job, name),
            Description.model_validate(job.description),
        )

    return HTMLResponse(await parts.heavy(render), headers={"Content-Security-Policy": POLICY})
