"""A look at a file before it is stored."""

from fastapi import APIRouter, Request

from estimation.data.preview import Preview
from service.bodies import received
from service.context import Service
from service.openapi import dataset_upload
from service.problems import documented

router = APIRouter(prefix="/v1/previews", tags=["datasets"])


@router.post("", responses=documented(400, 413, 422, 503), openapi_extra=dataset_upload())
async def preview_dataset(request: Request, parts: Service) -> Preview:
    """A file's columns, first rows and likely roles. It is sent as a dataset is, and not stored."""
    async with received(request, parts.settings) as body:
        return Preview.model_validate((await parts.parsers.parse("preview", body)).fields)
