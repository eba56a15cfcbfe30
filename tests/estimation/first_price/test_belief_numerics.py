from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from estimation.data.scale import Scale
from estimation.methods.first_price.biased_beliefs.legendre import SieveModel
from estimation.methods.first_price.shock.moments import Law, Moments, auction_moments
from estimation.methods.first_price.utility_from_volume.model import PRIOR, VolumeModel
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market
from estimation.model.outcomes import outcomes
from estimation.model.turnout import Turnout
from estimation.numerics.distance import nudged
from estimation.numerics.drawn import Drawn
from estimation.numerics.intervals import out_of_sample
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import MASSES, NODES, flexible_quantiles
from estimation.simulation import equilibrium_bids
from estimation.simulation.beliefs import OptimisticBeliefs


def priced(n, beliefs, reserves, unsold, scale, shocks=None):
    """Uniform values."""
    bids = equilibrium_bids(RANKS, beliefs, n)
    logs = np.log(beliefs.cdf(np.maximum(RANKS, 1e-12)))
    aggression = Drawn(np.diff(logs)[None] / np.diff(Turnout.of(2).log_chance(RANKS)))
    curves = Drawn(RANKS[None]), Drawn(bids[None])
    market = Market(Turnout.of(n), 1.0, *curves, aggression=aggression, shocks=shocks)
    found = outcomes(Environment((market,), scale), reserves, Rules(unsold))
    return found.payoff.rows, found.sale_probability.rows


@pytest.mark.parametrize(("n", "without", "best"), [(2, 1 / 3, 5 / 12), (5, 2 / 3, 0.671875)])
def test_revenue_is_exact_for_correct_beliefs(n, without, best):
    reserves = np.array([0, 0.5, 2])
    payoff, sold = priced(n, stats.uniform(), reserves, 0, Scale(True, 1))
    np.testing.assert_allclose(payoff[0], [without, best, 0], atol=3e-5)
    np.testing.assert_allclose(sold[0], [1, 1 - 0.5**n, 0], atol=3e-5)


@pytest.mark.parametrize("multiplicative", [True, False])
def test_revenue_matches_auctions_rebid_under_wrong_beliefs_and_a_shock(multiplicative):
    n, reserve, unsold, beliefs = 3, 0.5, 0.2, OptimisticBeliefs()
    scale, shock = Scale(multiplicative, 1), stats.uniform(-0.3, 0.6)
    highest, expected = ((np.arange(4000) + 0.5) / 4000) ** (1 / n), []
    for level in shock.ppf((np.arange(20) + 0.5) / 20):
        bids = equilibrium_bids(highest, beliefs, n, reserve=scale.moved(reserve, -level))
        expected.append(np.nan_to_num(scale.moved(bids, level), nan=unsold).mean())
    shocks = Drawn(shock.ppf(NODES)[None])
    payoff, _ = priced(n, beliefs, np.array([reserve]), unsold, scale, shocks)
    assert payoff[0, 0] == pytest.approx(np.mean(expected), abs=3e-4)


def test_auction_moments_average_over_distinct_bids():
    levels, frequencies = np.array([0.3, -1.1, 0.8, 2.0]), np.arange(6) * 0.7
    index = np.array([[2, 5], [3, 8], [0, 9], [5, 0]])  # (2, 3, 0) and (5, -2, -3), and their sums
    totals = np.exp(1j * np.outer(np.append(frequencies, -frequencies), levels)).sum(axis=1)
    found = auction_moments(totals[:, None], np.array([4]), index)[:, 0]
    triples = np.array(list(permutations(levels, 3)))
    expected = np.exp(0.7j * triples @ [[2, 5], [3, -2], [0, -3]]).mean(axis=0)
    np.testing.assert_allclose(found, expected)


def test_moments_vanish_at_the_true_laws_and_their_jacobian_is_right():
    rng, auctions = np.random.default_rng(0), 500
    levels = (rng.normal(size=(auctions, 3)) + 2 * rng.normal(size=(auctions, 1))).ravel()
    moments = Moments(levels, np.full(auctions, 3), np.arange(auctions))

    def gaps(spreads):
        rows, normal = nudged(np.array(spreads)), stats.norm.ppf(NODES)
        return moments.gaps([Law(rows[:, :1] * normal, MASSES)], Law(rows[:, 1:] * normal, MASSES))

    at_truth, jacobian = gaps([1.0, 2.0])
    noise = moments.noise(rng.normal(1, 1, (200, auctions)), np.zeros(200))
    assert at_truth @ at_truth < np.sum(noise**2, axis=1).max() < np.sum(gaps([1.5, 1.5])[0] ** 2)
    change = gaps([1.0001, 2.0002])[0] - at_truth
    np.testing.assert_allclose(change, jacobian @ [1e-4, 2e-4], atol=2e-6)


def test_flexible_quantiles_include_the_uniform_and_its_logarithm():
    shapes = np.pad([[1.0, 1.0], [0.0, 1.0]], ((0, 0), (0, 8)))
    for found, exact in zip(flexible_quantiles(shapes)[0], [NODES, np.log(NODES)], strict=True):
        assert np.corrcoef(found, exact)[0, 1] > 1 - 1e-6


@pytest.mark.parametrize("n", [2, 5, 40])
def test_sieve_bids_are_the_equilibrium_of_its_beliefs(n):
    model = SieveModel(Scale(True, 1), 0.0, 0.3, 0.1, np.ones(1), False, free_beliefs=True)
    own = model.primitives(np.random.default_rng(0).normal(0, 0.1, (1, 19)))
    values, cdf = own.values[0], own.belief_cdf[0]
    beliefs = stats.rv_histogram((np.diff(cdf), values), density=False)
    exact = equilibrium_bids(values, beliefs, n)
    np.testing.assert_allclose(own.bids(n - 1)[0], exact, atol=1e-3 * np.ptp(values))


def test_volume_model_solves_constant_relative_risk_aversion():
    parameters = PRIOR.centre.copy()
    parameters[2:4], parameters[-5] = 1, np.log(2)  # uniform values, and gamma = 1/2
    model, rows = VolumeModel(0.0, 1.0, 1.0), parameters[None]
    values = model.values(rows)[0]
    bids = model.bids(rows, np.array([2.0, 5.0]), np.array([1.0, 30.0]))[0]
    exact = values[0] + np.outer([2 / 3, 8 / 9], values - values[0])
    np.testing.assert_allclose(bids, exact, atol=1e-3 * np.ptp(values))
    prizes = np.array([0.25, 1, 4])
    np.testing.assert_allclose(model.relative_risk_aversion(rows, prizes), 0.5)
    np.testing.assert_allclose(model.utility(rows, prizes)[0], np.sqrt(prizes / 4))


def test_out_of_sample_scores_leave_each_draw_out():
    draws = np.random.default_rng(0).normal(size=20)
    others = [np.delete(draws, j) for j in range(20)]
    expected = [
        (own - rest.mean()) / rest.std(ddof=1) for own, rest in zip(draws, others, strict=True)
    ]
    np.testing.assert_allclose(out_of_sample(stats.zscore(draws, ddof=1)), expected)
