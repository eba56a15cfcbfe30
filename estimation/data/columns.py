"""From a raw table to typed columns with roles."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from estimation import limits
from estimation.data.cells import CellReader, plain_column
from estimation.data.checks import check_repeats, flagged
from estimation.data.description import Description
from estimation.data.files.raw import RawTable, empty_file
from estimation.data.footer import TOTAL, without_footer
from estimation.data.roles import Roles, assign_roles
from estimation.errors import InputError, listing
from estimation.notices import Notice


@dataclass(frozen=True)
class TypedTable:
    """The file's data rows, its description with the roles filled in, and what was guessed."""

    columns: pl.DataFrame
    roles: Roles
    description: Description
    guessed: dict[str, Any]
    notices: list[Notice]


def type_columns(raw: RawTable, given: Description) -> TypedTable:
    observed = given.observed or ("winning_bid" if given.mechanism == "dutch" else "all_bids")
    description = given.model_copy(update={"observed": observed})
    frame, lines = _without_blanks(raw)
    roles = assign_roles(frame.columns, raw.unnamed, description)
    frame, had_totals, notices = without_footer(frame, roles, description.totals_row)
    cells = CellReader(description, raw.guessed.get("delimiter") == ";", lines)
    columns = _typed(frame, roles, cells)
    notices += cells.notices + _encoding_notices(raw, given)
    notices += check_repeats(pl.DataFrame([c for c in columns if c.name not in raw.unnamed]))
    if raw.short is not None and lines is not None:
        notices += flagged(
            raw.short.gather(lines.head(frame.height) - (raw.first_line or 0)).arg_true(),
            "short_rows",
            "{} rows have fewer fields than the header, and their last columns were read as empty. "
            "Check that no earlier field is absent, and that the file is not cut short.",
        )
    found = raw.guessed | cells.guessed | roles.fields() | {"totals_row": had_totals or None}
    guessed = {k: v for k, v in found.items() if v is not None and getattr(given, k) is None}
    return TypedTable(
        columns, roles, description.model_copy(update=roles.fields()), guessed, notices
    )


def _without_blanks(raw: RawTable) -> tuple[pl.DataFrame, pl.Series | None]:
    """The rows and columns with something in them, and each row's line in the file."""
    columns = [plain_column(column) for column in raw.frame]
    frame = pl.DataFrame(
        [
            column
            for position, column in enumerate(columns, 1)
            if column.null_count() < len(column) or column.name != f"column_{position}"
        ]
    )
    if not frame.width:
        raise empty_file()
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if not filled.any():
        raise empty_file()
    lines = None if raw.first_line is None else filled.arg_true() + raw.first_line
    return frame if filled.all() else frame.filter(filled), lines


def _typed(frame: pl.DataFrame, roles: Roles, cells: CellReader) -> pl.DataFrame:
    bids = cells.without_usual_code([cells.number(frame[name], "bid") for name in roles.bid])
    if all(column.null_count() == frame.height for column in bids):
        raise InputError(
            "no_bids", f"There is no bid in {listing(roles.bid)}. Check `bid` and `missing`."
        )
    typed = dict(zip(roles.bid, bids, strict=True))
    for name in roles.auction:
        key = typed[name] = cells.identifier(frame[name], markers=False)
        cause = "names no auction. Fill it in on every row, also where cells were merged."
        cells.refuse(frame[name], key.is_null(), "missing_auction", cause)
        if key.dtype == pl.String and cells.description.totals_row is not False:
            cause = "looks like a subtotal. Remove the row, or set `totals_row` to false."
            cells.refuse(key, key.str.contains(TOTAL), "subtotal_row", cause)
    if roles.bidder:
        typed[roles.bidder] = cells.identifier(frame[roles.bidder], markers=True)
    if roles.reserve:
        [typed[roles.reserve]] = cells.without_usual_code(
            [cells.number(frame[roles.reserve], "reserve")]
        )
    if roles.n_bidders:
        [counts] = cells.without_usual_code([cells.number(frame[roles.n_bidders], "n_bidders")])
        wrong = (counts != counts.round()) | (counts < 0) | (counts > limits.BIDDERS)
        cause = f"is not a whole number from 0 to {limits.BIDDERS:,}. Correct it, or `n_bidders`."
        cells.refuse(frame[roles.n_bidders], wrong, "invalid_n_bidders", cause)
        typed[roles.n_bidders] = counts.cast(pl.Int64)
    return pl.DataFrame(
        [(typed[c.name] if c.name in typed else cells.other(c)).alias(c.name) for c in frame]
    )


def _encoding_notices(raw: RawTable, given: Description) -> list[Notice]:
    if given.encoding is not None or raw.guessed.get("encoding") != "cp1252":
        return []
    message = (
        "The file is not UTF-8, and was read as Windows-1252. Numbers are not affected; if names "
        "look wrong, set `encoding`."
    )
    return [Notice(code="encoding_assumed", message=message)]
