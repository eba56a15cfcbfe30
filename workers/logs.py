"""One JSON object for each log line. Exceptions can quote data, so their text is never logged."""

import json
import logging
import os
import re
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import IO, Any

_context: ContextVar[Mapping[str, object]] = ContextVar("log", default=MappingProxyType({}))
_logger = logging.getLogger("bidlens")
_LINE_START = b'{"time": "'
# What a traceback says of the place and the kind of a fault, before any text that it quotes.
_TRACE = re.compile(rb'\s*(File "[^"]+", line \d+|[\w.]+(?:Error|Exception)\b|Fatal Python error)')


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            **_event(record),
            **_context.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            frames = traceback.extract_tb(record.exc_info[2])
            line["exception"] = record.exc_info[0].__name__
            line["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
            if isinstance(error := record.exc_info[1], OSError) and error.errno:
                line["cause"] = os.strerror(error.errno)
        return json.dumps(line, default=str)


def _event(record: logging.LogRecord) -> dict[str, object]:
    """Libraries put exceptions and data in their messages, so only the fixed wording stays."""
    if record.name == _logger.name:
        return {"event": record.msg}
    if record.name == "py.warnings":
        return {"event": "python_warning", "source": record.getMessage()}
    wording = {"template": record.msg} if record.args and isinstance(record.msg, str) else {}
    return {"event": "library_message", "source": f"{record.pathname}:{record.lineno}", **wording}


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    _logger.setLevel(level.upper())
    logging.captureWarnings(True)
    warnings.formatwarning = lambda message, category, filename, lineno, line=None: (
        f"{category.__name__} at {filename}:{lineno}"
    )
    sys.excepthook = _log_uncaught
    threading.excepthook = lambda e: _log_uncaught(e.exc_type, e.exc_value, e.exc_traceback)
    sys.unraisablehook = lambda e: _log_uncaught(e.exc_type, e.exc_value, e.exc_traceback)


def _log_uncaught(*exc_info: Any) -> None:
    _logger.error("uncaught_exception", exc_info=exc_info)


def relay(output: IO[bytes]) -> None:
    """Pass on a child's log lines. Of whatever else it prints, log no more than a fault's place."""
    with output:
        for line in output:
            if (
                line.startswith(_LINE_START)
                and line.endswith(b"}\n")
                and line.count(_LINE_START) == 1
            ):
                with suppress(OSError):  # the child must not block because the log is full
                    os.write(sys.stderr.fileno(), line)
            elif trace := _TRACE.match(line):
                log("stray_output", logging.WARNING, trace=trace[1].decode(errors="replace"))
            elif line.strip():
                log("stray_output", bytes=len(line))


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    """Errors include the stack of the exception being handled."""
    _logger.log(level, event, extra={"fields": fields}, exc_info=level >= logging.ERROR)


@contextmanager
def log_context(**fields: object) -> Iterator[None]:
    """Add these fields to every line logged inside the block."""
    token = _context.set({**_context.get(), **fields})
    try:
        yield
    finally:
        _context.reset(token)
