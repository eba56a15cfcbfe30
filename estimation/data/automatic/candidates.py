"""The terms that a dataset's columns offer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import polars as pl
from scipy import sparse

from estimation.arrays import FloatArray
from estimation.data.design import build_design, unusable_covariates
from estimation.data.names import folded
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.options import Options

AUCTIONS_PER_COEFFICIENT = 8

_MOST_LEVELS = 100
_MOST_MISSING = 0.05  # auctions without a covariate are dropped from the whole job


@dataclass(frozen=True, eq=False)
class Candidate:
    """`block` has a row for each auction. `numbers` is the column itself, if it is numeric."""

    text: str
    columns: tuple[str, ...]
    block: sparse.csr_array
    numbers: FloatArray | None = None
    is_category: bool = False


def lot_columns(sample: Sample, options: Options) -> Iterator[tuple[pl.Series, str | None]]:
    """Each column without a role, with an entry for each auction, and any reason not to use it."""
    description, firsts = sample.description, sample.starts[sample.auction]
    roles = (description.bid, description.n_bidders, description.bidder, description.auction)
    taken = {folded(name) for role in roles if role for name in (role, *role.split(","))}
    for column in (column for column in sample.columns if folded(column.name) not in taken):
        own = column.gather(sample.starts)
        faults = {
            "another option uses it": folded(column.name) in _named_in(options),
            "it differs between the bids of an auction": column.ne_missing(column[firsts]).any(),
            f"it is missing in over {_MOST_MISSING:.0%} of auctions": (
                own.null_count() > _MOST_MISSING * len(own)
            ),
            "it is the same in every auction": own.drop_nulls().n_unique() < 2,
        }
        yield own, next((reason for reason, found in faults.items() if found), None)


def forms(sample: Sample, own: pl.Series) -> Iterator[Candidate]:
    """The column as it is, its logarithm and its categories. An id has none of them."""
    name, levels = own.name, own.drop_nulls().n_unique()
    lots = replace(sample, columns=pl.DataFrame([sample.columns[name]])).winners
    category = [f"C({name})"] * (levels <= min(_MOST_LEVELS, len(own) / AUCTIONS_PER_COEFFICIENT))
    texts, numbers = [name], None
    if not own.dtype.is_temporal():
        try:
            numbers = lots.numbers(name, option="covariates")
        except InputError:
            texts = category
        else:
            whole = not np.nansum(numbers % 1)
            if whole and levels == len(own) and np.ptp(numbers[~np.isnan(numbers)]) < len(sample):
                return
            texts += [f"log({name})"] * (levels > 2 and not (numbers <= 0).any())
            texts += category * (whole and levels > 2)
    for text in texts:
        missing = unusable_covariates(lots, [text])
        if missing.mean() <= _MOST_MISSING:
            design = build_design(lots.drop(missing, "unusable_covariate", None), [text])
            # Auctions that lack it stand at the average here.
            rows = sparse.vstack([design.matrix, sparse.csr_array(design.average[None])], "csr")
            block = rows[np.where(missing, -1, np.cumsum(~missing) - 1)]
            yield Candidate(text, (name,), block, numbers, text in category)


def products(chosen: list[Candidate]) -> Iterator[Candidate]:
    """Of a number with itself, another number or a category."""
    for pair in combinations_with_replacement(chosen, 2):
        left, right = sorted(pair, key=lambda each: each.is_category)
        if not left.is_category:
            block = sparse.csr_array(right.block.multiply(left.block.toarray()))
            yield Candidate(f"{left.text}:{right.text}", left.columns + right.columns, block)


def _named_in(options: Options) -> set[str]:
    """The columns that other options give a part, such as an instrument or a volume."""
    own = options.model_dump(exclude=set(Options.model_fields))
    listed = (value if isinstance(value, tuple) else (value,) for value in own.values())
    texts = [text for values in listed for text in values if isinstance(text, str)]
    return {folded(text.partition("(")[2].removesuffix(")") or text) for text in texts}
