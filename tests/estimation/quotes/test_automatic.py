from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from estimation import InputError, estimate, quote, read_dataset, simulation
from tests.estimation.quotes.files import TELLING, leaks, messy_file
from tests.invariance import assert_ignores_order_and_ids


def auto(bids, fields=None, **options):
    options = {"covariates": "auto", "replications": 0} | options
    return estimate(read_dataset(bids, **fields or {}), "independent_values", **options)


def chosen(result):
    return result.provenance.options["covariates"]


def plain(auctions=200, seed=0):
    bids = simulation.first_price_auctions(auctions, [2, 4], values="lognormal", rng=seed)
    return bids.select("auction", "bid"), np.random.default_rng(seed), bids["auction"].to_numpy()


@pytest.mark.parametrize("leak", leaks("sale"))
def test_a_column_made_from_the_bids_is_never_chosen(leak):
    rng = np.random.default_rng(list(leak.encode()))
    side = ("sale", "procurement")[rng.integers(2)]
    table = auto(messy_file(rng, side, 600, [leak]), {"side": side}).tables["covariate_choice"]
    assert set(table.drop_nulls("covariate")["column"]) == TELLING


def test_the_choice_is_explained_and_can_be_sent_again():
    bids = messy_file(np.random.default_rng(0), "sale", 400, ["winner", "rank"])
    result = auto(bids.with_columns(award_price=pl.col("n1")), reference={"estimate": 1e5, "n1": 0})
    why = dict(result.tables["covariate_choice"].select("column", "why_not").rows())
    assert "winning bid" in why["x0"]
    assert "differs between the bids" in why["x1"]
    assert "name" in why["award_price"]
    assert "adds nothing" in why["n2"]
    assert "columns_refused" in {warning.code for warning in result.warnings}
    assert '["log(estimate)", "C(region)"]' in result.summary
    again = estimate(read_dataset(bids), "independent_values", **result.provenance.options)
    assert again.estimates == result.estimates
    assert quote(result, bids.head(1).drop("bid"))["warnings"][0].is_empty()


def test_of_a_unit_price_and_its_units_the_price_is_blamed():
    bids, rng, auction = plain(300)
    acres, quality = rng.lognormal(0, [[0.4], [0.6]], (2, 600))[:, auction]
    bids = bids.with_columns(pl.col("bid") * acres * quality, acres=acres)
    bids = bids.with_columns(x=pl.max("bid").over("auction") / acres)
    assert chosen(auto(bids)) == ["log(acres)"]


def test_kinds_of_lot_that_never_overlap_are_no_bands():
    bids, _, auction = plain()
    bids = bids.with_columns(
        pl.col("bid") * 1000.0 ** (auction % 3), kind=pl.format("k{}", pl.col("auction") % 3)
    )
    assert chosen(auto(bids)) == ["C(kind)"]


def test_a_trend_and_a_product_are_found():
    bids, rng, auction = plain(500)
    days, size = rng.integers(3650, size=1000)[auction], rng.lognormal(size=1000)[auction]
    kind = rng.choice(["pine", "oak"], 1000)[auction]
    bids = bids.with_columns(
        pl.col("bid") * size ** np.where(kind == "oak", 1.3, 0.7) * np.exp(days / 3650),
        day=pl.Series([date(2010, 1, 1) + timedelta(int(d)) for d in days]),
        size=size,
        kind=kind,
    )
    bids = bids.with_columns(pl.col("bid") * pl.when(kind="oak").then(1.5).otherwise(1))
    result = auto(bids)
    assert set(chosen(result)) == {"log(size)", "day", "C(kind)", "log(size):C(kind)"}
    lots = [
        {"size": size, "kind": kind, "day": "2015-01-01"}
        for kind in ("oak", "pine")
        for size in (1, np.e)
    ]
    slopes = np.diff(np.log(quote(result, lots)["revenue"]))[::2]
    np.testing.assert_allclose(slopes, [1.3, 0.7], atol=0.05)


@pytest.mark.parametrize("bidders", [2, 6, 12])
def test_an_exact_measure_of_size_is_no_leak(bidders):
    """Uniform values have a sharp top, which the winning bid follows closely."""
    bids = simulation.first_price_auctions(300, bidders, rng=0).select("auction", "bid")
    size = np.random.default_rng(0).lognormal(0, 2, 300)[bids["auction"]]
    assert chosen(auto(bids.with_columns(pl.col("bid") * size, size=size))) == ["log(size)"]


def test_the_choice_ignores_order_and_ids():
    bids = messy_file(np.random.default_rng(1), "sale", 120, ["mean"])
    assert_ignores_order_and_ids(bids, "independent_values", covariates="auto", replications=0)


def test_a_column_named_auto_is_still_a_covariate():
    bids, rng, auction = plain()
    bids = bids.with_columns(auto=rng.normal(size=400)[auction])
    assert chosen(auto(bids, covariates=["auto"])) == ["auto"]
    assert chosen(auto(bids)) == []


def test_a_product_needs_its_factors():
    bids, rng, auction = plain()
    bids = bids.with_columns(a=rng.normal(size=400)[auction], b=rng.normal(size=400)[auction])
    with pytest.raises(InputError, match="list both its factors"):
        auto(bids, covariates=["a", "a:b"])
