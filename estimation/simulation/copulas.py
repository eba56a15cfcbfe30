"""Affiliated ranks: how to draw them, and how closely the best rival follows a bidder.

The hazard is the density of the best rival's rank over its distribution function, at a bidder's
own rank u. Under independence it is (n - 1) / u.
"""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray
from estimation.errors import InputError, quote
from estimation.numerics.gaussian_rivals import GaussianRivals

CopulaName = Literal["clayton", "gaussian", "gumbel"]
_STRONGEST = 0.9


class Copula(Protocol):
    def draw(self, auctions: int, n: int, rng: np.random.Generator) -> FloatArray:
        """A row of n ranks for each auction."""

    def hazard(self, u: FloatArray, n: int) -> FloatArray: ...


@dataclass(frozen=True)
class Independent:
    def draw(self, auctions: int, n: int, rng: np.random.Generator) -> FloatArray:
        return rng.uniform(size=(auctions, n))

    def hazard(self, u: FloatArray, n: int) -> FloatArray:
        return (n - 1) / u


@dataclass(frozen=True)
class Clayton:
    """Low ranks come together."""

    theta: float

    def draw(self, auctions: int, n: int, rng: np.random.Generator) -> FloatArray:
        frailty = rng.gamma(1 / self.theta, size=(auctions, 1))
        return (1 + rng.exponential(size=(auctions, n)) / frailty) ** (-1 / self.theta)

    def hazard(self, u: FloatArray, n: int) -> FloatArray:
        return np.asarray((n - 1) * (1 + self.theta) / (u * (n - (n - 1) * u**self.theta)))


@dataclass(frozen=True)
class Gumbel:
    """High ranks come together."""

    theta: float

    def draw(self, auctions: int, n: int, rng: np.random.Generator) -> FloatArray:
        """The frailty is positive stable with index a, drawn from an angle and an exponential."""
        a, angle = 1 / self.theta, rng.uniform(0, np.pi, size=(auctions, 1))
        rest = np.sin((1 - a) * angle) / rng.exponential(size=(auctions, 1))
        frailty = np.sin(a * angle) / np.sin(angle) ** self.theta * rest ** (self.theta - 1)
        return np.exp(-((rng.exponential(size=(auctions, n)) / frailty) ** a))

    def hazard(self, u: FloatArray, n: int) -> FloatArray:
        return np.asarray(
            (n - 1) / (n * u) * (n ** (1 / self.theta) - (self.theta - 1) / np.log(u))
        )


@dataclass(frozen=True)
class Gaussian:
    """Normal scores share a normal factor."""

    correlation: float

    def draw(self, auctions: int, n: int, rng: np.random.Generator) -> FloatArray:
        shared = np.sqrt(self.correlation) * rng.normal(size=(auctions, 1))
        own = np.sqrt(1 - self.correlation) * rng.normal(size=(auctions, n))
        return np.asarray(ndtr(shared + own))

    def hazard(self, u: FloatArray, n: int) -> FloatArray:
        score = ndtri(u)
        return np.asarray(GaussianRivals(n, self.correlation).hazard(score) / stats.norm.pdf(score))


def copula_with(name: CopulaName, kendall_tau: float) -> Copula:
    """The member of a family whose pairs of ranks have this Kendall's tau."""
    if not 0 <= kendall_tau <= _STRONGEST:
        raise InputError("invalid_option", f"kendall_tau must be from 0 to {_STRONGEST}.")
    members: dict[str, Copula] = {
        "clayton": Clayton(2 * kendall_tau / (1 - kendall_tau)),
        "gaussian": Gaussian(np.sin(np.pi * kendall_tau / 2)),
        "gumbel": Gumbel(1 / (1 - kendall_tau)),
    }
    if name not in members:
        raise InputError(
            "invalid_option",
            f"There is no copula {quote(name)}. Choose among {', '.join(members)}.",
        )
    return members[name] if kendall_tau else Independent()
