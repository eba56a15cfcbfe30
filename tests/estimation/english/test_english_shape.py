import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset
from estimation.methods.english.english_shape_bounds.unions import (
    floor_and_cap,
    floor_or_cap,
    two_floors,
    union_probability,
)
from estimation.simulation.chesher_rosen import chesher_rosen_auctions
from estimation.simulation.english import button_auctions, english_auctions

UNIFORM = {"value": [0, 1], "cdf": [0, 1]}


def run(bids, **options):
    dataset = read_dataset(bids, mechanism="english")
    return estimate(dataset, "english_shape_bounds", **{"replications": 0} | options)


@pytest.fixture(scope="module")
def second_example():
    return chesher_rosen_auctions(150_000, 2, rng=0)


@pytest.mark.parametrize("n", [2, 3, 7])
def test_equations_13_and_14_as_printed(n):
    a, b, ranks = np.array([0.3]), np.array([0.8]), np.array([[2], [1]])
    thirteen = 1 - b**n - n * a ** (n - 1) + n * b * a ** (n - 1)
    fourteen = b**n - n * b * a ** (n - 1) + (n - 1) * a**n
    fourteen += n * (1 - b) * (b ** (n - 1) - a ** (n - 1))
    assert two_floors(n, *ranks, a, b) == pytest.approx(thirteen)
    assert floor_and_cap(n, ranks[0], a, b) == pytest.approx(fourteen)


def test_two_value_families_are_cases_of_equation_7_at_every_position():
    n, cdf = 5, np.array([0.35, 0.7])
    high, deep = np.array(np.triu_indices(n, 1)) + 1
    a, b = (np.full(len(deep), level) for level in cdf)
    general = union_probability(n, cdf, n - np.column_stack([deep, high]), np.full(len(deep), 2))
    np.testing.assert_allclose(two_floors(n, deep, high, a, b), general)
    deep = np.arange(1, n + 1)
    general = union_probability(n, cdf, np.column_stack([n - deep, [n] * n]), np.ones(n, int))
    np.testing.assert_allclose(floor_and_cap(n, deep, a[:n], b[:n]), general)


def test_equation_7_matches_simulated_order_statistics():
    cdf = np.array([0.1, 0.25, 0.4, 0.6, 0.8])
    ranked = np.sort(np.random.default_rng(0).random((200_000, 4)))
    inside = (ranked > cdf[:4]).all(axis=1) & (ranked[:, 2] <= cdf[4])
    exact = union_probability(4, cdf, np.array([[0, 1, 2, 3, 4]]), np.array([4]))
    assert exact[0] == pytest.approx(inside.mean(), abs=0.004)


def test_only_14_binds_in_example_1():
    result = run(chesher_rosen_auctions(50_000, 1, rng=0), at=[5, 14])
    assert result.tables["inequalities"]["equation"].to_list() == [14]


def test_both_bind_in_example_2(second_example):
    tables = run(second_example, at=[11.5, 12.5]).tables
    box = tables["bounds"].filter(pl.col("value").is_in([11.5, 12.5]))["cdf_low", "cdf_high"]
    np.testing.assert_allclose(box, [[0.309, 0.633], [0.595, 0.892]], atol=0.004)
    assert tables["inequalities"]["equation"].to_list() == [13, 14, 5]
    published = tables["inequalities"][:2]
    np.testing.assert_allclose(published["share"], [0.0832, 0.0512], atol=0.002)
    np.testing.assert_allclose(published["ruled_out"], [0.011, 0.051], atol=0.003)
    assert tables["intervals"]["pointwise_mass_low"].item() == 0
    assert tables["intervals"]["mass_low"].item() == pytest.approx(0.059, abs=0.003)


@pytest.mark.parametrize(
    ("cdf", "broken"), [([0.48, 0.745], []), ([0.6, 0.61], [14]), ([0.625, 0.885], [13])]
)
def test_candidates_inside_the_pointwise_bounds_are_told_apart(second_example, cdf, broken):
    at = [11.5, 12.5]
    result = run(
        second_example[:40_000], at=at, candidate={"value": at, "cdf": cdf}, replications=40
    )
    violations = result.tables["violations"].filter(
        pl.col("p_value") < 0.05, pl.col("equation") > 7
    )
    assert violations["equation"].to_list() == broken
    assert (result.tests["candidate"].p_value < 0.05) == bool(broken)
    assert (result.estimates["candidate_violation"].ci_low > 0) == bool(broken)


def test_masses_hold_the_truth_and_gain_across_numbers_of_bidders():
    bids = english_auctions(1500, [2, 3, 5], increment=0.02, jump_probability=0.1, rng=1)
    result = run(bids, increment=0.02, candidate=UNIFORM, replications=40)
    rows = result.tables["intervals"]
    nested = ["pointwise_mass_low", "mass_low", "mass_high", "pointwise_mass_high"]
    assert (np.diff(rows[nested].to_numpy()) >= 0).all()
    assert (rows["to"] - rows["from"]).is_between(rows["ci_low"], rows["ci_high"]).all()
    assert result.estimates["mass_narrowing"].value > 0.02
    assert result.tables["inequalities"]["n_bidders"].n_unique() > 1
    assert result.tests["candidate"].p_value > 0.05


def test_a_given_union_is_counted_and_named():
    bids = button_auctions(500, 3, rng=2)
    result = run(
        bids,
        at=[0.15, 0.35, 0.45, 0.9],
        candidate={"value": [0, 0.5], "cdf": [0, 1]},
        unions=[{"n_bidders": 3, "floors": [0.45, 0.35, 0.15]}],
    )
    event = "3+ bids above 0.15, 2+ bids above 0.35, 1+ bids above 0.45, runner-up at most 0.9"
    ranked = np.sort(bids["bid"].to_numpy().reshape(-1, 3))
    happened = (ranked > [0.15, 0.35, 0.45]).all(axis=1) & (ranked[:, 2] <= 0.9)
    row = result.tables["violations"].filter(event=event)
    assert (row["equation"].item(), row["share"].item()) == (7, pytest.approx(happened.mean()))


def test_the_shape_inequalities_can_refute_what_the_pointwise_bounds_allow():
    """Each rank has the distribution that independence gives it, but ranks move in step."""
    values = np.sort(np.random.default_rng(3).random((20_000, 3)))
    lowest, price = np.sort(values[:, 0]), np.sort(values[:, 1])
    bids = pl.DataFrame({"a": lowest, "b": price, "c": price})
    dataset = read_dataset(bids, mechanism="english", layout="wide")
    result = estimate(dataset, "english_shape_bounds", at=[0.3, 0.6], replications=0)
    codes = {notice.code for notice in result.warnings}
    assert "shape_refuted" in codes
    assert "bounds_cross" not in codes
    assert result.tables["intervals"]["mass_low"].item() is None


def test_a_union_with_a_gap_has_its_simulated_probability():
    ranked = np.sort(np.random.default_rng(0).random((200_000, 4)))
    inside = (ranked[:, 3] > 0.8) | (ranked[:, 2] <= 0.3)
    assert floor_or_cap(4, 0.3, 0.8) == pytest.approx(inside.mean(), abs=0.004)


def test_a_heap_of_prices_bounds_the_distribution_there():
    """Of two uniform bidders, the winner jumps to 0.5 in 40% of auctions: 2 F (1 - F) >= 0.4."""
    low, high = np.sort(np.random.default_rng(0).random((20_000, 2))).T
    jumps = (low < 0.5) & (high >= 0.5) & (np.arange(20_000) % 5 > 0)
    prices = np.column_stack([low / 5, np.where(jumps, 0.5, low)]).ravel()
    bids, at = pl.DataFrame({"auction": np.arange(40_000) // 2, "bid": prices}), [0.01, 0.5]
    masses = run(bids, at=at).tables["intervals"]
    assert masses["pointwise_mass_high"].item() > 0.8
    assert masses["mass_high"].item() == pytest.approx((1 + 0.2**0.5) / 2, abs=0.02)
    for cdf, broken in ((0.5, []), (0.8, [12])):
        result = run(bids, at=at, candidate={"value": at, "cdf": [0.01, cdf]}, replications=40)
        assert result.tables["violations"]["equation"].to_list() == broken


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_the_shape_narrows_the_reserve_and_keeps_the_true_one(side):
    bids = english_auctions(2000, [2, 4], increment=0.02, jump_probability=0.1, side=side, rng=0)
    dataset = read_dataset(bids, mechanism="english", side=side)
    options = {"increment": 0.02, "replications": 0} | (
        {} if side == "sale" else {"buyer_value": 1}
    )
    shape, plain = (
        estimate(dataset, method, **options).estimates["optimal_reserve"]
        for method in ("english_shape_bounds", "english_bounds")
    )
    assert shape.bound_low < 0.5 < shape.bound_high
    assert shape.bound_high - shape.bound_low < plain.bound_high - plain.bound_low
