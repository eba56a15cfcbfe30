"""Tables in several parts, with merged cells, long headers, lists, or unknown names."""

import polars as pl
import pytest

from estimation import read_dataset
from estimation.data.preview import preview
from tests.estimation.data.dialects import grid, html, matlab, workbook, zipped
from tests.estimation.data.tenders import (
    LOTS,
    LOWEST,
    TENDERS,
    assert_tenders,
    codes,
    notice,
    read,
    refusal,
    suggested,
)

BIDS = TENDERS.drop("estimate")
FIRST = pl.col("auction").is_first_distinct()
SPARSE = TENDERS.with_columns(pl.when(FIRST).then(pl.col("auction", "estimate")))
LISTS = TENDERS.group_by("auction", maintain_order=True).agg("bid", pl.first("estimate"))


def csv(table):
    return table.write_csv()


@pytest.mark.parametrize(
    ("source", "code", "fields"),
    [
        (workbook(Lots=grid(LOTS), Bids=grid(BIDS)), "ambiguous_sheet", {}),
        (workbook(Lots=grid(LOTS), Bids=grid(BIDS)), "lots_not_joined", {"sheet": "Bids"}),
        (zipped({"lots.csv": csv(LOTS), "bids.csv": csv(BIDS)}), "lots_not_joined", {}),
        (zipped({"l": csv(LOTS), "b": csv(BIDS)}), "lots_not_joined", {"sheet": "b"}),
        (html(grid(LOTS))[:-14] + html(grid(BIDS))[12:], "ambiguous_sheet", {}),
        (SPARSE, "missing_auction", {}),
        (LISTS.write_json(), "not_numeric", {}),
    ],
    ids=["sheets", "one sheet named", "zip", "one file named", "html", "blank ids", "lists"],
)
def test_the_suggestion_gives_the_clean_table(source, code, fields):
    assert_tenders(suggested(source, code, **LOWEST | fields))


@pytest.mark.parametrize(
    ("lots", "fields"),
    [
        (LOTS.reverse(), {}),
        (csv(LOTS.rename({"auction": "AUCTION"})).encode("utf-16"), {}),
        (workbook(Old=grid(LOTS.head(1)), New=grid(LOTS)), {"lots_sheet": "New"}),
    ],
    ids=["frame", "file", "sheet"],
)
def test_lots_may_come_apart(lots, fields):
    dataset = read_dataset(BIDS, lots=lots, **LOWEST | fields)
    assert_tenders(dataset)
    assert codes(dataset) == []
    assert dataset.sha256 != read_dataset(BIDS).sha256


def test_a_join_loses_and_repeats_no_bid():
    lots = pl.DataFrame({"auction": [1.0, 1.0, 9.0], "reserve": 4})
    dataset = read("auction,bid\n1,5\n2,6\n1,7\n", lots=lots)
    assert dataset.bids.sort("row")["reserve"].to_list() == [4, None, 4]
    assert notice(dataset, "bids_without_lot").rows == (1,)
    assert notice(dataset, "lots_without_bids").count == 1


@pytest.mark.parametrize(
    ("source", "fields", "code", "words"),
    [
        (BIDS, {"lots": TENDERS}, "repeated_lot", ["'P00'"]),
        (BIDS, {"lots": LOTS.rename({"auction": "id"})}, "missing_column", ["'id'", "`auction`"]),
        (BIDS, {"lots": pl.DataFrame({"auction": [1], "x": 2})}, "no_lot_matches", ["'P00'"]),
        (BIDS, {"lots": b""}, "empty_file", ["In 'lots'"]),
        (BIDS, {"lots_sheet": "lots"}, "invalid_field", ["only one"]),
        (
            zipped({"a.csv": "auction;bid\n1;1.234\n", "b.csv": "auction,bid\n2,1500.5\n"}),
            {},
            "ambiguous_number",
            ["'1.234'", "'a.csv'"],
        ),
        (SPARSE, {"fill_down": "auction,bid"}, "invalid_field", ["make bids up"]),
        (
            zipped({"a.csv": csv(TENDERS), "b.csv": csv(BIDS)}),
            {},
            "different_columns",
            ["'b.csv' lacks 'estimate'"],
        ),
        (
            zipped({"a.csv": "auction,bid\n1,2\n", "b.csv": "auction,bid\n\n2,3\n2,x\n"}),
            {},
            "not_numeric",
            ["data row 2 (line 4 of 'b.csv')"],
        ),
        (
            zipped({"a.csv": "auction,bid\n1,2\n", "b.csv": "auction,bid\n1,2,3\n"}),
            {},
            "ragged_row",
            ["In 'b.csv'"],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_parts_that_do_not_fit_are_refused(source, fields, code, words):
    error = refusal(source, **fields)
    assert error.code == code
    assert [word for word in words if word not in str(error)] == []


def test_files_are_stacked_with_their_names_and_without_their_totals(tmp_path):
    for name, part in (("may.csv", TENDERS.head(15)), ("june.csv", TENDERS.slice(15))):
        (tmp_path / name).write_text(f"Results\n{csv(part)}Total,,{part['bid'].sum()},\n")
    dataset = read([tmp_path / "may.csv", tmp_path / "june.csv"], **LOWEST)
    assert_tenders(dataset)
    assert dict(dataset.columns["file"].value_counts().rows()) == {"may.csv": 15, "june.csv": 21}


def test_files_that_each_count_from_one_are_noticed():
    renumbered = TENDERS.with_columns(auction=pl.int_range(36) // 3 % 6)
    archive = zipped({"a.csv": csv(renumbered.head(18)), "b.csv": csv(renumbered.tail(18))})
    assert_tenders(suggested(archive, "several_auctions_in_one", **LOWEST))


def test_a_file_for_each_tender_makes_the_file_the_auction():
    files = {
        f"{key}.csv": csv(part.drop("auction")) for (key,), part in TENDERS.group_by("auction")
    }
    dataset = suggested(zipped(files | {"README.txt": "About"}), "missing_column", **LOWEST)
    assert_tenders(dataset)
    assert "'README.txt'" in notice(dataset, "files_skipped").message


def test_merged_cells_fill_their_rows_wherever_the_table_stands():
    rows = [["Results"], [], *grid(SPARSE)]
    merged = [f"{column}{row}:{column}{row + 2}" for column in "BE" for row in range(4, 40, 3)]
    dataset = read(workbook(merged, Bids=[[None, *row] for row in rows]), **LOWEST)
    assert_tenders(dataset)
    assert notice(dataset, "merged_cells").count == 48


def test_a_merged_bid_is_not_repeated_and_a_blank_row_is_no_bidder():
    rows = [["auction", "bidder", "bid"], [1, "a", 5], [None, "b"], [], [2, "c", 6]]
    dataset = read(workbook(["A2:A4", "C2:C3"], Bids=rows))
    assert dataset.bids.sort("row")["auction_id", "bid"].rows() == [(1, 5), (1, None), (2, 6)]


def test_filling_down_never_borrows_from_another_auction():
    dataset = read("auction,bid,size\n1,5,9\n,6,\n2,7,\n,8,\n", fill_down="auction,size")
    assert dataset.columns.sort("bid")["size"].to_list() == [9, 9, None, None]


ROWS = (
    TENDERS.with_columns(score=1.5).select("auction", "bidder", "bid", "score", "estimate").rows()
)
SPANNED = [["auction", "bidder", "Final", None, "estimate"], [None, None, "price", "score", None]]


@pytest.mark.parametrize(
    ("header", "fields"),
    [
        (SPANNED, {"bid": "Final price"}),
        (SPANNED, {"bid": "Final"}),
        (SPANNED, {"bid": "price"}),
        (SPANNED, {"bid": "price", "header_row": 2}),
        (
            [[None, None, "A", "B", None], ["auction", "bidder", "x", "x", "estimate"]],
            {"bid": "A x"},
        ),
        ([["auction", "bidder", "bid", "score", "estimate"], ["id", "", "(USD)", "", "(USD)"]], {}),
        ([["auction", "bidder", "bid", "score", "estimate"], list("vwxyz")], {"header_rows": 2}),
    ],
)
def test_a_header_of_two_rows(header, fields):
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in header + ROWS)
    for source in (text, workbook(Bids=header + ROWS)):
        dataset = read(source, **LOWEST | fields)
        assert_tenders(dataset)
        assert codes(dataset) == ["two_header_rows"]


def test_a_first_row_without_a_bid_is_no_header():
    assert read("auction,bidder,bid,x\nA,Ash,void,\nA,Elm,5,2\n", missing="void").facts.bids == 2


@pytest.mark.parametrize(
    ("start", "separator", "end"),
    [
        ("[", ", ", "]"),
        ("[", ",", "]"),
        ("c(", ", ", ")"),
        ("", ";", ""),
        ("['", "', '", "']"),
        ("[", " ", "]"),
    ],
)
def test_a_list_of_bids_in_a_cell(start, separator, end):
    cells = [start + separator.join(map(str, bids)) + end for bids in LISTS["bid"]]
    assert_tenders(
        read(LISTS.with_columns(bid=pl.Series(cells)), layout="wide", bid="bid", **LOWEST)
    )


def test_numbers_in_a_list_keep_their_own_commas():
    dataset = read('bids\n"1,200.50; 1,350"\n"900; 80"\n"7"\n', layout="wide", delimiter=",")
    assert sorted(dataset.bids["bid"]) == [7, 80, 900, 1200.5, 1350]


def named(*names):
    dated = TENDERS.with_columns(
        date=pl.lit("2021-03-04"), ratio=pl.col("bid") / pl.col("estimate")
    )
    return dated.select("date", "auction", "ratio", "bidder", "estimate", "bid").rename(
        dict(zip(["date", "auction", "ratio", "bidder", "estimate", "bid"], names, strict=True))
    )


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (("Bid Date", "Project", "ratio", "Firm", "Cost", "Amount"), {}),
        (
            (
                "Bid Opening",
                "Tender No",
                "Bid Ratio",
                "Bidder Name",
                "Estimate",
                "Total Bid Amount",
            ),
            {},
        ),
        (
            ("Päivä", "Kohde", "Suhde", "Yritys", "Arvio", "Hinta"),
            {"separator": ";", "decimal_comma": True},
        ),
    ],
    ids=["english", "spaces in names", "finnish"],
)
def test_a_missing_role_brings_a_full_guess(names, options):
    text = named(*names).write_csv(**options)
    error = refusal(text, **LOWEST)
    assert f"Did you mean {names[1]!r}" in str(error)
    assert ", ".join(map(repr, names)) in str(error)
    [offer] = error.suggestions
    assert offer.fields == LOWEST | {"auction": names[1], "bid": names[5], "bidder": names[3]}
    assert_tenders(read(text, **offer.fields), names[4])


def test_a_date_is_never_offered_as_the_bid():
    error = refusal("auction,Bid Date,bidder\n1,2021-03-04,a\n1,2021-03-04,b\n")
    assert ("Did you mean" in str(error), error.suggestions) == (False, [])


def test_a_matrix_is_offered_as_a_wide_table():
    source = matlab(bids=TENDERS["bid"].to_numpy().reshape(-1, 3))
    assert_tenders(suggested(source, "missing_column", **LOWEST), None)


def test_a_suggestion_is_followed_until_it_can_be_sent():
    error = refusal("lot,amount\n1,5\n1,declined\n2,6\n2,7\n")
    counts = [
        read("lot,amount\n1,5\n1,declined\n2,6\n2,7\n", **s.fields).facts.bids
        for s in error.suggestions
    ]
    assert counts == [4, 3]


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        ("Auction No,Total Bid Amount\n1,5\n1,6\n", ","),
        ("Lot,Low Bid,Firm name\n1,5,Ash and Sons\n1,6,Elm and Oak\n", ","),
        ("Lote;Oferta\nA;5,25\nA;6,50\n", ";"),
        ("A;Ash;5,25\nA;Elm;6,50\n", ";"),
        ("lot\tbids\nA\t[1, 2, 3]\nB\t[4, 5, 6]\n", "\t"),
        ("lot,offers\nA,1;2;3\nB,4;5;6\n", ","),
        ("auction bid\n1 5,25\n1 6,50\n", " "),
        ("auction bid a,b\n1 5 x,7\n1 6 y,8\n", " "),
    ],
)
def test_the_delimiter_is_the_one_that_makes_a_table(text, delimiter):
    assert preview(text.encode(), None, {}).guessed["delimiter"] == delimiter
