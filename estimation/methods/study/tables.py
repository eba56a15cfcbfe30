"""The review as users see it: verdicts, checks, and the warnings of the models that count."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from estimation.data.sample import Sample
from estimation.findings.prices import price_findings
from estimation.findings.reserve import tail_notices
from estimation.notices import Notice
from estimation.result import Findings

from .evidence import Review, Verdict
from .runs import Inquiry, Run, wrong_kind
from .scenarios import IN_WORDS, Scenario

_NOT_RUN = {
    "parametric_values": "Not needed: with every bid seen, no family of values has to be assumed.",
    "unknown_bidders": "Run it yourself, with an instrument, if bidders were miscounted.",
    "utility_from_volume": "Run it yourself, on bids per unit, to study aversion to risk.",
    "overbidding_bounds": "It bounds values without equilibrium, and prices no reserve.",
    "asymmetric_values": "Set `bidder_type` to have the study run it.",
    "collusion_screen": "Only its test of competition is run. Run it yourself for the rest.",
    "english_shape_bounds": "Run it yourself to refine english_bounds, or to test a distribution.",
}
# These are weighed in the verdicts, or are about a model's own best reserve.
_SETTLED = {
    *("dependent_bids", "values_differ", "not_monotone", "poor_fit", "reserve_at_edge"),
    *("rivals_may_be_known", "rivals_may_be_unknown", "two_peaks"),
}
_MODELS = {"method": pl.String, "verdict": pl.String, "reason": pl.String, "priced": pl.Boolean}
_CHECKS: dict[str, type[pl.DataType]] = {"test": pl.String} | dict.fromkeys(
    ("p_value", "size", "tolerance"), pl.Float64
)
_CHECKS |= {"failed": pl.Boolean, "cost": pl.Float64}


def review_findings(review: Review, inquiry: Inquiry, scenarios: Sequence[Scenario]) -> Findings:
    """A method that was run under two readings is listed once, with the more favourable verdict."""
    priced = list({id(scenario.run): scenario.run for scenario in scenarios}.values())
    names, sign = list(dict.fromkeys(run.method for run in priced)), inquiry.lots.sign
    verdicts: dict[str, Verdict] = {}
    for verdict in [*review.verdicts, *_not_run(review, inquiry)]:
        rival = verdicts.setdefault(verdict.run.method, verdict)
        if verdict.priced and (not rival.priced or verdict.run.knows_rivals):
            verdicts[verdict.run.method] = verdict
    rows = [
        (name, v.ruling, v.reason, name in names, _best(v.run, sign), v.run.bids)
        for name, v in verdicts.items()
    ]
    models = pl.DataFrame(
        rows, _MODELS | {"own_reserve": pl.Float64, "bids": pl.Int64}, orient="row"
    )
    checks = pl.DataFrame(
        [
            (c.test, c.p_value, c.size, c.tolerance, c.failed, c.cost)
            for c in review.checks
            if c.tested
        ],
        _CHECKS,
        orient="row",
    )
    tests = {
        name: test
        for verdict in sorted(review.verdicts, key=lambda v: v.run.knows_rivals)
        for name, test in verdict.run.findings.tests.items()
    }
    caveats = [c for c in review.caveats if priced or c.code == "unlike_bidders_possible"]
    tails = [w for run in priced if run.reading for w in tail_notices(run.reading.search, sign)]
    # Only this model allows for bidders whom the reserve kept out of the file.
    unsure = [r for r in priced if not r.knows_rivals and r.method == "independent_values"]
    return (
        review.findings
        + Findings(
            caveats=_models_in_words(verdicts.values(), names) + [each.message for each in caveats],
            estimates={"mean_turnout": unsure[0].estimate("mean_turnout")} if unsure else {},
            tests={c.test: tests[c.test] for c in review.checks if c.test in tests},
            tables={"models": models, "checks": checks},
            warnings=_no_answer(priced)
            + caveats
            + _faults(review.verdicts)
            + _inherited(priced or [review.verdicts[0].run])
            + tails[:1]
            + _unused_lone_bids(priced, inquiry.sample),
        )
        + price_findings({run.method: run.fit for run in reversed(priced) if run.fit})
    )


def _best(run: Run, sign: int) -> float | None:
    own, search = run.estimate("optimal_reserve").value, run.reading.search if run.reading else None
    return (
        own
        if own is not None or not search or not search.trusted
        else sign * search.reserves[search.best]
    )


def _unused_lone_bids(priced: Sequence[Run], sample: Sample) -> list[Notice]:
    unused = int(np.sum((sample.n_bidders == 1) & np.isnan(sample.reserve)))
    message = (
        f"{unused:,} auctions have one bidder and no reserve. Bidders seem to know their rivals, "
        "so those bids reveal no value, and the prices given are for auctions with competition."
    )
    known = unused and priced and all(run.knows_rivals for run in priced)
    return [Notice(code="dropped_single_bidder", message=message, count=unused)] if known else []


def _not_run(review: Review, inquiry: Inquiry) -> list[Verdict]:
    judged = {verdict.run.method for verdict in review.verdicts}
    return [
        Verdict(
            Run(name),
            "not_applicable",
            _NOT_RUN.get(name, "The study does not run it.")
            if method.accepts(inquiry.sample.description)
            else wrong_kind(method, inquiry.sample),
        )
        for name, method in inquiry.models.items()
        if name not in judged
    ]


def _models_in_words(verdicts: Iterable[Verdict], priced: list[str]) -> list[str]:
    rejected = [verdict.run.method for verdict in verdicts if verdict.ruling == "rejected"]
    lists = {"It rests on these models": priced, "The data reject": rejected}
    sentences = [
        f"{label}: {'; '.join(IN_WORDS[name] for name in names)}."
        for label, names in lists.items()
        if names
    ]
    return [" ".join(sentences)] * bool(sentences)


def _no_answer(priced: Sequence[Run]) -> list[Notice]:
    message = (
        "No model fits these bids well enough to price by. The table of models gives the reason "
        "for each: mend what it names, often by adding covariates, and run the study again."
    )
    return [] if priced else [Notice(code="no_recommendation", message=message)]


def _faults(verdicts: list[Verdict]) -> list[Notice]:
    return [
        Notice(
            code="method_failed",
            message=f"{v.run.method} is left out of the study. {v.reason} Run it by itself, and "
            "please report the fault.",
        )
        for v in verdicts
        if v.run.failed
    ]


def _inherited(runs: Sequence[Run]) -> list[Notice]:
    """Each kind of warning once, with the model that gave it.

    That one shock does not explain the bids is only a note where another model is priced too.
    """
    names = {run.method for run in runs}
    notices: dict[str, Notice] = {}
    for run in runs:
        for notice in run.findings.warnings:
            if notice.code not in _SETTLED:
                model = f"{notice.message} (Model: {IN_WORDS.get(run.method, run.method)}.)"
                covered = notice.code == "shock_not_separable" and len(names) > 1
                changes = {"message": model} | ({"severity": "note"} if covered else {})
                named = notice.model_copy(update=changes)
                notices.setdefault(notice.code, named)
    return list(notices.values())
