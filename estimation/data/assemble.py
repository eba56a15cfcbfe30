"""From a raw table to a dataset: roles, types, one row for each bid, and a canonical order."""

from typing import Any

import polars as pl

from estimation import limits
from estimation.data.cells import CellReader, plain_column
from estimation.data.checks import check_auctions, check_constant, check_repeats, flagged
from estimation.data.dataset import Dataset, DatasetFacts
from estimation.data.description import Description
from estimation.data.files.raw import RawTable, check_size, empty_file
from estimation.data.footer import TOTAL, without_footer
from estimation.data.roles import Roles, assign_roles
from estimation.errors import InputError, listing
from estimation.notices import Notice


def assemble(raw: RawTable, given: Description, sha256: str) -> Dataset:
    observed = given.observed or ("winning_bid" if given.mechanism == "dutch" else "all_bids")
    description = given.model_copy(update={"observed": observed})
    frame, lines = _without_blanks(raw)
    roles = assign_roles(frame.columns, raw.unnamed, description)
    frame, had_totals, notices = without_footer(frame, roles, description.totals_row)
    cells = CellReader(description, raw.guessed.get("delimiter") == ";", lines)
    columns = _typed(frame, roles, cells)
    notices += cells.notices + _encoding_notices(raw, given)
    notices += check_repeats(pl.DataFrame([c for c in columns if c.name not in raw.unnamed]))

    description = description.model_copy(update=roles.fields())
    bids, gaps = _one_row_per_bid(columns, roles, description.layout == "wide")
    bids, varying = _with_auction_facts(bids, roles, description)
    bids = _in_canonical_order(bids, description.sign)
    notices += gaps + varying + check_auctions(bids, description)

    if description.layout == "wide":
        columns = pl.DataFrame([column for column in columns if column.name not in roles.bid])
    guessed: dict[str, Any] = raw.guessed | cells.guessed | roles.fields()
    guessed |= {"totals_row": True} if had_totals else {}
    counts = bids.filter(pl.col("auction").is_first_distinct())["n_bidders"].value_counts()
    facts = DatasetFacts(
        description=description,
        guessed={k: v for k, v in guessed.items() if v is not None and getattr(given, k) is None},
        auctions=int(counts["count"].sum()),
        bids=bids.height,
        auctions_by_bidders=dict(counts.sort("n_bidders").iter_rows()),
        columns={c.name: "number" if c.dtype.is_numeric() else "text" for c in columns},
        warnings=notices,
        sha256=sha256,
    )
    ordered = columns[bids["row"]] if columns.width else columns
    return Dataset(bids.drop("seen").rechunk(), ordered, facts)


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
    return frame.filter(filled), lines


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


def _one_row_per_bid(
    columns: pl.DataFrame, roles: Roles, wide: bool
) -> tuple[pl.DataFrame, list[Notice]]:
    row = pl.int_range(columns.height, eager=True)

    def role(name: str | None, dtype: type[pl.DataType]) -> pl.Series:
        empty = pl.Series(dtype=dtype).extend_constant(None, columns.height)
        return empty if name is None else columns[name].cast(dtype)

    keys = [columns[name] for name in roles.auction] or [row]
    label = keys[0]
    if len(keys) > 1:
        parts = (pl.lit(key).cast(pl.String).str.replace_all(r"[\\/]", r"\${0}") for key in keys)
        label = pl.select(pl.concat_str(parts, separator="/")).to_series()
    facts = pl.DataFrame(
        {
            "row": row,
            "auction": label.rank("dense"),
            "auction_id": label,
            "bidder": role(roles.bidder, pl.String),
            "n_bidders": role(roles.n_bidders, pl.Int64),
            "reserve": role(roles.reserve, pl.Float64),
        }
    )
    bids = [columns[name].alias("bid") for name in roles.bid]
    if not wide:
        return facts.with_columns(bids[0]), []

    check_size(sum(bid.count() for bid in bids), 1)
    later, gap, parts_of_table = row < 0, row < 0, []
    for bid in reversed(bids):
        gap, later = gap | (later & bid.is_null()), later | bid.is_not_null()
        parts_of_table.append(facts.with_columns(bid).drop_nulls("bid"))
    parts_of_table.append(facts.with_columns(bids[0]).filter(~later))
    notices = flagged(
        row.filter(gap & (roles.n_bidders is None)),
        "gaps_in_wide_rows",
        "{} rows have an empty cell before a bid. Empty cells do not count as bidders; if they "
        "should, give `n_bidders`.",
    ) + flagged(
        row.filter(label.is_duplicated()),
        "repeated_auctions",
        "{} rows share their auction with another row, and were joined. Check `auction`.",
    )
    return pl.concat(parts_of_table), notices


def _with_auction_facts(
    bids: pl.DataFrame, roles: Roles, description: Description
) -> tuple[pl.DataFrame, list[Notice]]:
    """Give every row its auction's number of bidders and reserve, and the count who bid."""
    bidder, placed = pl.col("bidder"), pl.col("bid").is_not_null()
    new = bidder.is_null() | pl.struct("auction", "bidder").is_first_distinct()
    new_bid = bidder.is_null() | pl.struct("auction", "bidder", placed).is_first_distinct()
    bids = bids.with_columns(
        listed=new if roles.bidder else pl.lit(True),
        seen=placed & new_bid if roles.bidder else placed,
    ).with_columns(pl.col("listed", "seen").sum().over("auction").cast(pl.Int64))

    notices = []
    if roles.n_bidders:
        notices += check_constant(bids, "n_bidders", roles.n_bidders, "largest value")
        count = pl.col("n_bidders").max().over("auction").fill_null(0)
    elif description.observed == "winning_bid" and bids["listed"].max() == 1:
        count = pl.lit(0, pl.Int64)
    else:
        count = pl.col("seen" if description.layout == "wide" else "listed")
        _check_crowding(bids, roles)
    reserve = pl.col("reserve")
    if roles.reserve:
        sale = description.side == "sale"
        notices += check_constant(
            bids, "reserve", roles.reserve, f"{'lowest' if sale else 'highest'} value"
        )
        reserve = (reserve.min() if sale else reserve.max()).over("auction")
    return bids.with_columns(n_bidders=count, reserve=reserve).drop("listed"), notices


def _check_crowding(bids: pl.DataFrame, roles: Roles) -> None:
    crowded = bids.filter(pl.col("listed") > limits.BIDDERS)
    if crowded.height:
        raise InputError(
            "too_many_bidders",
            f"The auction of data row {crowded['row'][0]:,} has {crowded['listed'][0]:,} bidders; "
            f"the limit is {limits.BIDDERS:,}. Check that `auction` ({listing(roles.auction)}) "
            "tells auctions apart; it can list several columns.",
        )


def _in_canonical_order(bids: pl.DataFrame, sign: int) -> pl.DataFrame:
    """Number auctions by their bids, so that neither row order nor ids move a bootstrap draw."""
    merit = sign * pl.col("bid")
    bids = bids.sort("auction", merit, "bidder", "row")
    places = [merit.get(k, null_on_oob=True).alias(f"bid_{k}") for k in (-1, 0, -2, 1, -3)]
    content = bids.group_by("auction").agg(pl.col("n_bidders", "reserve").first(), *places)
    order = content.sort(pl.exclude("auction"), "auction")["auction"]
    number = order.arg_sort().cast(pl.Int64).gather(bids["auction"] - 1)
    return bids.with_columns(auction=number).sort("auction", maintain_order=True)


def _encoding_notices(raw: RawTable, given: Description) -> list[Notice]:
    if given.encoding is not None or raw.guessed.get("encoding") != "cp1252":
        return []
    message = (
        "The file is not UTF-8, and was read as Windows-1252. Numbers are not affected; if names "
        "look wrong, set `encoding`."
    )
    return [Notice(code="encoding_assumed", message=message)]
