"""How many bidders come, as far as each of them knows."""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray, IntArray

# Stands for rank 0 under a logarithm.
_LOWEST_RANK = 1e-12


@dataclass(frozen=True)
class Turnout:
    """There are `counts[j]` bidders with chance `chances[j]`. Bidders who know it face one count.

    A count is at least 1, and need not be whole where it is the mean of a class of auctions.
    """

    counts: FloatArray
    chances: FloatArray

    @classmethod
    def of(cls, n_bidders: float) -> "Turnout":
        return cls(np.array([float(n_bidders)]), np.ones(1))

    @classmethod
    def seen_in(cls, n_bidders: IntArray) -> "Turnout":
        """For bidders who know only how often each of these auctions' numbers occurs."""
        counts, auctions = np.unique(n_bidders, return_counts=True)
        return cls(counts.astype(float), auctions / len(n_bidders))

    @property
    def mean(self) -> float:
        return float(self.counts @ self.chances)

    def winner(self, ranks: FloatArray) -> FloatArray:
        """W(u), the sum of p_n u^n: the chance that no bidder's rank exceeds u."""
        return _polynomial(self.chances, self.counts, ranks)

    def runner_up(self, ranks: FloatArray) -> FloatArray:
        """The chance that at most one does."""
        return self.winner(ranks) + (1 - ranks) * np.exp(self.log_chance(ranks))

    def log_winner(self, ranks: FloatArray) -> FloatArray:
        return _log_polynomial(self.chances, self.counts, ranks)

    def log_chance(self, ranks: FloatArray) -> FloatArray:
        """log A(u), where A = W' is in proportion to the chance that a bidder at rank u wins."""
        return _log_polynomial(self.chances * self.counts, self.counts - 1, ranks)

    def spacing(self, ranks: FloatArray) -> FloatArray:
        """A / A', one over the hazard: u / (n - 1) if n is known."""
        return self._spacing(ranks, self.chances)

    def spacing_errors(
        self, ranks: FloatArray, auctions: int, draws: int, rng: np.random.Generator
    ) -> FloatArray:
        """Factors on `spacing`, 1 and then for each draw, if so many auctions gave `chances`."""
        chances = np.vstack([self.chances, rng.dirichlet(auctions * self.chances, draws)])
        spacings = self._spacing(np.maximum(ranks, _LOWEST_RANK), chances)
        return np.asarray(spacings / spacings[0])

    def _spacing(self, ranks: FloatArray, chances: FloatArray) -> FloatArray:
        ranks = np.maximum(ranks, _LOWEST_RANK)
        terms = self.counts[:, None] * ranks ** (self.counts - self.counts.min())[:, None]
        return np.asarray(ranks * (chances @ terms) / (chances * (self.counts - 1) @ terms))


def _log_polynomial(weights: FloatArray, powers: FloatArray, ranks: FloatArray) -> FloatArray:
    """The least power is taken out, so that a thousand bidders do not underflow."""
    ranks, least = np.maximum(ranks, _LOWEST_RANK), powers.min()
    rest = _polynomial(weights, powers - least, ranks) if len(powers) > 1 else weights[0]
    return np.asarray(least * np.log(ranks) + np.log(rest))


def _polynomial(weights: FloatArray, powers: FloatArray, ranks: FloatArray) -> FloatArray:
    """Horner's rule, for rising powers. A few products are much quicker than a power."""
    total = np.zeros(np.shape(ranks))
    for weight, step in zip(weights[::-1], np.diff(powers, prepend=0)[::-1], strict=True):
        total += weight
        for factor in [ranks**step] if step % 1 or step > 12 else [ranks] * int(step):
            total *= factor
    return total
