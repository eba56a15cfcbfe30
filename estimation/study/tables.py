"""The review as users see it: verdicts, checks, and the warnings of the models that count."""

from collections.abc import Sequence

import polars as pl

from estimation.notices import Notice
from estimation.result import Findings
from estimation.study.evidence import Review, Verdict
from estimation.study.recommendation import own_estimate
from estimation.study.runs import Bench, Run, wrong_kind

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


def review_findings(review: Review, bench: Bench, priced: Sequence[Run]) -> Findings:
    verdicts = review.verdicts + _not_run(review, bench)
    names = [run.method for run in priced]
    rows = [
        (v.run.method, v.ruling, v.reason, v.run.method in names, _best(v.run), v.run.bids)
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
    doubts = review.doubts if priced else []
    return Findings(
        summary=_summary(review, names) + [doubt.message for doubt in doubts],
        tests={c.test: tests[c.test] for c in review.checks if c.test in tests},
        tables={"models": models, "checks": checks},
        warnings=_no_answer(priced)
        + doubts
        + _faults(verdicts)
        + _inherited(priced or [review.verdicts[0].run]),
    )


def _best(run: Run) -> float | None:
    return own_estimate(run, "optimal_reserve").value


def _not_run(review: Review, bench: Bench) -> list[Verdict]:
    judged = {verdict.run.method for verdict in review.verdicts}
    return [
        Verdict(
            Run(name),
            "not_applicable",
            _NOT_RUN.get(name, "The study does not run it.")
            if method.accepts(bench.sample.description)
            else wrong_kind(method, bench.sample),
        )
        for name, method in bench.models.items()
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
