"""One request that answers the seller's question.

The study runs the checks that the data allow, gives every model a verdict, and recommends the
reserve with the least worst-case regret over the models and bounds that survive.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from estimation.data.design import Design
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.method import Method
from estimation.model.fit import LotModel
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.prose import terms
from estimation.result import Estimate, Findings

from .ascending import review_ascending
from .lots import check_lots, lot_findings
from .options import StudyOptions
from .pricing import Priced, priced
from .recommendation import ESTIMATES, recommend
from .runs import Inquiry, options_for
from .sealed import review_sealed
from .tables import review_findings

Models = Mapping[str, Method[Any]]

_ASCENDING = ("english", "second_price")


def select(models: Models, sample: Sample, options: StudyOptions) -> Sample:
    """The bids that the least demanding model of this kind of auction can use."""
    name = "independent_values"
    if sample.description.mechanism in _ASCENDING:
        name = "english_bounds"
    elif options.increment or options.bidding != "minimal" or options.opening_limit is not None:
        raise InputError(
            "invalid_option",
            "`increment`, `bidding` and `opening_limit` are for English auctions. Leave them out.",
        )
    sample = models[name].select(sample, options_for(models[name], options))
    check_lots(sample, options)
    return sample


def estimate(models: Models, sample: Sample, options: StudyOptions, progress: Progress) -> Findings:
    lots = LotModel.of(homogenise(sample, options))
    seller_value, assumed = outside_value(options, lots)
    sign = lots.scale.sign
    shared = options if sign > 0 else options.model_copy(update={"buyer_value": -seller_value})
    inquiry = Inquiry(
        models, _with_fixed_average(sample, lots.design), shared, progress.within(0.02, 0.95)
    )
    ascending = sample.description.mechanism in _ASCENDING
    review = review_ascending(inquiry) if ascending else review_sealed(inquiry)

    progress(0.95, "weighing the models")
    models_priced = (priced(v.run, seller_value, options.confidence) for v in review.verdicts)
    every = {model.run.method: model for model in models_priced if model}
    survivors = [every[v.run.method] for v in review.verdicts if v.priced and v.run.method in every]
    obstacle = None if survivors else "No model that can price one survives the checks."
    if any(verdict.run.warning("lots_not_alike") for verdict in review.verdicts):
        survivors = []
        obstacle = "The lots differ too much to be compared: add covariates for their size."
    if obstacle is None:
        answer = recommend(survivors, sign, options.confidence)
    else:
        answer = Findings(
            summary=[f"No {terms(sign).reserve} is recommended.", obstacle],
            estimates=dict.fromkeys(ESTIMATES, Estimate()),
        )
    if options.lots:
        answer += lot_findings(
            [m.prospect for m in survivors], _lot_model(survivors, lots), options
        )
    return answer + review_findings(review, inquiry, every, survivors) + Findings(warnings=assumed)


def _with_fixed_average(sample: Sample, design: Design) -> Sample:
    """Models drop different auctions, and must still all price the same average lot."""
    return replace(sample, average_lot=dict(zip(design.names, design.average, strict=True)))


def _lot_model(survivors: Sequence[Priced], lots: LotModel) -> LotModel:
    """With the slopes of a surviving model, if it saw every category."""
    own = (model.run.fit.lots for model in survivors if model.run.fit)
    slopes = next(
        (each.slopes for each in own if each.design.names == lots.design.names), lots.slopes
    )
    return replace(lots, slopes=slopes)


def study_of(models: Models) -> Method[StudyOptions]:
    return Method(
        name="study",
        title="Study: which reserve price?",
        purpose="Checks which models fit the data, and recommends the reserve price that is "
        "safest across those that do.",
        assumptions=(
            "One of the surviving models describes these auctions well enough.",
            "Bidders are alike, and a new reserve does not change who turns up.",
            "Upcoming lots resemble past ones, given the covariates.",
        ),
        citation="Each model's own sources are in its report and in GET /v1/methods.",
        options=StudyOptions,
        mechanisms=("first_price", "dutch", "english", "second_price"),
        observed=("all_bids", "winning_bid"),
        select=partial(select, models),
        estimate=partial(estimate, models),
        handles=("binding_reserve", "dependent_bids"),
        example_options={
            "covariates": ["log(appraisal)", "log(volume)"],
            "seller_value": 2_000_000,
            "lots": [{"lot": "North ridge", "appraisal": 3_000_000, "volume": 500}],
        },
    )
