"""Receiving a request's body onto disk, counting its bytes as they come."""

import asyncio
import hashlib
import json
import shutil
import tempfile
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.types import Message

from estimation import limits
from estimation.data.files.detect import check_upload_size
from estimation.errors import InputError, quote
from workers.settings import Settings
from workers.store.records import Idempotency


@dataclass(frozen=True)
class Body:
    """The file `body` in a temporary folder, and the fields of the query string and form."""

    folder: Path
    fields: dict[str, str]

    @property
    def path(self) -> Path:
        return self.folder / "body"

    def idempotency(self, key: str | None) -> Idempotency:
        if not key:
            return Idempotency()
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        digest.update(json.dumps(self.fields, sort_keys=True).encode())
        return Idempotency(hashlib.sha256(key.encode()).hexdigest(), digest.hexdigest())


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
        path = Path(folder, "body")
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            pairs += await _save_form(limited, path)
        else:
            with path.open("wb") as file:
                async for chunk in limited.stream():
                    file.write(chunk)
        yield Body(Path(folder), _each_once(pairs))


async def _save_form(request: Request, path: Path) -> list[tuple[str, str]]:
    async with request.form(max_files=1, max_fields=100) as form:
        upload = form.get("file")
        if not isinstance(upload, UploadFile):
            raise InputError(
                "missing_file",
                "The form has no file named `file`. With curl, use -F file=@bids.csv.",
            )
        with path.open("wb") as file:
            await asyncio.to_thread(shutil.copyfileobj, upload.file, file)
        return [(name, value) for name, value in form.multi_items() if isinstance(value, str)]


def _each_once(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) != value:
            raise InputError(
                "invalid_field",
                f"The field {quote(name)} has two values. Give it once; list columns with commas.",
            )
    return fields
