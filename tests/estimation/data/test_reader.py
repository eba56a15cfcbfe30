import gzip
import io

import polars as pl
import pytest

from estimation import InputError, limits, read_dataset
from estimation.data.export import export
from tests.estimation.data.dialects import workbook


def read(text, **fields):
    return read_dataset(text.encode() if isinstance(text, str) else text, **fields)


def bids(text, **fields):
    return read(text, **fields).bids.sort("row")["bid"].to_list()


def column(*cells, delimiter=","):
    return f"auction{delimiter}bid\n" + "".join(f'1{delimiter}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "fields", "numbers"),
    [
        (["1,234", "5,678.5"], {}, [1234, 5678.5]),
        (["1,234", "5,67"], {}, [1.234, 5.67]),
        (["1,234", "0,678"], {}, [1.234, 0.678]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1,234", "5,678"], {"decimal": "."}, [1234, 5678]),
        (["1,234", "5,678"], {"decimal": ","}, [1.234, 5.678]),
        (["1.234", "950"], {"decimal": ","}, [1234, 950]),
        (["12,34,567.5", "1'234.5"], {}, [1234567.5, 1234.5]),
        (["\uff11\uff12\uff0c\uff10\uff10\uff10円", "1,234,567円"], {}, [12000, 1234567]),
        (["$ .7", "($2.50)", "-$3"], {}, [0.7, -2.5, -3]),
        (["NA", ".", "-", "No Bid", "nan", "", "7"], {}, [None] * 6 + [7]),
        (["-1", "7"], {}, [None, 7]),
        (["-1", "7"], {"missing": "none"}, [-1, 7]),
        (["-1", "-2", "7"], {}, [-1, -2, 7]),
        (["0.0", "withdrawn", "7"], {"missing": "0,withdrawn"}, [None, None, 7]),
    ],
)
def test_one_number_format_serves_the_whole_column(cells, fields, numbers):
    assert bids(column(*cells), **fields) == numbers


@pytest.mark.parametrize(
    ("text", "fields", "code", "words"),
    [
        (column("1,234", "5,678"), {}, "ambiguous_number", ["'1,234'", "line 2", "`decimal`"]),
        (column("1.234", "5.678", delimiter=";"), {}, "ambiguous_number", ["`decimal`"]),
        (column("950", "1.200"), {}, "ambiguous_number", ["'1.200'", "`decimal`"]),
        (column("1.5", "2,5", "3.5"), {}, "not_numeric", ["'2,5'", "data row 1"]),
        (column("1.5"), {"decimal": ","}, "not_numeric", ["'1.5'"]),
        (column("$5", "€6"), {}, "not_numeric", ["another currency"]),
        (column("5", "5k"), {}, "not_numeric", ["'5k'", "line 3", "`missing`"]),
        (column("5", "inf"), {}, "not_finite", ["'inf'", "data row 1"]),
        (column("1e999"), {}, "not_finite", ["infinite"]),
        (column("NA"), {}, "no_bids", ["`missing`"]),
        ("", {}, "empty_file", ["empty"]),
        ("auction,bid\n", {}, "empty_file", ["empty"]),
        ("[]", {}, "empty_file", ["empty"]),
        (
            "auction,actual_bid\n1,2\n",
            {},
            "missing_column",
            ["Did you mean 'actual_bid'", "'auction'"],
        ),
        ("auction,bid,bid\n1,2,3\n", {}, "duplicate_column", ["2 and 3"]),
        ("auction,Bid,BID\n1,2,3\n", {}, "ambiguous_column", ["'Bid', 'BID'"]),
        ("auction,bid\n1,2\n1,1,234.5\n", {}, "ragged_row", ["Line 3"]),
        ("auction,bid\n" + "1,2\n" * 300 + "1,1,234\n", {}, "ragged_row", ["Line 302"]),
        ('auction,bid,note\n1,2,"open\n1,3,x\n', {}, "unreadable_file", ["line 2"]),
        ("auction  bid  size\n1   2   3\n1       3\n", {}, "ragged_row", ["Line 3", "NA"]),
        ("auction,bid\n1,2\n,3\n", {}, "missing_auction", ["line 3", "merged"]),
        ("auction,bid\n1,2\nSubtotal,2\n2,3\n", {}, "subtotal_row", ["line 3"]),
        ("auction,bid,n_bidders\n1,2,2.5\n", {}, "invalid_n_bidders", ["'2.5'"]),
        ("auction,bid,n_bidders\n1,2,5e4\n", {}, "invalid_n_bidders", ["has 50,000 bidders"]),
        ("auction,bid,n_bidders\n1,2,1e30\n", {}, "invalid_n_bidders", ["has billions of"]),
        ("0,1,2\n5,6,7\n", {"layout": "wide"}, "ambiguous_header", ["`header_row`"]),
        ("lot,a,b\nx,1,2\n", {"layout": "wide"}, "not_numeric", ["list those that do in `bid`"]),
        ("auction,bid\n1,2\n", {"sied": "sale"}, "invalid_field", ["Did you mean 'side'"]),
        ("auction,bid\n1,2\n", {"bidder": "bid"}, "invalid_field", ["twice"]),
        ("auction,bid\n1,2\n", {"encoding": "zlib"}, "invalid_field", ["`encoding`"]),
        ('{"auction": [1, 1], "bid": [2]}', {}, "ragged_columns", ["'bid' has 1"]),
        ('[{"auction": 1, "bid": true}]', {}, "not_numeric", ["'true'"]),
        ('[{"auction": 1, "bid": 2},]', {}, "invalid_json", ["line 1"]),
        (b"PAR1 and then nothing", {}, "unreadable_file", ["Parquet"]),
        (b"\x1f\x8b\x08 cut short", {}, "unreadable_file", ["gzip"]),
        ("[" * 500 + "]" * 500, {}, "too_large", [str(limits.JSON_DEPTH)]),
        ("auction,bid" + ",x" * limits.COLUMNS + "\n1,2\n", {}, "too_large", ["columns"]),
        ("auction,bid\n" + "1,2\n" * (limits.BIDDERS + 1), {}, "too_many_bidders", ["`auction`"]),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_refusal_names_cause_place_and_remedy(text, fields, code, words):
    with pytest.raises(InputError) as refusal:
        read(text, **fields)
    assert refusal.value.code == code
    assert [word for word in words if word not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("limit", "body"),
    [
        ("ROWS", b"auction,bid\n" + b"1,2\n" * 200),
        ("CELLS", b"auction,bid\n" + b"1,2\n" * 60),
        ("EXPANDED_BYTES", gzip.compress(b"auction,bid\n" + b"1,2\n" * 200)),
        ("EXPANDED_BYTES", workbook(Bids=[["auction", "bid"], [1, 2]])),
    ],
    ids=["rows", "cells", "gzip", "excel"],
)
def test_limits_are_enforced(monkeypatch, limit, body):
    assert read(body).facts.bids
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match="limit"):
        read(body)


@pytest.mark.parametrize(
    ("text", "code", "rows"),
    [
        ("auction,bid\n1,5\n1,5\n2,5\n", "repeated_rows", (1,)),
        ("auction,bid\n1,5\n1,\n", "missing_bids", (1,)),
        ("auction,bid,bidder\n1,5,a\n1,6,\n", "missing_bidders", (1,)),
        ("auction,bid,bidder\n1,5,a\n1,6,a\n", "repeated_bidders", (0,)),
        ("auction,bid,reserve\n1,5,4\n1,3,4\n", "beyond_reserve", (1,)),
        ("auction,bid,n_bidders\n1,5,1\n1,6,1\n2,5,2\n", "more_bids_than_bidders", (0, 1)),
        ("auction,bid,n_bidders\n1,5,2\n1,6,3\n2,5,2\n", "varies_within_auction", (0, 1)),
        ("auction,bid,n_bidders\n1,5,\n2,5,2\n", "missing_n_bidders", (0,)),
        ("auction,bid\n1,5\n1,6\n2,5\n2,6000\n", "extreme_bids", (3,)),
        ("auction,bid,size\n1,5,9\n\n1,9\n", "short_rows", (1,)),
        ("auction,bid\n1,5\n1,0\n", "nonpositive_bids", (1,)),
    ],
)
def test_each_check_gives_a_count_and_example_rows(text, code, rows):
    [notice] = read(text).notices
    assert (notice.code, notice.count, notice.rows) == (code, len(rows), rows)


def test_a_missing_bid_does_not_lower_the_number_of_bidders():
    assert read("auction,bid\n1,5\n1,no bid\n1,6\n").facts.auctions_by_bidders == {3: 1}


def test_a_covariate_that_may_have_points_for_thousands_is_not_read_in_silence():
    [notice] = read("auction,bid,estimate\n1,282716,287.000\n").notices
    assert notice.code == "decimal_point_assumed"
    assert read("auction,bid,ratio\n1,282716.5,1.125\n").notices == []


def test_ids_stay_as_typed():
    dataset = read("auction,bid\n007,5\n7,6\n7.0,7\nNA,8\n")
    assert sorted(dataset.bids["auction_id"]) == ["007", "7", "7.0", "NA"]


def test_parts_of_a_key_cannot_run_together():
    assert read("a,b,bid\nx/y,z,1\nx,y/z,2\n", auction="a,b").facts.auctions == 2


def test_a_bidder_called_total_is_a_bidder():
    assert bids("auction,bidder,bid\n1,Shell,5\n1,Total,5\n") == [5, 5]


def test_a_stray_quotation_mark_swallows_no_row():
    assert bids('auction,bid,note\n1,2,5" pipe\n1,3,x\n1,4,6" pipe\n1,5,y\n') == [2, 3, 4, 5]


def test_a_short_first_row_is_not_taken_for_a_title():
    assert read("5\n1 7 3 9\n4 2\n", layout="wide").facts.auctions_by_bidders == {1: 1, 2: 1, 4: 1}


def test_excel_keeps_every_digit_beside_text():
    book = workbook(Bids=[["auction", "bid"], [1, 1.23456789012e-5], [1, "no bid"]])
    assert bids(book) == [1.23456789012e-5, None]


def test_two_likely_sheets_are_a_question():
    rows = [["auction", "bid"], [1, 2]]
    with pytest.raises(InputError, match=r"'A', 'B'.*`sheet`"):
        read(workbook(A=rows, B=rows))


def test_the_reply_says_what_was_guessed_and_not_what_was_given():
    text = "Results\nauction;bid;who\n1;2,5;é\n1;3,5;è\nTotal;6;\n".encode("cp1252")
    assert read(text, bid="bid").facts.guessed == {
        "format": "csv",
        "encoding": "cp1252",
        "delimiter": ";",
        "header_row": 2,
        "decimal": ",",
        "auction": "auction",
        "totals_row": True,
    }


def test_text_in_csv_output_cannot_become_a_formula():
    texts = ["=1+1", "+x", "-x", "@x", "\t=x", " =x", "a;=1+1", "plain"]
    written = export(pl.DataFrame({"=name": texts, "number": -1.5}), "csv")
    table = pl.read_csv(io.BytesIO(written))
    assert table.columns == ["'=name", "number"]
    assert table["'=name"].to_list() == [f"'{text}" for text in texts[:6]] + texts[6:]
    assert b'"a;=1+1"' in written
    assert set(table["number"]) == {-1.5}
