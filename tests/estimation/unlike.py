"""Markets of unlike bidders whose answers are known: exactly, or from the simulator's solver."""

from functools import cached_property

import numpy as np
import polars as pl
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import expit

from estimation.data.scale import Scale
from estimation.model.unlike.bidders import UnlikeBidders, strictly_rising
from estimation.simulation.asymmetric import AsymmetricEquilibrium, played

SIGN = {"sale": 1, "procurement": -1}
uniform, power, NONE = stats.uniform, stats.powerlaw, -np.inf
# Two bidders' values, the reserve, the top bid, the revenue, and the error allowed. Coalitions are
# from Marshall, Meurer, Richard and Stromquist (1994), and revenues are rounded to six places.
EXACT = {
    "uniform to 1 and to 2": ([uniform(), uniform(0, 2)], NONE, 2 / 3, 0.459005, 1e-6),
    "the same with a reserve": ([uniform(), uniform(0, 2)], 0.5, 3 / 4, 0.551677, 1e-6),
    "coalitions of 2 and 1": ([power(2), power(1)], NONE, 37 / 64, 0.426291, 1e-6),
    "coalitions of 4 and 1": ([power(4), power(1)], NONE, 0.637376, 0.505430, 1e-6),
    "coalitions of 3 and 2": ([power(3), power(2)], NONE, 0.707692, 0.587341, 1e-6),
    "linear bids": ([uniform(0, 0.75), power(2)], NONE, 1 / 2, 3 / 8, 1e-6),
    "ranges that overlap": ([uniform(), uniform(0.5, 1)], NONE, 23 / 32, 0.573, 1e-3),
    "ranges apart": ([uniform(), uniform(2, 1)], NONE, 1, 1, 1e-3),
}


def known_bidders(laws, counts=None, *, side="sale", preference=None, **settings):
    """One mix of these types, by default a bidder of each."""
    sign, logits = SIGN[side], np.linspace(-18, 18, 20_001)
    values = np.array([[sign * law.ppf(expit(sign * logits)) for law in laws]])
    return UnlikeBidders(
        types=tuple("abcdef"[: len(laws)]),
        scale=Scale(True, sign),
        logits=logits,
        values=strictly_rising(values),
        mixes=np.array([counts or [1] * len(laws)]),
        shares=np.ones(1),
        preference=np.array(preference or [0] * len(laws), dtype=float),
        loadings=np.zeros((0, 0)),
        **settings,
    )


class Better:
    """The better of two independent draws."""

    def __init__(self, law, side):
        self.law, self.sale = law, side == "sale"

    def ppf(self, ranks):
        return self.law.ppf(np.sqrt(ranks)) if self.sale else self.law.isf(np.sqrt(1 - ranks))


class Truth:
    """Equally common mixes, with a preference of 5% for the type `weak` in force or proposed."""

    def __init__(self, laws, mixes, side, preference=None, shock=None):
        self.laws, self.mixes, self.side, self.shock = laws, mixes, side, shock
        self.preference, self.sign = preference or {}, SIGN[side]
        self.shocks = shock.ppf((np.arange(400) + 0.5) / 400) if shock else np.ones(1)
        self.held = self.games(mixes)

    def games(self, mixes, **rules):
        laws = self.laws | {"merged": Better(self.laws["weak"], self.side)}
        favour = self.preference | {"merged": self.preference.get("weak", 0)}
        rules = {"preference": favour} | rules
        return [AsymmetricEquilibrium(mix, laws, side=self.side, **rules) for mix in mixes]

    def sample(self, auctions, rng):
        return played(self.held, auctions, shock=self.shock, rng=rng)

    def award(self, games):
        """The expected price, and the weak type's share of wins."""
        price = np.mean([game.payment() for game in games]) * self.shocks.mean()
        return price, np.mean([game.win_chances().get("weak", 0) for game in games])

    @cached_property
    def many(self):
        return played(self.held, 200_000, rng=0)

    @cached_property
    def policies(self):
        aside = [{"weak": m["weak"]} if m["weak"] > 1 else m for m in self.mixes]
        merged = [
            m | {"weak": m["weak"] - 2, "merged": 1} if m["weak"] > 1 else m for m in self.mixes
        ]
        favour = pl.col("bidder_type").replace_strict(self.preference or {"": 0.0}, default=0.0)
        bids = self.many.with_columns(factor=self.sign * (1 + favour) ** self.sign)
        ranked = bids.with_columns(score=pl.col("value") * pl.col("factor")).sort("score")
        paid = ranked.group_by("auction").agg(pl.col("score").get(-2) / pl.col("factor").last())
        return {
            "as_held": self.award(self.held),
            "no_preference": self.award(self.games(self.mixes, preference={})),
            "preference": self.award(self.games(self.mixes, preference={"weak": 0.05})),
            "set_aside": self.award(self.games(aside)),
            "merger": self.award(self.games(merged)),
            "second_price": (paid["score"].mean() * self.shocks.mean(), None),
        }

    @cached_property
    def estimates(self):
        prices = {name: price for name, (price, _) in self.policies.items()}
        bases = dict.fromkeys(("set_aside", "merger"), "as_held") | {"preference": "no_preference"}
        found = {f"{k}_cost": self.sign * (1 - prices[k] / prices[v]) for k, v in bases.items()}
        favour = pl.col("bidder_type").replace_strict(self.preference or {"": 0.0}, default=0.0)
        value, bid = pl.col("value"), pl.col("bid")
        winner = (self.sign * bid * (1 + favour) ** self.sign).arg_max()
        wrong = self.many.group_by("auction").agg(winner != (self.sign * value).arg_max())
        markup = ((value - bid).abs() / (value if self.sign > 0 else bid)).median()
        found["median_markup"] = self.many.select(markup).item()
        return found | {"misallocation": wrong[:, 1].mean()}

    @cached_property
    def by_reserve(self):
        """The payment and the chance of a sale at an average shock, against the reserve's log."""
        logs = np.linspace(-1.5, 1.5, 25) if self.shock else np.linspace(-0.6, 0.6, 13)
        rows = [
            np.mean([[g.payment(), sum(g.win_chances().values())] for g in games], axis=0)
            for games in (self.games(self.mixes, reserve=np.exp(each)) for each in logs)
        ]
        return CubicSpline(logs, rows)

    def gain(self, reserve, outside):
        logs = np.clip(np.log(reserve / self.shocks), *self.by_reserve.x[[0, -1]])
        paid, sold = self.by_reserve(logs).T
        payoff = np.mean(paid * self.shocks + outside * (1 - sold))
        return self.sign * (payoff - self.policies["as_held"][0])

    def best_reserve(self, outside):
        reserves = np.exp(np.linspace(-0.5, 0.5, 501))
        return reserves[np.argmax([self.gain(reserve, outside) for reserve in reserves])]
