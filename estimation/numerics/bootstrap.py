"""Resampling whole auctions, or whole clusters of them.

A draw is a vector of weights: how often each auction was drawn. Every draw has its own random
stream, and draws are computed in blocks whose limits depend on the problem alone, so the numbers
are the same however many workers share them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.errors import InputError
from estimation.notices import Notice
from estimation.numerics.gram import gram
from estimation.options import Options
from estimation.progress import Progress

_BLOCK = 10
_BATCH = 50
_BATCH_WEIGHTS = 4_000_000
# Each batch passes over the whole sample, so a large one keeps so many draws, within 256 MB.
_LEAST_BATCH, _MOST_WEIGHTS = 20, 32_000_000
_FEWEST_CLUSTERS = 10
# Drawing so many clusters fewer than there are widens 95% limits about as Student's t would.
_SPARED = 3


@dataclass(frozen=True)
class Draws:
    """A row for each draw that succeeded (none when no draws were asked for)."""

    values: FloatArray
    failed: int

    @property
    def notices(self) -> list[Notice]:
        message = (
            f"{self.failed:,} of {self.failed + len(self.values):,} bootstrap draws failed and "
            "were left out, so intervals may be too narrow."
        )
        return [Notice(code="failed_draws", message=message)] if self.failed else []


def generator(options: Options, *stream: int) -> np.random.Generator:
    """The random stream with this label. `replicate` labels its draws (stream, draw)."""
    return np.random.default_rng(np.random.SeedSequence(options.seed, spawn_key=stream))


class Resampler:
    """Draws auctions with replacement within strata, such as the number of bidders.

    With `clusters` it draws those instead, and then restores each stratum's size.
    """

    def __init__(self, strata: IntArray, clusters: IntArray | None = None) -> None:
        self._order = np.argsort(strata, kind="stable")
        self._sizes = np.unique(strata, return_counts=True)[1]
        self._in_order = bool((np.diff(strata) >= 0).all())
        self._clusters = clusters
        if clusters is not None:
            require_clusters(int(clusters.max()) + 1)

    def __call__(self, rng: np.random.Generator) -> FloatArray:
        drawn: list[IntArray]
        if self._clusters is None:
            drawn = [np.bincount(rng.integers(n, size=n), minlength=n) for n in self._sizes]
        else:
            count = int(self._clusters.max()) + 1
            times = np.bincount(rng.integers(count, size=count - _SPARED), minlength=count)
            parts = np.split(times[self._clusters[self._order]], np.cumsum(self._sizes)[:-1])
            drawn = [_whole(part if part.any() else part + 1, rng) for part in parts]
        if self._in_order:
            return np.concatenate(drawn, dtype=float)
        weights = np.empty(len(self._order))
        weights[self._order] = np.concatenate(drawn)
        return weights


def require_clusters(count: int) -> None:
    if count < _FEWEST_CLUSTERS:
        raise InputError(
            "too_few_clusters",
            f"The auctions fall in {count} clusters, and intervals need at least "
            f"{_FEWEST_CLUSTERS}. Choose a finer `cluster`, or put it in `covariates` instead.",
        )


def sum_of_squares(scores: sparse.csr_array, clusters: IntArray | None) -> FloatArray:
    """The covariance that draws would give the sum of these rows, one for each auction."""
    if clusters is not None:
        count = int(clusters.max()) + 1
        require_clusters(count)
        weights = np.full(len(clusters), np.sqrt(count / (count - _SPARED)))
        scores = sparse.csr_array((weights, (clusters, np.arange(len(clusters))))) @ scores
    return gram(scores)


def _whole(times: IntArray, rng: np.random.Generator) -> IntArray:
    """Whole numbers in proportion to `times` that average 1, by systematic sampling."""
    order = rng.permutation(len(times))
    reached = (np.cumsum(times[order]) * len(times) + rng.integers(times.sum())) // times.sum()
    return np.asarray(np.diff(reached, prepend=0)[np.argsort(order)])


def _resampler(strata: IntArray, clusters: IntArray | None, options: Options) -> Resampler:
    if options.cluster is not None and clusters is None:
        raise InputError("invalid_option", "This method cannot allow for `cluster`. Leave it out.")
    return Resampler(strata, clusters)


def replicate(
    draw: Callable[[np.random.Generator], FloatArray],
    width: int,
    options: Options,
    progress: Progress,
    *,
    stream: int = 0,
) -> Draws:
    """Call `draw` once for each replication; it returns `width` numbers.

    A draw fails if it returns a number that is not finite, or raises `InputError` or
    `LinAlgError`.
    """

    def attempt(rng: np.random.Generator) -> FloatArray:
        try:
            return draw(rng)
        except (InputError, np.linalg.LinAlgError):
            return np.full(width, np.nan)

    def block(rngs: list[np.random.Generator]) -> FloatArray:
        return np.array([attempt(rng) for rng in rngs])

    return _in_blocks(block, _BLOCK, width, options, progress, stream)


def bootstrap(
    statistic: Callable[[FloatArray], FloatArray],
    width: int,
    strata: IntArray,
    options: Options,
    progress: Progress,
    *,
    clusters: IntArray | None = None,
    stream: int = 0,
) -> Draws:
    """`statistic` of each draw's weights. `strata` and the weights have an entry per auction."""
    resample = _resampler(strata, clusters, options)
    return replicate(lambda rng: statistic(resample(rng)), width, options, progress, stream=stream)


def bootstrap_batches(
    statistics: Callable[[FloatArray], FloatArray],
    width: int,
    strata: IntArray,
    options: Options,
    progress: Progress,
    *,
    clusters: IntArray | None = None,
    batch: int = _BATCH,
) -> Draws:
    """As `bootstrap`, for a function that takes and returns a row for each of a batch of draws."""
    resample = _resampler(strata, clusters, options)

    def block(rngs: list[np.random.Generator]) -> FloatArray:
        return statistics(np.array([resample(rng) for rng in rngs]))

    least = np.clip(_MOST_WEIGHTS // len(strata), 1, _LEAST_BATCH)
    size = int(np.clip(_BATCH_WEIGHTS // len(strata), least, batch))
    return _in_blocks(block, size, width, options, progress, 0)


def _in_blocks(
    block: Callable[[list[np.random.Generator]], FloatArray],
    size: int,
    width: int,
    options: Options,
    progress: Progress,
    stream: int,
) -> Draws:
    total = options.replications
    if total == 0:
        return Draws(np.empty((0, width)), 0)

    def compute(index: int) -> FloatArray:
        draws = range(index * size, min((index + 1) * size, total))
        return block([generator(options, stream, draw) for draw in draws])

    values = np.concatenate(progress.blocks(compute, -(-total // size), "bootstrap"))
    succeeded = np.isfinite(values).all(axis=1)
    if succeeded.sum() < total / 2:
        raise InputError(
            "bootstrap_failed",
            f"{total - succeeded.sum():,} of {total:,} bootstrap draws failed, so the data cannot "
            "support intervals. Send more auctions, or set `replications` to 0.",
        )
    return Draws(values[succeeded], int(total - succeeded.sum()))
