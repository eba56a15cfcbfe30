"""The equilibrium among unlike bidders, against exact cases and the simulator's own solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from estimation import InputError
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market, averse
from estimation.model.outcomes import outcomes
from estimation.model.turnout import Turnout
from estimation.model.unlike import equilibrium
from estimation.model.unlike.schedule import NO_RESERVE, Schedule
from estimation.model.unlike.totals import MISALLOCATED, PAID, WINS, totals
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import NODES
from estimation.policy.unlike import Award
from estimation.simulation import asymmetric_auctions
from estimation.simulation.asymmetric import AsymmetricEquilibrium
from tests.estimation.unlike import EXACT, SIGN, known_bidders

SKEWED = [stats.lognorm(0.4, scale=1.2), stats.gamma(6, scale=0.15), stats.weibull_min(3)]
UNEVEN = [stats.uniform(), stats.uniform(0, 2)]


@pytest.mark.parametrize("case", EXACT)
def test_the_exact_cases_are_matched(case):
    laws, reserve, top, revenue, allowed = EXACT[case]
    bidders, floor = known_bidders(laws), np.array([reserve])
    found = totals(bidders, bidders.mixes, floor, tolerance=allowed)
    [(_, contest)] = bidders.contests(bidders.mixes, floor)
    assert found.rows[0, 0, PAID] == pytest.approx(revenue, abs=allowed)
    assert equilibrium.solve(contest, 4096).bids[0, -1] == pytest.approx(top, abs=allowed)


@pytest.mark.parametrize("case", list(EXACT)[:6])
def test_the_stated_error_covers_the_true_one(case):
    laws, reserve, _, revenue, _ = EXACT[case]
    bidders = known_bidders(laws)
    found = totals(bidders, bidders.mixes, np.array([reserve]))
    assert abs(found.rows[0, 0, PAID] - revenue) < found.errors[0] + 1e-5 < 1e-3


@pytest.mark.parametrize("case", ["the same with a reserve", "ranges that overlap", "ranges apart"])
def test_the_simulator_matches_them_too(case):
    laws, reserve, _, revenue, allowed = EXACT[case]
    game = AsymmetricEquilibrium(
        {"a": 1, "b": 1}, dict(zip("ab", laws, strict=True)), reserve=max(reserve, 0)
    )
    assert game.payment() == pytest.approx(revenue, abs=max(allowed, 5e-5))


@pytest.mark.parametrize("side", SIGN)
@pytest.mark.parametrize("aversion", [0, 0.5])
def test_equal_types_give_the_symmetric_answer_under_a_shock(side, aversion):
    law, sign, shocks = stats.beta(2, 4, loc=0.5), SIGN[side], 0.2 * stats.norm.ppf(NODES)[None]
    bidders = known_bidders([law] * 3, [2, 1, 2], side=side, risk_aversion=aversion, shocks=shocks)
    values = Drawn(sign * law.ppf(RANKS[::sign])[None])
    market = Market(Turnout.of(5), 1, values, aggression=averse(aversion), shocks=Drawn(shocks))
    reserves, rules = np.append(-np.inf, sign * np.array([0.6, 0.9, 1.2])), Rules(sign * 0.8)
    found = Schedule.of(bidders, rules).outcomes(reserves)
    for name, known in vars(
        outcomes(Environment((market,), bidders.scale), reserves, rules)
    ).items():
        np.testing.assert_allclose(getattr(found, name).rows, known.rows, atol=4e-4, err_msg=name)


@pytest.mark.parametrize(("side", "reserve"), [("sale", 1.0), ("procurement", None)])
def test_three_skewed_types_with_a_preference_agree_with_the_simulator(side, reserve):
    bidders = known_bidders(SKEWED, [1, 2, 1], side=side, preference=[0, 0.1, 0])
    mix, laws = {"a": 1, "b": 2, "c": 1}, dict(zip("abc", SKEWED, strict=True))
    game = AsymmetricEquilibrium(mix, laws, side=side, reserve=reserve, preference={"b": 0.1})
    found = Schedule.of(bidders, Rules()).means(np.array([reserve or -np.inf]))[0, 0, 0]
    assert SIGN[side] * found[PAID] == pytest.approx(game.payment(), rel=3e-4)
    np.testing.assert_allclose(found[WINS:], list(game.win_chances().values()), atol=4e-4)


def test_a_preference_that_evens_the_field_gives_symmetric_bidding():
    """Both score uniformly to 2 and bid half that, and the weak one pays half its score."""
    award = Award.of(known_bidders(UNEVEN, preference=[1, 0]), Rules())
    assert award.payoff[0] == pytest.approx(2 / 3 * (1 / 2 + 1 / 4), abs=1e-4)
    np.testing.assert_allclose(award.wins[0], 0.5, atol=1e-4)
    assert award.misallocation[0] == pytest.approx(1 / 4, abs=1e-3)


def test_a_second_price_auction_pays_the_lower_value_and_is_efficient():
    bidders = known_bidders(UNEVEN)
    found = totals(bidders, bidders.mixes, NO_RESERVE, "second_price").rows[0, 0]
    np.testing.assert_allclose(found[[PAID, MISALLOCATED, WINS]], [5 / 12, 0, 1 / 4], atol=1e-4)


def test_a_merger_is_a_coalition_and_a_set_aside_needs_two_eligible_bidders():
    merged = known_bidders([stats.uniform()], [3]).merged(0, 0)
    assert Award.of(merged, Rules()).payoff[0] == pytest.approx(0.426291, abs=2e-5)
    assert known_bidders(UNEVEN, [2, 1]).set_aside_for([0]).mixes.tolist() == [[2, 0]]
    assert known_bidders(UNEVEN, [1, 2]).set_aside_for([0]).mixes.tolist() == [[1, 2]]


def test_bidders_who_stay_away_leave_a_lone_one_to_pay_the_reserve():
    schedule = Schedule.of(known_bidders(UNEVEN), Rules(), thinned=True)
    paid = schedule.means(np.array([0.5]), np.array([1, 0.5]))[0, :, 0, PAID]
    np.testing.assert_allclose(paid, [0.551677, (0.551677 + 0.25 + 0.375) / 4], atol=2e-4)


def test_the_turnout_that_cancels_a_change_does_so():
    """Among uniform bidders the price is (n - 1) / (n + 1): 3/5, then 1/3, then 1/2."""
    bidders = known_bidders([stats.uniform()] * 2, [2, 2])
    held, aside = (Award.of(each, Rules()) for each in (bidders, bidders.set_aside_for([0])))
    assert np.isnan(aside.break_even(held))
    mostly = replace(bidders, mixes=np.array([[2, 2], [2, 0]]), shares=np.array([0.25, 0.75]))
    assert aside.break_even(Award.of(mostly, Rules())) == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize("reserve", [-np.inf, 1.0])
def test_a_first_order_draw_matches_a_new_solution(reserve):
    bidders = known_bidders(SKEWED[:2], [1, 3])
    tilt = np.array([[0], [1]]) * (1 + np.tanh(bidders.logits))
    small, large = (bidders.values * np.exp(size * tilt) for size in (1e-6, 2e-3))
    nudged = replace(bidders, values=np.vstack([bidders.values, small]), loadings=np.array([[2e3]]))
    exact, drawn = (
        each.drawn(totals(each, bidders.mixes, np.array([reserve])).rows).rows[:, 0]
        for each in (replace(bidders, values=large), nudged)
    )
    np.testing.assert_allclose(drawn[1] - drawn[0], exact[0] - drawn[0], rtol=0.05, atol=5e-5)


def test_an_equilibrium_that_is_not_found_gives_no_number(monkeypatch):
    monkeypatch.setattr(equilibrium, "_SOLVED", 0)
    monkeypatch.setattr(equilibrium, "_MOST_STEPS", 2)
    schedule = Schedule.of(known_bidders(UNEVEN), Rules(), reserves=False)
    assert not schedule.trusted
    assert np.isnan(schedule.means(NO_RESERVE)).all()


def test_no_simulated_bidder_gains_by_bidding_otherwise():
    laws = dict(zip("ab", SKEWED, strict=False))
    bids = asymmetric_auctions(100_000, [{"a": 1, "b": 2}], values=laws, side="procurement", rng=0)
    own, costs = (bids[name].to_numpy().reshape(-1, 3) for name in ("bid", "value"))
    for bidder in (0, 1):
        rivals = np.delete(own, bidder, axis=1).min(axis=1)
        offers = (own[:, bidder] * factor for factor in (0.97, 1, 1.03))
        assert np.argmax([np.mean((b - costs[:, bidder]) * (b < rivals)) for b in offers]) == 1


def test_the_simulator_names_a_type_without_values():
    with pytest.raises(InputError, match="no distribution for the type 'c'"):
        asymmetric_auctions(10, [{"strong": 1, "c": 1}], rng=0)
