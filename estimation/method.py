"""What a method declares about itself, and the path from a dataset to its result."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, Generic, TypeVar

import polars as pl
import polars.selectors as cs
from pydantic import ValidationError

from estimation.data.dataset import Dataset
from estimation.data.description import Description, Mechanism, Observed
from estimation.data.sample import Sample
from estimation.data.selection import starting_sample
from estimation.errors import InputError, explain
from estimation.options import Options, PolicyOptions
from estimation.progress import Progress
from estimation.result import Findings, Provenance, Result

VERSION = version("bidlens")
_FEWEST_REPLICATIONS = 20

OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True, kw_only=True)
class Method(Generic[OptionsT]):
    """One entry of the catalog.

    `select` drops the bids that the method cannot use, and raises `InputError` for whatever can
    be known without estimating. It also runs when a job is submitted, so it must be quick.
    `estimate` then uses every bid that is left.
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
    estimate: Callable[[Sample, OptionsT, Progress], Findings]
    needs_bidder_counts: bool = True
    needs_varying_bidders: bool = False
    example_options: Mapping[str, Any] = field(default_factory=dict)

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
            raise explain(error, noun="option", known=self.options.model_fields) from None
        if 0 < parsed.replications < _FEWEST_REPLICATIONS:
            raise InputError(
                "invalid_option",
                f"The option 'replications': {parsed.replications} draws are too few for an "
                f"interval. Use at least {_FEWEST_REPLICATIONS}, or 0 for no intervals.",
            )
        return parsed

    def sample(self, dataset: Dataset, options: OptionsT) -> Sample:
        """The bids that the method will use. Raises `InputError` if it cannot run."""
        description = dataset.description
        if not self.accepts(description):
            raise InputError(
                "method_does_not_fit",
                f"{self.name} needs mechanism {' or '.join(self.mechanisms)} with observed "
                f"{' or '.join(self.observed)}; this dataset has {description.mechanism} with "
                f"{description.observed}. Choose one of the dataset's methods, or correct its "
                "description.",
            )
        if isinstance(options, PolicyOptions):
            _check_side(options, description)
        return self.select(starting_sample(dataset, options), options)

    def run(self, dataset: Dataset, options: OptionsT, progress: Progress) -> Result:
        started = time.perf_counter()
        progress(0.0, "selecting bids")
        sample = self.sample(dataset, options)
        findings = self.estimate(sample, options, progress.within(0.02, 0.99))
        return Result(
            method=self.name,
            summary=" ".join(findings.summary),
            estimates=findings.estimates,
            tests=findings.tests,
            tables={name: _with_nulls(table) for name, table in findings.tables.items()},
            warnings=list(dict.fromkeys([*findings.warnings, *sample.notices(), *dataset.notices])),
            plots=findings.plots,
            sample=sample.count(),
            provenance=Provenance(
                version=VERSION,
                options=options.model_dump(mode="json"),
                dataset_sha256=dataset.sha256,
                seconds=time.perf_counter() - started,
            ),
        )


def _check_side(options: PolicyOptions, description: Description) -> None:
    if description.side == "sale" and options.buyer_value is not None:
        raise InputError(
            "invalid_option", "buyer_value is for procurement. In a sale, give seller_value."
        )
    if description.side == "procurement" and options.seller_value != 0:
        raise InputError(
            "invalid_option", "seller_value is for sales. In procurement, give buyer_value."
        )


def _with_nulls(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(pl.when(cs.float().is_finite()).then(cs.float()))
