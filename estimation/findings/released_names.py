"""Names that one method was released with, beside the plain ones that all methods share."""

from dataclasses import replace

from estimation.notices import Notice
from estimation.result import Findings

_ESTIMATES = {
    "affiliated_values": {
        "second_price_reserve": "optimal_reserve",
        "second_price_gain": "revenue_gain",
        "gain_over_held": "first_price_gain",
    },
    "biased_beliefs": {"moment_misfit": "misfit", "instrument_f_statistic": "instrument_strength"},
    "parametric_values": {"largest_cdf_gap": "misfit"},
    "unknown_bidders": {"least_canonical_correlation": "instrument_strength"},
    "unobserved_heterogeneity": {"moment_misfit": "misfit"},
    "utility_from_volume": {"typical_cdf_gap": "misfit"},
}
_RIVALRY = {"not_monotone": "values_not_monotone", "reserve_may_bind": "reserve_binds"}
_WARNINGS = {
    "affiliated_values": _RIVALRY,
    "common_values_test": _RIVALRY,
    "parametric_values": {"lots_not_alike": "lots_not_comparable"},
    "unknown_bidders": {
        "dependent_bids": "correlated_bids",
        "not_monotone": "values_not_monotone",
        "outlying_bids": "outliers",
        "weak_instruments": "weak_instrument",
    },
    "unobserved_heterogeneity": {"not_monotone": "values_not_monotone"},
}


_ANOTHER = "Another code for"


def repeats_another(notice: Notice) -> bool:
    return notice.message.startswith(_ANOTHER)


def repeated_estimates(method: str) -> set[str]:
    return set(_ESTIMATES.get(method, {}).values())


def with_released_names(method: str, findings: Findings) -> Findings:
    estimates, codes = _ESTIMATES.get(method, {}), _WARNINGS.get(method, {})
    same = {
        old: findings.estimates[new] for new, old in estimates.items() if new in findings.estimates
    }
    repeated = [
        notice.model_copy(
            update={"code": codes[notice.code], "message": f"{_ANOTHER} `{notice.code}`."}
        )
        for notice in findings.warnings
        if notice.code in codes
    ]
    return replace(
        findings, estimates=findings.estimates | same, warnings=findings.warnings + repeated
    )
