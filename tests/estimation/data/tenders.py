"""A small table of tenders, and ways to compare what is read from its variants."""

import numpy as np
import polars as pl
import pytest

from estimation import InputError, read_dataset

LOWEST = {"side": "procurement"}


def _tenders():
    rng = np.random.default_rng(0)
    estimate = np.repeat(rng.integers(100, 400, 12) * 1000, 3)
    firms = np.array(["Ash", "Beech", "Cork", "Damson", "Elder"])
    return pl.DataFrame(
        {
            "auction": np.repeat([f"P{number:02d}" for number in range(12)], 3),
            "bidder": np.concatenate([rng.choice(firms, 3, replace=False) for _ in range(12)]),
            "bid": (estimate * rng.uniform(0.85, 1.25, 36) // 20 * 20).astype(int),
            "estimate": estimate,
        }
    )


TENDERS = _tenders()
FIRSTS = TENDERS.unique("auction", keep="first", maintain_order=True)
LOTS = FIRSTS.select("auction", "estimate")


def read(source, **fields):
    if isinstance(source, pl.DataFrame):
        source = source.write_csv()
    return read_dataset(source.encode() if isinstance(source, str) else source, **fields)


def refusal(source, **fields):
    with pytest.raises(InputError) as caught:
        read(source, **fields)
    return caught.value


def codes(dataset):
    return [notice.code for notice in dataset.notices]


def notice(dataset, code):
    [found] = [notice for notice in dataset.notices if notice.code == code]
    return found


def suggested(source, code, **fields):
    """The dataset after sending the first suggestion, which a warning or refusal must carry."""
    try:
        first = read(source, **fields)
        found, offers = codes(first), first.facts.suggestions
    except InputError as error:
        found, offers = [error.code], error.suggestions
    assert code in found
    second = read(source, **offers[0].fields)
    assert code not in codes(second)
    return second


def assert_tenders(dataset, estimate="estimate"):
    """All that an estimator sees is as for the clean table."""
    clean = read_dataset(TENDERS, **LOWEST)
    assert dataset.description.side == "procurement"
    for name in ("auction", "bid", "n_bidders"):
        np.testing.assert_allclose(dataset.bids[name], clean.bids[name], rtol=1e-12)
    if estimate:
        np.testing.assert_allclose(dataset.columns[estimate], clean.columns["estimate"], rtol=1e-12)


def line_items(table=TENDERS):
    """Each bid in three lines, of 2, 5 and 10 units."""
    lines = pl.DataFrame({"item": ["a", "b", "c"], "share": [0.2, 0.3, 0.5], "qty": [2, 5, 10]})
    items = table.join(lines, how="cross", maintain_order="left_right")
    return items.with_columns(bid=(pl.col("bid") * pl.col("share")).round(2)).drop("share")
