"""First-price auctions among bidders of several types, bid in equilibrium.

The equilibrium is found by shooting down from the top bid, which shares nothing with the solver
that estimators use. The clock is s, the log of the chance that no bid exceeds b. With x_k the log
of a type's rank and m_k its margin,

    db/ds = mu,   dx_k/ds = max(0, 1 - mu / m_k),

where mu makes the bidders' dx_k/ds add up to 1. Too low a top bid ends below the lowest bid, and
too high a one above it. Paths part quickly, so each pass shoots many between the nearest two of the
last pass, from the point down to which those agreed.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit, log_expit

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError, listing, quote
from estimation.simulation.distributions import Distribution, as_distribution

Laws = Mapping[str, str | Distribution]

_LOGITS = np.linspace(-18, 18, 7201)
_TRIALS = np.linspace(0, 1, 129)
_AGREED = 1e-6  # of the spread of values
_REACH = 10.0  # the clock runs between typical ranks of minus and plus this, as logits
_MOST_PASSES = 60


class AsymmetricEquilibrium:
    """The bids of one mix, such as {"mill": 1, "logger": 3}, whose values have these laws.

    A favoured bid is compared, with rivals' and with the reserve, as if multiplied by 1 + d in a
    sale or divided by it in procurement, and is paid as bid.
    """

    def __init__(
        self,
        mix: Mapping[str, int],
        values: Laws,
        *,
        side: Side = "sale",
        reserve: float | None = None,
        preference: Mapping[str, float] | None = None,
        risk_aversion: float = 0.0,
    ) -> None:
        _check(mix, values, side, preference or {}, risk_aversion)
        self.mix, self.laws, self.reserve = mix, values, reserve
        self.types = [name for name, count in mix.items() if count]
        self._sign, self._aggression = 1 if side == "sale" else -1, 1 / (1 - risk_aversion)
        self._counts = np.array([[mix[name]] for name in self.types], dtype=float)
        favours = np.array([(preference or {}).get(name, 0.0) for name in self.types])
        self._factors = self._sign * (1 + favours) ** self._sign
        laws = (
            as_distribution(values[name]).ppf(expit(self._sign * _LOGITS)) for name in self.types
        )
        self._scores = self._factors[:, None] * np.array(list(laws))
        self._logs = log_expit(_LOGITS)
        self._reserve = -np.inf if reserve is None else self._sign * reserve
        self._clock, self._path = self._solved()

    def bids(self, kind: str, values: FloatArray) -> FloatArray:
        """NaN beyond the reserve. Those who cannot win keep the markup of the weakest who can."""
        k = self.types.index(kind)
        scores, known = self._factors[k] * values, self._values(self._path[1:])[k, ::-1]
        lowest = self._path[0, -1]
        slope = lowest / known[0] if lowest * known[0] > 0 else 1
        bids = np.interp(scores, known, self._path[0, ::-1])
        bids += slope * np.minimum(scores - known[0], 0)
        bids = np.where(scores < self._reserve, np.nan, np.maximum(bids, self._reserve))
        return np.asarray(bids / self._factors[k])

    def win_chances(self) -> dict[str, float]:
        return dict(zip(self.types, self._wins().sum(axis=1), strict=True))

    def payment(self) -> float:
        """The expected price, counting 0 where the reserve stops the sale."""
        middles = (self._path[0, 1:] + self._path[0, :-1]) / 2
        return float(self._wins() @ middles @ (1 / self._factors))

    def _wins(self) -> FloatArray:
        shares = self._counts * np.diff(self._path[1:]) / np.diff(self._clock)
        return np.asarray(-shares * np.diff(np.exp(self._clock)))

    def _values(self, logs: FloatArray) -> FloatArray:
        return np.array(
            [np.interp(x, self._logs, v) for x, v in zip(logs, self._scores, strict=True)]
        )

    def _log_ranks(self, scores: FloatArray) -> FloatArray:
        return np.array([np.interp(scores, own, self._logs, -1e3, 0) for own in self._scores])

    def _lowest_bid(self) -> float:
        """The best reply of the highest lowest value to rivals who bid their values."""
        strongest = self._scores[:, 0].argmax()
        value = max(self._scores[strongest, 0], self._reserve)
        bids = np.linspace(max(self._scores.min(), self._reserve), value, 20_001)
        rivals = self._counts[:, 0] - np.eye(len(self.types))[strongest]
        profits = np.log(value - bids + 1e-300) + self._aggression * rivals @ self._log_ranks(bids)
        return float(bids[profits.argmax()])

    def _slopes(self, state: FloatArray) -> FloatArray:
        """Types bid in the order of their margins, so mu is the greatest over the leading ones."""
        margins = self._aggression * np.maximum(self._values(state[1:]) - state[0], 1e-12)
        leading = self._counts * (margins >= margins[:, None])
        mu = ((leading.sum(axis=1) - 1) / (leading / margins).sum(axis=1)).max(axis=0)
        return np.vstack([mu, np.maximum(1 - mu / margins, 0)])

    def _solved(self) -> tuple[FloatArray, FloatArray]:
        """The clock, and by it the bid and each type's log rank."""
        bidders, lowest = self._counts.sum(), self._lowest_bid()
        out = np.exp(self._counts[:, 0] @ self._log_ranks(np.array(self._reserve)) / bidders)
        # Explicit steps are stable only if they shrink with the square of the number of bidders.
        logits = np.arange(_REACH, -_REACH, -min(0.04, 1 / bidders**2))
        clock = np.append(0, bidders * np.log(out + (1 - out) * expit(logits)))
        spread = np.ptp(self._scores[:, [3000, -3000]])
        pair, kept = np.zeros((1 + len(self.types), 2)), list[FloatArray]()
        pair[0] = lowest, self._scores[:, -1000].max()
        for _ in range(_MOST_PASSES):
            paths = [pair[:, :1] + np.diff(pair) * _TRIALS]
            for step in np.diff(clock[len(kept) :]):
                middle = paths[-1] + step / 2 * self._slopes(paths[-1])
                paths.append(paths[-1] + step * self._slopes(middle))
            low = int(np.clip(np.sum(paths[-1][0] < lowest) - 1, 0, len(_TRIALS) - 2))
            nearest = np.array(paths)[..., low : low + 2]
            apart = np.abs(np.diff(nearest))[..., 0]
            parted = (apart[:, 0] > _AGREED * spread) | (apart[:, 1:].max(axis=1) > 100 * _AGREED)
            if not parted.any():
                kept += list(nearest[..., 1])
                break
            agreed = max(int(parted.argmax()) - 1, 0)
            kept, pair = kept + list(nearest[:agreed, :, 1]), nearest[agreed]
        else:
            raise InputError("not_converged", "No equilibrium was found for these distributions.")
        return clock, np.array(kept).T


def asymmetric_auctions(
    auctions: int,
    mixes: Sequence[Mapping[str, int]] = ({"strong": 1, "weak": 1}, {"strong": 1, "weak": 2}),
    *,
    values: Laws | None = None,
    side: Side = "sale",
    reserve: float | None = None,
    preference: Mapping[str, float] | None = None,
    risk_aversion: float = 0.0,
    shock: str | Distribution | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """A row for each bidder, with `auctions` auctions for each mix of types.

    By default a strong type's values are 1.3 times a weak one's, and lognormal. A `shock`
    multiplies all values and bids of an auction, and its reserve. The columns are auction,
    n_bidders, bidder_type, value and bid, and reserve if there is one.
    """
    if auctions < 1 or not mixes:
        raise InputError("invalid_option", "Simulate at least one auction, of at least one mix.")
    if values is None:
        strength = 1.3 if side == "sale" else 1 / 1.3
        values = {"strong": stats.lognorm(0.35, scale=strength), "weak": stats.lognorm(0.35)}
    solved = [
        AsymmetricEquilibrium(
            mix,
            values,
            side=side,
            reserve=reserve,
            preference=preference,
            risk_aversion=risk_aversion,
        )
        for mix in mixes
    ]
    return played(solved, auctions, shock=shock, rng=rng)


def played(
    solved: Sequence[AsymmetricEquilibrium],
    auctions: int,
    *,
    shock: str | Distribution | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """As `asymmetric_auctions`, for equilibria that many samples share."""
    rng, parts = np.random.default_rng(rng), []
    for place, game in enumerate(solved):
        lots = np.ones(auctions)
        if shock is not None:
            lots = as_distribution(shock).ppf(rng.uniform(size=auctions))
        for kind in (name for name in game.types for _ in range(game.mix[name])):
            drawn = as_distribution(game.laws[kind]).ppf(rng.uniform(size=auctions))
            columns = {
                "auction": place * auctions + np.arange(auctions),
                "n_bidders": np.full(auctions, sum(game.mix.values())),
                "bidder_type": [kind] * auctions,
                "value": lots * drawn,
                "bid": lots * game.bids(kind, drawn),
            }
            held = {} if game.reserve is None else {"reserve": lots * game.reserve}
            parts.append(pl.DataFrame(columns | held))
    return pl.concat(parts).fill_nan(None).sort("auction", maintain_order=True)


def _check(
    mix: Mapping[str, int],
    values: Laws,
    side: str,
    preference: Mapping[str, float],
    aversion: float,
) -> None:
    unknown = [name for name in (*mix, *preference) if name not in values]
    faults = {
        f"`values` has no distribution for the type {listing(unknown)}.": unknown,
        "Each mix needs two bidders or more, and no negative count.": (
            sum(mix.values()) < 2 or min(mix.values()) < 0
        ),
        f"side must be sale or procurement, not {quote(side)}.": side
        not in ("sale", "procurement"),
        "risk_aversion must be at least 0 and below 1.": not 0 <= aversion < 1,
        "A preference must be at least 0.": min(preference.values(), default=0) < 0,
    }
    for message, found in faults.items():
        if found:
            raise InputError("invalid_option", message)
