"""Columns that were made from an auction's bids, and so were not known before it.

A trait of the lot, however telling, cannot predict a statistic of the bids more closely than that
statistic scatters among like lots. The scatter is simulated from the differences between bids of
one auction. A column that beats it by far, alone or with those already chosen, knows the bids.
"""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.data.sample import Sample

_MOST_AUCTIONS = 2_000
_FEWEST_AUCTIONS = 20
# Shares of a statistic's own scatter. The best of 12 uniform values lies within 0.3 of its lot's
# top value, but on one side only, so the looser limit is for errors that are symmetric.
_EXACT, _CLOSE, _MOST_SKEW = 0.2, 0.5, 0.2
_WINNERS_SCATTER = 0.05  # assumed where losing bids are not seen: few markets have less
_SAME_ORDER = 0.001  # of the ranks
_WINNER = "the winning bid"
_OUTCOME_WORDS = re.compile(
    r"\b(winn(er|ing)s?|won|award(ed|ee)?|final|actual|paid|hammer|sold|overruns?|savings?|rank|"
    r"(sale|contract|unit|purchase) price|price (per|band|class|range)|(above|below) estimate|"
    r"runner|(second|2nd|low(est)?|high(est)?|best|top|m(in|ax)(imum)?|mean|median|av(g|erage)) "
    r"(low(est)? |high(est)? |best )?(bid|offer|tender))\b"
)


class Leaks:
    """`sample` has no missing bid. Columns are given with an entry for each of its auctions."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        rivals = sample.sizes > 1
        places = np.flatnonzero(rivals | (rivals.sum() < _FEWEST_AUCTIONS))
        self._places = places[:: -(-len(places) // _MOST_AUCTIONS)]
        sizes, sign = sample.sizes[self._places], sample.description.sign
        bids = sample.bid[np.isin(sample.auction, self._places)]
        self._statistics = _statistics(bids, sizes)
        self._own = dict.fromkeys(self._statistics, _WINNERS_SCATTER)
        if sizes.min() > 1:
            logs, auction = _log(bids), np.repeat(np.arange(len(sizes)), sizes)
            gaps = logs - (np.bincount(auction, logs) / sizes)[auction]
            gaps = np.nan_to_num(gaps * np.sqrt(sizes / (sizes - 1))[auction])
            drawn = np.exp(np.random.default_rng(0).permutation(np.sort(gaps)))
            alike = _statistics(drawn[np.lexsort((sign * drawn, auction))], sizes)
            self._own = {name: _scatter(_log(alike[name] / _per(name, sizes))) for name in alike}

    def of_name(self, column: pl.Series) -> str | None:
        words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", column.name).lower()
        if _OUTCOME_WORDS.search(words):
            return "its name suggests an outcome of the auction"
        winners = self._sample.bids["bidder"].gather(self._sample.best)
        if (
            column.dtype == pl.String
            and (column == winners.cast(pl.String)).sum() > len(column) / 2
        ):
            return "it names the winner"
        return None

    def of_numbers(
        self,
        numbers: FloatArray,
        chosen: FloatArray | None = None,
        sizes: Sequence[FloatArray] = (),
    ) -> str | None:
        """Why the column leaks, if it does.

        `chosen` spans the covariates so far, and `sizes` are those of them that are positive.
        """
        if _counts_bids(numbers, self._sample.sizes):
            return "it counts bids"
        numbers = numbers[self._places]
        if _often_a_multiple(numbers, self._statistics[_WINNER]):
            return f"it is a fixed multiple of {_WINNER} in many auctions"
        base = np.ones((len(numbers), 1))
        bases = [base] if chosen is None else [base, chosen[self._places]]
        for name, statistic in self._statistics.items():
            own, logs = self._own[name], _log(statistic)
            fits = [(logs, known, form) for known in bases for form in (_log(numbers), numbers)]
            for size in (each[self._places] for each in sizes):
                ratio = statistic / size
                ratio = ratio / max(np.nanmedian(np.append(np.abs(ratio), 1e-300)), 1e-300)
                fits += [(ratio, base, numbers), (ratio, base, numbers / size)]
            if _same_order(numbers, statistic) or any(_too_close(*fit, own) for fit in fits):
                return f"it follows {name} more closely than anything known beforehand could"
        return None

    def of_bands(self, codes: FloatArray, sizes: Sequence[FloatArray] = ()) -> str | None:
        """Whether its values cut the winning bid, or that over a size, into bands that touch."""
        codes, best = codes[self._places], self._statistics[_WINNER]
        for statistic in (best, *(best / size[self._places] for size in sizes)):
            usable = np.isfinite(codes) & np.isfinite(statistic)
            order = np.lexsort((codes[usable], statistic[usable]))
            cuts, gaps = (
                np.flatnonzero(np.diff(codes[usable][order])),
                np.diff(statistic[usable][order]),
            )
            levels = len(np.unique(codes[usable]))
            if 0 < len(cuts) < min(levels, 0.8 * len(gaps)) and len(gaps) > 2 * _FEWEST_AUCTIONS:
                # Kinds of lot that differ this much leave a gulf between them.
                nearby = np.array(
                    [gaps[max(cut - 10, 0) : cut + 10].sum() - gaps[cut] for cut in cuts]
                )
                if np.median(gaps[cuts] - nearby / 2) < 0:
                    return f"it sorts auctions into bands of {_WINNER}"
        return None

    def ties_to_winner(self, numbers: FloatArray, others: FloatArray) -> float:
        """How far it follows the winner's lead over the other bids, in standard errors.

        The lead is chance, so of two columns that give the winning bid, the leak follows it.
        """
        if len(self._statistics) == 1:
            return 0.0
        lead = _log(self._statistics[_WINNER]) - _log(self._statistics["the mean bid"])
        own = numbers[self._places]
        own = np.log(own) if (own > 0).all() else own
        usable = np.isfinite(lead) & np.isfinite(own)
        ours, theirs = (_errors(each[usable], others[self._places][usable]) for each in (own, lead))
        return float(abs(ours @ theirs) / max(float(np.linalg.norm(ours * theirs)), 1e-300))


def _often_a_multiple(numbers: FloatArray, best: FloatArray) -> bool:
    """As a price is with tax on some lots. Round numbers share a few ratios by chance."""
    ratios = np.sort(np.nan_to_num(_log(numbers) - _log(best), nan=np.inf))
    ratios, span = ratios[np.isfinite(ratios)], len(best) // 3
    if len(ratios) <= span or len(np.unique(best)) < 2 * _FEWEST_AUCTIONS:
        return False
    return bool(np.min(ratios[span:] - ratios[:-span]) < 1e-3)


def _statistics(bids: FloatArray, sizes: IntArray) -> dict[str, FloatArray]:
    """Bids run from worst to best within each auction."""
    ends = np.cumsum(sizes) - 1
    starts = ends - sizes + 1
    found = {_WINNER: bids[ends]}
    if sizes.min() < 2:
        return found
    total = np.add.reduceat(bids, starts)
    mean, gap = total / sizes, np.abs(bids[ends] - bids[ends - 1])
    spread = np.sqrt(np.add.reduceat((bids - np.repeat(mean, sizes)) ** 2, starts) / (sizes - 1))
    return found | {
        "the second-best bid": bids[ends - 1],
        "the worst bid": bids[starts],
        "the mean bid": mean,
        "the median bid": (bids[starts + (sizes - 1) // 2] + bids[starts + sizes // 2]) / 2,
        "the sum of the bids": total,
        "the spread of the bids": spread,
        "the range of the bids": np.abs(bids[ends] - bids[starts]),
        "the winning margin": gap,
        "the relative spread of the bids": spread / np.where(mean == 0, np.nan, mean),
        "the relative winning margin": gap / np.where(bids[ends] == 0, np.nan, bids[ends]),
    }


def _per(name: str, sizes: IntArray) -> IntArray | int:
    """The number of bids is no part of a sum's scatter."""
    return sizes if "sum" in name else 1


def _log(numbers: FloatArray) -> FloatArray:
    return np.log(np.where(numbers > 0, numbers, np.nan))


def _scatter(errors: FloatArray) -> float:
    """Half the width of the middle 80%."""
    errors = errors[~np.isnan(errors)]
    return float(np.ptp(np.quantile(errors, [0.1, 0.9]))) / 2 if len(errors) else 0.0


def _too_close(outcome: FloatArray, known: FloatArray, column: FloatArray, own: float) -> bool:
    usable = np.isfinite(outcome) & np.isfinite(column)
    if usable.sum() < max(_FEWEST_AUCTIONS, len(outcome) / 2, 3 * known.shape[1]):
        return False
    outcome, column, known = outcome[usable], column[usable], known[usable]
    column = (column - np.median(column)) / max(np.abs(column).max(), 1e-300)
    errors = _errors(outcome, np.column_stack([known, column]))
    if _scatter(errors) >= _CLOSE * own:
        return False
    share = _scatter(errors) / max(min(own, _scatter(_errors(outcome, known))), 1e-9)
    low, middle, high = np.quantile(errors, [0.1, 0.5, 0.9])
    symmetric = abs(high + low - 2 * middle) < _MOST_SKEW * (high - low)
    return bool(_scatter(outcome) > 1e-9 and (share < _EXACT or (share < _CLOSE and symmetric)))


def _errors(outcome: FloatArray, columns: FloatArray) -> FloatArray:
    """Of least squares, fitted again without the worst twentieth."""
    kept = np.ones(len(outcome), dtype=bool)
    for _ in range(2):
        used = columns[kept]
        errors = outcome - columns @ np.linalg.lstsq(used.T @ used, used.T @ outcome[kept])[0]
        kept = np.abs(errors) <= np.quantile(np.abs(errors), 0.95)
    return np.asarray(errors)


def _same_order(numbers: FloatArray, statistic: FloatArray) -> bool:
    usable = np.isfinite(numbers) & np.isfinite(statistic)
    if len(np.unique(numbers[usable])) < _FEWEST_AUCTIONS:
        return False
    ours, theirs = (
        scipy.stats.rankdata(each[usable]) / (usable.sum() + 1) for each in (numbers, statistic)
    )
    return min(_scatter(ours - theirs), _scatter(ours + theirs)) < _SAME_ORDER


def _counts_bids(numbers: FloatArray, sizes: IntArray) -> bool:
    """All the bids, or those of one kind, which never exceed them and rise with them."""
    whole = np.isfinite(numbers).all() and not (numbers % 1).any() and numbers.min() >= 0
    if not whole or numbers.max() < 3 or not np.ptp(sizes) or not np.ptp(numbers):
        return False
    return bool(np.mean(numbers <= sizes) > 0.95 and np.corrcoef(numbers, sizes)[0, 1] > 0.3)
