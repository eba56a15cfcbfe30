"""Compressed or oddly encoded text, as UTF-8 with plain line ends."""

import codecs
import gzip
import io
import zlib

from estimation.data.files.raw import check_expanded
from estimation.errors import InputError, quote

_CHUNK = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FAMILIES = (
    "utf-",
    "cp",
    "iso8859",
    "iso2022",
    "mac-",
    "ascii",
    "koi8",
    "shift_jis",
    "euc",
    "gb",
    "big5",
)


def gunzip(data: bytes) -> bytes:
    """Measure first, so that a file past the limit is refused without being held in memory."""
    try:
        size = 0
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                check_expanded(size)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            "unreadable_file", "The gzip file is damaged or cut short. Compress and send it again."
        ) from None


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text, and the encoding that it had."""
    if encoding is None:
        encoding = _guess(data)
    if _codec(encoding) != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                "unreadable_file",
                f"Line {line} is not {encoding} text. Set `encoding`, or save the file as UTF-8.",
            ) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(
            "unreadable_file",
            "The file is not text, Parquet, Excel or Stata, or it is damaged. Send one of these, "
            "or set `encoding`.",
        )
    return data, encoding


def _guess(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def _codec(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        name = ""
    if not name.startswith(_FAMILIES):
        raise InputError(
            "invalid_field",
            f"`encoding` {quote(encoding)} is not known. Use a name such as utf-8 or cp1252.",
        )
    return name
