"""From typed columns to a dataset: one row for each bid, in a canonical order."""

import polars as pl

from estimation import limits
from estimation.data.checks import check_auctions, check_constant, flagged
from estimation.data.dataset import Dataset, DatasetFacts
from estimation.data.description import Description
from estimation.data.files.raw import check_size
from estimation.data.order import in_canonical_order
from estimation.data.remarks import Remarks
from estimation.data.roles import Roles
from estimation.data.severity import with_severity
from estimation.data.table import GREATEST_COUNT, TypedTable, nothing_left
from estimation.errors import InputError, listing
from estimation.notices import Notice


def assemble(table: TypedTable, sha256: str) -> Dataset:
    columns, roles, description, remarks = (
        table.columns,
        table.roles,
        table.description,
        table.remarks,
    )
    wide = description.layout == "wide"
    bids, gaps = _one_row_per_bid(table, wide)
    bids = _above_floor(bids, remarks) if roles.floor else bids
    bids, varying = _with_auction_facts(bids, roles, description)
    others = sorted(set(columns.columns) - {*roles.bid, *roles.auction})
    traits = [columns[name] for name in others]
    bids = in_canonical_order(_uncrowded(bids, roles, remarks), traits, description.sign)

    if wide:
        columns = pl.DataFrame([column for column in columns if column.name not in roles.bid])
    counts = bids["n_bidders"].filter(bids["auction"].is_first_distinct()).value_counts()
    notices = remarks.notices + gaps + varying + check_auctions(bids, description)
    facts = DatasetFacts(
        description=description,
        guessed=table.guessed,
        auctions=int(counts["count"].sum()),
        bids=bids.height,
        auctions_by_bidders=dict(counts.sort("n_bidders").iter_rows()),
        columns={column.name.strip(): _kind(column) for column in columns},
        warnings=list(map(with_severity, notices)),
        suggestions=table.given.completing(remarks.suggestions),
        left_out=remarks.left_out,
        sha256=sha256,
    )
    ordered = columns[bids["position"]] if columns.width else columns
    return Dataset(bids.drop("seen", "position", "floor"), ordered.rename(str.strip), facts)


def _kind(column: pl.Series) -> str:
    return (
        "number" if column.dtype.is_numeric() else "date" if column.dtype.is_temporal() else "text"
    )


def _one_row_per_bid(table: TypedTable, wide: bool) -> tuple[pl.DataFrame, list[Notice]]:
    columns, roles, row = table.columns, table.roles, table.places.rows

    def role(name: str | None, dtype: type[pl.DataType]) -> pl.Series:
        empty = pl.Series(dtype=dtype).extend_constant(None, columns.height)
        return empty if name is None else columns[name].cast(dtype)

    keys = table.keys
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
            "floor": role(roles.floor, pl.Float64) if roles.floor else None,
            "position": pl.int_range(columns.height, dtype=pl.UInt32, eager=True),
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


def _above_floor(bids: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """A floor that is written on one row of an auction holds for all of them."""
    floor = pl.col("floor").fill_null(pl.col("floor").max().over("auction"))
    void = bids.select((pl.col("bid") < floor).fill_null(False)).to_series()
    if void.sum() == bids["bid"].count():
        raise nothing_left("floor")
    remarks.leave_out(
        bids["row"].filter(void),
        "below_floor",
        "{} rows have a bid below the floor. Such a bid is void, and its bidder does not count.",
    )
    return _renumbered(bids.filter(~void))


def _renumbered(bids: pl.DataFrame) -> pl.DataFrame:
    return bids.with_columns(pl.col("auction").rank("dense"))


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
    reserve = pl.col("reserve")
    if roles.reserve:
        sale = description.side == "sale"
        notices += check_constant(
            bids, "reserve", roles.reserve, f"{'lowest' if sale else 'highest'} value"
        )
        reserve = (reserve.min() if sale else reserve.max()).over("auction")
    return bids.with_columns(n_bidders=count, reserve=reserve).drop("listed"), notices


def _uncrowded(bids: pl.DataFrame, roles: Roles, remarks: Remarks) -> pl.DataFrame:
    crowded = bids["n_bidders"] > limits.BIDDERS
    if not crowded.any():
        return bids
    remedy = (
        f"Check that `n_bidders` ({listing([roles.n_bidders])}) counts bidders."
        if roles.n_bidders
        else f"Check that `auction` ({listing(roles.auction)}) tells auctions apart; it can list "
        "several columns."
    )
    if crowded.all():
        row, count = bids.select("row", "n_bidders").row(0)
        many = f"{count:,}" if count < GREATEST_COUNT else "billions of"
        raise InputError(
            "invalid_n_bidders" if roles.n_bidders else "too_many_bidders",
            f"The auction of data row {row:,} has {many} bidders, and no auction is within the "
            f"limit of {limits.BIDDERS:,}. {remedy}",
        )
    remarks.leave_out(
        bids["row"].filter(crowded),
        "too_many_bidders",
        f"{{}} rows were left out, because their auctions have more than {limits.BIDDERS:,} "
        f"bidders. {remedy}",
    )
    return _renumbered(bids.filter(~crowded))
