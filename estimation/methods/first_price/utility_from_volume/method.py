"""Values, beliefs and the bidders' utility function, from variation in the volume sold.

Values per unit and beliefs about them depend neither on the volume x nor on the number of
bidders. Winning x units at a margin of v - b each has utility U(x (v - b)). A larger volume
raises the stakes and nothing else, so how per-unit bids respond to it traces out U. Where two
numbers of bidders and two volumes give a bidder the same payoff, beliefs and utility drop out:

    v = (x2 b2 - x1 b1) / (x2 - x1).

The estimator uses all such comparisons at once, by fitting the first-order condition to the
quantiles of bids.

Grundl and Zhu (2015), "Identification of First-Price Auctions With Biased Beliefs", FEDS
2015-056, theorem 3 and appendix B.
"""

from dataclasses import replace

import numpy as np
import polars as pl
from pydantic import Field

from estimation.data.design import build_design
from estimation.data.sample import Sample
from estimation.data.selection import (
    usable_bids,
    with_commonest_counts,
    with_covariates,
    with_varying_bidders,
)
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.sample import outlier_notices
from estimation.errors import InputError, quote
from estimation.findings.reserve import price_fit
from estimation.method import Method
from estimation.model.fit import Fit, LotModel
from estimation.options import PolicyOptions
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE, tables
from .cells import cell_numbers, volume_cells
from .fit import fit_volume_model, fitted_environment
from .headline import headline

_FEWEST_FOR_EACH_COUNT = 100
_TOTALS_ELASTICITY = 0.6  # totals have 1 and unit prices about 0


class UtilityFromVolumeOptions(PolicyOptions):
    """Options of utility_from_volume."""

    volume: str = Field(
        default="volume",
        description="The column with the number of units in the lot. Bids must be per unit, "
        "unless `total_bids` is set.",
    )
    total_bids: bool = Field(
        default=False, description="Bids and reserves are for the whole lot: divide them by volume."
    )


def select(sample: Sample, options: UtilityFromVolumeOptions) -> Sample:
    sample = usable_bids(sample, options)
    volumes = sample.numbers(options.volume, option="volume")
    sample = sample.drop(
        sample.anywhere_in_auction(~(np.isfinite(volumes) & (volumes > 0))),
        "unusable_volume",
        "the auction's volume is missing or not positive",
    )
    sample = with_commonest_counts(with_varying_bidders(sample, _FEWEST_FOR_EACH_COUNT))
    sample = with_covariates(sample, options)
    if options.total_bids:
        per_unit = pl.col("bid", "reserve") / pl.Series(
            sample.numbers(options.volume, option="volume")
        )
        sample = replace(sample, bids=sample.bids.with_columns(per_unit))
    _check_volume(sample, options)
    return sample


def estimate(sample: Sample, options: UtilityFromVolumeOptions, progress: Progress) -> Fit:
    volumes = sample.numbers(options.volume, option="volume")[sample.starts]
    cells = volume_cells(sample, volumes, options)
    fit = fit_volume_model(cells, options, progress.within(0.1, 0.95))
    lots, confidence = cells.lots, options.confidence
    notices = outlier_notices(int(np.sum(~cells.kept)))
    findings = (
        tables.fit_findings(fit, confidence)
        + tables.utility_findings(cells, fit, confidence)
        + tables.shape_findings(cells, fit, confidence)
        + tables.value_findings(cells, fit, confidence)
        + independence_findings(lots, confidence, warn=True, groups=cells.of_bid)
        + lots.findings()
        + Findings(warnings=notices + fit.notices)
    )
    return Fit(LotModel.of(lots), findings, fitted_environment(cells, fit))


def price_per_unit(fit: Fit, options: UtilityFromVolumeOptions) -> Findings:
    """Prices are per unit, and so are the outside value and the gain."""
    priced = price_fit(fit, options)
    return replace(
        priced,
        summary=[sentence.replace("per auction", "per unit") for sentence in priced.summary],
        plots=[
            plot if plot.relative_to else plot.model_copy(update={"y_label": "Per unit"})
            for plot in priced.plots
        ],
    )


def _check_volume(sample: Sample, options: UtilityFromVolumeOptions) -> None:
    name = sample.column(options.volume, option="volume").name
    volumes = sample.numbers(options.volume, option="volume")
    differs = volumes != volumes[sample.starts][sample.auction]
    if differs.any():
        raise InputError(
            "invalid_option",
            f"`volume` describes the lot, but column {quote(name)} varies within the auction of "
            f"data row {sample.bids['row'][int(differs.argmax())]}. Correct it, or name another.",
        )
    if any(term.column.name == name for term in build_design(sample, options.covariates).terms):
        raise InputError(
            "invalid_option",
            f"Column {quote(name)} is both `volume` and a covariate, which would remove the very "
            "effect that is measured. Take it out of `covariates`.",
        )
    n_bidders = sample.n_bidders[sample.starts]
    if cell_numbers(n_bidders, volumes[sample.starts]).max() < len(np.unique(n_bidders)):
        raise InputError(
            "no_variation",
            f"Column {quote(name)} hardly varies among auctions with one number of bidders, so it "
            "cannot reveal the utility function. Use biased_beliefs with `risk_aversion`.",
        )
    positive = sample.bid > 0
    if not options.total_bids and positive.mean() > 0.5 and np.ptp(volumes[positive]) > 0:
        slope = np.polyfit(np.log(volumes[positive]), np.log(sample.bid[positive]), 1)[0]
        if slope > _TOTALS_ELASTICITY:
            raise InputError(
                "bids_not_per_unit",
                f"Bids grow almost in step with column {quote(name)} (elasticity {slope:.2f}), so "
                "they look like totals for the lot. Set `total_bids`, or upload bids per unit.",
            )


UTILITY_FROM_VOLUME = Method(
    name="utility_from_volume",
    title="Utility from volume",
    purpose=PURPOSE,
    assumptions=(
        "Bids are per unit, and values per unit are private and independent.",
        "Neither values per unit nor beliefs depend on the volume or the number of bidders.",
        "Bidders share one belief and one utility function, and know the worst possible value.",
    ),
    citation="Grundl and Zhu (2015), Identification of First-Price Auctions With Biased Beliefs, "
    "FEDS 2015-056, theorem 3.",
    options=UtilityFromVolumeOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    price=price_per_unit,
    handles=("risk_aversion",),
    needs_varying_bidders=True,
    example_options={"volume": "volume", "total_bids": True, "covariates": ["C(year)"]},
)
