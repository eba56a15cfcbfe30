"""The option `lots`: quotes that come with the study."""

import numpy as np
import polars as pl

from estimation.data.design import build_design
from estimation.data.sample import Sample
from estimation.errors import InputError, listing, quote
from estimation.model.fit import Fit, StoredFit
from estimation.notices import Notice
from estimation.prose import terms
from estimation.quotes.frames import quotes_in_batches
from estimation.quotes.quoter import Quoter
from estimation.quotes.request import parse_request
from estimation.result import Findings

from .options import StudyOptions
from .runs import Inquiry


def check_lots(sample: Sample, options: StudyOptions) -> None:
    """Stricter than a quote: the job can still be refused, so an unseen category is."""
    if not options.lots:
        return
    design = build_design(sample, options.covariates)
    worth = terms(sample.description.sign).outside_option
    for position, lot in enumerate(options.lots):
        place = f"lots[{position}]"
        if isinstance(own := lot.get(worth), str | bool):
            message = f"`{place}` has {quote(own)} for {worth}. Give a number."
            raise InputError("invalid_option", message)
        design.lot({k: v for k, v in lot.items() if k not in ("lot", worth)}, option=place)


def lot_findings(fit: Fit, inquiry: Inquiry) -> Findings:
    """The `lots` table. Without a surviving model its prices are null; bounds give their middle."""
    options, reserve = inquiry.options, fit.findings.estimates["recommended_reserve"].value
    if not options.lots:
        return Findings()
    stored = StoredFit(fit, inquiry.outside_value, options.confidence, inquiry.ascending, reserve)
    quoter = Quoter(stored, covariates_only=True)
    quotes = quotes_in_batches(options.lots, lambda lots: quoter(parse_request({"lots": lots})))
    named = any("lot" in lot for lot in options.lots)

    def or_middle(name: str) -> pl.Expr:
        return pl.col(name).fill_null(pl.mean_horizontal(f"{name}_low", f"{name}_high"))

    table = quotes.select(
        pl.col("lot").cast(pl.String if named else pl.Int64),
        "reserve",
        or_middle("revenue"),
        "revenue_low",
        "revenue_high",
        or_middle("no_sale_probability"),
        pl.col("outside_value").alias(terms(inquiry.lots.sign).outside_option),
    )
    flags = [any(w["code"] == "lot_outside_data" for w in found) for found in quotes["warnings"]]
    outside = table["lot"].filter(np.array(flags)).to_list()
    message = (
        f"{len(outside):,} of the lots, such as {listing(outside[:3])}, lie outside "
        "the data in a covariate, so their prices rest on the regression's form alone. Check "
        "their units, and treat those prices as rough."
    )
    return Findings(
        tables={"lots": table},
        warnings=[Notice(code="lot_outside_data", message=message)] if outside else [],
    )
