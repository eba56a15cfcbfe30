"""One request that answers the seller's question.

The study runs the checks that the data allow, gives every model a verdict, and recommends the
reserve with the least worst-case regret over the models and bounds that survive.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.design import build_design
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.method import Method
from estimation.policy.display import reserve_name
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.result import Estimate, Findings
from estimation.study.ascending import review_ascending
from estimation.study.evidence import UNLIKE_LOTS, Review
from estimation.study.lots import check_lots, lot_findings
from estimation.study.options import StudyOptions
from estimation.study.recommendation import ESTIMATES, own_estimate, recommend
from estimation.study.regret import Prospect
from estimation.study.runs import Bench, Run, options_for
from estimation.study.sealed import review_sealed
from estimation.study.tables import review_findings

Models = Mapping[str, Method[Any]]

_ASCENDING = ("english", "second_price")
_FEWEST_RESERVES = 3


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
    lots = homogenise(sample, options)
    seller_value, assumed = outside_value(options, lots.sign, lots.bids()[sample.best])
    shared = options if lots.sign > 0 else options.model_copy(update={"buyer_value": -seller_value})
    bench = Bench(models, _with_fixed_average(sample, options), shared, progress.within(0.02, 0.95))
    ascending = sample.description.mechanism in _ASCENDING
    review = review_ascending(bench) if ascending else review_sealed(bench)

    progress(0.95, "weighing the models")
    runs, prospects, obstacle = _survivors(review, lots.sign, seller_value)
    if obstacle is None:
        answer = recommend(runs, prospects, lots, options.confidence)
    else:
        answer = Findings(
            summary=[f"No {reserve_name(lots.sign)} is recommended.", obstacle],
            estimates=dict.fromkeys(ESTIMATES, Estimate()),
        )
    if options.lots:
        answer += lot_findings(prospects, lots, _slopes(runs, lots), options)
    return answer + review_findings(review, bench, runs) + Findings(warnings=assumed)


def _with_fixed_average(sample: Sample, options: StudyOptions) -> Sample:
    """Models drop different auctions, and must still all price the same average lot."""
    design = build_design(sample, options.covariates)
    return replace(sample, average_lot=dict(zip(design.names, design.average, strict=True)))


def _survivors(
    review: Review, sign: int, seller_value: float
) -> tuple[list[Run], list[Prospect], str | None]:
    """The models to price by, or why there are none."""
    for verdict in review.verdicts:
        if verdict.run.warning(*UNLIKE_LOTS):
            return [], [], "The lots differ too much to be compared: add covariates for their size."
    runs = [v.run for v in review.verdicts if v.priced and _finds_a_reserve(v.run)]
    prospects = [
        Prospect.from_table(run.method, run.findings.tables["revenue"], sign, seller_value)
        for run in runs
    ]
    usable = [
        i for i, prospect in enumerate(prospects) if len(prospect.reserves) >= _FEWEST_RESERVES
    ]
    if not usable:
        return [], [], "No model that can price one survives the checks."
    return [runs[i] for i in usable], [prospects[i] for i in usable], None


def _finds_a_reserve(run: Run) -> bool:
    """A model that trusts its own curve too little to give a reserve cannot lend it either."""
    return "revenue" in run.findings.tables and own_estimate(run, "optimal_reserve") != Estimate()


def _slopes(runs: Sequence[Run], lots: Homogenised) -> FloatArray:
    """The covariates' effects as a surviving model estimated them, if it saw every category."""
    for run in runs:
        table = run.findings.tables.get("covariates", pl.DataFrame({"covariate": []}))
        if table.height and table["covariate"].to_list() == lots.design.names:
            return np.asarray(table["coefficient"].to_numpy())
    return lots.coefficients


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
        example_options={
            "covariates": ["log(appraisal)", "log(volume)"],
            "seller_value": 2_000_000,
            "lots": [{"lot": "North ridge", "appraisal": 3_000_000, "volume": 500}],
        },
    )
