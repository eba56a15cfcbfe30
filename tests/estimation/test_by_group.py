import polars as pl
import pytest

from estimation import InputError, estimate, read_dataset
from estimation.catalog import find_method
from estimation.simulation import english_auctions, first_price_auctions
from tests.invariance import assert_accounts_for_every_bid

AUCTION = pl.col("auction")
REGION = (
    pl.when(AUCTION < 4).then(pl.lit("=tiny"))
    .when(AUCTION < 8).then(None)
    .otherwise(pl.format("r{}", AUCTION % 2))
)  # fmt: skip
BIDS = first_price_auctions(200, [2, 4], rng=0).with_columns(region=REGION, year=AUCTION % 3)


def test_each_row_has_the_numbers_of_a_job_on_its_group_and_a_failure_its_reason():
    dataset, seen = read_dataset(BIDS), []
    options = {"replications": 20, "where": {"year": [0, 1]}}
    result = estimate(
        dataset, "independent_values", by="Region", progress=lambda d, _: seen.append(d), **options
    )
    assert seen == sorted(seen)
    assert list(result.tables) == ["groups"]
    tiny, *rows = result.tables["groups"].to_dicts()
    assert (tiny["group"], tiny["status"], tiny["error"]) == ("=tiny", "failed", "too_few_auctions")
    assert "Too few auctions" in tiny["reason"]
    assert tiny["optimal_reserve"] is None
    assert [row["group"] for row in rows] == ["r0", "r1"]
    for row in rows:
        where = options["where"] | {"region": [row["group"]]}
        alone = estimate(dataset, "independent_values", **options | {"where": where})
        for name, figure in alone.estimates.items():
            assert (row.get(name), row.get(f"{name}_ci_low")) == (figure.value, figure.ci_low)
        assert (row["bids"], row["summary"]) == (alone.sample.bids, alone.summary)
    assert {"group_failed", "dropped_no_group"} <= {warning.code for warning in result.warnings}
    assert_accounts_for_every_bid(result, BIDS.height)


def test_a_warning_about_a_group_is_a_warning_of_the_result():
    reserve = pl.when(AUCTION % 2 == 0).then(0.25).otherwise(0)
    bids = first_price_auctions(400, 4, rng=0).filter(pl.col("bid") > reserve)
    dataset = read_dataset(bids.with_columns(odd=AUCTION % 2), n_bidders="n_bidders")
    alone = estimate(dataset, "independent_values", where={"odd": [0]}, replications=0).warnings
    result = estimate(dataset, "independent_values", by="odd", replications=0)
    assert alone
    for warning in alone:
        assert any(
            (w.code, w.severity) == (warning.code, warning.severity)
            and warning.message in w.message
            for w in result.warnings
        )
    assert result.tables["groups"]["severity"][0] == alone[0].severity


@pytest.mark.parametrize(
    ("method", "bids", "fields"),
    [
        ("study", BIDS, {}),
        ("parametric_values", BIDS, {"observed": "winning_bid", "n_bidders": "n_bidders"}),
        ("english_bounds", english_auctions(120, [2, 3], rng=0), {"mechanism": "english"}),
    ],
)
def test_every_bid_is_counted_once_though_only_one_row_names_the_group(method, bids, fields):
    half = pl.when(pl.col("bid") == pl.col("bid").min().over("auction")).then(AUCTION % 2)
    dataset = read_dataset(bids.with_columns(half=half), **fields)
    result = estimate(dataset, method, by="half", replications=0)
    assert result.tables["groups"].select("group", "status").rows() == [
        (0, "succeeded"),
        (1, "succeeded"),
    ]
    assert_accounts_for_every_bid(result, bids.height)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "regio"}, "Did you mean 'region'"),
        ({"by": "bid"}, "varies within the auction"),
        ({"by": "year", "covariates": ["size"]}, "no column 'size'"),
        ({"by": "auction"}, "1,000 groups at most"),
    ],
)
def test_a_fault_of_the_request_is_refused_before_it_runs(options, words):
    bids = first_price_auctions(1_001, 2, rng=0).with_columns(region=REGION, year=AUCTION % 3)
    method = find_method("independent_values")
    with pytest.raises(InputError, match=words):
        method.sample(read_dataset(bids), method.parse(options))


def test_a_callback_that_raises_stops_the_job_and_fails_no_group():
    raised = []

    def stop_once(done, _):
        if 0 < done < 0.3 and not raised:
            raised.append(done)
            raise ValueError("enough")

    with pytest.raises(ValueError, match="enough"):
        estimate(read_dataset(BIDS), "independent_values", by="year", progress=stop_once)
