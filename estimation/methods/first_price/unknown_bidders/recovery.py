"""Both steps of the estimator, in the sample and in each bootstrap draw."""

from dataclasses import dataclass, fields, replace

import numpy as np

from estimation.arrays import BoolArray, FloatArray
from estimation.data.homogenise import Homogenised
from estimation.errors import InputError
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.ranks import PERCENTILES, RANKS
from estimation.progress import Progress
from estimation.prose import percent

from .cells import Cells, build_cells, indicator
from .latent import LatentClasses
from .likelihood import Likelihood, maximise
from .measures import Measures
from .mixture import Mixture, cut_negative, level_bidders
from .options import UnknownBiddersOptions
from .series import Series, build_series
from .spectral import decompose
from .values import BidFunction, Quantiles, Smoother, invert, weighted_median

DRAWS = slice(3, None)
_STARTS = 10
_FEWEST_IN_CLASS = 10
_TABLE_ENTRIES = 4_000_000
_UNDEFINED = -1.0  # stands for a markup without a positive base, which must not fail a draw


@dataclass(frozen=True)
class Quantities:
    """What is reported. Curves are by class, at the bids of the estimate's bid functions.

    The first axis has the estimate, the two fits that every interval must reach, and then each
    bootstrap draw (`DRAWS`).
    """

    screening: FloatArray
    shares: FloatArray
    misclassification: FloatArray
    misfit: FloatArray
    median_bids: FloatArray
    top_bids: FloatArray
    values: FloatArray
    curves: FloatArray  # bids and values by rank
    bidders: FloatArray
    densities: FloatArray
    class_markups: FloatArray
    median_markup: FloatArray
    converged: FloatArray


@dataclass(frozen=True)
class Recovery:
    """`thick` flags the classes with enough auctions for their curves to be reported."""

    cells: Cells
    table: FloatArray
    series: Series | None
    likelihood: Likelihood | None
    mixture: Mixture
    thick: BoolArray
    functions: list[BidFunction]
    naive: list[BidFunction | None]
    naive_weights: FloatArray
    quantities: Quantities
    notices: list[Notice]

    def markets(self) -> tuple[Market, ...]:
        """The classes that have curves. Auctions without a bid, which files lack, count too."""
        found, kept = self.quantities, np.r_[0, DRAWS.start : len(self.quantities.screening)]
        out = found.screening[kept, None]
        ranks, markets = out + (1 - out) * RANKS, []
        held = self.thick * found.shares[0] / (1 - out[0] ** found.bidders[0])
        for k in np.flatnonzero(self.thick):
            n = found.bidders[0, k]
            order = n if self.cells.measures.model.winning else 1
            recorded = (ranks**order - out**order) / (1 - out**order)
            bids, values = (
                Drawn(interpolate(recorded, PERCENTILES, curve))
                for curve in found.curves[kept, k].swapaxes(0, 1)
            )
            values.rows[:, 0] = bids.rows[:, 0]
            share = held[k] / held.sum()
            markets.append(Market(Turnout.of(n), share, values, bids, ranks=Drawn(ranks)))
        return tuple(markets)


def recover(
    lots: Homogenised, measures: Measures, options: UnknownBiddersOptions, progress: Progress
) -> Recovery:
    sample, model = lots.sample, measures.model
    degree = options.series_degree
    series = build_series(sample, lots.design, degree) if degree else None

    def at_reference(drawn: FloatArray) -> FloatArray:
        return series.weights(lots.reference, drawn) if series else drawn

    weights = at_reference(np.ones(sample.auctions))
    cells = build_cells(sample, measures, lots.bids(), float(weights.mean()))
    places = cells.locate(lots.bids())
    table = cells.tabulate(places, weights)

    likelihood, mixture = fit_classes(cells, table, options, progress.within(0, 0.1))
    if model.spectral and not mixture.converged[0]:
        raise InputError(
            "no_decomposition",
            "The spectral estimator finds no distinct real eigenvalues here, so it cannot tell "
            "the classes apart. Use the likelihood estimator, fewer `levels` or a stronger "
            "`instrument`.",
        )
    counting = _counting(cells, table, options, progress.within(0.1, 0.1))
    if counting:
        mixture = _with_matrix(counting.mixture(table), mixture)
    thick = mixture.shares[0] * table.sum() >= _FEWEST_IN_CLASS
    masses = cut_negative(cells, mixture.bids[0])[0]
    smoothers = [
        Smoother(cells.edges, *part) for part in zip(masses, mixture.information[0], strict=True)
    ]

    def bid_functions(found: Mixture, row: int, curves: list[Quantiles]) -> list[BidFunction]:
        return [
            invert(curve, n, found.screening[row], winning=model.winning)
            for curve, n in zip(curves, found.bidders[row], strict=True)
        ]

    functions = bid_functions(mixture, 0, [smoother.estimate for smoother in smoothers])

    def report(found: Mixture, row: int, redrawn: list[BidFunction]) -> Quantities:
        markups = np.array([function.markups(lots.sign) for function in redrawn])
        n, out = found.bidders[row], found.screening[row]
        recorded = found.shares[row] * thick * (1 if model.winning else n / (1 - out**n))
        medians = [weighted_median(markups, w) for w in (*np.eye(len(n)), recorded)]
        pairs = list(zip(redrawn, functions, strict=True))
        return Quantities(
            screening=np.array(out),
            shares=found.shares[row],
            misclassification=found.misclassification[row],
            misfit=found.misfit[row],
            median_bids=np.array([np.median(function.bids) for function in redrawn]),
            top_bids=np.array([function.top for function in redrawn]),
            values=np.array([new.value_at(old.bids) for new, old in pairs]),
            curves=np.array([[function.bids, function.values] for function in redrawn]),
            bidders=n,
            densities=np.array([new.density_at(old.bids) for new, old in pairs]),
            class_markups=np.nan_to_num(medians[:-1], nan=_UNDEFINED),
            median_markup=np.nan_to_num(medians[-1], nan=_UNDEFINED),
            converged=np.array(float(found.converged[row])),
        )

    point = report(mixture, 0, functions)
    width = len(_flatten(point))

    def as_rows(found: Mixture) -> FloatArray:
        rows = np.full((len(found.shares), width), np.nan)
        for row in np.flatnonzero(found.converged | (not model.spectral)).tolist():
            masses = cut_negative(cells, found.bids[row])[0]
            curves = [s.redraw(part) for s, part in zip(smoothers, masses, strict=True)]
            rows[row] = _flatten(report(found, row, bid_functions(found, row, curves)))
        return rows

    def redraw(drawn: FloatArray) -> FloatArray:
        tables = np.array(
            [
                cells.tabulate(
                    cells.locate(lots.bids(row)) if options.covariates else places,
                    at_reference(row),
                )
                for row in drawn
            ]
        )
        found = likelihood.refit(tables) if likelihood else decompose(cells, tables)
        return as_rows(_with_matrix(counting.refit(tables), found) if counting else found)

    def in_parts(drawn: FloatArray) -> FloatArray:
        size = max(1, _TABLE_ENTRIES // table.size)
        return np.vstack([redraw(drawn[i : i + size]) for i in range(0, len(drawn), size)])

    # The counts are outcomes of the model, so auctions are not drawn within them.
    strata = np.zeros(sample.auctions, dtype=np.intp)
    draws = bootstrap_batches(
        in_parts, width, strata, options, progress.within(0.1, 0.9), clusters=sample.clusters
    )
    extremes = np.tile(_flatten(point), (2, 1))
    if binomial := likelihood if model.binomial else counting:
        ends = binomial.extremes(table, options.confidence, progress.within(0.9, 1))
        extremes = as_rows(_with_matrix(ends, mixture) if counting else ends)
    quantities = _unflatten(point, np.vstack([_flatten(point), extremes, draws.values]))
    naive, naive_weights = _naive(cells, table)
    return Recovery(
        cells=cells,
        table=table,
        series=series,
        likelihood=likelihood,
        mixture=mixture,
        thick=thick,
        functions=functions,
        naive=naive,
        naive_weights=naive_weights,
        quantities=quantities,
        notices=draws.notices + _outliers(np.array([s.outlying for s in smoothers])[thick]),
    )


def fit_classes(
    cells: Cells, table: FloatArray, options: UnknownBiddersOptions, progress: Progress
) -> tuple[Likelihood | None, Mixture]:
    if cells.measures.model.spectral:
        return None, decompose(cells, table[None])
    likelihood = maximise(LatentClasses(cells), table, options.starts or _STARTS, progress)
    return likelihood, likelihood.mixture(table)


def _counting(
    cells: Cells, table: FloatArray, options: UnknownBiddersOptions, progress: Progress
) -> Likelihood | None:
    """The binomial fit, where an estimator without it meets pooled classes.

    Such a class has no one number of bidders, and giving it one would understate the screening.
    The estimator that was asked for then gives only the misclassification matrix.
    """
    measures, model = cells.measures, cells.measures.model
    if model.binomial or not (model.counted and measures.pooled):
        return None
    ordering = model.ordering if model.separate_proxy else "triangular"
    model = replace(model, binomial=True, spectral=False, ordering=ordering)
    cells = replace(cells, measures=replace(measures, model=model))
    return fit_classes(cells, table, options, progress)[0]


def _with_matrix(binomial: Mixture, own: Mixture) -> Mixture:
    return replace(
        binomial,
        misclassification=np.broadcast_to(own.misclassification, binomial.misclassification.shape),
        cut_probability=own.cut_probability,
        converged=own.converged & np.ones_like(binomial.converged),
    )


def _naive(cells: Cells, table: FloatArray) -> tuple[list[BidFunction | None], FloatArray]:
    """Take the proxy for the truth and ignore the reserve. Also gives each class's bids."""
    by_proxy = indicator(cells.proxy, len(cells.measures.levels)).T
    bids = by_proxy @ (table * cells.recorded[:, None])
    sizes, winning = bids.sum(axis=1), cells.measures.model.winning
    functions = [
        invert(Smoother(cells.edges, masses, size).estimate, n, 0.0, winning=winning)
        if size >= _FEWEST_IN_CLASS
        else None
        for masses, size, n in zip(
            cut_negative(cells, bids)[0], sizes, level_bidders(cells), strict=True
        )
    ]
    return functions, sizes


def _outliers(left_out: FloatArray) -> list[Notice]:
    most = left_out.max(initial=0)
    message = (
        f"Up to {percent(most)} of a class's bids lie far from the rest of it, and take no part "
        "in its bid function. Check for errors in `bid`, or add `covariates`."
    )
    return [Notice(code="outlying_bids", message=message)] if most > 0.01 else []


def _flatten(quantities: Quantities) -> FloatArray:
    return np.concatenate([np.ravel(getattr(quantities, f.name)) for f in fields(quantities)])


def _unflatten(like: Quantities, rows: FloatArray) -> Quantities:
    parts, start = {}, 0
    for field in fields(like):
        shape = np.shape(getattr(like, field.name))
        part = rows[:, start : start + int(np.prod(shape))]
        start += part.shape[1]
        if "markup" in field.name:
            part = np.where(part == _UNDEFINED, np.nan, part)
        parts[field.name] = part.reshape(len(rows), *shape)
    return Quantities(**parts)
