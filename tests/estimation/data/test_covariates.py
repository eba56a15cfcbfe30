import numpy as np
import polars as pl
import pytest

from estimation import InputError, read_dataset
from estimation.data.homogenise import homogenise
from estimation.data.selection import starting_sample, usable_bids
from estimation.numerics.bootstrap import bootstrap
from estimation.options import Options
from estimation.progress import Progress
from estimation.simulation import first_price_auctions


def lots(seed=0, auctions=300):
    """Bids scale with size^0.7 and by 1.5 in the north. Larger lots draw more bidders."""
    rng = np.random.default_rng(seed)
    table = first_price_auctions(auctions, [2, 6], values="lognormal", rng=rng)
    auction = table["auction"].to_numpy()
    size = rng.lognormal(size=2 * auctions)[auction] * table["n_bidders"].to_numpy()
    north = (rng.uniform(size=2 * auctions) < 0.5)[auction]
    return table.with_columns(
        private=pl.col("bid"),
        bid=pl.col("bid") * size**0.7 * np.where(north, 1.5, 1),
        size=size,
        region=np.where(north, "north", "east"),
    )


def fitted(table, fields=None, **settings):
    options = Options(**{"covariates": ["log(size)", "C(region)"]} | settings)
    sample = usable_bids(starting_sample(read_dataset(table, **fields or {}), options), options)
    return homogenise(sample, options)


def test_slopes_are_least_squares_with_a_dummy_for_each_number_of_bidders():
    table = lots()
    columns = [
        np.log(table["size"]),
        table["region"] == "north",
        table["n_bidders"] == 2,
        table["n_bidders"] == 6,
    ]
    exact = np.linalg.lstsq(np.column_stack(columns), np.log(table["bid"].to_numpy()))[0]
    np.testing.assert_allclose(fitted(table).coefficients, exact[:2], rtol=1e-10)
    np.testing.assert_allclose(exact[:2], [0.7, np.log(1.5)], atol=0.04)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_bids_are_restated_for_the_reference_lot_and_back(side):
    fit = fitted(lots(), {"side": side}, reference={"size": 1, "region": "east"})
    private = fit.sample.numbers("private", option="")
    np.testing.assert_allclose(fit.sign * fit.bids(), private, rtol=0.1)
    np.testing.assert_allclose(fit.to_own_lot(fit.bids()), fit.sample.bid)


@pytest.mark.slow
def test_standard_errors_match_the_spread_across_samples():
    fits = [fitted(lots(seed, 100)) for seed in range(100)]
    errors = [fit.findings().tables["covariates"]["se"] for fit in fits]
    spread = np.std([fit.coefficients for fit in fits], axis=0)
    np.testing.assert_allclose(np.mean(errors, axis=0), spread, rtol=3 / np.sqrt(2 * len(fits)))


def test_the_bootstrap_carries_the_regressions_error():
    fit = fitted(lots(auctions=100))
    strata = fit.sample.n_bidders[fit.sample.starts]
    draws = bootstrap(fit.slopes, 2, strata, Options(replications=300), Progress())
    errors = fit.findings().tables["covariates"]["se"]
    np.testing.assert_allclose(draws.values.std(axis=0), errors, rtol=0.15)


def test_a_covariate_far_from_zero_loses_no_precision():
    table = lots().with_columns(day=pl.col("auction") % 7, stamp=pl.col("auction") % 7 + 1e9)
    slopes = [fitted(table, covariates=[name]).coefficients for name in ("day", "stamp")]
    np.testing.assert_allclose(*slopes, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"covariates": ["log(size)", "n_bidders"]}, "collinear_covariates"),
        ({"reference": {"size": 1e9}}, "reference_outside_data"),
        ({"covariates": ["value"]}, "covariate_varies_within_auction"),
    ],
)
def test_doubtful_covariates_are_warned_of(settings, code):
    assert [notice.code for notice in fitted(lots(), **settings).notices] == [code]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"covariates": ["log(sizes)"]}, "Did you mean 'size'"),
        ({"covariates": ["__import__('os')"]}, "There is no column"),
        ({"covariates": ["region"]}, "use it as a category"),
        ({"covariates": ["C(auction)"]}, "Too few auctions"),
        ({"reference": {"region": "west"}}, "Choose among 'east', 'north'"),
        ({"reference": {"size": 0}}, "a positive number"),
        ({"reference": {"sise": 1}}, "Did you mean 'size'"),
        ({"where": {"region": ["west"]}}, "keeps no auction"),
    ],
)
def test_unusable_covariates_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        fitted(lots(), **settings)


def test_every_bid_is_used_or_counted():
    table = lots().with_columns(
        size=pl.when(pl.col("auction") != 400).then("size"),
        bid=pl.when(pl.int_range(pl.len()) != 700).then("bid"),
    )
    sample = fitted(table, where={"n_bidders": ["6"]}).sample
    assert sample.count().dropped == {
        "excluded_by_where": 600,
        "missing_bid": 1,
        "unusable_covariate": 6,
    }
    assert len(sample) == table.height - 607
    assert set(sample.n_bidders) == {6}
