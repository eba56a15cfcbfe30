"""Values, and the effects of new rules, when bidders are of several types.

Each type has its own distribution of independent private values, the same in every mix of types
(Maskin and Riley, 2000). A bidder of type k who bids b against rivals j has the value

    v = b + (1 - gamma) / (the sum over j of g_j(b) / G_j(b)),

where G_j is the distribution of a rival's bids in that mix (Flambard and Perrigne, 2006). Most
mixes are too rare to estimate G in each. So the distributions of values are fitted instead, by
solving every mix's equilibrium and matching it to the bids, and all auctions inform all mixes. A
shock to the lot and a preference enter as in Krasnokutskaya and Seim (2011), without their entry.
"""

import numpy as np

from estimation.capabilities import UnhandledError
from estimation.data.bidder_types import BidderTypes, by_type, find_type, type_labels
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.data.screening import reserve_binds
from estimation.data.selection import (
    with_bidder_types,
    with_covariates,
    with_rivals,
    within_reserve,
)
from estimation.errors import InputError, LimitError, listing
from estimation.findings.unlike import Questions, price_unlike
from estimation.method import Method
from estimation.methods.first_price.shock.auctions import with_levels
from estimation.model.fit import Fit, LotModel
from estimation.model.unlike.bidders import meetings
from estimation.notices import Notice
from estimation.progress import Progress
from estimation.prose import percent
from estimation.result import Findings

from . import PURPOSE
from .checks import dependence_findings, drift_findings, fit_findings, symmetry_findings
from .fitting import Fitted, fit_bidders, with_errors
from .headline import headline
from .options import AsymmetricValuesOptions
from .tables import type_findings, value_findings

_FEWEST_AUCTIONS = 50
_MOST_MIXES = 600  # each takes some 40 equilibria to price, and about a fifth of a second
_MOST_KEPT_OUT = 0.05  # of bidders; the auctions with every bid are then a selected few
_FEWEST_FOR_A_DUMMY = 5  # auctions of a mix, in the regression on covariates


def select(sample: Sample, options: AsymmetricValuesOptions) -> Sample:
    sample = _with_every_bid(with_levels(with_rivals(within_reserve(sample)), options), options)
    column = _column(sample, options)
    if column is not None:
        sample = with_bidder_types(sample, type_labels(sample, column))
    sample.require_auctions(_FEWEST_AUCTIONS, "to estimate each type's values")
    types = BidderTypes.of(sample, column)
    mixes = types.mixes(sample)[0]
    if len(mixes) > _MOST_MIXES:
        raise LimitError(
            f"The types of bidder meet in {len(mixes):,} mixes; the limit is {_MOST_MIXES}. "
            "Sort the bidders into fewer types, or keep the smaller auctions by `where`."
        )
    by_type(options.preference, types.names, "preference")
    pair = _questions(types.names, options).merge
    if pair and not meetings(mixes, *pair).any():
        raise InputError(
            "invalid_option",
            f"The bidders of `merge`, {listing(options.merge)}, never meet in these "
            "auctions, so their merger would change nothing. Name two who do.",
        )
    return sample


def _with_every_bid(sample: Sample, options: AsymmetricValuesOptions) -> Sample:
    """The auctions whose mix is known."""
    bidders, seen = sample.n_bidders[sample.starts], sample.turnout
    whole = seen == bidders
    kept_out = reserve_binds(sample) and seen.sum() < (1 - _MOST_KEPT_OUT) * bidders.sum()
    if kept_out or whole.sum() < _FEWEST_AUCTIONS <= sample.auctions:
        raise UnhandledError(
            "too_few_auctions",
            f"This method needs the bid and type of every bidder, and only {whole.sum():,} of "
            f"{sample.auctions:,} auctions have them. Check `n_bidders`, or use `where` to keep "
            "auctions whose reserve kept nobody out.",
            "binding_reserve",
        )
    why = "a bidder in the auction has no bid, so its mix of types is not known"
    return with_covariates(sample.drop(~whole[sample.auction], "unknown_mix", why), options)


def _column(sample: Sample, options: AsymmetricValuesOptions) -> str | None:
    return sample.description.bidder if options.bidder_type is None else options.bidder_type


def _questions(types: tuple[str, ...], options: AsymmetricValuesOptions) -> Questions:
    if options.heterogeneity == "additive" and (options.preference or options.proposed_preference):
        raise InputError(
            "invalid_option",
            "A preference is a share of the bid, so it needs `heterogeneity` to be multiplicative.",
        )
    if len(options.merge) == 1:
        raise InputError("invalid_option", "`merge` needs two types, or one type named twice.")
    return Questions(
        by_type(options.proposed_preference, types, "proposed_preference"),
        tuple(find_type(name, types, "set_aside") for name in options.set_aside),
        tuple(find_type(name, types, "merge") for name in options.merge),
    )


def estimate(sample: Sample, options: AsymmetricValuesOptions, progress: Progress) -> Fit:
    types, confidence = BidderTypes.of(sample, _column(sample, options)), options.confidence
    lots = _homogenised(sample, types, options)
    fitted = fit_bidders(lots, types, options, progress.within(0.05, 0.8))
    bidders, failures = with_errors(fitted.peak, lots, options, progress.within(0.8, 1))
    findings = (
        symmetry_findings(fitted, lots, confidence)
        + type_findings(fitted, bidders, lots, types, confidence)
        + value_findings(fitted, lots, types)
        + fit_findings(fitted, lots, confidence)
        + dependence_findings(fitted, confidence)
        + drift_findings(fitted, confidence)
        + lots.findings()
        + Findings(warnings=_notices(fitted, types) + failures)
    )
    return Fit(LotModel.of(lots), findings, unlike=bidders)


def _homogenised(
    sample: Sample, types: BidderTypes, options: AsymmetricValuesOptions
) -> Homogenised:
    """With a dummy for each type in each common mix, and in the rest by number of bidders."""
    mix = types.mixes(sample)[1][sample.auction]
    common = np.bincount(mix[sample.starts])[mix] >= _FEWEST_FOR_A_DUMMY
    groups = np.where(common, mix, -sample.n_bidders) * len(types.names) + types.of_bid
    return homogenise(sample, options, groups=groups)


def _notices(fitted: Fitted, types: BidderTypes) -> list[Notice]:
    unsolved, own = fitted.peak.model.unsolved, types.names[:-1]
    found = {
        "one_bidder_type": (
            len(types.names) == 1,
            "All bidders are of one type. Set `bidder_type` to a column that tells them apart, "
            "and in which some have bid often.",
        ),
        "pooled_bidders": (
            types.pooled and own,
            f"{listing(own)} have a type each. The other {types.pooled:,} share one.",
        ),
        "equilibrium_not_found": (
            unsolved,
            f"No equilibrium was found for the mixes of {percent(unsolved)} of the auctions, so "
            "the values rest on approximate bids there. Try fewer types.",
        ),
    }
    notices = [Notice(code=code, message=text) for code, (seen, text) in found.items() if seen]
    message = (
        "The search for the best fit stopped short, so the figures may be far off. That usually "
        "means that the model does not suit these bids: check `covariates` and `bidder_type`."
    )
    stopped = Notice(code="not_converged", message=message, severity="critical")
    return notices + [stopped] * (not fitted.peak.minimum.converged)


def price(fit: Fit, options: AsymmetricValuesOptions) -> Findings:
    assert fit.unlike is not None
    return price_unlike(fit, options, _questions(fit.unlike.types, options))


ASYMMETRIC_VALUES = Method(
    name="asymmetric_values",
    title="Unlike bidders",
    purpose=PURPOSE,
    assumptions=(
        "Values are private and independent, given the covariates and a shock to the lot.",
        "Each type has one distribution of values. Bidders know their rivals' types.",
        "They bid in equilibrium, and are risk neutral unless told otherwise.",
        "The same bidders would come under other rules.",
    ),
    citation="Krasnokutskaya and Seim (2011), Bid Preference Programs and Participation in Highway "
    "Procurement Auctions, American Economic Review 101(6).",
    options=AsymmetricValuesOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    price=price,
    handles=("dependent_bids",),
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
