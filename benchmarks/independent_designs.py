"""Value distributions, and the exact answers under them, for the independent_values studies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy import integrate, interpolate, optimize, stats

from estimation import read_dataset
from estimation.simulation.first_price import equilibrium_bids

RANKS = np.concatenate(
    [
        np.geomspace(1e-9, 0.01, 500),
        np.linspace(0.01, 0.99, 4901)[1:-1],
        1 - np.geomspace(0.01, 1e-9, 900),
    ]
)


class Mixture:
    """Distributions in rising order, mixed evenly or by `weights`."""

    def __init__(self, *parts, weights=None):
        self.values = np.linspace(parts[0].ppf(1e-12), parts[-1].ppf(1 - 1e-12), 20_001)
        self.ranks = np.average([part.cdf(self.values) for part in parts], 0, weights)

    def cdf(self, values):
        return np.interp(values, self.values, self.ranks)

    def ppf(self, ranks):
        return np.interp(ranks, self.ranks, self.values)


LAWS = {
    "uniform": stats.uniform(),
    "beta(2, 2)": stats.beta(2, 2),
    "lognormal(0.5)": stats.lognorm(0.5),
    "chi-square(3)": stats.chi2(3),
    "beta(6, 2)": stats.beta(6, 2),
    "two humps": Mixture(stats.norm(3, 0.5), stats.norm(5.5, 0.7)),
    "uneven humps": Mixture(stats.gamma(9, scale=0.25), stats.norm(5, 0.45), weights=(3, 2)),
    "three humps": Mixture(*(stats.norm(mean, 0.35) for mean in (2.5, 4, 5.5))),
    "a step": Mixture(stats.uniform(1, 2), stats.uniform(2, 1), weights=(2, 3)),
    "triangle": stats.triang(0.3),
    "Pareto(3)": stats.pareto(3),
    "lognormal(1)": stats.lognorm(1),
}


@dataclass(frozen=True)
class Design:
    """Sales with `auctions` auctions for each number of bidders. Bids are tabulated once."""

    name: str
    auctions: int
    bidders: tuple = (5,)
    reserve: float | None = None
    winners_only: bool = False
    covariate: bool = False
    risk_aversion: float = 0.0

    def __str__(self):
        notes = [f"reserve {self.reserve}"] * (self.reserve is not None)
        notes += ["winning bids"] * self.winners_only + ["a covariate"] * self.covariate
        notes += [f"risk aversion {self.risk_aversion}"] * (self.risk_aversion > 0)
        counts = "/".join(map(str, self.bidders))
        return ", ".join([self.name, f"{self.auctions:,} auctions of {counts}", *notes])

    @property
    def law(self):
        return LAWS[self.name]

    @property
    def options(self):
        lot = {"covariates": ["log(size)"], "reference": {"size": 1}} if self.covariate else {}
        return {"risk_aversion": self.risk_aversion, **lot}

    @cached_property
    def values(self):
        return self.law.ppf(RANKS)

    @cached_property
    def bids(self):
        return {n: self._bids(self.values, n, self.reserve) for n in self.bidders}

    def _bids(self, values, n, reserve):
        return equilibrium_bids(
            values, self.law, n, reserve=reserve, risk_aversion=self.risk_aversion
        )

    def table(self, rng):
        sizes = np.repeat(self.bidders, self.auctions)
        auction, rivals = np.repeat(np.arange(len(sizes)), sizes), np.repeat(sizes, sizes)
        ranks = rng.uniform(size=len(auction))
        bids = np.empty(len(ranks))
        for n, tabulated in self.bids.items():
            bids[rivals == n] = np.interp(ranks[rivals == n], RANKS, tabulated)
        size = np.exp(self.covariate * rng.normal(0.1 * sizes, 0.5))[auction]
        columns = {"auction": auction, "n_bidders": rivals, "size": size, "bid": bids * size}
        table = pl.DataFrame(columns | {"value": np.interp(ranks, RANKS, self.values) * size})
        if self.reserve is not None:
            table = table.with_columns(reserve=pl.lit(float(self.reserve)))
        return table.fill_nan(None)

    def dataset(self, table):
        return read_dataset(table, observed="winning_bid" if self.winners_only else "all_bids")

    def _revenue(self, reserve):
        """The mean winning bid, by quadrature over the winner's rank."""
        start = self.law.cdf(reserve)
        ranks = np.append(start, RANKS[start + 1e-12 < RANKS])
        values = np.append(reserve, self.values[start + 1e-12 < RANKS])
        return np.mean(
            [integrate.trapezoid(self._bids(values, n, reserve), ranks**n) for n in self.bidders]
        )

    @cached_property
    def _revenues(self):
        reserves = self.law.ppf((1 - np.cos(np.linspace(0.001, np.pi - 0.05, 60))) / 2)
        return interpolate.CubicSpline(reserves, [self._revenue(reserve) for reserve in reserves])

    def revenue(self, reserves):
        knots = self._revenues.x
        return self._revenues(np.clip(reserves, knots[0], knots[-1]))

    @cached_property
    def best_reserve(self):
        grid = self.law.ppf(np.linspace(0.001, 0.99, 400))
        top = int(np.argmax(self.revenue(grid)))
        near = grid[max(top - 1, 0)], grid[top + 1]
        return optimize.minimize_scalar(lambda r: -self.revenue(r), bounds=near).x

    @cached_property
    def median_markup(self):
        table = replace(self, auctions=200_000).table(np.random.default_rng(0))
        if self.winners_only:
            table = table.filter(pl.col("bid") == pl.col("bid").max().over("auction"))
        return (1 - table["bid"] / table["value"]).median()
