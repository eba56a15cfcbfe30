"""What a file is, by its first bytes: a format that is read, or one that can only be named."""

import io
import re
import zipfile
from functools import partial

from estimation.data.description import Format
from estimation.data.files.compression import compression_of
from estimation.data.files.raw import reading
from estimation.errors import InputError

_HEAD = 4096
_BINARY: dict[Format, bytes] = {
    "parquet": rb"PAR1",
    "excel": rb"\xd0\xcf\x11\xe0",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01..",
    "spss": rb"\$FL[23]@|.{40}ASCII SPSS PORT FILE",
    "sas": rb"HEADER RECORD\*{7}LIB|\x00{12}\xc2\xea\x81\x60",
    "r": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23](\r?\n\d{6}){2}\s",
    "matlab": rb"MATLAB 5\.0 MAT-file",
}
_EXPORT = "Export its table as CSV or Excel."
_UNPACK = "Unpack it, or send a zip file."
_UNREAD = (
    (rb"%PDF-", "a PDF document", "Ask its publisher for the table, or copy it into a sheet."),
    (rb"MATLAB 7\.3", "a Matlab 7.3 file", "Save it again with the option -v7."),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\0| {2}\0)", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"ARROW1\0|FEA1.{0,8}\0", "an Arrow or Feather file", "Save it as Parquet."),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBase file", _EXPORT),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "Save it as sas7bdat, or with the XPORT engine."),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Loading one can run code. Save it as Parquet."),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", "Send the table itself."),
    (rb"\{\\rtf", "an RTF document", _EXPORT),
    (rb"MIME-Version:", "a web archive (MHTML)", _EXPORT),
)
_ZIPPED = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}
# Old Office files share one container, and differ in the names of their streams.
_SHEETS = ("Workbook", "Book")
_COMPOUND = {
    "EncryptedPackage": ("a workbook with a password", "Save it without one."),
    "WordDocument": ("a Word document", _EXPORT),
}
_WORKBOOK = re.compile(
    r"(?i)\[Content_Types\]\.xml|xl[/\\]workbook\.(xml|bin)|META-INF/manifest\.xml"
)


def binary_format(data: bytes) -> Format | None:
    """None stands for text."""
    if is_zipped(data):
        return "zip" if is_archive(data) else "excel"
    head = data[:_HEAD]
    if re.match(_BINARY["excel"], head) and not any(map(partial(_has_stream, data), _SHEETS)):
        for stream, (name, remedy) in _COMPOUND.items():
            if _has_stream(data, stream):
                raise unread(name, remedy)
    for kind, magic in _BINARY.items():
        if re.match(magic, head, re.DOTALL):
            return kind
    for magic, name, remedy in _UNREAD:
        if re.match(magic, head, re.DOTALL):
            raise unread(name, remedy)
    if compression_of(head):
        raise unread("compressed twice", "Compress it once.")
    return None


def _has_stream(data: bytes, name: str) -> bool:
    return f"{name}\0".encode("utf-16-le") in data


def is_zipped(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_archive(data: bytes) -> bool:
    """Whether this is a zip of files; workbooks and documents are zips too."""
    if not is_zipped(data):
        return False
    with reading("zip or Excel"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
    for member, name in _ZIPPED.items():
        if member in members:
            raise unread(name, _EXPORT)
    return not any(map(_WORKBOOK.fullmatch, members))


def text_format(text: bytes) -> Format:
    head = text[:_HEAD].lstrip()
    if re.match(rb'\{\s*["}]|\[\s*[{[\]]', head):
        first, _, rest = text[: 2**24].lstrip().partition(b"\n")
        lines = first.rstrip().endswith(b"}") and rest.lstrip().startswith(b"{")
        return "jsonl" if lines else "json"
    if head.startswith(b"<"):
        if b"<Workbook" in head and b"<html" not in head.lower():
            raise unread("an Excel 2003 XML workbook", "Open it and save it as .xlsx.")
        if re.search(rb"(?i)<(!doctype html|html|head|body|table|meta|style|div)[\s>]", head):
            return "html"
        if re.match(rb"<\?xml|<[\w:.-]+(\s[^<>]*)?>\s*<(?s:.*)(</|/>)", head):
            raise unread("XML", _EXPORT)
    return "csv"


def unread(name: str, remedy: str) -> InputError:
    return InputError("unreadable_file", f"The file is {name}, which is not read. {remedy}")
