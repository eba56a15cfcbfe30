"""Pricing upcoming lots, whose values are the reference lot's moved by their covariates."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.design import Design, build_design
from estimation.data.sample import Sample
from estimation.data.scale import Scale
from estimation.errors import InputError, listing, quote
from estimation.model.fit import LotModel
from estimation.notices import Notice
from estimation.options import Scalar
from estimation.policy.regret import Prospect, least_regret
from estimation.prose import terms
from estimation.result import Findings

from .options import StudyOptions

_NUMBERS = (
    "reserve",
    "revenue",
    "revenue_low",
    "revenue_high",
    "no_sale_probability",
    "outside_value",
)


def check_lots(sample: Sample, options: StudyOptions) -> None:
    if options.lots:
        design = build_design(sample, options.covariates)
        for position, lot in enumerate(options.lots):
            _read(lot, position, design, sample.description.sign, options)


def lot_findings(
    prospects: Sequence[Prospect], fitted: LotModel, options: StudyOptions
) -> Findings:
    """The `lots` table; without a surviving model its prices are null."""
    rows, outside = [], []
    for position, lot in enumerate(options.lots):
        name, row, own = _read(lot, position, fitted.design, fitted.scale.sign, options)
        outside += [name] if fitted.design.outside(row) else []
        rows.append([name, *_price(prospects, own, fitted.scale, fitted.shift(row))])
    schema = {"lot": pl.String if any("lot" in lot for lot in options.lots) else pl.Int64}
    table = pl.DataFrame(rows, schema | dict.fromkeys(_NUMBERS, pl.Float64), orient="row")
    worth = terms(fitted.scale.sign).outside_option
    message = (
        f"{len(outside):,} of the lots, such as {listing(outside[:3])}, lie outside "
        "the data in a covariate, so their prices rest on the regression's form alone."
    )
    return Findings(
        tables={"lots": table.rename({"outside_value": worth})},
        warnings=[Notice(code="lot_outside_data", message=message)] if outside else [],
    )


def _price(
    prospects: Sequence[Prospect], own: float | None, scale: Scale, shift: float
) -> list[float | None]:
    if not prospects:
        return [None] * (len(_NUMBERS) - 1) + [own]
    if own is not None:
        worth = float(scale.moved(np.array(scale.sign * own), -shift))
        prospects = [prospect.worth(worth) for prospect in prospects]
    reserve = np.array([least_regret(prospects)[0]])
    payoffs = np.array([prospect.payoff_at(reserve) for prospect in prospects])
    unsold = 1 - np.mean([prospect.sold_at(reserve) for prospect in prospects])
    revenues = scale.sign * scale.moved(payoffs, shift)
    price, worth = scale.sign * scale.moved(np.append(reserve, prospects[0].seller_value), shift)
    return [price, revenues.mean(), revenues.min(), revenues.max(), float(unsold), worth]


def _read(
    lot: Mapping[str, Scalar], position: int, design: Design, sign: int, options: StudyOptions
) -> tuple[str | int, FloatArray, float | None]:
    """A lot's name, its row of covariates, and its own worth to the auctioneer if given."""
    place, worth = f"lots[{position}]", terms(sign).outside_option
    values = {name: value for name, value in lot.items() if name not in ("lot", worth)}
    own = lot.get(worth)
    if isinstance(own, str | bool):
        raise InputError(
            "invalid_option", f"`{place}` has {quote(own)} for {worth}. Give a number."
        )
    row = design.lot(values, option=place, others=design.lot(options.reference))
    named = any("lot" in other for other in options.lots)
    return str(lot.get("lot", position)) if named else position, row, own
