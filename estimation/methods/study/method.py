"""One request that answers the seller's question.

The study runs the checks that the data allow, gives every model a verdict, and recommends the
reserve with the least worst-case regret over every reading of the bids that survives.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from estimation import prose
from estimation.data.design import Design
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.diagnostics.competition import competition_findings
from estimation.diagnostics.turnout import turnout_findings
from estimation.errors import InputError
from estimation.method import Method
from estimation.model.fit import Fit, LotModel
from estimation.notices import Notice
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.prose import terms
from estimation.result import Estimate, Findings

from . import PURPOSE
from .ascending import review_ascending
from .evidence import Review, is_significant
from .headline import headline
from .lots import check_lots, lot_findings
from .options import StudyOptions
from .recommendation import ESTIMATES, recommend
from .runs import Inquiry, options_for
from .scenarios import Scenario, scenarios_for
from .sealed import review_sealed
from .tables import review_findings
from .unlike import check_types, review_types, unlike_scenarios

Models = Mapping[str, Method[Any]]

_MOST_MODELS_AT_ONCE = 6  # four for bidders who know their rivals, and two for those who do not


def select(models: Models, sample: Sample, options: StudyOptions) -> Sample:
    """The bids that the least demanding model of this kind of auction can use."""
    name, own = "independent_values", {}
    if sample.description.ascending:
        name = "english_bounds"
    elif options.increment or options.bidding != "minimal" or options.opening_limit is not None:
        raise InputError(
            "invalid_option",
            "`increment`, `bidding` and `opening_limit` are for English auctions. Leave them out.",
        )
    elif sample.description.observed == "all_bids":
        own = {"knows_rivals": bool(options.knows_rivals)}  # lone bids may count
    sample = models[name].select(sample, options_for(models[name], options, **own))
    check_lots(sample, options)
    check_types(sample, options)
    return sample


def estimate(models: Models, sample: Sample, options: StudyOptions, progress: Progress) -> Fit:
    fitted = homogenise(_for_models(sample, homogenise(sample, options).design), options)
    lots, sign = LotModel.of(fitted), fitted.sign
    outside, assumed = outside_value(options, lots)
    shared = options if sign > 0 else options.model_copy(update={"buyer_value": -outside})
    inquiry = Inquiry(models, fitted, shared, outside, progress.within(0.02, 0.7))
    competition = inquiry.whenever(partial(competition_findings, fitted, options.confidence))
    review = review_types(inquiry, review_ascending if inquiry.ascending else review_sealed)

    progress(0.7, "weighing the scenarios")
    turnout, fell = _turnout(review, inquiry)
    unlike = any(verdict.run.warning("lots_not_alike") for verdict in review.verdicts)
    typed = unlike_scenarios(review.verdicts, inquiry)
    scenarios = [] if unlike else scenarios_for(review, inquiry, fell, typed)
    reviewed = inquiry.whenever(partial(review_findings, review, inquiry, scenarios))
    if scenarios:
        answer = recommend(scenarios, inquiry, lots.revenue)
    else:
        obstacle = (
            "The lots differ too much to be compared: add covariates for their size."
            if unlike
            else "No model that can price one survives the checks."
        )
        answer = Findings(
            summary=[f"No {terms(sign).reserve} is recommended.", obstacle],
            estimates=dict.fromkeys(ESTIMATES, Estimate()),
        )
    answer = competition() + answer
    answer += turnout + reviewed()
    answer += Findings(tables=fitted.findings().tables, warnings=assumed)
    fit = Fit(_lot_model(scenarios, lots), answer, cases=tuple(s.case for s in scenarios))
    return replace(fit, findings=answer + lot_findings(fit, inquiry))


def _turnout(review: Review, inquiry: Inquiry) -> tuple[Findings, bool]:
    """The test of fixed turnout, where reserves varied, and whether it fails."""
    least_values = (
        v.run.reading.environment.with_draws(0).reread(
            (v.risk_range or inquiry.options.risk_range)[1]
        )
        for v in review.verdicts
        if v.priced and v.run.reading
    )
    found = turnout_findings(inquiry.lots, next(least_values, None))
    test = found.tests.get("fixed_turnout")
    if test is None or not is_significant(test.p_value, inquiry.options):
        return found, False
    message = (
        f"Fewer bidders came where the {terms(inquiry.lots.sign).reserve} was stricter "
        f"({prose.p_value(test.p_value or 0)}), so do not count on a gain that needs fixed turnout."
    )
    warning = Notice(code="turnout_responds", message=message)
    return found + Findings(caveats=[message], warnings=[warning]), True


def _for_models(sample: Sample, design: Design) -> Sample:
    """Models drop different auctions, and must still all price the same average lot."""
    average = dict(zip(design.names, design.average, strict=True))
    fixed = replace(sample, average_lot=average, tabulated=False)
    fixed.shared.update(sample.shared)
    return fixed


def _lot_model(scenarios: Sequence[Scenario], lots: LotModel) -> LotModel:
    """With the slopes of a surviving model, if it saw every category."""
    own = (scenario.run.fit.lots for scenario in scenarios if scenario.run.fit)
    slopes = next(
        (each.slopes for each in own if each.design.names == lots.design.names), lots.slopes
    )
    return replace(lots, slopes=slopes)


def study_of(models: Models) -> Method[StudyOptions]:
    return Method(
        name="study",
        title="Study: which reserve price?",
        purpose=PURPOSE,
        assumptions=(
            "One of the surviving models describes these auctions well enough.",
            "Bidders are alike, or of the types in `bidder_type`.",
            "Their risk aversion and turnout are within what the options allow.",
            "Upcoming lots resemble past ones, given the covariates.",
        ),
        citation="Each model's own sources are in its report and in GET /v1/methods.",
        options=StudyOptions,
        mechanisms=("first_price", "dutch", "english", "second_price"),
        observed=("all_bids", "winning_bid"),
        select=partial(select, models),
        estimate=partial(estimate, models),
        handles=("binding_reserve", "dependent_bids"),
        headline=headline,
        parts=_MOST_MODELS_AT_ONCE,
        example_options={
            "covariates": ["log(appraisal)", "log(volume)"],
            "seller_value": 2_000_000,
            "lots": [{"lot": "North ridge", "appraisal": 3_000_000, "volume": 500}],
        },
    )
