"""Submitting, following and stopping jobs."""

import contextlib
import re
from typing import Annotated

import redis
from fastapi import APIRouter, Header, Query, Request, Response

from estimation.catalog import find_method
from estimation.errors import InputError, quote
from service.bodies import received
from service.context import Cursor, IdempotencyKey, Limit, Owner, Service, only_parameters
from service.openapi import job_submission
from service.problems import documented
from service.schemas import JobInfo, JobPage
from service.submission import submit
from service.views import job_info
from service.waiting import LONGEST_WAIT
from workers.store.errors import NotFoundError
from workers.store.records import JobFilter, Status

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(422, 503))

_ANY_OF = "Only jobs with this value. If repeated, any of them will do."
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]{1,9})', re.IGNORECASE)


@router.post(
    "",
    status_code=202,
    responses=documented(400, 404, 409, 413, 429),
    openapi_extra=job_submission(),
)
async def create_job(
    request: Request,
    response: Response,
    parts: Service,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
    prefer: Annotated[
        str, Header(description="`wait=N` holds the reply as a long poll does.")
    ] = "",
) -> JobInfo:
    """Run a method. Options, columns and the fit of method to data are checked at once."""
    async with received(request, parts.settings) as body:
        job = await submit(parts, owner, body, idempotency_key, request.state.request_id)
    response.headers["Location"] = f"{parts.settings.root_path}/v1/jobs/{job.id}"
    if wait := _WAIT.search(",".join(request.headers.getlist("prefer"))):
        seconds = min(int(wait[1]), LONGEST_WAIT)
        response.headers["Preference-Applied"] = f"wait={seconds}"
        with contextlib.suppress(redis.RedisError, NotFoundError):  # it was accepted all the same
            job = await parts.waiting.job(job.id, owner, seconds)
    return job_info(job, parts.settings.root_path)


@router.get(
    "", dependencies=[only_parameters("limit", "cursor", "status", "method", "dataset_id", "label")]
)
def list_jobs(
    parts: Service,
    owner: Owner,
    limit: Limit = 50,
    cursor: Cursor = None,
    status: Annotated[list[Status] | None, Query(description=_ANY_OF)] = None,
    method: Annotated[list[str] | None, Query(description=_ANY_OF)] = None,
    dataset_id: Annotated[list[str] | None, Query(description=_ANY_OF)] = None,
    label: Annotated[
        list[str] | None, Query(description="As key:value. If repeated, a job must have them all.")
    ] = None,
) -> JobPage:
    """The jobs that pass every filter given."""
    wanted = JobFilter(
        statuses=status or (),
        methods=[find_method(name).name for name in method or ()],
        datasets=dataset_id or (),
        labels=[_label(text) for text in label or ()],
    )
    records, next_cursor = parts.store.jobs.page(owner, limit, cursor, wanted)
    items = [job_info(record, parts.settings.root_path) for record in records]
    return JobPage(items=items, next_cursor=next_cursor)


@router.get("/{job_id}", responses=documented(404, 409))
async def get_job(
    job_id: str,
    parts: Service,
    owner: Owner,
    wait: Annotated[
        float,
        Query(
            ge=0,
            allow_inf_nan=False,
            description=f"Seconds to wait for the job to end; more than {LONGEST_WAIT} counts as "
            f"{LONGEST_WAIT}.",
        ),
    ] = 0,
) -> JobInfo:
    return job_info(await parts.waiting.job(job_id, owner, wait), parts.settings.root_path)


@router.post("/{job_id}/cancel", responses=documented(404, 409))
def cancel_job(job_id: str, parts: Service, owner: Owner) -> JobInfo:
    """Stop the job. One that has already ended is returned as it is."""
    return job_info(parts.store.jobs.cancel(job_id, owner), parts.settings.root_path)


@router.delete("/{job_id}", status_code=204, responses=documented(404))
def delete_job(job_id: str, parts: Service, owner: Owner) -> None:
    """Stop the job if it is unfinished, and remove it with its result."""
    parts.store.jobs.delete(job_id, owner)
    parts.quoters.forget(job_id)


def _label(text: str) -> tuple[str, str]:
    name, colon, value = text.partition(":")
    if not (name and colon):
        raise InputError(
            "invalid_parameter", f"The query parameter 'label' is {quote(text)}. Write key:value."
        )
    return name, value
