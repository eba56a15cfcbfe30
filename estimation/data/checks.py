"""What looks wrong in an upload. Nothing is changed here: each finding becomes a warning."""

import numpy as np
import polars as pl

from estimation.data.description import Description
from estimation.errors import quote
from estimation.notices import Notice

_EXAMPLES = 5
_OUTLIER_RATIO = 20


def flagged(rows: pl.Series, code: str, finding: str) -> list[Notice]:
    """A warning about these data rows, if there are any; `finding` has a slot for their count."""
    if not len(rows):
        return []
    rows = rows.unique()
    examples = tuple(rows.bottom_k(_EXAMPLES).sort())
    counted = finding.replace("{}", f"{len(rows):,}", 1)
    message = f"{counted} See data rows {', '.join(map(str, examples))} (the first is 0)."
    return [Notice(code=code, message=message, count=len(rows), rows=examples)]


def check_repeats(columns: pl.DataFrame, rows: pl.Series) -> list[Notice]:
    hashes = columns.hash_rows().to_numpy()
    ordered = np.sort(hashes)
    suspects = pl.Series(np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]])))
    repeats = suspects.filter(~columns[suspects].to_struct().is_first_distinct())
    return flagged(
        rows.gather(repeats),
        "repeated_rows",
        "{} rows repeat an earlier row exactly, and were kept. Remove them unless they are ties.",
    )


def check_constant(bids: pl.DataFrame, role: str, column: str, used: str) -> list[Notice]:
    varies = pl.col(role).min().over("auction") != pl.col(role).max().over("auction")
    return flagged(
        bids.filter(varies)["row"],
        "varies_within_auction",
        f"In {{}} rows, column {quote(column)} differs within one auction; its {used} was used. "
        "Correct the column, or check that `auction` tells auctions apart.",
    )


def check_auctions(bids: pl.DataFrame, description: Description) -> list[Notice]:
    """`bids` is sorted as in a dataset, with the count of those who bid in `seen`."""
    bid, sign = pl.col("bid"), description.sign
    all_bids = description.observed == "all_bids"
    unsold = bid.is_null().all().over("auction")
    checks = [
        (
            bid.is_null() if all_bids else unsold,
            "missing_bids",
            "{} rows have no bid. Each still counts as a bidder, unless `n_bidders` says "
            "otherwise. If they are no bidders, remove them."
            if all_bids
            else (
                "{} rows belong to auctions without a winning bid. Fill in the price of any lot "
                "that did change hands."
            ),
        ),
        (
            pl.col("bidder").is_null() & bid.is_not_null() & (description.bidder is not None),
            "missing_bidders",
            "{} bids have no bidder. Each counts as a bidder of its own. Fill in the names if some "
            "are the same bidder.",
        ),
        (
            pl.col("bidder").is_not_null() & ~pl.struct("auction", "bidder").is_last_distinct()
            if description.bidder and description.mechanism != "english"
            else pl.lit(False),
            "repeated_bidders",
            "{} rows repeat a bidder within an auction. The bidder counts once, with its best "
            "bid; to add up line items, set `repeated_bids` to sum.",
        ),
        (
            (pl.col("n_bidders") == 0) & bid.is_not_null() & (description.n_bidders is not None),
            "missing_n_bidders",
            "{} bids belong to auctions whose number of bidders is missing or zero. Most methods "
            "leave them out: fill in the column given as `n_bidders`.",
        ),
        (
            (pl.col("seen") > pl.col("n_bidders")) & (pl.col("n_bidders") > 0),
            "more_bids_than_bidders",
            "{} rows belong to auctions with more bids than stated bidders. Check `n_bidders`.",
        ),
        (
            sign * (bid - pl.col("reserve")) < 0,
            "beyond_reserve",
            "{} bids lie on the wrong side of the reserve. Check `reserve` and `side`.",
        ),
        (
            bid <= 0,
            "nonpositive_bids",
            "{} bids are zero or negative. If that is a code for no bid, list it in `missing`.",
        ),
        (
            _is_outlier(sign),
            "extreme_bids",
            f"{{}} bids differ from comparable ones by a factor of over {_OUTLIER_RATIO}, and were "
            "kept. Check their units.",
        ),
    ]
    return [
        notice
        for condition, code, finding in checks
        for notice in flagged(
            bids.select(pl.col("row").filter(condition)).to_series(), code, finding
        )
    ]


def _is_outlier(sign: int) -> pl.Expr:
    """Far from the next bid in its auction and from the typical bid, or far above all others."""
    bid = pl.col("bid")
    below = pl.when(pl.col("auction").shift(sign) == pl.col("auction")).then(bid.shift(sign))
    jump = (below > 0) & (bid > _OUTLIER_RATIO * below)
    high = jump & (bid > 3 * bid.median())
    alone = (pl.col("seen") == 1) & (bid > 0) & (bid > _OUTLIER_RATIO * bid.abs().quantile(0.95))
    low = (jump & (below < bid.median() / 3)).shift(-sign) if sign < 0 else pl.lit(False)
    return high.fill_null(False) | alone.fill_null(False) | low.fill_null(False)
