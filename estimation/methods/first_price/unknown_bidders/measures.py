"""What each auction shows of its number of bidders: the count of bids, proxy and instrument."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.sample import Sample
from estimation.errors import InputError, LimitError, listing, quote
from estimation.notices import Notice

from .classes import bin_instrument, choose_levels, class_labels, classify, even_groups
from .options import MOST_BIDDERS, Model, UnknownBiddersOptions, settle_model
from .rank import cross_table, independence_p_value

_RELEVANCE_LEVEL = 0.01  # a useless instrument then passes once in a hundred times
# Where half stay out, each count is about a tenth as common as the one below it. So if the largest
# was seen `_OFTEN`, a larger field would have shown. Nor do counts peter out if the largest has a
# fair share of the auctions, unless those are too few to judge by.
_OFTEN, _RARE_SHARE, _RARE = 50, 0.01, 5
_HEADROOM = 1.25  # still larger fields would give the largest count far more often than it is seen


@dataclass(frozen=True)
class Measures:
    """Arrays have an entry per auction.

    `count` is the number who bid, or the proxy where that is not known. `proxy` and `instrument`
    number classes and bins from 0; `raw_instrument` is as the file has it.
    """

    model: Model
    levels: IntArray
    count: IntArray
    proxy: IntArray
    instrument: IntArray
    raw_instrument: pl.Series
    notices: list[Notice]

    @property
    def labels(self) -> list[str]:
        return class_labels(self.levels, int(self.count.min()), self.most_bidders)

    @cached_property
    def most_bidders(self) -> int:
        """Counts that peter out hint at fields larger than any in which all happened to bid."""
        top, largest = int(self.levels[-1]), int(self.count.max())
        seen = np.count_nonzero(self.count == largest)
        rare = seen < min(_RARE_SHARE * len(self.count), _OFTEN) or (largest > top and seen < _RARE)
        return max(
            top, int(np.ceil(_HEADROOM * largest)) if rare and self.model.counted else largest
        )

    @property
    def pooled(self) -> bool:
        """Whether some class must hold several numbers of bidders."""
        return bool((np.diff(self.levels) > 1).any() or self.most_bidders > self.levels[-1])

    @property
    def table(self) -> FloatArray:
        """Auctions by class of proxy and bin of instrument."""
        return cross_table(self.proxy, self.instrument, len(self.levels))


def unmeasured(sample: Sample, options: UnknownBiddersOptions) -> BoolArray:
    """Flags the bids of auctions that lack the instrument, the proxy or a needed count."""
    missing = _instrument(sample, options).is_null().to_numpy() | np.isnan(_proxy(sample, options))
    if _counted(sample, options):
        missing = missing | (_count(sample) == 0)
    return np.asarray(missing[sample.auction])


def measure(sample: Sample, options: UnknownBiddersOptions) -> Measures:
    """Class the auctions. Raises `InputError` if the classes cannot identify the model."""
    counted, proxy = _counted(sample, options), _proxy(sample, options)
    count = _count(sample) if counted else np.maximum(np.ceil(proxy), 1)
    model = settle_model(
        options,
        winning=sample.description.observed == "winning_bid",
        counted=counted,
        separate_proxy=not (counted and np.array_equal(proxy, count)),
    )
    if count.max() > MOST_BIDDERS and (counted or not options.levels):
        raise LimitError(
            f"An auction shows {count.max():,.0f} bidders; this method's limit is {MOST_BIDDERS}. "
            "Leave such auctions out, or give `levels` if the proxy is on another scale."
        )
    count = np.minimum(count, MOST_BIDDERS).astype(np.intp)
    instrument = _instrument(sample, options)
    levels = choose_levels(count, instrument, options, binomial=model.binomial)
    classes, notices = classify(proxy, levels), []
    if model.separate_proxy and len(np.unique(classes)) < len(levels):
        codes, sizes = np.unique(proxy, return_inverse=True, return_counts=True)[1:]
        classes, notices = even_groups(sizes, len(levels))[codes], [_rescaled(levels)]
        count = count if counted else levels[classes]
    bins = bin_instrument(instrument, len(levels), options)
    measures = Measures(model, levels, count, classes, bins, instrument, notices)
    _check_identified(measures, options)
    return measures


def _counted(sample: Sample, options: UnknownBiddersOptions) -> bool:
    if sample.description.observed == "all_bids":
        if options.binding_reserve is not None:
            raise InputError(
                "invalid_option",
                "`binding_reserve` is for winning bids. With all bids, their count shows whether "
                "the reserve binds; remove the option.",
            )
        return True
    recorded = bool(sample.n_bidders.any())
    if options.binding_reserve and not recorded:
        raise InputError(
            "missing_column",
            "Under a binding reserve, winning bids need the number who bid. Upload the data "
            "with `n_bidders` set to the column that holds it.",
        )
    return recorded and options.binding_reserve is not False


def _count(sample: Sample) -> IntArray:
    if sample.description.observed == "all_bids":
        return sample.sizes
    return sample.n_bidders[sample.starts]


def _proxy(sample: Sample, options: UnknownBiddersOptions) -> FloatArray:
    if options.proxy is not None:
        numbers = pl.Series(options.proxy, sample.numbers(options.proxy, option="proxy"))
        return _of_auction(sample, numbers, "proxy").to_numpy()
    count = sample.n_bidders[sample.starts] if sample.description.n_bidders else _count(sample)
    if not count.any():
        raise InputError(
            "missing_column",
            "Winning bids do not show how many took part. Set `proxy` to a column that measures "
            "it, or upload the data with `n_bidders`.",
        )
    return np.where(count > 0, count, np.nan)


def _instrument(sample: Sample, options: UnknownBiddersOptions) -> pl.Series:
    names = _names(options)
    first = sample.column(names[0], option="instrument")
    try:
        parts = [pl.Series(name, sample.numbers(name, option="instrument")) for name in names]
    except InputError:
        if len(names) > 1 or options.instrument_bins or options.instrument_cuts:
            raise
        return _of_auction(sample, first, "instrument")
    parts = [_of_auction(sample, part, "instrument") for part in parts]
    return sum(parts[1:], parts[0])


def _names(options: UnknownBiddersOptions) -> tuple[str, ...]:
    return (options.instrument,) if isinstance(options.instrument, str) else options.instrument


def _of_auction(sample: Sample, column: pl.Series, option: str) -> pl.Series:
    """Each auction's one value, which some of its rows may leave blank."""
    value = pl.col("value")
    frame = pl.DataFrame({"auction": sample.auction, "value": column})
    if column.dtype.is_float():
        frame = frame.with_columns(pl.when(value.is_finite()).then(value))
    ranges = frame.group_by("auction").agg(low=value.min(), high=value.max()).sort("auction")
    varying = (ranges["low"] != ranges["high"]).arg_true()
    if len(varying):
        raise InputError(
            "invalid_option",
            f"`{option}` must describe the auction, but column {quote(column.name)} varies within "
            f"the auction of data row {sample.bids['row'][int(sample.starts[varying[0]])]:,}. "
            "Choose another column, or check the dataset's `auction` key.",
        )
    return ranges["low"]


def _check_identified(measures: Measures, options: UnknownBiddersOptions) -> None:
    model, table, name = measures.model, measures.table, listing(_names(options))
    classes, bins = table.shape
    empty = [label for label, row in zip(measures.labels, table, strict=True) if not row.any()]
    if len(empty) > (classes - 2 if model.binomial else 0):
        raise InputError(
            "invalid_option",
            f"No auction has a proxy in the class {listing(empty)}. Set `levels` to numbers that "
            "the data show, or name a `proxy` with more values.",
        )
    if bins < (2 if model.binomial else classes):
        raise InputError(
            "useless_instrument",
            f"The instrument {name} falls in {bins} {'bin' if bins == 1 else 'bins'}, too few to "
            f"tell {classes} classes apart. Use fewer `levels`, more bins or another `instrument`.",
        )
    p_value = independence_p_value(table)
    if p_value > _RELEVANCE_LEVEL:
        raise InputError(
            "useless_instrument",
            f"The instrument {name} shows no clear relation to the proxy (p = {p_value:.2g}, and "
            f"{_RELEVANCE_LEVEL} or less is needed), so it cannot reveal the true number of "
            "bidders. Choose another `instrument`, or send more auctions.",
        )
    if (np.count_nonzero(table, axis=0) == 1).all():
        raise InputError(
            "useless_instrument",
            f"The instrument {name} determines the proxy, so it is no second measure. Choose "
            "another `instrument`; if the proxy is the true number, use independent_values.",
        )


def _rescaled(levels: IntArray) -> Notice:
    return Notice(
        code="proxy_rescaled",
        message=f"The proxy does not cover the levels {', '.join(map(str, levels))}, so it was "
        "cut into classes of like size, which the tables name after those levels.",
    )
