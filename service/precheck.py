"""Trying a method's selection on a stored dataset, with only the columns that it asks for."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from estimation.data.dataset import DatasetFacts, UnreadColumnError, is_role, own_name, unpack_part
from estimation.data.design import columns_named
from estimation.data.names import folded
from estimation.errors import InputError
from estimation.method import Method
from estimation.options import Options
from workers.tables import StoredTable

# Selecting makes up to three copies of what it reads. This is a million bids with five covariates.
_MOST_BYTES = 100 * 2**20
_SMALL_BYTES = 2**20


def is_small(facts: DatasetFacts, stored_bytes: int) -> bool:
    """Whether the check is too slight to wait for a turn."""
    return max(stored_bytes, 8 * facts.bids * (len(facts.columns) + 7)) < _SMALL_BYTES


def precheck(
    method: Method[Any], options: Options, table: StoredTable, facts: DatasetFacts
) -> None:
    """Raise the `InputError` that the job would, as far as a bounded amount of memory can tell."""
    try:  # the data rows are slow to read, and serve only to name a place in a refusal
        _select(method, options, table, facts, {"row": pl.lit(0, pl.UInt8)})
    except InputError:
        _select(method, options, table, facts, {})


def _select(
    method: Method[Any],
    options: Options,
    table: StoredTable,
    facts: DatasetFacts,
    stand_ins: Mapping[str, pl.Expr],
) -> None:
    names = table.schema.names()
    small = table.size(names) < _SMALL_BYTES
    # Any column that is not read at once costs another attempt.
    covariates = columns_named(() if options.covariates == "auto" else options.covariates)
    roles = {name for name in names if is_role(name)} - {"auction_id"}
    wanted = [n for n in names if small or n in roles or folded(own_name(n)) in covariates]
    read = pl.DataFrame()
    while table.size(wanted) <= _MOST_BYTES:
        new = [name for name in wanted if name not in read and name not in stand_ins]
        read = table.read(new).hstack(read.get_columns()).with_columns(**stand_ins)
        try:
            method.sample(unpack_part(read, names, facts), options)
        except UnreadColumnError as unread:
            wanted.append(unread.stored_name)
        else:
            return
    # The worker judges the rows of a larger dataset. Without rows, names can still be checked.
    try:
        method.sample(unpack_part(pl.DataFrame(schema=table.schema), names, facts), options)
    except InputError as error:
        if not method.accepts(facts.description) or str(error).startswith("There is no column"):
            raise
