"""What a job keeps for its quotes."""

from dataclasses import replace

from estimation.data.sample import Sample
from estimation.model.fit import Fit, StoredFit
from estimation.model.forecast import Forecast, sold_lots
from estimation.notices import Notice
from estimation.options import Options, PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.result import Findings, Result

# Each method's name for the reserve that it recommends, in the format of the data.
_RESERVES = ("recommended_reserve", "first_price_reserve", "optimal_reserve")
_PASSED_ON = ("buyer_value_assumed", "forecasts_miss", "reserve_varies")
_RESERVE_AS_COVARIATE = Notice(
    code="reserve_is_covariate",
    message="The job took the reserve to show how good a lot is, so a lot with another reserve is "
    "priced as another lot. To compare reserves for one lot, use other covariates, or the job's "
    "`revenue` table.",
)


def forecast_of(sample: Sample, options: Options) -> Forecast | None:
    sold = sold_lots(sample, options)
    return Forecast.of(sold, options) if len(sold) else None


def for_quotes(
    fit: Fit, forecast: Forecast | None, sample: Sample, options: PolicyOptions, result: Result
) -> StoredFit:
    """`sample` is as the method was given it, and so is that of the forecast."""
    named = [result.estimates[name].value for name in _RESERVES if name in result.estimates]
    grave = [w for w in result.warnings if w.severity == "critical" or w.code in _PASSED_ON]
    name = sample.description.reserve
    if name and any(term.column.name in (name, "reserve") for term in fit.lots.design.terms):
        grave.append(_RESERVE_AS_COVARIATE)
    return StoredFit(
        fit=replace(fit, findings=Findings(warnings=grave)),
        outside_value=outside_value(options, fit.lots)[0],
        confidence=options.confidence,
        ascending=sample.description.ascending,
        reserve=named[0] if named else None,
        columns=tuple(sample.columns.columns),
        forecast=forecast,
    )
