"""Text in any encoding, as UTF-8 with plain line ends."""

import codecs
import contextlib
import re
from collections.abc import Iterator

from estimation.data.description import Description
from estimation.data.remarks import Remarks, suggestion
from estimation.errors import InputError, quote
from estimation.suggestions import Suggestion

_SAMPLE_BYTES = 2**16
# The bytes of each language's everyday characters: the first level of its national standard.
# Korean comes before Chinese because its syllables all read as common Chinese characters, while
# Chinese read as Korean shows rare ones.
_LANGUAGES = {
    "cp949": ("Korean, CP949", rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]"),
    "cp932": ("Japanese, Shift-JIS", rb"[\x81-\x83\x87-\x98]."),
    "gbk": ("Chinese, GBK", rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "big5": ("Chinese, Big5", rb"[\xa1\xa4-\xc6]."),
    "cp1251": ("Cyrillic, Windows-1251", rb"[\xa8\xb8\xc0-\xff]"),
}
_GARBLED = ("missing_column", "duplicate_column", "invalid_field", "invalid_json")
_USUAL = "Korean files are often cp949, Japanese ones shift_jis and Chinese ones gbk."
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


def to_utf8(data: bytes, description: Description, remarks: Remarks) -> tuple[bytes, str]:
    """The text, and the encoding that it had."""
    encoding = description.encoding
    if encoding is None:
        encoding = _guess(data)
    if description.encoding is None and encoding == "cp1252":
        remarks.warn(
            "encoding_assumed",
            "The file is not UTF-8, and was read as Windows-1252. Numbers are not affected; if "
            "names look wrong, set `encoding`.",
            *_likely(data, description),
        )
    if check_encoding(encoding) != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            likely = _likely(data, description)
            raise InputError(
                "unreadable_file",
                f"Line {line} is not {encoding} text. Set `encoding`, or save the file as UTF-8. "
                + (likely[0].reason if likely else _USUAL),
                likely,
            ) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(
            "unreadable_file",
            "The file is neither text nor in a known format, or it is damaged. Send CSV, Excel "
            "or Parquet, or set `encoding`.",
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
            return _declared(head) or "cp1252"
    return "utf-8"


def _declared(head: bytes) -> str | None:
    """The encoding that an HTML page states."""
    if found := re.match(rb"""(?is)\s*<.*?<meta[^<>]*charset=["']?([\w-]+)""", head):
        with contextlib.suppress(InputError):
            name = check_encoding(found[1].decode())
            # Pages name the national standard, and use Microsoft's larger set.
            wider = {"euc_kr": "cp949", "shift_jis": "cp932", "gb2312": "gbk"}
            return None if name.startswith("utf") else wider.get(name, name)
    return None


def _likely(data: bytes, description: Description) -> list[Suggestion]:
    """The encodings in which the text shows the roles' names, or reads as everyday words."""
    sample = data[:_SAMPLE_BYTES]
    roles = (description.auction, description.bid, description.bidder)
    names = [name for role in roles for name in (role or "").split(",") if not name.isascii()]
    merits = {}
    for encoding, (_, everyday) in _LANGUAGES.items():
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(sample)
        except UnicodeError:
            continue
        words = re.findall(r"[^\x00-\x7f]+", text)
        letters = [letter.encode(encoding, "replace") for word in words for letter in word]
        common = sum(bool(re.fullmatch(everyday, letter)) for letter in letters)
        named = any(name in text for name in names)
        # Accents in Latin script stand alone; these scripts come in runs.
        if named or (common > 0.9 * len(letters) and len(letters) > 1.5 * len(words)):
            merits[encoding] = (named, round(common / len(letters), 2))
    best = sorted(merits, key=merits.__getitem__, reverse=True)[:2]
    return [
        suggestion(f"The text reads as {_LANGUAGES[name][0]}.", encoding=name)
        for name in best
        if merits[name][0] == merits[best[0]][0]
    ]


@contextlib.contextmanager
def blaming_encoding(remarks: Remarks) -> Iterator[None]:
    """Where the encoding was assumed, a name that is not found may only have been garbled."""
    try:
        yield
    except InputError as error:
        assumed = any(notice.code == "encoding_assumed" for notice in remarks.notices)
        if assumed and error.code in _GARBLED:
            likely = [offer for offer in remarks.suggestions if "encoding" in offer.fields]
            error.suggestions = likely or error.suggestions
            message = re.sub(r" Did you mean .*?\?(?= Set)", "", str(error)) if likely else error
            error.args = (
                f"{message} The file is not UTF-8 and was read as Windows-1252; if names look "
                f"wrong, set `encoding`. {likely[0].reason if likely else _USUAL}",
            )
        raise


def check_encoding(encoding: str) -> str:
    """The codec's own name."""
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
