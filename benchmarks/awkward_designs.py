"""Awkward but valid auctions, drawn at random, and the truth about each.

A draw picks a side, a skewed law, 300 to 1,000 auctions, and 1 to 12 bidders with rare large
counts. Lots differ in a size that rises with the number of bidders, and bids are rounded to a
two-hundredth of the typical value. Equilibria are solved once, for a pool that samples draw from.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import polars as pl
from scipy import integrate, special, stats

from estimation import simulation

LAWS = {
    "lognormal": stats.lognorm(0.3),
    "gamma": stats.gamma(3, loc=0.5, scale=0.18),
    "beta": stats.beta(2, 5, loc=0.55, scale=1.7),
}
SHOCK, CORRELATION, RISK_AVERSION, SCREENED = stats.lognorm(0.2), 0.3, 0.4, 0.3
STEP, SIZE, MOST_BIDDERS = 0.005, 1.3, 12
MODELS = {
    "independent": simulation.first_price_auctions,
    "averse": partial(simulation.first_price_auctions, risk_aversion=RISK_AVERSION),
    "screened": simulation.first_price_auctions,
    "shock": partial(simulation.common_shock_auctions, shock=SHOCK),
    "affiliated": partial(
        simulation.affiliated_auctions,
        copula="gaussian",
        kendall_tau=2 / np.pi * np.arcsin(CORRELATION),
    ),
    "button": simulation.button_auctions,
    "correlated": partial(simulation.button_auctions, correlation=CORRELATION),
    "proxy": simulation.proxy_auctions,
}
_SCORES, _MASSES = special.roots_hermitenorm(25)


@cache
def pool(model, law, side, n):
    """Values and bids, with a row for each auction. A bid that was never made is NaN."""
    auctions, sign = 30_000 // n, 1 if side == "sale" else -1
    cutoff = LAWS[law].ppf(SCREENED if sign > 0 else 1 - SCREENED)
    more = {"reserve": cutoff} if model == "screened" else {}
    table = MODELS[model](auctions, n, values=LAWS[law], side=side, rng=n, **more)
    place = table.select(pl.int_range(pl.len()).over("auction")).to_series().to_numpy()
    both = np.full((2, auctions, n), np.nan)
    both[:, table["auction"].to_numpy(), place] = table.select("value", "bid").to_numpy().T
    return both


@dataclass(frozen=True)
class Draw:
    """The reference lot has the size `SIZE`."""

    model: str
    law: str
    side: str
    n_bidders: np.ndarray

    @classmethod
    def of(cls, model, laws, rng):
        fewest = 2 if model == "screened" else 1  # there the reserve makes the lone bids
        counts = fewest + rng.poisson(rng.uniform(1.5, 3.5), rng.integers(300, 1001))
        side = str(rng.choice(["sale", "procurement"]))
        return cls(model, str(rng.choice(laws)), side, np.minimum(counts, MOST_BIDDERS))

    @property
    def sign(self):
        return 1 if self.side == "sale" else -1

    @property
    def outside_value(self):
        return SIZE * float(LAWS[self.law].ppf(0.2 if self.sign > 0 else 0.8))

    @property
    def median_value(self):
        return SIZE * LAWS[self.law].median()

    def table(self, rng):
        """English bids are rounded away from the value. A lone bidder bids the worst value."""
        n, parts = self.n_bidders, []
        for count in np.unique(n):
            own = np.flatnonzero(n == count)
            bids = np.full((len(own), 1), LAWS[self.law].ppf(0.5 - 0.499 * self.sign))
            if count > 1:
                bids = rng.choice(pool(self.model, self.law, self.side, int(count))[1], len(own))
            parts.append(pl.DataFrame({"auction": np.repeat(own, count), "bid": bids.ravel()}))
        table = pl.concat(parts).drop_nans()
        lots = {
            "size": rng.lognormal(0.05 * (n - n.mean()), 0.4),
            "volume": np.exp(rng.uniform(0, 3, len(n))),
            "holders": n + rng.poisson(0.5, len(n)),
        }
        table = table.with_columns(**{k: v[table["auction"].to_numpy()] for k, v in lots.items()})
        steps = self.sign * pl.col("bid") * pl.col("size") / STEP
        whole = steps.floor() if self.model in ("button", "correlated") else steps.round()
        kind = pl.int_range(pl.len()).over("auction") % 2
        return table.with_columns(bid=self.sign * whole * STEP, kind=kind)

    def median_markup(self):
        counts, auctions = np.unique(self.n_bidders[self.n_bidders > 1], return_counts=True)
        pools = [pool(self.model, self.law, self.side, int(n)) for n in counts]
        markups = [abs(v - b).ravel() / (v if self.sign > 0 else b).ravel() for v, b in pools]
        weights = np.repeat(auctions * counts, [len(each) for each in markups])
        return np.nanquantile(np.concatenate(markups), 0.5, weights=weights, method="inverted_cdf")

    def gain(self):
        """Reserves for the reference lot, and what each adds in a second-price auction."""
        law, sign = LAWS[self.law], self.sign
        values = np.sort(sign * np.linspace(0.05, 5, 2000))
        if self.model == "shock":
            cdf = law.cdf(sign * values / SHOCK.ppf(special.ndtr(np.clip(_SCORES, -8, 8)))[:, None])
        else:
            shared = CORRELATION * (self.model in ("affiliated", "correlated"))
            scores = special.ndtri(law.cdf(sign * values)) - np.sqrt(shared) * _SCORES[:, None]
            cdf = special.ndtr(scores / np.sqrt(1 - shared))
        cdf = cdf if sign > 0 else 1 - cdf
        payoff, rivalled = 0, self.n_bidders[self.n_bidders > 1]
        for n, auctions in zip(*np.unique(rivalled, return_counts=True), strict=True):
            top, second = _MASSES / _MASSES.sum() @ [cdf**n, special.betainc(n - 1, 2, cdf)]
            own = (values - sign * self.outside_value / SIZE) * (1 - top)
            own -= integrate.cumulative_trapezoid(1 - second, values, initial=0)
            payoff += own * auctions / len(rivalled)
        return sign * SIZE * values, SIZE * (payoff - payoff[0])

    def best_reserve(self):
        reserves, gains = self.gain()
        return reserves[gains.argmax()]

    def gain_at(self, reserve):
        reserves, gains = self.gain()
        return np.interp(self.sign * reserve, self.sign * reserves, gains)
