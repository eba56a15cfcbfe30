import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation import InputError, estimate, read_dataset
from tests.estimation.data.dialects import FORMATS, HABITS, MORE_FORMATS, small_table
from tests.invariance import assert_same_numbers

TABLE = small_table()
VARIANTS = {name: (write, {}) for name, write in (FORMATS | MORE_FORMATS).items()} | HABITS


def findings(source, volume="volume", **fields):
    dataset = read_dataset(source.encode() if isinstance(source, str) else source, **fields)
    return estimate(dataset, "independent_values", covariates=[f"log({volume})"], replications=0)


@pytest.fixture(scope="module")
def clean():
    return findings(TABLE.write_csv())


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_gives_the_estimates_of_the_clean_file(name, clean):
    write, fields = VARIANTS[name]
    result = findings(write(TABLE), "column_3" if name == "no header" else "volume", **fields)
    assert_same_numbers(result, clean, rtol=1e-12, ignore=("row", "auction", "covariate"))


words = st.text("abéß€ ,;|\"'<=", min_size=0, max_size=6).map(lambda inside: f"x{inside}z")
rows = st.tuples(st.integers(0, 5), st.none() | st.integers(1, 10**11), words)


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=12)
@given(st.lists(rows, max_size=12))
def test_tables_survive_every_format(name, drawn):
    drawn = [(9, 12345, "first"), *drawn]
    table = pl.DataFrame(
        {
            "auction": [f"{auction:03d}" for auction, _, _ in drawn],
            "bid": [cents and cents / 100 for _, cents, _ in drawn],
            "note": [note for _, _, note in drawn],
        }
    )
    dataset = read_dataset(FORMATS[name](table))
    assert dataset.columns[dataset.bids["row"].arg_sort()].rows() == table.rows()


@pytest.mark.parametrize(
    "name",
    [
        "csv",
        "decimal commas",
        "spaces",
        "utf-16",
        "json rows",
        "json lines",
        "gzip csv",
        "excel",
        "stata",
    ],
)
def test_damaged_files_are_read_or_refused(name):
    original, rng = FORMATS[name](TABLE.head(12)), np.random.default_rng(0)
    refused = 0
    for _ in range(40):
        data = bytearray(original)
        for position in rng.integers(len(data), size=rng.integers(1, 6)):
            data[position : position + rng.integers(3)] = rng.choice(
                [b'"', b",", b"\n", b"\xff", b"-", b"{", b""]
            )
        try:
            dataset = read_dataset(bytes(data), layout=str(rng.choice(["long", "wide"])))
        except InputError:
            refused += 1
        else:
            assert not dataset.bids["bid"].is_infinite().any()
    assert refused


@pytest.mark.realdata
def test_a_wide_file_without_a_header(real_data):
    dataset = read_dataset(real_data / "wide_no_header.dat", layout="wide")
    expected = np.loadtxt(real_data / "wide_no_header.dat")
    assert dataset.facts.auctions_by_bidders == {4: 500}
    assert dataset.bids.sort("row", "bid")["bid"].to_list() == np.sort(expected).ravel().tolist()


@pytest.mark.realdata
def test_the_laboratory_files_missing_code_is_noticed(real_data):
    dataset = read_dataset(real_data / "laboratory.csv", auction="session,period,group")
    assert dataset.facts.guessed["missing"] == "-1"
    assert dataset.facts.auctions_by_bidders == {3: 3240}
    assert dataset.bids["bid"].null_count() == 2168
