"""A small pool of warm parsing processes, each under the limits of a job."""

import asyncio
import contextlib
import json
import os
import time
from asyncio.subprocess import PIPE, Process
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from estimation.errors import InputError, LimitError
from estimation.suggestions import Suggestion
from service.bodies import Body
from workers.settings import Settings
from workers.store.errors import UnavailableError
from workers.store.files import File
from workers.supervisor import ONE_THREAD, python_module, resident_bytes

_PROCESSES = 3
_LONGEST_SECONDS = 300
_NO_TABLE = File.of(b"")
_RETIRE_BYTES = 300 * 2**20
# A job usually follows an upload, and should not share its core with a parser that is loading.
_REFILL_SECONDS = 5
# polars otherwise keeps freed memory for a second, which nearly doubles its peak.
_ENV = ONE_THREAD | {"_RJEM_MALLOC_CONF": "dirty_decay_ms:0,muzzy_decay_ms:0"}


@dataclass(frozen=True)
class Parsed:
    """The fields of a job or a preview, and a dataset's facts and table if the body held one."""

    fields: dict[str, Any]
    facts: str = ""
    table: File = _NO_TABLE


class Parsers:
    def __init__(self, settings: Settings) -> None:
        self._memory_mb = settings.job_memory_mb
        self._turns = asyncio.Semaphore(_PROCESSES)
        self._idle: list[Process] = []
        self._refill: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._idle.append(await _spawn())

    async def _start_later(self) -> None:
        await asyncio.sleep(_REFILL_SECONDS)
        if not self._idle:
            await self.start()

    async def close(self) -> None:
        if self._refill is not None:
            self._refill.cancel()
        while self._idle:
            await _end(self._idle.pop())

    async def parse(self, kind: Literal["dataset", "preview", "job"], body: Body) -> Parsed:
        order = json.dumps(
            {"kind": kind, "folder": str(body.folder), "fields": body.fields, "files": body.files}
        )
        async with self._turns:
            self._idle = [process for process in self._idle if _memory(process)]
            process = self._idle.pop(0) if self._idle else await _spawn()
            keep = False
            try:
                await self._ask(process, order)
                keep = _memory(process) < _RETIRE_BYTES
            finally:
                if keep:
                    self._idle.insert(0, process)
                else:
                    await _end(process)
                    if self._refill is None or self._refill.done():
                        self._refill = asyncio.create_task(self._start_later())
        return await asyncio.to_thread(_collect, body.folder)

    async def _ask(self, process: Process, order: str) -> None:
        assert process.stdin
        assert process.stdout
        process.stdin.write(order.encode() + b"\n")
        deadline = time.monotonic() + _LONGEST_SECONDS
        while time.monotonic() < deadline and _memory(process) < self._memory_mb * 2**20:
            with contextlib.suppress(TimeoutError):
                if await asyncio.wait_for(process.stdout.readline(), 0.05):
                    return
                if await process.wait() in (-9, -15):
                    raise UnavailableError(
                        "parser_killed",
                        "The process reading the upload was killed, perhaps for want of memory. "
                        "Nothing was stored; send it again.",
                    )
                raise InputError(
                    "unreadable_file",
                    "The file is damaged, or declares a table too large to open. Save it again, "
                    "or send it as CSV.",
                )
        raise LimitError(
            f"Reading the file takes more than {self._memory_mb:,} MB or {_LONGEST_SECONDS} "
            "seconds. Send CSV or Parquet with only the columns that you need."
        )


def _collect(folder: Path) -> Parsed:
    reply = json.loads((folder / "reply.json").read_bytes())
    if "error" in reply:
        code, message, suggestions = reply["error"]
        raise InputError(code, message, map(Suggestion.model_validate, suggestions))
    if "fault" in reply:
        raise RuntimeError("The parser failed, and has logged why.")
    if "facts" not in reply:
        return Parsed(reply["fields"])
    return Parsed(reply.get("fields", {}), reply["facts"], File.at(folder / "table.parquet"))


async def _spawn() -> Process:
    return await asyncio.create_subprocess_exec(
        *python_module("service.parsing"), stdin=PIPE, stdout=PIPE, env=os.environ | _ENV
    )


async def _end(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    await process.wait()


def _memory(process: Process) -> int:
    """Resident bytes; 0 if the process is dead."""
    return (resident_bytes(process.pid) or 0) if process.returncode is None else 0
