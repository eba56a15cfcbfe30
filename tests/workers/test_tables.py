"""Reading part of a stored table, and writing one in batches."""

import io
import json
import re
from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest

from estimation import InputError, read_dataset
from estimation.catalog import METHODS, find_method
from estimation.data.dataset import pack, to_parquet, unpack
from estimation.data.export import export, export_batches
from service.precheck import precheck
from workers.store.files import File
from workers.tables import StoredTable

ROWS = 300_000


@pytest.fixture(scope="module")
def table():
    row = pl.int_range(ROWS)
    return pl.select(
        row=row,
        number=np.random.default_rng(0).random(ROWS),
        flag=pl.when(row % 3 > 0).then(row % 2 == 0),
        nothing=pl.lit(None, pl.Float64),
        **{"^=é.*$": pl.format('={},"\n', row % 7)},
    )


def watched(content):
    """A file, and the numbers of the pieces fetched from it."""
    whole, fetched = File.of(content), set()
    return File(whole.size, lambda number: fetched.add(number) or whole.piece(number)), fetched


@pytest.mark.parametrize("rows", [0, 1, ROWS])
@pytest.mark.parametrize("kind", ["csv", "json", "parquet"])
def test_batches_make_the_same_file_as_the_whole_table(table, rows, kind, tmp_path):
    table = table.head(rows)
    batches = StoredTable(File.of(to_parquet(table))).batches()
    with (tmp_path / "table").open("wb") as file:
        pauses = len(list(export_batches(batches, kind, file)))
    written = (tmp_path / "table").read_bytes()
    if kind == "parquet":
        assert pl.read_parquet(io.BytesIO(written)).equals(table)
    else:
        assert written == export(table, kind)
        assert (pauses > 2) == (rows == ROWS)


def test_a_batch_that_a_filter_empties_leaves_valid_json():
    batches = [pl.LazyFrame({"a": rows}, {"a": pl.Int64}) for rows in ([], [1], [], [2], [])]
    file = io.BytesIO()
    list(export_batches(batches, "json", file))
    assert json.loads(file.getvalue()) == [{"a": 1}, {"a": 2}]


def test_any_columns_can_be_read_alone(table):
    stored = StoredTable(File.of(to_parquet(table)))
    for column in table:
        assert stored.read([column.name]).to_series().equals(column, check_names=True)


def test_a_check_fetches_only_the_columns_that_the_method_asks_for():
    rng, auction = np.random.default_rng(0), np.arange(60_000) // 3
    others = {f"x{number}": rng.random(len(auction)) for number in range(60)} | {"^v$": auction}
    dataset = read_dataset(pl.DataFrame({"auction": auction, "bid": rng.random(60_000)} | others))
    file, fetched = watched(pack(dataset))
    method = find_method("independent_values")

    def check(**options):
        precheck(method, method.parse(options), StoredTable(file), dataset.facts)

    check(covariates=["log(X30)"])
    assert len(fetched) <= 4 < file.size / 2**21 / 3
    with pytest.raises(InputError, match="'x7' never has '2'"):
        check(where={"x7": [2]})
    with pytest.raises(InputError, match="never has '-1'"):
        check(where={"^v$": [-1]})


def many_bids(**columns):
    auction = np.arange(60_000) // 3
    bids = np.random.default_rng(0).random(len(auction))
    return pl.DataFrame({"sale": auction + 7, "offer": bids} | columns)


def test_a_column_that_repeats_a_role_is_stored_once_and_comes_back():
    bids = many_bids()
    bids = bids.with_columns(copy="offer", nearly=bids["offer"].clone().scatter(5, 0.5))
    dataset = read_dataset(bids, auction="sale", bid="offer")
    stored = pack(dataset)
    assert len(stored) < 3 * 8 * bids.height  # the bids, `nearly` and the whole numbers
    again = unpack(stored, dataset.facts)
    for ours, theirs in ((again.bids, dataset.bids), (again.columns, dataset.columns)):
        assert ours.schema == theirs.schema
        assert ours.equals(theirs)


@pytest.mark.parametrize(
    "options",
    [{"where": {"sale": [1]}}, {"where": {"auction": [1]}}, {"covariates": ["size"]}],
    ids=["a repeated role", "a role", "a data row"],
)
def test_a_check_of_few_columns_refuses_in_the_words_of_the_job(options):
    sizes = ["big" if row == 41_234 else "1" for row in range(60_000)]
    dataset = read_dataset(many_bids(size=sizes), auction="sale", bid="offer")
    method = find_method("independent_values")
    with pytest.raises(InputError) as whole:
        method.sample(dataset, method.parse(options))
    with pytest.raises(InputError) as part:
        precheck(method, method.parse(options), StoredTable(File.of(pack(dataset))), dataset.facts)
    assert str(part.value) == str(whole.value)


def test_of_a_dataset_too_large_to_check_only_the_names_are(monkeypatch):
    monkeypatch.setattr("service.precheck._MOST_BYTES", 0)
    dataset = read_dataset({"auction": [1, 1], "bid": [1, 2], "size": [3, 3]})
    table, method = StoredTable(File.of(pack(dataset))), find_method("independent_values")
    precheck(method, method.parse({"covariates": ["size"]}), table, dataset.facts)
    with pytest.raises(InputError, match="Did you mean 'size'"):
        precheck(method, method.parse({"covariates": ["log(siz)"]}), table, dataset.facts)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_no_method_refuses_a_large_dataset_for_the_rows_that_were_not_read(method, monkeypatch):
    monkeypatch.setattr("service.precheck._MOST_BYTES", 0)
    options = method.parse(method.example_options)
    columns = dict.fromkeys(re.findall(r"\w+", json.dumps(dict(method.example_options))), (1, 1))
    bids = pl.DataFrame(columns | {"auction": [1, 1], "bid": [1, 2]})
    for mechanism in ("first_price", "english"):
        dataset = read_dataset(bids, mechanism=mechanism, auction="auction", bid="bid")
        refusal = pytest.raises(InputError, match="needs mechanism")
        with nullcontext() if mechanism in method.mechanisms else refusal:
            precheck(method, options, StoredTable(File.of(pack(dataset))), dataset.facts)
