"""All the tables of one upload: a file, several files of one shape, or a zip of them."""

import contextlib
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from estimation import limits
from estimation.data.description import Description
from estimation.data.files.book import book_of, has_bids, offer_lots
from estimation.data.files.compression import Expansion, decompressed
from estimation.data.files.detect import check_upload_size, read_file
from estimation.data.files.header import role_names, roles_named
from estimation.data.files.raw import RawTable, check_size, empty_file, reading
from estimation.data.files.signatures import is_archive, unread
from estimation.data.names import folded
from estimation.data.remarks import Remarks, suggestion
from estimation.errors import InputError, LimitError, listing, quote

File = tuple[str, bytes]

_MOST_TRIED = 4  # a zip of more files is a series, and reading it all to find lots would not pay
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/|~\$|Thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(
    r"(?i)(^|/)(read_?me|licen[cs]e)[^/]*$|\.(pdf|docx?|rtf|md|png|jpe?g|gif|do|r|py|m|log)$"
)


@dataclass(frozen=True)
class Upload:
    """`parts` hold the bids, under the names of their files; `lots` are to be joined to them."""

    parts: Mapping[str, RawTable]
    description: Description
    lots: Sequence[RawTable] = ()
    remarks: Remarks = field(default_factory=Remarks)


def read_upload(files: Sequence[File], description: Description, expansion: Expansion) -> Upload:
    check_upload_size(sum(len(data) for _, data in files))
    remarks = Remarks()
    members: dict[str, Callable[[], bytes]] = {}
    archived = False
    for name, data in files:
        with within(name if len(files) > 1 else None):
            data = decompressed(data, expansion)
            found: Mapping[str, Callable[[], bytes]] = {name: partial(bytes, data)}
            if description.format == "zip" or (description.format != "excel" and is_archive(data)):
                archived, found = True, _members(data, expansion, remarks)
        for member, content in found.items():
            unused = (f"{member} ({n})" if n > 1 else member for n in range(1, len(members) + 2))
            members[next(label for label in unused if label not in members)] = content
        _check_count(len(members))
    if archived or len(members) > 1:
        upload = _several(members, description, expansion, remarks)
        return _marked_as_zip(upload) if archived else upload
    table, description = read_file(data, description, expansion)
    return single(table, description)


def single(table: RawTable, description: Description) -> Upload:
    return Upload({"": table}, description, [table.lots] if table.lots else [])


def _members(data: bytes, expansion: Expansion, remarks: Remarks) -> dict[str, Callable[[], bytes]]:
    """The sizes that a zip declares are checked first, and no more than those is ever read."""
    with reading("zip"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    entries = [e for e in archive.infolist() if not e.is_dir() and not _HIDDEN.search(e.filename)]
    _check_count(len(entries))
    documents = [entry.filename for entry in entries if _DOCUMENT.search(entry.filename)]
    tables = {entry.filename: entry for entry in entries if entry.filename not in documents}
    expansion.add(sum(entry.file_size for entry in tables.values()))
    if len(tables) + len(documents) < len(entries):
        raise InputError("unreadable_file", "Two files in the zip have the same name. Rename one.")
    if not tables:
        held = f"only {listing(documents)}" if documents else "nothing"
        raise InputError("empty_file", f"The zip file holds {held}. Send a table of bids.")
    _note_skipped(documents, remarks)

    def content(entry: zipfile.ZipInfo) -> bytes:
        if entry.flag_bits & 1:
            raise unread("protected by a password", "Zip it without one.")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python expands the other methods without regard to the declared size.
            raise unread("zipped by a method other than Deflate", "Zip it in the usual way.")
        with reading("zip"), archive.open(entry) as stream:
            return stream.read(entry.file_size)

    return {name: partial(content, tables[name]) for name in sorted(tables)}


def _several(
    members: dict[str, Callable[[], bytes]],
    description: Description,
    expansion: Expansion,
    remarks: Remarks,
) -> Upload:
    """`sheet` and `lots_sheet` name one of the files if they can, else a sheet of each."""
    sheet, lots_sheet = description.sheet, description.lots_sheet
    inner = description.model_copy(
        update={
            "format": None if description.format == "zip" else description.format,
            "sheet": None if sheet in members else sheet,
            "lots_sheet": "" if lots_sheet in members else lots_sheet,
        }
    )
    rows = 0

    def read(name: str, fields: Description) -> RawTable:
        nonlocal rows
        with within(name):
            table, found = read_file(decompressed(members[name](), expansion), fields, expansion)
            if found != fields:
                raise InputError("invalid_field", "Give the dataset's fields outside the files.")
            if fields.sheet is not None and "sheet" not in table.guessed:
                raise InputError(
                    "invalid_field",
                    f"There is no sheet {quote(sheet)}. Set `sheet` to one of {listing(members)}.",
                )
        rows += table.frame.height
        check_size(rows, table.frame.width)
        return table

    lots = [read(lots_sheet, inner.for_lots())] if lots_sheet and lots_sheet in members else []
    names = [sheet] if sheet and sheet in members else [n for n in members if n != lots_sheet]
    tables = _of_one_shape({name: read(name, inner) for name in names}, description, remarks)
    if sheet in members and lots_sheet is None and len(members) <= _MOST_TRIED:
        others = {}
        for name in members.keys() - tables.keys():
            with contextlib.suppress(InputError):  # a file that nobody asked for refuses nothing
                others[name] = read(name, inner.for_lots())
        offer_lots(book_of("file", others), sorted(others), description, remarks)
    lots += [table.lots for table in tables.values() if table.lots]
    return Upload(tables, description, lots, remarks)


def _of_one_shape(
    tables: dict[str, RawTable], description: Description, remarks: Remarks
) -> dict[str, RawTable]:
    """Leave aside a table of lots or a codebook; any other difference is the user's to settle."""
    if not tables:
        raise empty_file()
    book = book_of("file", tables)
    bids = {n: table for n, table in tables.items() if has_bids([table.frame.columns], description)}
    if bids:
        rest = [name for name in tables if name not in bids]
        lots = offer_lots(book, rest, description, remarks)
        roles = role_names(description)
        unrelated = [name for name in rest if not roles_named(tables[name].frame.columns, roles)]
        _note_skipped(unrelated, remarks)
        tables = {name: table for name, table in tables.items() if name not in lots + unrelated}
    shapes = {
        name: {folded(c): c for c in table.frame.columns if c not in table.unnamed}
        for name, table in tables.items()
    }
    widest = max(shapes, key=lambda name: len(shapes[name]))
    for name, shape in shapes.items():
        absent = [column for key, column in shapes[widest].items() if key not in shape]
        if absent and (description.layout == "long" or shape.keys() - shapes[widest].keys()):
            longest = max(bids or tables, key=lambda name: tables[name].frame.height)
            raise InputError(
                "different_columns",
                f"The files cannot be stacked: {quote(name)} lacks {listing(absent)}, which "
                f"{quote(widest)} has. Give them the same columns, or name the file of bids in "
                "`sheet` and a file with a row for each auction in `lots_sheet`.",
                [suggestion(f"Read only {quote(longest)}.", sheet=longest)],
            )
    return tables


def _marked_as_zip(upload: Upload) -> Upload:
    parts = {n: replace(t, guessed=t.guessed | {"format": "zip"}) for n, t in upload.parts.items()}
    return replace(upload, parts=parts)


def _note_skipped(names: Sequence[str], remarks: Remarks) -> None:
    if names:
        message = (
            f"These files show no bids, and were not read: {listing(names)}. If one holds bids, "
            "send it by itself."
        )
        remarks.warn("files_skipped", message, count=len(names))


def _check_count(count: int) -> None:
    if count > limits.FILES:
        raise LimitError(
            f"The upload has {count:,} files; the limit is {limits.FILES:,}. Join them into one."
        )


@contextlib.contextmanager
def within(name: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if name:
            error.args = (f"In {quote(name)}: {error}",)
        raise
