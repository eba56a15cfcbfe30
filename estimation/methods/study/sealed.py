"""The review of first-price and Dutch auctions.

Two facts sort the models: whether rivals' bids are correlated, and how much bids rise with the
number of rivals. A weak rise may be risk aversion, bidders who do not know that number, a cost of
bidding, or common values. Common values are called supported only if bids fall, which none of the
others explains. A strong rise may be optimism, or better lots drawing more bidders. Lots that
differ leave rivals' bids correlated, so where bids are independent and some beliefs explain them,
that pattern counts against every model that takes beliefs to be correct.
"""

from dataclasses import replace

import numpy as np

from estimation.data.screening import reserve_binds
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.rivals import unknown_rivals_test
from estimation.findings.envelope import envelope
from estimation.notices import Notice
from estimation.options import PLAUSIBLE_RISK_AVERSION
from estimation.prose import percent
from estimation.result import Findings, HypothesisTest

from .evidence import Check, Review, Verdict, check, is_significant, judge, sentence
from .response import Response
from .runs import Inquiry, Run, only

_SCREENED = 0.05  # beyond this share kept out, the auctions with every bid are a selected few
_UNLIKE_BIDDERS = Notice(
    code="unlike_bidders_possible",
    message="Rivals' bids are negatively correlated. The usual cause is unlike bidders, such as "
    "one strong firm among weak ones, which `bidder_type` lets the study allow for.",
)
_UNSURE = " Bidders are taken not to know how many rivals they face."


def review_sealed(inquiry: Inquiry) -> Review:
    if inquiry.sample.description.observed == "winning_bid":
        return _review_prices(inquiry)
    options, rivals = inquiry.options, unknown_rivals_test(inquiry.lots)
    tested = Findings(tests={"unknown_rivals": rivals})
    if options.knows_rivals is False:
        return replace(_review_unsure(inquiry), findings=tested)
    in_doubt = not options.knows_rivals and rivals.p_value is not None
    unsure_fits = in_doubt and not is_significant(rivals.p_value, options)
    _run_ahead(inquiry, unsure=unsure_fits)
    known, response = _review_known(inquiry)
    if not in_doubt:
        return replace(known, findings=known.findings + tested)
    # Bids that rise, but too little, come from bidders who know something of their rivals.
    partly = response.short_of(options.risk_range[1]) and not any(v.priced for v in known.verdicts)
    if not unsure_fits and not partly:
        return replace(known, findings=known.findings + tested)
    unsure = _review_unsure(inquiry)
    correlated = any(c.test == "independence" and c.failed for c in known.checks)
    explained = not correlated and (unsure_fits or response.high >= 0)
    if not unsure_fits:
        aside = " That is only approximate, since bids do move with their number."
        nearest = [
            replace(v, ruling="untestable", reason=v.reason + aside) if v.priced else v
            for v in unsure.verdicts
        ]
        unsure = replace(unsure, verdicts=nearest)
    return Review(
        [*unsure.verdicts, *known.verdicts],
        known.checks
        + [c for c in unsure.checks if c.test not in {k.test for k in known.checks if k.tested}],
        [c for c in known.caveats if not (explained and c.code == "common_values_possible")],
        known.findings + tested,
        "bound" if explained and known.common_values != "no" else known.common_values,
    )


def _run_ahead(inquiry: Inquiry, *, unsure: bool) -> None:
    """The models that the review will ask for, unless its quick test of independence misleads."""
    if not inquiry.progress.side_by_side:
        return
    shock, every_bid = "unobserved_heterogeneity", not reserve_binds(inquiry.sample)
    correlated = (unsure or not every_bid) and _quick_test(inquiry)[1].significant
    inquiry.run_ahead(
        *[only(shock, knows_rivals=True)] * (every_bid or correlated),
        *[only(shock, knows_rivals=False)] * (unsure and correlated),
        *[lambda own: _rivalry(own, *_quick_test(own))] * every_bid,
        _independent_and_beliefs,
        *[only("independent_values", knows_rivals=False)] * unsure,
    )


def _quick_test(inquiry: Inquiry) -> tuple[Run, Check]:
    """Without a model, it has the widest tolerance."""
    run = Run("", independence_findings(inquiry.lots, inquiry.options.confidence))
    return run, check(run, "independence", inquiry.options)


def _rivalry(inquiry: Inquiry, independent: Run, dependence: Check) -> tuple[Run, Run]:
    """These two share their hazard. The affiliated model's tests need no draws."""
    curse, name = inquiry.run("common_values_test", 0.15, 0.25), "affiliated_values"
    if _suffices(independent, dependence):
        return curse, Run(name)
    return curse, inquiry.run(name, 0.25, 0.35, replications=inquiry.pricing_draws)


def _independent_and_beliefs(inquiry: Inquiry) -> None:
    independent = inquiry.run("independent_values", 0.0, 0.15, knows_rivals=True)
    _beliefs(inquiry, independent, check(independent, "independence", inquiry.options))


def _review_known(inquiry: Inquiry) -> tuple[Review, Response]:
    """The models in which bidders know how many rivals they face."""
    options = inquiry.options
    independent = inquiry.run("independent_values", 0.0, 0.15, knows_rivals=True)
    dependence, monotone, same = (
        check(independent, test, options)
        for test in ("independence", "monotone_bids", "same_values")
    )
    screened = independent.estimate("screening_probability").value or 0
    obstacle = f"It needs every bid, and the reserve kept out {percent(screened)}."
    curse, affiliated = (
        Run(name, obstacle=obstacle) for name in ("common_values_test", "affiliated_values")
    )
    shock = Run("unobserved_heterogeneity", obstacle="Not needed: bids look independent.")
    if screened <= _SCREENED:
        curse, affiliated = _rivalry(inquiry, independent, dependence)
    if screened <= _SCREENED or dependence.significant:
        shock = inquiry.run(shock.method, 0.35, 0.6, knows_rivals=True)
    affiliation, one_shock = (
        check(affiliated, "affiliation", options),
        check(shock, "common_shock", options),
    )
    general = [
        _judge_dependent(affiliated, dependence, affiliation, independent),
        _judge_dependent(shock, dependence, one_shock, independent),
    ]
    measurers = [v.run for v in general if v.priced] if dependence.failed else [independent]
    negative = dependence.significant and (dependence.size or 0) < 0
    response = Response.measured_by([] if negative else measurers)  # it assumes like bidders

    mistaken, correct = _judge_beliefs(inquiry, independent, dependence, response)
    fits = (
        "Bids look independent and fit equilibrium."
        if dependence.tested
        else "Bids fit equilibrium."
    )
    verdicts = [_name_cause(judge(independent, [dependence, monotone], fits), dependence), *general]
    least, most = options.risk_range
    if mistaken.priced and (response.beyond(least) or response.short_of(most)):
        verdicts = [
            judge(v.run, [correct], "") if v.ruling != "not_applicable" else v for v in verdicts
        ]
    own = [Response.measured_by([v.run]) if dependence.failed else response for v in verdicts]
    verdicts = [each.qualify(v, options) for each, v in zip(own, verdicts, strict=True)]

    private = check(
        curse, "private_values", options, priced_by=affiliated if affiliated.fit else independent
    )
    weak = response.short_of(least)
    review = Review(
        [*verdicts, mistaken, _judge_common_values(curse, private, weak, response)],
        [dependence, monotone, same, private, correct, one_shock, affiliation],
        _caveats(response, weak, mistaken.priced, least) + [_UNLIKE_BIDDERS] * negative,
        Findings(
            estimates={
                "response_to_rivals": envelope(
                    [r.estimate("response_to_rivals") for r in measurers]
                )
            }
        ),
        "hedge" if weak else "no",
    )
    return review, response


def _review_unsure(inquiry: Inquiry) -> Review:
    """The models in which they know only how often each number comes."""
    options = inquiry.options
    independent = inquiry.run("independent_values", 0.7, 0.8, knows_rivals=False)
    dependence, monotone = (
        check(independent, t, options) for t in ("independence", "monotone_bids")
    )
    fits = "Bids look independent and fit equilibrium." + _UNSURE
    verdicts = [_name_cause(judge(independent, [dependence, monotone], fits), dependence)]
    checks = [dependence, monotone]
    if dependence.significant:
        shock = inquiry.run("unobserved_heterogeneity", 0.8, 1.0, knows_rivals=False)
        checks.append(check(shock, "common_shock", options))
        verdict = _judge_dependent(shock, dependence, checks[-1], independent)
        verdicts.append(replace(verdict, reason=verdict.reason + _UNSURE * verdict.priced))
    return Review(verdicts, checks, [])


def _review_prices(inquiry: Inquiry) -> Review:
    """With winning bids alone, little but their shape and their response to n can be checked."""
    options = inquiry.options
    inquiry.run_ahead(only("parametric_values"), only("independent_values"))
    independent = inquiry.run("independent_values", 0.0, 0.5)
    parametric = inquiry.run("parametric_values", 0.5, 1.0)
    monotone, same = (check(independent, t, options) for t in ("monotone_bids", "same_values"))
    fit, response = (
        check(parametric, "functional_form", options),
        Response.measured_by([independent]),
    )
    fits = "Prices fit equilibrium bidding; independence itself cannot be checked from them."
    verdicts = [
        replace(verdict, risk_range=response.risk_range(options))
        for verdict in (
            judge(independent, [monotone], fits),
            judge(parametric, [fit], "Prices are distributed as lognormal values predict."),
        )
    ]
    weak = response.short_of(options.risk_range[0])
    caveats = _caveats(response, weak, False, options.risk_range[0])
    return Review(verdicts, [monotone, same, fit], caveats, common_values="hedge" if weak else "no")


def _name_cause(verdict: Verdict, dependence: Check) -> Verdict:
    negative = dependence.significant and (dependence.size or 0) < 0
    return (
        replace(verdict, reason=f"{verdict.reason} Unlike bidders would cause that.")
        if negative
        else verdict
    )


def _judge_dependent(run: Run, dependence: Check, fit: Check, independent: Run) -> Verdict:
    """Both models of correlated bids include independence, and then add only noise to it."""
    if dependence.failed and (dependence.size or 0) < 0:
        return _name_cause(judge(run, [dependence], ""), dependence)
    if dependence.significant and (dependence.size or 0) > 0:
        return judge(run, [fit], "It explains why rivals' bids are correlated.")
    if run.obstacle is None and _suffices(independent, dependence):
        return Verdict(run, "supported", "It includes independence, which suffices.")
    return judge(run, [fit], "It includes independence, and a correlation is possible.")


def _suffices(independent: Run, dependence: Check) -> bool:
    """Whether any correlation is surely too small to matter."""
    most = independent.estimate("bid_correlation").ci_high
    return not dependence.significant and most is not None and most < dependence.tolerance


def _beliefs(inquiry: Inquiry, independent: Run, dependence: Check) -> Run:
    """Beliefs are tested under the risk aversion that suits the bids best, which they can mimic."""
    if dependence.failed:
        null = "Bidders' beliefs about their rivals' values are correct."
        return Run("biased_beliefs", Findings(tests={"correct_beliefs": HypothesisTest(null=null)}))
    measured = independent.estimate("response_to_rivals").value
    aversion = np.clip(1 - (1 if measured is None else measured), *inquiry.options.risk_range)
    return inquiry.run("biased_beliefs", 0.6, 0.7, risk_aversion=float(aversion))


def _judge_beliefs(
    inquiry: Inquiry, independent: Run, dependence: Check, response: Response
) -> tuple[Verdict, Check]:
    run = _beliefs(inquiry, independent, dependence)
    correct = check(run, "correct_beliefs", inquiry.options)
    if run.obstacle is not None or dependence.failed:
        return judge(run, [dependence], ""), correct
    if run.warning("beliefs_not_identified", "values_vary_with_bidders") or response.short_of(
        PLAUSIBLE_RISK_AVERSION
    ):
        reason = "No beliefs explain how bids respond to the number of bidders."
        return Verdict(run, "rejected", reason), correct
    if run.warning("weak_variation") or not correct.tested:
        reason = "The data cannot separate values from beliefs well enough to price by it."
        return Verdict(run, "untestable", reason), correct
    if correct.failed:
        return Verdict(run, "supported", sentence([correct.finding]), priced=True), correct
    if run.warning("beliefs_undecided"):
        return Verdict(
            run, "untestable", "The bids cannot tell whether beliefs are correct."
        ), correct
    return Verdict(
        run, "supported", "It finds beliefs close to correct, so it adds nothing."
    ), correct


def _judge_common_values(run: Run, private: Check, weak: bool, response: Response) -> Verdict:
    """The verdict is on the model of common values, under which the payoff can only be bounded."""
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    if response.high < 0:
        return Verdict(run, "supported", "Bids fall as rivals increase, as under a winner's curse.")
    if weak or private.failed:
        reason = (
            "Bids rise less with competition than risk-neutral private values predict. Common "
            "values fit that, but so do risk aversion, unknown rivals or a cost of bidding."
        )
        return Verdict(run, "untestable", reason)
    if run.warning("endogenous_participation"):
        reason = (
            "Values seem to rise with the number of bidders, which would hide a winner's curse."
        )
        return Verdict(run, "untestable", reason)
    most = run.estimate("winners_curse").ci_high
    if most is not None and most < private.tolerance:
        return Verdict(run, "rejected", "Any winner's curse is too small to matter.")
    return Verdict(run, "untestable", "No winner's curse is seen, though a small one is possible.")


def _caveats(
    response: Response, weak: bool, wrong_beliefs: bool, risk_aversion: float
) -> list[Notice]:
    if weak:
        others = (
            "Bids fall as rivals increase, so values are probably common, or lots with more "
            "bidders are worse."
            if response.high < 0
            else "Bids rise little with competition, which risk aversion or unknown rivals may "
            "explain, and so may common values."
        )
        message = f"{others} The gain allows for the worst that common values could do."
        message += " If you know which holds, set `risk_aversion` or `knows_rivals`."
        return [Notice(code="common_values_possible", message=message)]
    if wrong_beliefs:
        message = (
            "Wrong beliefs are inferred from how bids respond to competition: the figures do not "
            "hold if auctions with more bidders are simply different lots. If they may be, add "
            "covariates for what sets them apart."
        )
        return [Notice(code="selective_entry_possible", message=message)]
    message = (
        "Auctions with more bidders may be better lots, so a bidder who is drawn to a given lot "
        "may be worth less than shown. Add covariates for whatever makes a lot attractive."
    )
    return [Notice(code="values_vary_with_bidders", message=message)] * response.beyond(
        risk_aversion
    )
