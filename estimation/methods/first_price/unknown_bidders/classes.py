"""Pooling counts into classes, and cutting the instrument into bins.

Levels [3, 4, 5] make the classes 1-3, 4 and 5+: each level is the top of its class, except that
the last class is open above.
"""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray
from estimation.errors import InputError

from .options import MOST_BINS, MOST_CLASSES, UnknownBiddersOptions
from .rank import cross_table, rank_test

_FEWEST_IN_CLASS = 5  # the usual least count for a chi-square table
_LOWEST_SHARE = 0.02
_AUCTIONS_PER_BIN = 100
_SELECTION_LEVEL = 0.01  # strict, since several numbers of classes are tried


def classify(counts: FloatArray | IntArray, levels: IntArray) -> IntArray:
    return np.searchsorted(levels[:-1], counts)


def class_labels(levels: IntArray, least: int, most: int) -> list[str]:
    lows = [min(least, levels[0]), *(levels[:-1] + 1)]
    labels = [
        f"{low}-{top}" if low < top else str(top) for low, top in zip(lows, levels, strict=True)
    ]
    return [*labels[:-1], f"{lows[-1]}+"] if most > levels[-1] else labels


def choose_levels(
    counts: IntArray, instrument: pl.Series, options: UnknownBiddersOptions, *, binomial: bool
) -> IntArray:
    """A class for every count if the data allow; else the most that pass the rank test."""
    if options.levels:
        return np.array(options.levels)
    distinct, auctions = np.unique(np.maximum(counts, 2), return_counts=True)
    enough = max(_FEWEST_IN_CLASS, _LOWEST_SHARE * len(counts))
    lowest = int(np.searchsorted(np.cumsum(auctions), enough))
    above, sizes = distinct[lowest + 1 :], auctions[lowest + 1 :]
    if sizes.sum() < _FEWEST_IN_CLASS:
        raise InputError(
            "no_variation",
            f"Almost no auction shows more than {distinct[lowest]} bidders, nor many fewer, so "
            "there are no classes to tell apart. Check `proxy` and `n_bidders`; if the number "
            "of bidders never varies, use independent_values.",
        )

    most = min(MOST_CLASSES, int(bin_instrument(instrument, MOST_CLASSES, options).max()) + 1)
    if len(above) < (MOST_CLASSES if binomial else most) and sizes.min() >= _FEWEST_IN_CLASS:
        return distinct[lowest:]
    for classes in range(min(most, len(above) + 1), 2, -1):
        levels = _pooled(distinct[lowest], above, sizes, classes - 1)
        bins = bin_instrument(instrument, len(levels), options)
        table = cross_table(classify(counts, levels), bins, len(levels))
        thick = table.sum(axis=1).min() >= _FEWEST_IN_CLASS
        if thick and rank_test(table).p_value < _SELECTION_LEVEL:
            return levels
    return distinct[lowest : lowest + 2]


def bin_instrument(instrument: pl.Series, classes: int, options: UnknownBiddersOptions) -> IntArray:
    """Each auction's bin, numbered from 0 without gaps. Text and dates are categories."""
    if not instrument.dtype.is_numeric():
        return _categories(instrument.cast(pl.String))
    numbers = instrument.to_numpy()
    if options.instrument_cuts:
        return _renumbered(np.searchsorted(options.instrument_cuts, numbers))
    wanted = int(np.clip(len(numbers) // _AUCTIONS_PER_BIN, classes, MOST_CLASSES))
    codes = _renumbered(numbers)
    sizes = np.bincount(codes)
    few = len(sizes) <= MOST_CLASSES and sizes.min() >= 2 * _FEWEST_IN_CLASS
    if few and not options.instrument_bins:
        return codes
    return even_groups(sizes, options.instrument_bins or wanted)[codes]


def even_groups(sizes: IntArray, groups: int) -> IntArray:
    """Join neighbours into at most this many groups of like size; a group for each entry."""
    group, start = np.zeros(len(sizes), dtype=np.intp), 0
    for left in range(min(groups, len(sizes)), 1, -1):
        filled = np.cumsum(sizes[start:])
        start += 1 + int(np.abs(filled[: len(filled) - left + 1] - filled[-1] / left).argmin())
        group[start:] += 1
    return group


def _pooled(lowest: int, above: IntArray, sizes: IntArray, groups: int) -> IntArray:
    firsts = np.flatnonzero(np.diff(even_groups(sizes, groups))) + 1
    return np.array([lowest, *above[firsts - 1], above[firsts[-1]]])


def _categories(instrument: pl.Series) -> IntArray:
    """The commonest categories keep a bin each, and the rest share one."""
    codes = instrument.rank("dense").to_numpy().astype(np.intp) - 1
    sizes = np.bincount(codes)
    common = np.argsort(-sizes, kind="stable")[: MOST_BINS - 1]
    common = common[sizes[common] >= 2 * _FEWEST_IN_CLASS]
    return _renumbered(np.where(np.isin(codes, common), codes, -1))


def _renumbered(labels: FloatArray | IntArray) -> IntArray:
    return np.unique(labels, return_inverse=True)[1]
