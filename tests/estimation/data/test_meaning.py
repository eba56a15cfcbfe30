"""Each kind of file gives the clean table's bids with its fields, and a warning without them."""

import json

import polars as pl
import pytest

from estimation import limits
from tests.estimation.data.tenders import (
    FIRSTS,
    LOWEST,
    TENDERS,
    assert_tenders,
    codes,
    line_items,
    notice,
    read,
    refusal,
    suggested,
)

BID = pl.col("bid")
ITEMS = line_items()
UNIT_PRICES = ITEMS.with_columns(unit_price=BID / pl.col("qty"))
SUM = LOWEST | {"repeated_bids": "sum"}
VOID = FIRSTS.head(5).with_columns(bidder=pl.lit("Fir"), bid=BID // 2)
TOTALS = TENDERS.with_columns(item=pl.lit("Total"))


def stacked(*tables):
    return pl.concat(tables, how="diagonal_relaxed")


def marked(column, good, bad):
    return stacked(
        TENDERS.with_columns(pl.lit(good).alias(column)),
        VOID.with_columns(pl.lit(bad).alias(column)),
    )


def per_bidder(column, of_ash, of_others):
    cells = pl.when(pl.col("bidder") == "Ash").then(pl.lit(of_ash)).otherwise(pl.lit(of_others))
    return TENDERS.with_columns(cells.alias(column))


def estimate_rows(name):
    own = FIRSTS.with_columns(bidder=pl.lit(name), bid="estimate")
    return stacked(TENDERS, own).drop("estimate")


KINDS = {
    "line items": (ITEMS, "looks_like_line_items", {}),
    "unlabelled lines": (ITEMS.drop("item", "qty"), "looks_like_line_items", {}),
    "lines of a contractor": (ITEMS.rename({"bidder": "Contractor"}), "looks_like_line_items", {}),
    "unit prices": (UNIT_PRICES.drop("bid"), "looks_like_line_items", {"bid": "unit_price"}),
    "unit prices called amounts": (
        UNIT_PRICES.drop("bid").rename({"unit_price": "Unit Price Amount"}),
        "looks_like_line_items",
        {"bid": "Unit Price Amount"},
    ),
    "unit prices beside amounts": (UNIT_PRICES, "looks_like_line_items", {"bid": "unit_price"}),
    "summed unit prices": (UNIT_PRICES, "looks_like_unit_prices", SUM | {"bid": "unit_price"}),
    "lines with totals": (stacked(ITEMS, TOTALS), "looks_like_line_items", {}),
    "summed totals": (stacked(ITEMS, TOTALS), "totals_among_line_items", SUM),
    "status": (marked("status", "Valid", "Non-responsive"), "looks_like_void_bids", {}),
    "remarks": (marked("remarks", None, "withdrawn by letter"), "looks_like_void_bids", {}),
    "a second spelling": (
        marked("status", "valid", "Void."),
        "looks_like_void_bids",
        {"drop_rows": {"status": "void"}},
    ),
    "flag": (marked("Disqualified", 0, 1), "looks_like_void_bids", {}),
    "flag of validity": (marked("is_valid", "Y", "N"), "looks_like_void_bids", {}),
    "unknown status": (marked("Bid Status", "giltigt", "förkastat"), "looks_like_void_bids", {}),
    "engineer": (estimate_rows("Engineer\u2019s Estimate"), "looks_like_estimate", {}),
    "engineer in short": (estimate_rows("-EST-"), "looks_like_estimate", {}),
    "estimate of another column": (
        estimate_rows("ENGINEERS EST.").rename({"bidder": "name"}),
        "looks_like_estimate",
        {},
    ),
    "floor": (
        stacked(TENDERS, VOID).with_columns(min_price=pl.col("estimate") * 0.8),
        "looks_like_floor",
        {},
    ),
    "discounts": (
        TENDERS.with_columns(bid=pl.format("{}%", 100 - 100 * BID / pl.col("estimate"))),
        "looks_like_discounts",
        {},
    ),
    "percent": (
        TENDERS.with_columns(bid=pl.format("{} %", 100 * BID / pl.col("estimate"))),
        "percent_bids",
        {},
    ),
    "lots": (
        TENDERS.with_columns(
            auction=pl.col("auction").str.head(2), lot=pl.col("auction").str.tail(1)
        ),
        "several_auctions_in_one",
        {},
    ),
    "spelt ids": (
        TENDERS.with_columns(auction=pl.Series(["p 00", *TENDERS["auction"][1:]])),
        "spelling_variants",
        {},
    ),
    "numbered bids": (
        TENDERS.rename({"bid": "Bid value"}).with_row_index("Bid", 1),
        "bids_look_like_numbering",
        {},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_suggestion_gives_the_clean_bids(kind):
    table, code, fields = KINDS[kind]
    assert_tenders(suggested(table, code, **LOWEST | fields))


@pytest.mark.parametrize(
    ("table", "fields"),
    [
        (TENDERS, {}),
        (TENDERS.with_columns(floor=3, floor_area=pl.col("estimate") / 900), {}),
        (TENDERS.with_columns(currency=pl.lit("USD"), status=pl.lit("valid")), {}),
        (TENDERS.with_columns(pl.col("bidder").replace("Ash", "Budget Paving")), {}),
        (TENDERS.with_columns(pl.col("bidder").replace("Ash", "Late & Sons")), {}),
        (TENDERS.with_columns(job=pl.col("auction").replace("P03", "Void filling")), {}),
        (TENDERS.with_columns(num_bidders=3, lot=1), {}),
        (per_bidder("preference", "ineligible", "eligible"), {}),
        (per_bidder("country", "EE", "FI"), {}),
        (per_bidder("currency", "GBP", "USD").rename({"bid": "bid_usd"}), {"bid": "bid_usd"}),
        (
            TENDERS.with_columns(
                status=pl.when(BID.min().over("auction") == BID)
                .then(pl.lit("accepted"))
                .otherwise(pl.lit("rejected"))
            ),
            {},
        ),
        (marked("status", "valid", "void"), {"drop_rows": ""}),
        (TENDERS.rename({"auction": "tender"}), {"auction": "tender", "side": "sale"}),
    ],
)
def test_look_alikes_get_no_warning(table, fields):
    dataset = read(table, **LOWEST | fields)
    assert (codes(dataset), dataset.facts.suggestions) == ([], [])


def test_rounds_of_bidding_are_not_taken_for_line_items():
    rounds = stacked(*(TENDERS.with_columns(bid=BID + k, round=k) for k in (1, 0)))
    assert codes(read(rounds, **LOWEST)) == ["repeated_bidders"]


def test_a_hint_changes_nothing_and_is_critical():
    dataset = read(ITEMS, **LOWEST)
    assert dataset.facts.bids == ITEMS.height
    assert notice(dataset, "looks_like_line_items").severity == "critical"
    assert [offer.fields for offer in dataset.facts.suggestions] == [SUM, SUM | {"quantity": "qty"}]


def test_a_sum_keeps_no_single_lines_value():
    dataset = read(ITEMS.sample(fraction=1, shuffle=True, seed=0), **SUM)
    assert_tenders(dataset)
    assert dataset.columns["qty"].null_count() == 36
    assert set(dataset.columns["qty_sum"]) == {17}


def test_a_bid_that_lacks_a_price_is_not_a_low_bid():
    text = "auction,bidder,bid\n1,a,5\n1,a,6\n1,b,4\n1,b,\n1,c,3\n"
    dataset = read(text, **SUM)
    assert dataset.bids.sort("row")["row", "bid", "n_bidders"].rows() == [
        (0, 11, 3),
        (2, None, 3),
        (4, 3, 3),
    ]
    assert notice(dataset, "incomplete_bids").rows == (2,)
    assert notice(dataset, "partial_bids").rows == (4,)


def test_the_winners_lines_add_up_without_a_bidder():
    lines = line_items(FIRSTS).drop("bidder").rename({"auction": "Contract No"})
    dataset = suggested(lines, "looks_like_line_items", observed="winning_bid", **LOWEST)
    assert dataset.bids.sort("row")["bid"].to_list() == FIRSTS["bid"].to_list()


def test_a_total_on_every_line_is_not_to_be_summed():
    repeated = TENDERS.join(pl.DataFrame({"item": [1, 2]}), how="cross")
    assert suggested(repeated, "total_on_every_line", **SUM).description.repeated_bids == "best"


def test_the_estimates_lines_are_summed_too():
    table = line_items(estimate_rows("Estimate"))
    assert_tenders(read(table, **read(table, **LOWEST).facts.suggestions[-1].fields))
    assert_tenders(suggested(table, "repeated_estimate", estimate_bidder="estimate", **LOWEST))


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"keep_rows": {"Status": ["VALID"]}}, "rows_not_kept"),
        ({"keep_rows": '{"status": "valid"}'}, "rows_not_kept"),
        ({"drop_rows": {"status": [None]}}, "rows_dropped"),
        ({"drop_rows": {"bidder": ["Fir"], "bid": ["lost in the post"]}}, "rows_dropped"),
    ],
)
def test_rows_left_out_are_counted_and_keep_their_numbers(fields, code):
    void = VOID.with_columns(bid=pl.lit("lost in the post"))
    dataset = read(stacked(void, TENDERS.with_columns(status=pl.lit("valid"))), **LOWEST | fields)
    assert_tenders(dataset)
    assert dataset.facts.left_out == {code: 5}
    assert notice(dataset, code).rows == (0, 1, 2, 3, 4)
    assert sorted(dataset.bids["row"]) == list(range(5, 41))


def test_a_value_to_drop_that_never_occurs_is_reported():
    dataset = read(marked("status", "valid", "void"), drop_rows={"status": ["viod"]})
    assert "'viod'" in notice(dataset, "value_not_found").message


POUNDS = TENDERS.with_columns(
    ccy=pl.when(pl.int_range(36).is_in([0, 4])).then(pl.lit("gbp")).otherwise(pl.lit("USD"))
).with_columns(bid=BID / pl.when(pl.col("ccy") == "gbp").then(1.25).otherwise(1))


def test_rates_bring_bids_into_one_currency():
    rates = {"USD": 1, "GBP": 1.25}
    assert_tenders(read(POUNDS, currency="ccy", rates=rates, **LOWEST))


def test_no_rate_is_made_up():
    dataset = suggested(POUNDS, "mixed_currencies", **LOWEST)
    assert dataset.description.rates == {"USD": 1, "gbp": None}
    assert dataset.facts.left_out == {"currency_without_rate": 6}
    assert dataset.facts.auctions_by_bidders == {3: 10}


def test_a_reserve_and_a_labelled_column_are_converted_with_the_bids():
    text = "auction,bid,reserve,ccy,cost,cost_currency\n1,10,8,A,3,B\n1,12,8,A,3,B\n2,10,8,B,3,A\n"
    dataset = read(text, currency="ccy", rates='{"A": 1, "B": 2}')
    assert dataset.bids.hstack([dataset.columns["cost"]]).sort("row")[
        "bid", "reserve", "cost"
    ].rows() == [
        (10, 8, 6),
        (12, 8, 6),
        (20, 16, 3),
    ]


def test_a_floor_voids_bids_in_the_wide_layout_too():
    dataset = read("low,a,b,c\n5,4,6,7\n5,5,8,\n9,1,2,\n", layout="wide", floor="low", **LOWEST)
    assert sorted(dataset.bids["bid"]) == [5, 6, 7, 8]
    assert (dataset.facts.auctions_by_bidders, dataset.facts.left_out) == (
        {2: 2},
        {"below_floor": 3},
    )


@pytest.mark.parametrize(
    ("cells", "fields", "numbers"),
    [
        (["27.03%", "8 %"], {}, [27.03, 8]),
        (["27,031%", "8,500%"], {}, [27.031, 8.5]),
        (["25", "10"], {"discount_from": "base"}, [150, 180]),
        (["0.25", "0.1"], {"discount_from": "base"}, [150, 180]),
        (["0.25%", "0.5%"], {"discount_from": "base"}, [199.5, 199]),
        (["95", "110"], {"percent_of": "base", "reserve": "base"}, [190, 220]),
    ],
)
def test_percentages(cells, fields, numbers):
    dataset = read(pl.DataFrame({"auction": 1, "bid": cells, "base": 200}), **fields)
    assert dataset.bids.sort("row")["bid"].to_list() == pytest.approx(numbers)


WINS = BID.min().over("auction") == BID


@pytest.mark.parametrize(
    ("column", "code"),
    [
        (WINS.cast(int).alias("Winner"), "wrong_side"),
        (pl.when(WINS).then(pl.lit("Awarded")).alias("note"), "wrong_side"),
        (BID.rank().over("auction").alias("Bid Rank"), "wrong_side"),
        (pl.col("bidder").filter(WINS).first().over("auction").alias("awarded_to"), "wrong_side"),
        (BID.min().over("auction").alias("winning_price"), "wrong_side"),
        (pl.col("bidder").alias("ContractorName"), "looks_like_procurement"),
        (pl.when(WINS).then(pl.lit("kyllä")).alias("voittaja"), "looks_like_procurement"),
    ],
    ids=["flag", "word", "rank", "name", "price", "names", "unknown words"],
)
def test_procurement_sent_as_a_sale_is_noticed(column, code):
    assert_tenders(suggested(TENDERS.with_columns(column), code))


def test_who_won_outweighs_the_names():
    sale = TENDERS.with_columns(tender=1, won=BID.max().over("auction") == BID)
    assert codes(read(sale)) == []
    assert suggested(sale, "wrong_side", **LOWEST).description.side == "sale"


def test_a_column_that_counts_more_bidders_than_the_rows_is_offered():
    two = TENDERS.group_by("auction", maintain_order=True).head(2).with_columns(NumberOfBids=3)
    assert suggested(two, "uncounted_bidders", **LOWEST).facts.auctions_by_bidders == {3: 12}


def test_a_count_that_includes_void_bids_is_not_offered():
    table = marked("status", "valid", "void").with_columns(num_bidders=pl.len().over("auction"))
    assert codes(read(table, drop_rows={"status": "void"}, **LOWEST)) == ["rows_dropped"]


@pytest.mark.parametrize(
    "text",
    [
        "auction,bid,n_bidders\n1,5,2\n2,6,1e30\n1,7,2\n",
        "auction,bid\n1,5\n" + "2,6\n" * (limits.BIDDERS + 1) + "1,7\n",
    ],
    ids=["stated", "counted"],
)
def test_an_auction_over_the_bidder_limit_is_left_out(text):
    dataset = read(text)
    assert dataset.bids["bid"].to_list() == [5, 7]
    assert notice(dataset, "too_many_bidders").count == text.count("\n2,")


@pytest.mark.parametrize(
    ("table", "fields", "code", "words"),
    [
        (ITEMS.drop("bidder"), SUM, "invalid_field", ["`bidder`"]),
        ("auction,bidder,bid\n1,a,5\n1,,6\n", SUM, "missing_bidder", ["line 3"]),
        (ITEMS, SUM | {"reserve": "qty"}, "invalid_field", ["'qty'", "whole bid"]),
        (TENDERS, {"keep_rows": {"bidder": ["Oak"]}}, "no_bids", ["'Oak'", "'Ash'"]),
        (TENDERS, {"drop_rows": {"state": ["x"]}}, "missing_column", ["`drop_rows`"]),
        (TENDERS, {"drop_rows": "{bidder: x}"}, "invalid_field", ["drop_rows", "JSON"]),
        (TENDERS, {"estimate_bidder": "EE"}, "invalid_field", ["'EE'", "'Ash'"]),
        (TENDERS, {"estimate_bidder": "Ash"}, "duplicate_column", ["`drop_rows`"]),
        (POUNDS, {"currency": "ccy"}, "missing_rate", ["`rates`", "'gbp'"]),
        (POUNDS, {"currency": "ccy", "rates": {"gbp": 2}}, "missing_rate", ["'USD'", "line 3"]),
        (POUNDS, {"currency": "ccy", "rates": {"gbp": 0}}, "invalid_field", ["greater than 0"]),
        (POUNDS, {"rates": {"gbp": 2}}, "invalid_field", ["`currency`"]),
        (
            POUNDS,
            {"currency": "ccy", "rates": {"gbp": 2, "usd": 1}, "reserve": "estimate"},
            "ambiguous_currency",
            ["'estimate_currency'"],
        ),
        (TENDERS.with_columns(f=10**9), {"floor": "f"}, "no_bids", ["`floor`"]),
        (TENDERS, {"discount_from": "estimate"}, "invalid_discount", ["line 2"]),
        ("auction,bid\n1,5%\n1,6%\n1,7\n", {}, "not_numeric", ["line 4", "%"]),
        ("auction,bid,q\n1,5,\n", {"quantity": "q"}, "missing_amount", ["line 2"]),
        ("auction,bid,q\n1,1e200,1e200\n", {"quantity": "q"}, "not_finite", ["line 2"]),
    ],
    ids=lambda value: json.dumps(value) if isinstance(value, dict) else "",
)
def test_a_field_that_cannot_be_honoured_is_refused(table, fields, code, words):
    error = refusal(table, **fields)
    assert error.code == code
    assert [word for word in words if word not in str(error)] == []


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "given", "guess"),
    [
        ("timber_sealed", {}, {"auction": "auctionid", "bid": "actual_bid"}),
        ("caltrans", LOWEST, {"auction": "proj_id", "bid": "bidamount", "bidder": "co_id"}),
        ("ebay", {"mechanism": "english"}, {"auction": "auctionid", "bid": "bid"}),
        ("laboratory", {}, {"auction": "session,period,group", "bid": "bid"}),
        ("colorado_winning_bids", {}, LOWEST | {"observed": "winning_bid", "bid": "lowest_bid"}),
        ("ticino", {}, LOWEST | {"auction": "Tender", "bid": "Bid_value"}),
        ("brazil_oil_works", {}, LOWEST | {"bid": "Bid_value", "bidder": "Competitors"}),
    ],
)
def test_real_files_are_guessed_and_then_raise_no_hint(real_data, name, given, guess):
    path = real_data / f"{name}.csv"
    [offer] = refusal(path, **given).suggestions
    assert guess.items() <= offer.fields.items()
    assert read(path, **offer.fields).facts.suggestions == []
