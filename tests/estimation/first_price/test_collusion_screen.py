"""The collusion screen: exact values, rings with a known truth, and honest markets like them."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, read_dataset, simulation
from tests.estimation.markets import COMPETITIVE, RING, competitive, ring, true_overcharge
from tests.invariance import (
    assert_accounts_for_every_bid,
    assert_ignores_order_and_ids,
    assert_same_numbers,
)
from tests.real_files import CALTRANS

SIDES = ["sale", "procurement"]
SIZE = {"covariates": ["log(size)"]}
REJECTED = "inconsistent_with_competition"
rng = np.random.default_rng


def screen(bids, side="procurement", **options):
    dataset = read_dataset(bids, side=side) if isinstance(bids, pl.DataFrame) else bids
    return estimate(dataset, "collusion_screen", **{"replications": 40} | options)


def codes(result):
    return {warning.code: warning for warning in result.warnings}


def flagged(result):
    return sorted(result.tables["pairs"].filter("flagged").select("bidder_a", "bidder_b").rows())


def holds(result, truth):
    bounds = result.estimates["overcharge"]
    return bounds.bound_low <= truth <= bounds.bound_high


def two_bids(margins, seed=0):
    best = 100 * rng(seed).lognormal(0, 0.1, len(margins))
    amounts = np.column_stack([best, best * np.exp(margins)]).ravel()
    return pl.DataFrame({"auction": np.arange(len(amounts)) // 2, "bid": amounts})


def auc(result, labels):
    scores = result.tables["auctions"].join(labels, on="auction").drop_nulls("score")
    rigged, clean = (scores.filter(rigged=flag)["score"] for flag in (True, False))
    return stats.mannwhitneyu(rigged, clean).statistic / len(rigged) / len(clean)


@pytest.mark.parametrize("side", SIDES)
def test_the_simulated_ring_covers_its_leader_and_leaves_the_rest_alone(side):
    bids = simulation.ring_auctions(100, [3, 5], markup=0.2, cover=(0.02, 0.04), side=side, rng=0)
    sign, member = 1 if side == "sale" else -1, pl.col("bidder") <= "firm 03"
    honest = bids.filter(~(member & pl.col("rigged")))
    assert (honest["bid"] == honest["competitive_bid"]).all()
    inside = bids.filter(member, "rigged").with_columns(
        pl.col("bid", "competitive_bid").log() * sign
    )
    lead = pl.max("bid").over("auction")
    np.testing.assert_allclose(
        inside.select(pl.max("competitive_bid").over("auction") - lead), np.log(1.2)
    )
    covers = inside.select((lead - pl.col("bid")).exp()).to_series()
    assert covers.is_between(1.02, 1.04).sum() == inside.height - inside["auction"].n_unique() > 20


def test_the_p_value_is_a_binomial_tail_times_the_searches():
    # Root a half of the median is 0.039, so all 30 margins lie in the second window.
    test = screen(two_bids(rng(0).uniform(0.05, 0.06, 30))).tests["competition"]
    assert test.p_value == pytest.approx(8 * 3 * 0.5**30)
    assert test.statistic == pytest.approx(stats.norm.isf(0.5**30))


def test_the_screens_of_one_auction_are_the_usual_ones():
    amounts = np.array([100.0, 110, 111, 113, 150])
    known = pl.DataFrame({"auction": -1, "bid": [*amounts, 111]})
    others = simulation.first_price_auctions(30, 4, rng=0).select(known.columns)
    table = screen(pl.concat([known, others], how="vertical_relaxed")).tables["auctions"]
    expected = {
        "bids": 5,
        "identical_bids": 1,
        "cv": stats.variation(amounts, ddof=1),
        "spread": 0.5,
        "margin": 0.1,
        "relative_distance": 10 / amounts[1:].std(ddof=1),
        "skewness": stats.skew(amounts, bias=False),
        "kurtosis": stats.kurtosis(amounts, bias=False),
        "uniformity": 0.75 - 13 / 50,
        "subset_cv": stats.variation(amounts[1:4], ddof=1),
        "subset_distance": 10 / amounts[1:4].std(ddof=1),
    }
    assert table.filter(auction=-1).select(*expected).row(0, named=True) == pytest.approx(expected)


@pytest.mark.parametrize("name", COMPETITIVE)
def test_what_only_looks_like_a_ring_passes_the_market_test_in_a_large_sample(name):
    result = screen(competitive(name, 2000, "sale", rng(0)), **SIZE, replications=0)
    assert result.tests["competition"].p_value > 0.05 / len(COMPETITIVE)
    assert "careful ring" in result.summary


def test_competitive_scores_are_calibrated_for_each_number_of_bids():
    bids = ring(4000, "sale", rng(0), bidders=[2, 3, 5, 8], members=0).drop("bidder")
    result = screen(bids, "sale")
    shares = result.tables["auctions"].group_by("bids").agg((pl.col("p_value") < 0.1).mean())
    np.testing.assert_allclose(shares["p_value"], 0.1, atol=0.04)
    assert result.estimates["overcharge"].bound_high is None


@pytest.mark.parametrize("side", SIDES)
def test_a_ring_in_a_quarter_of_the_auctions_is_found_without_ids(side):
    bids = ring(800, side, rng(0), members=15, share=0.25, markup=0.3)
    result = screen(bids.drop("bidder"), side, **SIZE)
    assert codes(result)[REJECTED].severity == "critical"
    assert "inconsistent with competition" in result.summary
    assert "price floor" in result.summary
    assert auc(result, bids.select("auction", "rigged").unique()) > 0.9
    assert holds(result, true_overcharge(bids, side))


@pytest.mark.parametrize("members", [0, 15])
def test_the_study_warns_of_a_ring_before_all_else(members):
    bids = ring(200, "sale", rng(0), bidders=[3], members=members)
    result = estimate(read_dataset(bids), "study", **SIZE, replications=0)
    assert (result.tests["competition"].p_value < 0.05) == bool(members)
    assert result.warnings[0].code == REJECTED if members else REJECTED not in codes(result)
    assert result.summary.startswith("The bids are inconsistent") == bool(members)


@pytest.mark.parametrize("side", SIDES)
def test_three_firms_among_fifteen_are_found_and_priced(side):
    bids = ring(500, side, rng(0), markup=0.25)
    result = screen(bids, side, **SIZE)
    assert flagged(result) == RING
    group = result.tables["firm_groups"].row(0, named=True)
    assert group["bidders"] == "firm 01, firm 02, firm 03"
    assert group["meetings"] == bids.filter("rigged")["auction"].n_unique()
    assert holds(result, true_overcharge(bids, side))


def test_a_firm_that_is_never_challenged_fails_the_test_and_is_given_as_the_cause():
    bids = two_bids(rng(0).normal(0.2, 0.05, 200))
    row = pl.int_range(pl.len())
    assert {REJECTED, "dominant_bidder"} <= codes(screen(bids.with_columns(bidder=row % 2))).keys()
    assert "dominant_bidder" not in codes(screen(bids.with_columns(bidder=row % 3)))


def test_the_members_of_a_consortium_are_counted_and_not_scored():
    result = screen(competitive("consortia", 500, "sale", rng(0)), date="day")
    partners = result.tables["pairs"].filter(pl.col("identical_bids") > 0)
    assert (partners["identical_bids"] == partners["meetings"]).to_list() == [True] * 3
    assert partners["score"].count() == 0
    assert "identical_bids" in codes(result)


def test_rotation_shows_in_near_ties_where_margins_leave_no_gap():
    bids = ring(600, "sale", rng(0), bidders=[3], firms=3, leader="rotation", cover=(0, 0.1))
    result = screen(bids, "sale", date="day")
    assert codes(result).keys() & {REJECTED, "rotation_in_near_ties"} == {"rotation_in_near_ties"}
    assert flagged(result) == [("firm 1", "firm 2"), ("firm 1", "firm 3"), ("firm 2", "firm 3")]
    assert result.tables["pairs"]["rotation"].min() == 1


@pytest.mark.parametrize("agreed", [False, True])
def test_incumbents_may_win_often_but_not_the_near_ties(agreed):
    """Each of 40 towns has a home firm, which is cheaper there or is simply let win."""
    town, logs = np.arange(2000) % 40, rng(0).normal(0, 0.1, (2000, 2))
    logs = np.sort(logs) if agreed else logs - [0.1, 0]
    bids = pl.DataFrame(
        {
            "auction": np.arange(4000) // 2,
            "bid": np.exp(logs.ravel()),
            "bidder": np.column_stack([town % 2, 1 - town % 2]).ravel(),
            "town": np.repeat(town, 2),
            "day": np.repeat(rng(1).permutation(2000), 2),
        }
    )
    result = screen(bids, date="day", segment="town")
    assert result.tables["pairs"]["incumbency"].item() > 0.5
    assert ("incumbency_in_near_ties" in codes(result)) == agreed
    assert len(flagged(result)) == agreed


def ring_for_a_time():
    bids = ring(600, "procurement", rng(0), members=15)
    bids = bids.with_columns(rigged=pl.col("day").is_between(200, 399))
    return bids.with_columns(bid=pl.when("rigged").then("bid").otherwise("competitive_bid"))


@pytest.mark.parametrize("written", ["date", "text", "seconds"])
def test_a_ring_that_begins_and_ends_is_dated_and_priced(written):
    bids, day = ring_for_a_time(), (pl.col("day") + 15_000).cast(pl.Date)
    cell = {"date": day, "text": day.dt.strftime("%d.%m.%Y"), "seconds": day.dt.epoch("s")}
    result = screen(bids.with_columns(Date=cell[written]), **SIZE)
    periods = result.tables["periods"]
    assert periods["flagged"].to_list() == [False, True, False]
    for found, true in zip(periods["start"], (0, 200, 400), strict=True):
        assert abs(found - date(1970, 1, 1) - timedelta(15_000 + true)).days <= 10
    assert holds(result, true_overcharge(bids, "procurement"))


def test_a_stated_benchmark_sharpens_the_scores_and_is_itself_tested():
    bids = ring_for_a_time()
    results = [screen(bids, **SIZE, **o) for o in ({}, {"benchmark": {"rigged": [False]}})]
    blind, stated = ((r.tables["auctions"]["p_value"] < 0.05).mean() for r in results)
    assert stated > 2 * blind
    assert holds(results[1], true_overcharge(bids, "procurement"))
    wrong = screen(bids, **SIZE, benchmark={"rigged": [True]})
    assert {"benchmark_not_competitive", "no_benchmark"} <= codes(wrong).keys()
    assert wrong.estimates["overcharge"].bound_low is None


def test_unlike_lots_get_tests_and_no_overcharge():
    bids = ring_for_a_time().with_columns(pl.col("bid") * pl.col("size") ** 3)
    result = screen(bids, date="day")
    assert REJECTED in codes(result)
    assert codes(result)["lots_not_alike"].severity == "caution"
    assert result.estimates["overcharge"].bound_low is None


def test_a_gap_that_a_few_clusters_make_is_not_significant():
    margins = np.repeat([0.05] * 4 + [0.01, 0.02, 0.1, 0.15, 0.2, 0.3], 30)
    bids = two_bids(margins * rng(0).uniform(1, 1.1, 300))
    bids = bids.with_columns(letting=pl.col("auction") // 30)
    assert REJECTED in codes(screen(bids))
    assert REJECTED not in codes(screen(bids, cluster="letting"))


def test_order_ids_and_currency_change_nothing():
    bids, options = ring(200, "procurement", rng(0), firms=8), SIZE | {"date": "day"}
    fields = {"side": "procurement"}
    assert_ignores_order_and_ids(bids, "collusion_screen", fields, replications=20, **options)
    first = screen(bids, **options)
    assert flagged(first)
    assert_same_numbers(
        first,
        screen(bids.with_columns(pl.col("bid") * 7.31), **options),
        rtol=1e-5,
    )
    renamed = screen(bids.with_columns(bidder=pl.col("bidder").hash(1).cast(pl.String)), **options)
    np.testing.assert_allclose(*(r.tables["pairs"]["score"] for r in (first, renamed)), rtol=1e-5)


def test_a_ragged_file_is_screened_and_accounted_for():
    bids, row = ring(200, "procurement", rng(0), firms=8), pl.int_range(pl.len())
    bids = bids.drop("n_bidders").with_columns(
        bid=pl.when(row % 3 > 0).then(pl.col("bid") * (row != 4)),
        bidder=pl.when(row % 11 > 0).then("bidder"),
        day=pl.when(pl.col("day") % 10 > 0).then("day"),
    )
    for heterogeneity in ("multiplicative", "additive"):
        result = screen(bids, date="day", heterogeneity=heterogeneity)
        assert_accounts_for_every_bid(result, bids.height)
        assert "undated_auctions" in codes(result)
        assert result.tables["auctions"]["score"].count() == result.sample.auctions


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"date": "bidder"}, "`date` needs dates or numbers.*year-month-day"),
        ({}, {"date": "dya"}, "Did you mean 'day'"),
        ({}, {"benchmark": {"day": [1, 2]}}, "`benchmark` keeps 2 auctions"),
        ({}, {"benchmark": {"bidder": ["firm 01"]}}, "`benchmark` keeps whole auctions"),
        ({}, {"where": {"day": [1, 2]}}, "at least 20 are needed"),
        ({"bid": pl.col("size")}, {}, "identical.*contract's price"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(change, options, message):
    with pytest.raises(InputError, match=message):
        screen(ring(60, "sale", rng(0)).with_columns(**change), **options)


@pytest.mark.slow
def test_dates_and_a_benchmark_pass_through_the_service(client):
    bids = ring_for_a_time().with_columns(let=(pl.col("day") + 15_000).cast(pl.Date))
    options = SIZE | {"benchmark": {"rigged": [False]}, "replications": 40}
    served = client.estimate(bids, "collusion_screen", side="procurement", **options)
    local = screen(bids, **options)
    assert served.summary == local.summary
    assert served.tables["periods"]["start"].to_list() == local.tables["periods"]["start"].to_list()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["unlike_firms", "backlog", "repeated_lots"])
def test_honest_pairs_are_rarely_flagged(name):
    datasets = (competitive(name, 300, "sale", rng(seed)) for seed in range(40))
    alarms = sum(bool(flagged(screen(each, date="day", replications=0))) for each in datasets)
    assert stats.binomtest(alarms, 40, 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.realdata
@pytest.mark.parametrize(("name", "least"), [("ticino", 0.88), ("brazil_oil_works", 0.85)])
def test_proven_cartels_score_high(real_data, name, least):
    bids = pl.read_csv(real_data / f"{name}.csv", infer_schema_length=None)
    table = bids.select("Date", auction="Tender", bid="Bid_value")
    result = screen(table)
    labels = bids.group_by(auction="Tender").agg(rigged=pl.max("Collusive_competitor") > 0)
    assert auc(result, labels) >= least
    if name == "ticino":
        assert REJECTED in codes(result)
        assert "scores fall from 2005" in result.summary


@pytest.mark.realdata
def test_caltrans_passes(real_data):
    fields = {key: value for key, value in CALTRANS.items() if key != "covariates"}
    result = screen(read_dataset(real_data / "caltrans.csv", **fields))
    assert REJECTED not in codes(result)
    assert result.tables["pairs"]["flagged"].mean() <= 0.02
