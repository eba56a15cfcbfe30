"""Recover what moved participation unseen, from the number of bidders and an instrument.

Suppose that N rises one for one with an unobserved W, and that the instrument Z is independent
of W. Then N = psi(Z) + W with whole numbers on both sides, so E[N | Z] reveals psi, and with it W
up to a constant. E[N | Z] is a step function, which a regression tree fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.design import build_design
from estimation.data.sample import Sample
from estimation.data.selection import with_counted_bidders, with_instruments
from estimation.errors import InputError, listing
from estimation.notices import Notice
from estimation.result import Findings, HypothesisTest

_SMALLEST_LEAF = 10  # auctions; a mean count of fewer cannot be rounded reliably
_SPLIT_PENALTY = 2.0
_WARNING_LEVEL = 0.01  # strict, since the first stage is only ever an approximation


@dataclass(frozen=True)
class InstrumentedSample(Sample):
    """A sample whose bids carry W, with the model's test from before any group was dropped."""

    model_test: Findings = field(default_factory=Findings)


def with_unobserved_factor(sample: Sample, instruments: Sequence[str]) -> InstrumentedSample:
    """Run the first stage. Single-bidder auctions take part, or N would be truncated."""
    sample = with_counted_bidders(with_instruments(sample, instruments))
    sample.require_auctions(4 * _SMALLEST_LEAF, "to see what the instruments do")
    unobserved = _first_stage(sample, instruments)
    return InstrumentedSample(
        sample.bids.with_columns(unobserved=unobserved[sample.auction]),
        sample.columns,
        sample.description,
        sample.dropped,
        _model_test(sample.n_bidders[sample.starts], unobserved),
    )


def unobserved_factor(sample: Sample) -> IntArray:
    """W for each bid; without instruments all auctions are alike."""
    if isinstance(sample, InstrumentedSample):
        return sample.bids["unobserved"].to_numpy()
    return np.zeros(len(sample), dtype=np.int64)


def _first_stage(sample: Sample, instruments: Sequence[str]) -> IntArray:
    """W for each auction: how many more bidders came than the instruments predict."""
    counts = sample.n_bidders[sample.starts]
    expected = _regression_tree(_features(sample, instruments), counts.astype(float))
    # Every E[N | Z] has the fractional part of E[W]. Rounding about that part is stable, whereas
    # the integer part would turn on sampling error whenever E[W] is near a whole number.
    fraction = np.angle(np.exp(2j * np.pi * expected).sum()) / (2 * np.pi)
    predicted = np.rint(expected - fraction).astype(np.int64)
    if predicted.min() == predicted.max():
        raise InputError(
            "weak_instrument",
            f"The instruments {listing(instruments)} do not move the expected number of bidders "
            "by a whole bidder, so no two auctions differ in competition alone. Choose a stronger "
            "instrument, or leave `instruments` out.",
        )
    return np.asarray(counts - predicted)


def _model_test(counts: IntArray, unobserved: IntArray) -> Findings:
    """Test what the model implies: W is spread alike at every predicted number of bidders."""
    pooled_tails = np.clip(unobserved, *np.quantile(unobserved, [0.05, 0.95], method="nearest"))
    observed = scipy.stats.contingency.crosstab(counts - unobserved, pooled_tails).count
    statistic, p_value = scipy.stats.chi2_contingency(observed, correction=False)[:2]
    test = HypothesisTest(
        null="The instruments shift the number of bidders without changing its spread.",
        statistic=statistic,
        p_value=p_value,
    )
    message = (
        "The instruments change the spread of the number of bidders as well as its level, which "
        "the model of participation rules out. Auctions that were compared as alike may differ in "
        "what bidders saw, so the test corrects for participation only in part. Treat its verdict "
        "as rough, or try other `instruments`."
    )
    rejected = [Notice(code="participation_model_rejected", message=message)]
    return Findings(
        tests={"participation_model": test}, warnings=rejected if p_value < _WARNING_LEVEL else []
    )


def _features(sample: Sample, instruments: Sequence[str]) -> list[FloatArray]:
    """A number for each auction and instrument; categories are ordered by their mean N."""
    features = []
    for term in build_design(sample, instruments).terms:
        codes = term.column.rank("dense").to_numpy().astype(np.intp) - 1
        varies = codes != codes[sample.starts][sample.auction]
        if varies.any():
            raise InputError(
                "invalid_option",
                f"`instruments` must describe the auction, but {listing([term.text])} varies "
                f"within that of data row {sample.bids['row'][int(varies.argmax())]:,}. Use a "
                "column with one value for each auction.",
            )
        codes = codes[sample.starts]
        means = np.bincount(codes, sample.n_bidders[sample.starts]) / np.bincount(codes)
        features.append(means[codes] if term.kind == "C" else codes.astype(float))
    return features


def _regression_tree(features: list[FloatArray], outcome: FloatArray) -> FloatArray:
    """Split while the fall in squared error passes a Schwarz penalty."""
    fitted, nodes = np.empty(len(outcome)), [np.arange(len(outcome))]
    while nodes:
        rows = nodes.pop()
        centred = outcome[rows] - outcome[rows].mean()
        splits = [_best_split(feature[rows], centred) for feature in features]
        gain, left = max(splits, key=lambda split: split[0])
        noise = (centred @ centred - gain) / len(rows)
        if gain > max(_SPLIT_PENALTY * np.log(len(rows)) * noise, 1e-9):
            nodes += [rows[left], rows[~left]]
        else:
            fitted[rows] = outcome[rows].mean()
    return fitted


def _best_split(feature: FloatArray, centred: FloatArray) -> tuple[float, BoolArray]:
    levels, codes = np.unique(feature, return_inverse=True)
    left = np.cumsum(np.bincount(codes))
    right = len(feature) - left
    gains = np.cumsum(np.bincount(codes, centred)) ** 2 * (1 / left + 1 / np.maximum(right, 1))
    gains[np.minimum(left, right) < _SMALLEST_LEAF] = 0.0
    return float(gains.max()), feature <= levels[gains.argmax()]
