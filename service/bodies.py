"""Receiving a request's body onto disk, counting its bytes as they come."""

import asyncio
import shutil
import tempfile
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.types import Message

from estimation import limits
from estimation.data.description import without_filled_defaults
from estimation.data.files.detect import check_upload_size
from estimation.errors import InputError, quote
from workers.settings import Settings


@dataclass(frozen=True)
class Body:
    """The file `body` in a temporary folder, and the fields of the query string and form.

    A form may bring several files: `files` then has each one's own name, by its name in the folder.
    """

    folder: Path
    fields: dict[str, str]
    files: dict[str, str] = field(default_factory=lambda: {"body": "file"})

    @property
    def path(self) -> Path:
        return self.folder / "body"


@asynccontextmanager
async def received(request: Request, settings: Settings) -> AsyncIterator[Body]:
    limit = min(settings.max_upload_bytes or limits.UPLOAD_BYTES, limits.UPLOAD_BYTES)
    check_upload_size(int(request.headers.get("content-length", 0)), limit)
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await request.receive()
        size += len(message.get("body", b""))
        check_upload_size(size, limit)
        return message

    limited = Request(request.scope, counted)
    pairs = request.query_params.multi_items()
    with tempfile.TemporaryDirectory(prefix="bidlens-") as folder:
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            fields, files = await _save_form(limited, Path(folder))
            query, form = without_filled_defaults(_each_once(pairs), _each_once(fields))
            yield Body(Path(folder), _each_once([*query.items(), *form.items()]), files)
        else:
            with Path(folder, "body").open("wb") as file:
                async for chunk in limited.stream():
                    file.write(chunk)
            yield Body(Path(folder), _each_once(pairs))


async def _save_form(
    request: Request, folder: Path
) -> tuple[list[tuple[str, str]], dict[str, str]]:
    """The form's fields and files. A file's own name is only a label, and never part of a path."""
    async with request.form(max_files=limits.FORM_FILES, max_fields=100) as form:
        uploads = [(name, v) for name, v in form.multi_items() if isinstance(v, UploadFile)]
        if not any(name == "file" for name, _ in uploads):
            raise InputError(
                "missing_file",
                "The form has no file named `file`. With curl, use -F file=@bids.csv.",
            )
        files: dict[str, str] = {}
        for number, (name, upload) in enumerate(uploads):
            if name not in ("file", "lots"):
                raise InputError(
                    "invalid_field",
                    f"The form has a file named {quote(name)}. Send bids as `file`, once or "
                    "several times, and a table of lots as `lots`.",
                )
            if name == "lots" and not upload.filename and not upload.size:
                continue  # a browser's file input that was left empty
            saved = "body" if name == "file" and "body" not in files else f"{name}-{number}"
            files[saved] = upload.filename or "file"
            with (folder / saved).open("wb") as file:
                await asyncio.to_thread(shutil.copyfileobj, upload.file, file)
        return [(name, v) for name, v in form.multi_items() if isinstance(v, str)], files


def _each_once(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) != value:
            raise InputError(
                "invalid_field",
                f"The field {quote(name)} has two values. Give it once; list columns with commas.",
            )
    return fields
