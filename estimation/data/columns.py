"""From an upload's raw tables to one table of typed columns with roles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from estimation.data.cells import CellReader
from estimation.data.checks import check_repeats
from estimation.data.description import Description
from estimation.data.files.upload import Upload
from estimation.data.footer import TOTAL
from estimation.data.hints.roles import missing_role, offer_roles
from estimation.data.meaning.rows import filter_rows, merge_spellings
from estimation.data.names import unused
from estimation.data.numbers import Mark
from estimation.data.remarks import Remarks, suggestion
from estimation.data.roles import MissingRoleError, Roles, assign_roles
from estimation.data.shapes.fill import fill_down, offer_fill
from estimation.data.shapes.lists import holds_lists, spread_lists
from estimation.data.shapes.lots import join_lots, lots_frame, new_columns
from estimation.data.shapes.stack import Part, stack, stack_bids, tidy_parts
from estimation.data.table import GREATEST_COUNT, TypedTable
from estimation.errors import InputError, listing, quote


def type_columns(upload: Upload) -> TypedTable:
    given, remarks = upload.description, upload.remarks
    observed = given.observed or ("winning_bid" if given.mechanism == "dutch" else "all_bids")
    defaults = {"observed": observed, "repeated_bids": given.repeated_bids or "best"}
    description = given.model_copy(update=defaults)
    tables = [*upload.parts.values(), *upload.lots]
    unnamed = [name for table in upload.parts.values() for name in table.unnamed]
    parts = tidy_parts(upload.parts)
    lots = lots_frame(upload.lots) if upload.lots else None
    roles = _roles(parts, lots, unnamed, given, description)

    frame, places, had_totals = stack_bids(parts, roles, given.totals_row, remarks)
    if roles.file:
        frame = frame.with_columns(places.frame["file"].alias(roles.file))
    if given.fill_down:
        frame = fill_down(frame, given.fill_down, roles, remarks)
    if lots is not None:
        _check_ids(frame, roles, CellReader(description, False, places, remarks))
        frame = join_lots(frame, lots, roles.auction, places, remarks)
    if given.merge_spellings:
        frame = merge_spellings(frame, given.merge_spellings, remarks)
    frame, places = filter_rows(frame, places, description, remarks)

    fields = roles.fields()
    unspread = roles
    frame, roles = _without_lists(frame, roles, description)
    continental = any(table.guessed.get("delimiter") == ";" for table in tables)
    cells = CellReader(description, continental, places, remarks)
    spread = [frame[name] for name in roles.bid if name not in unspread.bid]
    decimal = cells.shared_decimal(spread) if spread and not given.decimal else None
    try:
        _check_dialects(frame, roles, upload, cells)
        columns = _typed(frame, roles, cells, decimal)
    except InputError as error:
        if error.code == "not_numeric" and not error.suggestions and not given.bid:
            offers = offer_roles(frame, unnamed, given)
            error.suggestions = [offer for offer in offers if offer.fields["bid"] != fields["bid"]]
        raise
    compared = pl.DataFrame([c for c in columns if c.name not in (*unnamed, roles.file)])
    remarks.notices += check_repeats(compared, places.rows)
    found = tables[0].guessed | cells.guessed | fields | {"totals_row": had_totals or None}
    guessed = {k: v for k, v in found.items() if v is not None and getattr(given, k) is None}
    filled: dict[str, Any] = fields | {"date_order": given.date_order or guessed.get("date_order")}
    description = description.model_copy(update=filled)
    return TypedTable(columns, places, roles, given, description, guessed, remarks, cells.percent)


def with_files(parts: dict[str, Part]) -> tuple[pl.DataFrame, str | None]:
    """The parts as one table, and the name of its column of file names if there are several."""
    frames = [frame for frame, _ in parts.values()]
    if len(frames) == 1:
        return frames[0], None
    file = unused("file", [name for frame in frames for name in frame.columns])
    named = zip(parts, frames, strict=True)
    return stack([frame.with_columns(pl.lit(name).alias(file)) for name, frame in named]), file


def _roles(
    parts: dict[str, Part],
    lots: pl.DataFrame | None,
    unnamed: Sequence[str],
    given: Description,
    description: Description,
) -> Roles:
    frame, file = with_files(parts)
    joined = [] if lots is None else new_columns(lots, frame.columns)
    try:
        roles = assign_roles([*frame.columns, *joined], [*unnamed, *joined], file, description)
    except MissingRoleError as error:
        raise missing_role(error.role, error.name, frame, unnamed, given) from None
    if misplaced := [name for name in roles.bid if name in joined]:
        raise InputError(
            "invalid_field",
            f"The bids {listing(misplaced)} are in the table of lots. Swap the two tables.",
        )
    return roles


def _without_lists(
    frame: pl.DataFrame, roles: Roles, description: Description
) -> tuple[pl.DataFrame, Roles]:
    if description.layout == "wide":
        return spread_lists(frame, roles)
    [name] = roles.bid
    if holds_lists(frame[name]):
        raise InputError(
            "not_numeric",
            f"The cells of column {quote(name)} are lists, such as "
            f"{quote(frame[name].drop_nulls()[0])}. If each has an auction's bids, set `layout` to "
            "wide.",
            [
                suggestion(
                    "Each row is an auction, with a list of its bids.",
                    layout="wide",
                    bid=name.strip(),
                    bidder="",
                )
            ],
        )
    return frame, roles


def _check_dialects(frame: pl.DataFrame, roles: Roles, upload: Upload, cells: CellReader) -> None:
    """Files with other delimiters may have other decimal marks, and settle no doubt about them."""
    dialects: dict[str | None, list[str]] = {}
    for name, table in upload.parts.items():
        dialects.setdefault(table.guessed.get("delimiter"), []).append(name)
    for delimiter, names in dialects.items() if len(dialects) > 1 else []:
        own = replace(cells, continental=delimiter == ";", remarks=Remarks(), guessed={})
        foreign = ~cells.places.frame["file"].is_in(names)
        for name in roles.bid if delimiter else ():
            own.number(frame[name].set(foreign, None), "bid")


def _check_ids(frame: pl.DataFrame, roles: Roles, cells: CellReader) -> None:
    for name in roles.auction:
        if name in frame.columns and frame[name].has_nulls():
            cause = (
                "names no auction. Fill it in on every row, or list the column in `fill_down` if "
                "its cells were merged."
            )
            offers = offer_fill(frame, name, roles, cells.description.fill_down)
            cells.refuse(frame[name], frame[name].is_null(), "missing_auction", cause, offers)


def _typed(
    frame: pl.DataFrame, roles: Roles, cells: CellReader, decimal: Mark | None
) -> pl.DataFrame:
    bids = cells.without_usual_code(
        [cells.number(frame[name], "bid", decimal) for name in roles.bid]
    )
    if all(column.null_count() == frame.height for column in bids):
        raise InputError(
            "no_bids", f"There is no bid in {listing(roles.bid)}. Check `bid` and `missing`."
        )
    typed = dict(zip(roles.bid, bids, strict=True))
    _check_ids(frame, roles, cells)
    for name in roles.auction:
        key = typed[name] = cells.identifier(frame[name], markers=False)
        cause = "names no auction. Fill it in on every row."
        cells.refuse(frame[name], key.is_null(), "missing_auction", cause)
        if key.dtype == pl.String and cells.description.totals_row is not False:
            cause = "looks like a subtotal. Remove the row, or set `totals_row` to false."
            cells.refuse(key, key.str.contains(TOTAL), "subtotal_row", cause)
    if roles.bidder:
        typed[roles.bidder] = cells.identifier(frame[roles.bidder], markers=True)
    for role in ("reserve", "floor", "quantity", "percent_of", "discount_from"):
        if (name := getattr(roles, role)) and name not in typed:
            [typed[name]] = cells.without_usual_code([cells.number(frame[name], role)])
    if roles.n_bidders:
        [counts] = cells.without_usual_code([cells.number(frame[roles.n_bidders], "n_bidders")])
        cause = "is not a whole number from 0 up. Correct it, or `n_bidders`."
        wrong = (counts != counts.round()) | (counts < 0)
        cells.refuse(frame[roles.n_bidders], wrong, "invalid_n_bidders", cause)
        typed[roles.n_bidders] = counts.clip(0, GREATEST_COUNT).cast(pl.Int64)
    return pl.DataFrame(
        [(typed[c.name] if c.name in typed else cells.other(c)).alias(c.name) for c in frame]
    )
