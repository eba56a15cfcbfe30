"""The one revenue calculator, against exact values for uniform bidders."""

from dataclasses import replace

import numpy as np
import pytest

from estimation.data.scale import Scale
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market, averse
from estimation.model.outcomes import outcomes
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.policy.competition import extra_bidder_gain
from estimation.simulation.first_price import equilibrium_bids

SALE, NONE = Scale(True, 1), np.full(1, -np.inf)


def uniform(turnout, **parts):
    return Market(turnout, 1.0, Drawn(RANKS[None]), **parts)


def priced(market, reserves, **rules):
    return outcomes(Environment((market,), SALE), np.array(reserves), Rules(**rules))


def revenue(n, r):
    return (n - 1) / (n + 1) + r**n - 2 * n / (n + 1) * r ** (n + 1)


@pytest.mark.parametrize("format", ["first_price", "second_price"])
def test_bidders_unsure_of_their_number_pay_the_average_over_it(format):
    turnout = Turnout(np.array([1.0, 2, 6]), np.array([0.2, 0.5, 0.3]))
    reserves = np.array([0, 0.3, 0.7])
    exact = turnout.chances @ revenue(turnout.counts[:, None], reserves)
    found = priced(uniform(turnout), reserves, format=format).payoff.estimate
    np.testing.assert_allclose(found, exact, atol=5e-5)


def test_a_bidder_who_may_be_alone_pays_a_reserve_below_every_value():
    turnout = Turnout(np.array([1.0, 2]), np.array([0.5, 0.5]))
    market = Market(turnout, 1.0, Drawn(1 + RANKS[None]), lowest_bid=Drawn(np.array([[0.4]])))
    found = priced(market, [-np.inf, 0.8])
    np.testing.assert_allclose(found.payoff.estimate, np.array([0.4, 0.8]) / 2 + 2 / 3, atol=5e-5)
    welfare = (1.5 + 5 / 3) / 2
    np.testing.assert_allclose(
        found.bidder_surplus.estimate, welfare - found.payoff.estimate, atol=5e-5
    )
    observed = replace(market, observed_bids=market.bids)
    np.testing.assert_allclose(
        priced(observed, [-np.inf, 0.8]).payoff.rows, found.payoff.rows, atol=5e-5
    )


def test_a_reserve_in_force_gives_its_equilibrium_bids_and_hides_looser_ones():
    market = uniform(Turnout.of(3), aggression=averse(0.3)).above(np.array([0.4]))
    exact = equilibrium_bids(
        market.values.estimate, "uniform", 3, reserve=0.4 - 1e-12, risk_aversion=0.3
    )
    np.testing.assert_allclose(market.bids.estimate, exact, atol=2e-5)
    whole = priced(uniform(Turnout.of(3), aggression=averse(0.3)), [0.4, 0.4, 0.6])
    np.testing.assert_allclose(
        priced(market, [0.1, 0.4, 0.6]).payoff.rows, whole.payoff.rows, atol=2e-5
    )


def test_one_more_bidder_is_exact_under_a_reserve():
    environment = Environment((uniform(Turnout.of(2)).above(np.array([0.5])),), SALE)
    gain = extra_bidder_gain(environment, Rules(0.2)).estimate
    assert gain == pytest.approx(revenue(3, 0.5) - revenue(2, 0.5) - 0.2 / 8, abs=5e-5)


def test_a_thousand_bidders_do_not_underflow():
    assert priced(uniform(Turnout.of(1000)), NONE).payoff.estimate == pytest.approx(
        999 / 1001, abs=5e-5
    )
