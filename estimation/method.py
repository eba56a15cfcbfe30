"""What a method declares about itself, and the path from a dataset to its result."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from estimation.by_group import Groups, groups_headline
from estimation.capabilities import IN_WORDS, OF_OPTION, Capability, UnhandledError
from estimation.data.automatic.choice import (
    is_automatic,
    with_chosen_covariates,
    with_only,
)
from estimation.data.dataset import Dataset
from estimation.data.description import Description, Mechanism, Observed
from estimation.data.sample import Sample
from estimation.data.selection import starting_sample
from estimation.diagnostics.impossible import payable, without_impossible
from estimation.diagnostics.sample import sample_findings
from estimation.errors import InputError, explain
from estimation.findings.codes import graded
from estimation.findings.headline import Answer, headline, priced
from estimation.findings.prices import price_findings
from estimation.findings.released_names import with_released_names
from estimation.findings.reserve import fixed_turnout, price_fit
from estimation.model.fit import Fit
from estimation.model.storage import FIT_PARTS, pack
from estimation.options import Options, PolicyOptions
from estimation.progress import Progress
from estimation.quotes.backtest import backtest, check_holdout
from estimation.quotes.stored import for_quotes, forecast_of
from estimation.result import Estimate, Findings, Provenance, Result, SampleCount, with_nulls

VERSION = version("bidlens")
_FEWEST_REPLICATIONS = 20

OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True, kw_only=True)
class Method(Generic[OptionsT]):
    """One entry of the catalog.

    `select` drops the bids that the method cannot use, and raises `InputError` for whatever can
    be known without estimating. It also runs when a job is submitted, so it must be quick.
    `clean` drops what only an estimate can single out. `estimate` then uses every bid that is
    left, and returns findings, or a fit that holds them. `price` words what follows from a fit.
    `headline` offers sentences that answer the user's question, the most important first.
    `parts` is how many workers it can keep busy with `Progress.each`.
    """

    name: str
    title: str
    purpose: str
    assumptions: tuple[str, ...]
    citation: str
    options: type[OptionsT]
    mechanisms: tuple[Mechanism, ...]
    observed: tuple[Observed, ...]
    select: Callable[[Sample, OptionsT], Sample]
    estimate: Callable[[Sample, OptionsT, Progress], Findings | Fit]
    clean: Callable[[Sample, OptionsT], Sample] = lambda sample, _: sample
    price: Callable[[Fit, Any], Findings] = price_fit
    headline: Callable[[Answer], list[str]] = priced
    handles: tuple[Capability, ...] = ()
    parts: int = 1
    needs_bidder_counts: bool = True
    needs_varying_bidders: bool = False
    example_options: Mapping[str, Any] = field(default_factory=dict)
    peers: tuple["Method[Any]", ...] = field(default=(), repr=False)

    @property
    def capabilities(self) -> list[Capability]:
        """Those in `handles`, and those that `observed` and the options imply."""
        implied = [OF_OPTION.get(name) for name in self.options.model_fields]
        implied.append("winning_bids" if "winning_bid" in self.observed else None)
        return [name for name in IN_WORDS if name in self.handles or name in implied]

    def accepts(self, description: Description) -> bool:
        return description.mechanism in self.mechanisms and description.observed in self.observed

    def fits(self, description: Description, bidder_counts: Collection[int]) -> bool:
        """Whether a dataset is of the kind that the method reads."""
        known = sum(count >= 2 for count in bidder_counts)
        return (
            self.accepts(description)
            and known >= self.needs_bidder_counts + self.needs_varying_bidders
        )

    def parse(self, options: Mapping[str, Any]) -> OptionsT:
        try:
            parsed = self.options.model_validate(options)
        except ValidationError as error:
            refusal = explain(error, noun="option", known=self.options.model_fields)
            wanted = [OF_OPTION[name] for name in options if name in OF_OPTION]
            others = [self._instead(each) for each in wanted if each not in self.capabilities]
            raise InputError(refusal.code, " ".join([str(refusal), *others[:1]])) from None
        if 0 < parsed.replications < _FEWEST_REPLICATIONS:
            raise InputError(
                "invalid_option",
                f"The option 'replications': {parsed.replications} draws are too few for an "
                f"interval. Use at least {_FEWEST_REPLICATIONS}, or 0 for no intervals.",
            )
        return parsed

    def sample(self, dataset: Dataset, options: OptionsT) -> Sample:
        """The bids that the method will use. Raises `InputError` if it cannot run."""
        given = self._given(dataset, options)
        if is_automatic(given, options):  # the choice is left to the job
            options = with_only([], given, options)
        if options.by is not None:
            return Groups.of(dataset, given, options.by).check(
                options, partial(self.sample, dataset)
            )
        return self._selected(given, options)

    def run(self, dataset: Dataset, options: OptionsT, progress: Progress) -> Result:
        started = time.perf_counter()
        progress(0.0, "selecting bids")
        given = self._given(dataset, options)
        if options.by is not None:
            return self._by_group(
                dataset, Groups.of(dataset, given, options.by), options, progress, started
            )
        submitted = options
        options, choice = with_chosen_covariates(given, options)
        sample = self.clean(self._selected(given, options), options)
        limits = progress.whenever(partial(payable, sample, options), FIT_PARTS)
        forecast = progress.whenever(partial(forecast_of, given, options), FIT_PARTS)
        found = self.estimate(sample, options, progress.within(0.02, 0.9))
        progress(0.9, "pricing the reserve")
        findings = self._priced(found, options) if isinstance(found, Fit) else found
        if dataset.description.mechanism in ("first_price", "dutch"):
            findings += sample_findings(given, options, self.capabilities, findings)
        findings = without_impossible(findings, dataset.description.sign, *limits()) + choice
        if isinstance(submitted, PolicyOptions) and submitted.holdout:
            findings += backtest(given, submitted)
        findings = with_released_names(self.name, findings) + Findings(warnings=sample.notices())
        findings = replace(findings, warnings=graded([*findings.warnings, *dataset.notices]))
        answer = Answer(findings, options, dataset.description.sign, sample.has_reserve)
        lead = headline(self.headline(answer), findings.warnings, drawn=options.replications > 0)
        result = self._result(dataset, options, lead, findings, sample.count(), started)
        if isinstance(found, Fit) and isinstance(options, PolicyOptions):
            return result.model_copy(
                update={"fit": pack(for_quotes(found, forecast(), given, options, result))}
            )
        return result

    def _priced(self, fit: Fit, options: OptionsT) -> Findings:
        """The decision leads the summary."""
        held = Findings(estimates={"revenue_as_held": Estimate(value=fit.lots.revenue)})
        decision = self.price(fit, options)
        found = fit.findings + decision + held + price_findings({self.name: fit})
        if fit.bounds:  # the estimator has given the reserve
            return found
        fixed = fixed_turnout(fit.lots.scale.sign) if fit.environment else Findings()
        return replace(found, summary=decision.summary + fit.findings.summary) + fixed

    def _by_group(
        self,
        dataset: Dataset,
        groups: Groups,
        options: OptionsT,
        progress: Progress,
        started: float,
    ) -> Result:
        groups.check(options, partial(self.sample, dataset))
        findings, used = groups.run(options, partial(self.run, dataset), progress, dataset.notices)
        findings = replace(findings, warnings=graded([*findings.warnings, *dataset.notices]))
        misread = [notice for notice in graded(dataset.notices) if notice.severity == "critical"]
        lead = headline(groups_headline(findings.tables["groups"]), misread)
        return self._result(dataset, options, lead, findings, used, started)

    def _result(
        self,
        dataset: Dataset,
        options: OptionsT,
        lead: str,
        findings: Findings,
        used: SampleCount,
        started: float,
    ) -> Result:
        return Result(
            method=self.name,
            headline=lead,
            summary=" ".join(findings.summary + findings.caveats),
            findings=findings.summary,
            depends_on=findings.caveats,
            estimates=findings.estimates,
            tests=findings.tests,
            tables={name: with_nulls(table) for name, table in findings.tables.items()},
            warnings=findings.warnings,
            plots=findings.plots,
            sample=used,
            provenance=Provenance(
                version=VERSION,
                options=options.model_dump(mode="json"),
                dataset_sha256=dataset.sha256,
                seconds=time.perf_counter() - started,
            ),
        )

    def _given(self, dataset: Dataset, options: OptionsT) -> Sample:
        description = dataset.description
        if not self.accepts(description):
            winners = description.mechanism in self.mechanisms
            raise InputError(
                "method_does_not_fit",
                f"{self.name} needs mechanism {' or '.join(self.mechanisms)} with observed "
                f"{' or '.join(self.observed)}; this dataset has {description.mechanism} with "
                f"{description.observed}. Choose one of the dataset's methods, or correct its "
                f"description.{' ' + self._instead('winning_bids') if winners else ''}",
            )
        if isinstance(options, PolicyOptions):
            _check_side(options, description)
        return starting_sample(dataset, options)

    def _selected(self, sample: Sample, options: OptionsT) -> Sample:
        if isinstance(options, PolicyOptions) and options.holdout:
            check_holdout(sample, options.holdout)
        try:
            return self.select(sample, options)
        except UnhandledError as error:
            raise InputError(error.code, f"{error} {self._instead(error.capability)}") from None

    def _instead(self, capability: Capability) -> str:
        able = [
            peer.name
            for peer in self.peers
            if capability in peer.capabilities and set(peer.mechanisms) & set(self.mechanisms)
        ]
        return f"For {IN_WORDS[capability]}, use {', '.join(able)}." if able else ""


def _check_side(options: PolicyOptions, description: Description) -> None:
    if description.side == "sale" and options.buyer_value is not None:
        raise InputError(
            "invalid_option", "buyer_value is for procurement. In a sale, give seller_value."
        )
    if description.side == "procurement" and options.seller_value != 0:
        raise InputError(
            "invalid_option", "seller_value is for sales. In procurement, give buyer_value."
        )
