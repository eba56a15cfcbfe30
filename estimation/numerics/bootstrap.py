"""Resampling whole auctions.

A draw is a vector of weights: how often each auction was drawn. Every draw has its own random
stream, and draws are computed in blocks whose limits depend on the problem alone, so the numbers
are the same however many workers share them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.errors import InputError
from estimation.notices import Notice
from estimation.options import Options
from estimation.progress import Progress

_BLOCK = 10
_BATCH = 50
_BATCH_WEIGHTS = 4_000_000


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
    """Draws auctions with replacement within strata, such as the number of bidders."""

    def __init__(self, strata: IntArray) -> None:
        self._order = np.argsort(strata, kind="stable")
        self._sizes = np.unique(strata, return_counts=True)[1]

    def __call__(self, rng: np.random.Generator) -> FloatArray:
        weights = np.empty(len(self._order))
        weights[self._order] = np.concatenate(
            [np.bincount(rng.integers(size, size=size), minlength=size) for size in self._sizes]
        )
        return weights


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
    stream: int = 0,
) -> Draws:
    """`statistic` of each draw's weights. `strata` and the weights have an entry per auction."""
    resample = Resampler(strata)
    return replicate(lambda rng: statistic(resample(rng)), width, options, progress, stream=stream)


def bootstrap_batches(
    statistics: Callable[[FloatArray], FloatArray],
    width: int,
    strata: IntArray,
    options: Options,
    progress: Progress,
    *,
    stream: int = 0,
) -> Draws:
    """As `bootstrap`, for a function that takes and returns a row for each of several draws."""
    resample = Resampler(strata)

    def block(rngs: list[np.random.Generator]) -> FloatArray:
        return statistics(np.array([resample(rng) for rng in rngs]))

    size = int(np.clip(_BATCH_WEIGHTS // len(strata), 1, _BATCH))
    return _in_blocks(block, size, width, options, progress, stream)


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
