"""Values from first-price bids, when values are private but move together.

A bidder with a high value expects strong rivals. With G(.|b) the distribution of the best rival
bid given one's own bid b, and g its density, an optimal bid reveals the value

    v = b + G(b|b) / g(b|b).

Revenue equivalence fails, so the first-price and second-price formats are priced apart.

Li, Perrigne and Vuong (2002), on the affiliated private value model.
"""

from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_common_counts, with_covariates
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.rivals import fitted_response
from estimation.findings.quantiles import quantile_findings
from estimation.method import Method
from estimation.methods.first_price.rivalry.selection import complete_auctions, tied_winners
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.options import PolicyOptions
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .affiliation import affiliation_findings
from .dependence import dependence_findings
from .formats import format_findings
from .headline import headline
from .inversion import invert_bids
from .tables import value_findings

_FEWEST_AUCTIONS = 30
_FEWEST_FOR_EACH_COUNT = 10


class AffiliatedValuesOptions(PolicyOptions):
    """Options of affiliated_values."""


def select(sample: Sample, options: AffiliatedValuesOptions) -> Sample:
    sample = with_common_counts(complete_auctions(sample, options), _FEWEST_FOR_EACH_COUNT)
    sample.require_auctions(_FEWEST_AUCTIONS, "to estimate how rivals' bids move together")
    return with_covariates(sample, options)


def estimate(sample: Sample, options: AffiliatedValuesOptions, progress: Progress) -> Fit:
    lots, confidence = homogenise(sample, options), options.confidence
    inverted, notices = invert_bids(lots, options, progress.within(0.05, 0.95))
    markets = tuple(each.market for each in inverted)
    environment = Environment(markets, lots.scale)
    groups, measures = [m.group for m in inverted], [m.dependence for m in inverted]
    findings = (
        value_findings(lots, inverted, confidence)
        + (quantile_findings(markets, lots.sign, confidence) if sample.tabulated else Findings())
        + dependence_findings(groups, measures, lots.sign, confidence)
        + independence_findings(lots, confidence)
        + affiliation_findings(groups, confidence)
        + fitted_response(environment, confidence)
        + lots.findings()
        + Findings(warnings=notices + tied_winners(sample))
    )
    return Fit(LotModel.of(lots), findings, environment)


AFFILIATED_VALUES = Method(
    name="affiliated_values",
    title="Affiliated private values",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value; values may be positively dependent.",
        "Bidders know nothing about the lot in common that the covariates leave out.",
        "Bidders are alike, know how many compete, and bid in equilibrium.",
        "Every bid is seen: no reserve kept a bidder out.",
    ),
    citation="Li, Perrigne and Vuong (2002), on the affiliated private value model.",
    options=AffiliatedValuesOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    price=format_findings,
    handles=("dependent_bids",),
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
