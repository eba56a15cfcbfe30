"""The option `bidder_type`: whether types differ, and the scenarios if they do.

Every other model takes bidders to be alike. Where types differ by enough to matter and their
equilibrium fits, it alone is priced. Risk aversion changes which values fit, so each end of the
range has a fit of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from estimation.data.sample import Sample
from estimation.diagnostics.unlike import telling_column
from estimation.errors import InputError, quote
from estimation.model.environment import Rules
from estimation.model.unlike.schedule import Schedule
from estimation.notices import Notice
from estimation.policy.readings import Reading
from estimation.policy.unlike import as_alike, extra_bidder_gain, search_unlike
from estimation.policy.unlike_reading import UnlikeReading
from estimation.result import Findings

from .evidence import Check, Review, Verdict, check, judge
from .options import StudyOptions
from .response import Response
from .runs import Inquiry, Run, only
from .scenarios import IN_WORDS, Kind, Scenario, with_own_reserve

_METHOD = "asymmetric_values"
_MOST_MISFIT = 0.1  # between distribution functions: twice what the method warns of
_MOST_RISK_AVERSION = 0.9  # the method's limit
_COMMON = Notice(
    code="common_values_possible",
    message="Bids rise little with competition, which is put down to risk aversion. Common values "
    "would do the same, and the gain does not allow for them.",
)


def check_types(sample: Sample, options: StudyOptions) -> None:
    if options.bidder_type is None:
        return
    if sample.description.mechanism != "first_price" or sample.description.observed != "all_bids":
        raise InputError(
            "invalid_option", "`bidder_type` needs every bid of first-price auctions. Leave it out."
        )
    sample.column(options.bidder_type, option="bidder_type")


def review_types(inquiry: Inquiry, of_the_rest: Callable[[Inquiry], Review]) -> Review:
    """`of_the_rest` reviews the other models, which it is spared if types differ."""
    options = inquiry.options
    if options.bidder_type is None:
        column = inquiry.whenever(partial(_telling_column, inquiry.sample))
        return _with_suggestion(of_the_rest(inquiry), column())
    run = Run(_METHOD, obstacle="It takes bidders to know who they face.")
    if options.knows_rivals is not False:
        run = _fitted(inquiry, options.risk_range[0], 0.0)
    differ, fits = _checks(run, inquiry)
    response, (least, most) = Response.measured_by([run]), options.risk_range
    if differ.failed and not response.short_of(most):
        ends = sorted(set(response.risk_range(options)))
        others = [min(end, _MOST_RISK_AVERSION) for end in ends if end != least]
        inquiry.run_ahead(*(only(_METHOD, risk_aversion=end) for end in others))
        runs = [run if end == least else _fitted(inquiry, end, 0.5) for end in ends]
        runs = runs if response.beyond(least) else [_without_drift_warning(each) for each in runs]
        fits = _checks(runs[0], inquiry)[1]
        reason = "The types of bidder differ, and their bids fit equilibrium."
        verdicts = [judge(each, [fits], reason) for each in runs]
        if all(verdict.priced for verdict in verdicts):
            alike = Run("independent_values")
            verdicts.append(judge(alike, [differ], ""))
            found = Findings(estimates={"response_to_rivals": run.estimate("response_to_rivals")})
            return Review(verdicts, [differ, fits], [_COMMON] * response.short_of(least), found)
    verdict, review = _unpriced(run, differ, fits), of_the_rest(inquiry)
    message = f"Bidders are priced as if they were alike. As to their types: {verdict.reason}"
    ignored = [Notice(code="bidder_types_ignored", message=message)]
    return replace(
        review,
        verdicts=[*review.verdicts, verdict],
        checks=[*review.checks, differ, fits],
        caveats=review.caveats + ignored * (differ.failed or not differ.tested),
    )


def _fitted(inquiry: Inquiry, risk_aversion: float, start: float) -> Run:
    aversion = min(risk_aversion, _MOST_RISK_AVERSION)
    return inquiry.run(_METHOD, start, start + 0.5, risk_aversion=aversion)


def _without_drift_warning(run: Run) -> Run:
    """At either end of the risk aversion that fits, bids are bound to look as if lots drifted."""
    kept = [each for each in run.findings.warnings if each.code != "values_vary_with_bidders"]
    return replace(run, findings=replace(run.findings, warnings=kept))


def _checks(run: Run, inquiry: Inquiry) -> tuple[Check, Check]:
    """Whether the types differ, and whether their equilibrium fits.

    The alternative to a model of types that misfits is to ignore them, so a misfit is also
    tolerated while it is smaller than their difference.
    """
    bidders, rules = run.fit.unlike if run.fit else None, Rules(inquiry.outside_value)
    stand_in = Run("", reading=Reading(as_alike(bidders), rules) if bidders else None)
    differ, fits = (
        check(run, test, inquiry.options, priced_by=stand_in)
        for test in ("symmetry", "equilibrium_bids")
    )
    lesser_evil = min(differ.size or 0, _MOST_MISFIT)
    return differ, replace(fits, tolerance=max(fits.tolerance, lesser_evil))


def _unpriced(run: Run, differ: Check, fits: Check) -> Verdict:
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    if not differ.tested:
        return Verdict(run, "not_applicable", "The column gives only one type of bidder.")
    if not differ.failed:
        return Verdict(run, "supported", "The types differ too little to matter, if at all.")
    if fits.failed:
        return judge(run, [fits], "")
    reason = "Bids respond less to the number of rivals than if bidders knew who they face."
    return Verdict(run, "rejected", reason)


def _telling_column(sample: Sample) -> str | None:
    sealed = sample.description.mechanism == "first_price"
    return telling_column(sample) if sealed and sample.description.observed == "all_bids" else None


def _with_suggestion(review: Review, column: str | None) -> Review:
    if column is None:
        return review
    message = (
        f"Bidders differ by {quote(column)}: some steadily outbid their rivals. Set `bidder_type` "
        "to that column, so that the study can allow for it."
    )
    found = Findings(caveats=[message], warnings=[Notice(code="bidders_differ", message=message)])
    return replace(review, findings=review.findings + found)


def unlike_scenarios(verdicts: list[Verdict], inquiry: Inquiry) -> list[Scenario]:
    """Those of the priced fits with types. None, if any has no reserve that can be trusted."""
    found: list[Scenario] = []
    sign, confidence = inquiry.lots.sign, inquiry.options.confidence
    for run in (verdict.run for verdict in verdicts if verdict.priced):
        if run.fit is None or (bidders := run.fit.unlike) is None:
            continue
        schedule = Schedule.of(bidders, Rules(inquiry.outside_value), thinned=True)
        if not schedule.trusted or not (search := search_unlike(schedule)).trusted:
            return []
        best, extra = search.reserve(sign, confidence), extra_bidder_gain(bidders, schedule.rules)
        own = {"optimal_reserve": best, "extra_bidder_gain": extra.summary(confidence)}
        run = replace(run, findings=run.findings + Findings(estimates=own))
        aversion = bidders.risk_aversion
        for turnout in ("fixed", "responsive"):
            reading = UnlikeReading(schedule, turnout == "responsive")
            name = f"{IN_WORDS[_METHOD]}, risk aversion {aversion:g}, {turnout} turnout"
            kind: Kind = "responsive" if reading.responsive else "averse" if found else "main"
            priced = with_own_reserve(reading.prospect(name), None if found else search, inquiry)
            found.append(Scenario(run, *priced, None, kind, aversion, unlike=reading))
    return found
