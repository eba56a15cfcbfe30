"""The web page, and the example that it offers."""

from pathlib import Path
from typing import Any

from fastapi import APIRouter
from fastapi.responses import FileResponse

from estimation.example import EXAMPLE_OPTIONS, example_path

router = APIRouter(include_in_schema=False)

FOLDER = Path(__file__).parent.parent / "web"
# The report is shown in a frame that inherits this policy, and has its styles inline.
_POLICY = (
    "default-src 'self'; img-src data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
)


@router.get("/")
async def page() -> FileResponse:
    return FileResponse(FOLDER / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.get("/example.csv")
async def example() -> FileResponse:
    return FileResponse(example_path(), media_type="text/csv")


@router.get("/example.json")
async def example_options() -> dict[str, Any]:
    return EXAMPLE_OPTIONS
