"""Rows that are no bids: void ones, and the buyer's own estimate."""

from typing import Any

import polars as pl

from estimation.data.hints import words
from estimation.data.hints.evidence import Evidence
from estimation.data.hints.words import is_named, mentions
from estimation.data.meaning.estimate import COLUMN, bare
from estimation.data.names import folded, match_column
from estimation.data.remarks import suggestion
from estimation.errors import listing, quote

# A quick sieve for a long list of bidders, which lets through all that `words.ESTIMATE` matches.
_MAYBE_ESTIMATE = r"(?i)est|budget|^\W*ee\W*$|igce|engineer|presup|or.amento|kosten|予定|예정|标底"
_MOST_STATES = 30
_LONGEST_STATE = 6  # words; longer text is a description, where "late" or "void" means little


def void_rows(evidence: Evidence) -> None:
    table, given = evidence.table, evidence.table.given
    if {} in (given.keep_rows, given.drop_rows):
        return
    # `drop_rows` settles nothing: it may list one spelling of a status and miss another.
    settled = set(map(folded, given.keep_rows or ()))
    for column in evidence.free:
        if folded(column.name) in settled or column.name == evidence.bidder:
            continue
        values = _void_values(evidence, column)
        if not values:
            continue
        flags = column.is_in(pl.Series(values, dtype=column.dtype).implode()).fill_null(False)
        if not flags.all() and not _only_losers(evidence, flags, values):
            table.remarks.flag(
                evidence.rows(flags),
                "looks_like_void_bids",
                f"{{}} rows have {listing(values)} in column {quote(column.name)}, and were "
                "counted as bids and bidders. If they are void, leave them out with `drop_rows`.",
                suggestion(
                    f"Leave out the rows whose {quote(column.name)} is {listing(values)}.",
                    drop_rows=table.given.dropping(column.name, values),
                ),
            )


def _void_values(evidence: Evidence, column: pl.Series) -> list[Any]:
    name = column.name
    marks_void, marks_valid = mentions(name, words.VOID), is_named(name, words.VALID)
    if (marks_void or marks_valid) and column.n_unique() <= 3:
        answer = words.YES if marks_void else words.NO
        if found := [v for v in column.drop_nulls().unique().sort() if is_named(str(v), answer)]:
            return found
    values = evidence.levels.get(name, [])
    is_status = mentions(name, words.STATUS)
    if len(values) > _MOST_STATES and not is_status and 2 * column.count() > len(column):
        return []
    short = [value for value in values if is_status or len(value.split()) <= _LONGEST_STATE]
    judges = is_status or mentions(name, words.REMARK)
    void = [
        value for value in short if mentions(value, words.VOID_STATUS if judges else words.VOID)
    ]
    if void and (is_status or evidence.varies(name) or column.has_nulls()):
        return void
    if not is_status or not 2 <= len(values) <= 5 or not evidence.varies(name):
        return []
    if folded(name) in map(folded, evidence.table.given.drop_rows or ()):
        return []
    # A status in words that are not known here: the rare ones are worth a look.
    usual = column.drop_nulls().mode().sort()[0]
    harmless = (
        rf"{words.WON}|{words.VALID}|pending|lost|loser|unsuccessful|not \w+|submitted|active"
    )
    if not is_named(name, rf"(bid |offer )?({words.STATUS})( \w+)?"):
        return []
    rare = [value for value in values if value != usual and not is_named(value, harmless)]
    return rare if (column == usual).sum() > 0.7 * len(column) else []


def _only_losers(evidence: Evidence, flags: pl.Series, values: list[Any]) -> bool:
    """Some publishers call every bid but the winner's rejected."""
    if not evidence.is_long or not all(mentions(str(value), r"reject\w*") for value in values):
        return False
    left = pl.DataFrame([evidence.key, (~flags).alias("left")]).group_by("key").sum()["left"]
    return bool((left <= 1).sum() > 0.9 * len(left))


def estimate_rows(evidence: Evidence) -> None:
    table, roles = evidence.table, evidence.table.roles
    if table.given.estimate_bidder is not None:
        return
    if not evidence.is_long:
        _estimate_column(evidence)
        return
    names = filter(None, [roles.bidder, *(column.name for column in evidence.free)])
    for name in names:
        column = table.columns[name]
        if column.dtype != pl.String or (name != evidence.bidder and name not in evidence.levels):
            continue
        values = evidence.distinct(name)
        found = [
            value
            for value in values.filter(values.str.contains(_MAYBE_ESTIMATE))
            if is_named(value, words.ESTIMATE)
            and (not is_named(value, words.SHORT_ESTIMATE) or _nearly_always(evidence, name, value))
        ]
        if not found or not evidence.varies(name):
            continue
        change: dict[str, Any] = {"drop_rows": table.given.dropping(name, found)}
        is_bidder = name == evidence.bidder if evidence.bidder else column.n_unique() > 2
        one_name = bare(pl.Series(found)).n_unique() == 1
        if is_bidder and one_name and not match_column(COLUMN, table.columns.columns):
            change = {"estimate_bidder": found[0], "bidder": name.strip()}
        # An estimate that comes in line items has no single amount until they are added up.
        sums = (
            s.fields for s in table.remarks.suggestions if s.fields.get("repeated_bids") == "sum"
        )
        change = next(sums, {}) | change
        table.remarks.flag(
            evidence.rows(column.is_in(found)),
            "looks_like_estimate",
            f"{{}} rows have {listing(found)} in column {quote(name)}, and were counted as rival "
            "bids. If they are the buyer's own estimate, set `estimate_bidder` or `drop_rows`.",
            suggestion(f"{listing(found)} is the buyer's estimate, and no bidder.", **change),
        )
        return


def _nearly_always(evidence: Evidence, name: str, value: str) -> bool:
    sample = evidence.sample
    present = sample.key.filter(sample.table.columns[name] == value).n_unique()
    return present > 0.8 * sample.key.n_unique()


def _estimate_column(evidence: Evidence) -> None:
    table = evidence.table
    found = [name for name in table.roles.bid if is_named(name, words.ESTIMATE)]
    bids = [name.strip() for name in table.roles.bid if name not in found]
    if found and bids and not table.given.bid:
        table.remarks.warn(
            "looks_like_estimate",
            f"Column {listing(found)} was read as a rival's bids. If it is the buyer's own "
            "estimate, list the columns of bids in `bid`.",
            suggestion(f"{listing(found)} is the buyer's estimate.", bid=",".join(bids)),
        )
