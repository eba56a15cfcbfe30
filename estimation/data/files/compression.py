"""Undoing gzip, bzip2 and xz, within the limit on what one upload may expand to."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from estimation.data.files.raw import check_expanded
from estimation.errors import InputError

CHUNK = 2**22
_OPENERS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}


@dataclass
class Expansion:
    """The bytes that an upload has expanded to over all its files and layers, and had as sent."""

    size: int = 0
    sent: int = 0

    def add(self, size: int) -> None:
        self.size += size
        check_expanded(self.size)


def compression_of(data: bytes) -> str | None:
    return next((kind for kind, (magic, _) in _OPENERS.items() if re.match(magic, data)), None)


def decompressed(data: bytes, expansion: Expansion) -> bytes:
    """Measure first, so that a file past the limit is refused without being held in memory."""
    kind = compression_of(data)
    if kind is None:
        return data
    opener, size = _OPENERS[kind][1], 0
    try:
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(CHUNK):
                size += len(chunk)
                expansion.add(len(chunk))
        with opener(io.BytesIO(data)) as stream:
            return bytes(stream.read(size))
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(
            "unreadable_file",
            f"The {kind} file is damaged or cut short. Compress and send it again.",
        ) from None
