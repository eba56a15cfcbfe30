"""The review as users see it: verdicts, checks, and the warnings of the models that count."""

from collections.abc import Mapping, Sequence

import polars as pl

from estimation.findings.reserve import tail_notices
from estimation.notices import Notice
from estimation.result import Findings

from .evidence import Review, Verdict
from .pricing import Priced
from .runs import Inquiry, Run, wrong_kind

_NOT_RUN = {
    "parametric_values": "Not needed: with every bid seen, no family of values has to be assumed.",
    "unknown_bidders": "Run it yourself, with an instrument, if bidders were miscounted.",
    "utility_from_volume": "Run it yourself, on bids per unit, to study aversion to risk.",
    "overbidding_bounds": "It bounds values without equilibrium, and prices no reserve.",
    "english_shape_bounds": "It refines the bounds on values, and prices no reserve.",
}
_IN_WORDS = {
    "independent_values": "independent private values",
    "parametric_values": "lognormal values",
    "affiliated_values": "affiliated values",
    "unobserved_heterogeneity": "unobserved differences between lots",
    "biased_beliefs": "independent values with beliefs that may be wrong",
    "common_values_test": "common values",
    "english_bounds": "independent private values",
    "correlated_bounds": "correlated values",
}
# These are weighed in the verdicts, or are about a model's own best reserve.
_SETTLED = {"dependent_bids", "values_differ", "not_monotone", "reserve_at_edge"}
_MODELS = {"method": pl.String, "verdict": pl.String, "reason": pl.String, "priced": pl.Boolean}


def review_findings(
    review: Review, inquiry: Inquiry, every: Mapping[str, Priced], survivors: Sequence[Priced]
) -> Findings:
    priced = [model.run for model in survivors]
    own = {name: model.reserve.value for name, model in every.items()}
    verdicts = review.verdicts + _not_run(review, inquiry)
    names = [run.method for run in priced]
    rows = [
        (v.run.method, v.ruling, v.reason, v.run.method in names, own.get(v.run.method), v.run.bids)
        for v in verdicts
    ]
    models = pl.DataFrame(
        rows, _MODELS | {"own_reserve": pl.Float64, "bids": pl.Int64}, orient="row"
    )
    checks = pl.DataFrame(
        [(c.test, c.p_value, c.size, c.tolerance, c.failed) for c in review.checks if c.tested],
        {"test": pl.String}
        | dict.fromkeys(("p_value", "size", "tolerance"), pl.Float64)
        | {"failed": pl.Boolean},
        orient="row",
    )
    tests = {
        name: test
        for verdict in reversed(review.verdicts)
        for name, test in verdict.run.findings.tests.items()
    }
    caveats = review.caveats if priced else []
    return Findings(
        summary=_summary(review, names) + [caveat.message for caveat in caveats],
        tests={c.test: tests[c.test] for c in review.checks if c.test in tests},
        tables={"models": models, "checks": checks},
        warnings=_no_answer(priced)
        + caveats
        + _faults(verdicts)
        + _inherited(priced or [review.verdicts[0].run])
        + [
            w
            for m in survivors
            if m.search
            for w in tail_notices(m.search, inquiry.sample.description.sign)
        ][:1],
    )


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


def _summary(review: Review, priced: list[str]) -> list[str]:
    rejected = [verdict.run.method for verdict in review.verdicts if verdict.ruling == "rejected"]
    lists = {
        "Models that it rests on": [_IN_WORDS[name] for name in priced],
        "Rejected": [_IN_WORDS[name] for name in rejected],
    }
    return [f"{label}: {'; '.join(names)}." for label, names in lists.items() if names]


def _no_answer(priced: Sequence[Run]) -> list[Notice]:
    message = "No model could be priced by. The `models` table gives the reason for each."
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
    """Each kind of warning once, with the model that gave it."""
    notices: dict[str, Notice] = {}
    for run in runs:
        for notice in run.findings.warnings:
            if notice.code not in _SETTLED:
                named = notice.model_copy(update={"message": f"{run.method}: {notice.message}"})
                notices.setdefault(notice.code, named)
    return list(notices.values())
