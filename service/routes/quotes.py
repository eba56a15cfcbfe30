"""Prices for upcoming lots, from a finished job."""

from fastapi import APIRouter, Request, Response

from estimation import limits
from estimation.errors import LimitError
from estimation.quotes.request import Quotes, parse_request
from service.context import Owner, Service
from service.openapi import quote_request
from service.problems import documented

router = APIRouter(tags=["quotes"], responses=documented(404, 409, 413, 422, 503))


@router.post("/v1/jobs/{job_id}/quotes", response_model=Quotes, openapi_extra=quote_request())
async def create_quotes(job_id: str, request: Request, parts: Service, owner: Owner) -> Response:
    """Price lots from the job's stored fit. Nothing is stored, so it is safe to repeat."""
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > limits.QUOTE_BYTES:
            raise LimitError(
                f"The request is over {limits.QUOTE_BYTES // 2**20} MB. Send fewer lots at a time."
            )

    def answer() -> str:
        quoter = parts.quoters.of(parts.store.jobs.get(job_id, owner))
        return quoter(parse_request(bytes(body))).model_dump_json()

    return Response(await parts.heavy(answer, owner), media_type="application/json")
