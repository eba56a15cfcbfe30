"""Running other methods on the study's sample, so that one's failure does not sink the rest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from estimation.archive import Archive, Form
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.method import Method
from estimation.model.environment import Environment, Rules
from estimation.model.fit import Fit
from estimation.model.outcomes import Outcomes
from estimation.model.storage import FIT_TYPES
from estimation.numerics.drawn import Drawn
from estimation.policy.readings import Reading
from estimation.policy.regret import Prospect
from estimation.policy.reserve import Search
from estimation.progress import Progress
from estimation.result import Estimate, Findings, Plot, Series

from .options import StudyOptions

T = TypeVar("T")

# Scenarios are priced on a quarter of the draws. Their intervals are normal ones, and a standard
# error from this many draws costs a 95% interval about half a point of coverage.
_FEWEST_DRAWS = 50


@dataclass(frozen=True)
class Run:
    """One method's findings and fit, or why it has none. `failed` marks a fault in bidlens."""

    method: str
    findings: Findings = field(default_factory=Findings)
    bids: int | None = None
    obstacle: str | None = None
    failed: bool = False
    fit: Fit | None = None
    reading: Reading | None = None  # the fit as it was estimated
    knows_rivals: bool = True

    def estimate(self, name: str) -> Estimate:
        return self.findings.estimates.get(name, Estimate())

    def warning(self, *codes: str) -> bool:
        return self.findings.warning(*codes) is not None

    @cached_property
    def misfit_cost(self) -> float:
        return self.reading.misfit_cost() if self.reading else 0.0


_ARCHIVE = Archive(
    (*FIT_TYPES, Drawn, Plot, Series, Rules, Prospect, Search, Outcomes),
    {Run: Form.with_cached(Run, "misfit_cost"), Reading: Form.with_cached(Reading, "search")},
)


@dataclass(frozen=True)
class Inquiry:
    """The sample and options that every method of one study shares."""

    models: Mapping[str, Method[Any]]
    lots: Homogenised
    options: StudyOptions
    outside_value: float
    progress: Progress
    _runs: dict[str, Run] = field(default_factory=dict)

    @property
    def sample(self) -> Sample:
        return self.lots.sample

    @property
    def ascending(self) -> bool:
        return self.sample.description.ascending

    @property
    def pricing_draws(self) -> int:
        replications = self.options.replications
        return min(max(replications // 4, _FEWEST_DRAWS), replications)

    def each(self, tasks: Sequence[Callable[[], T]], stage: str) -> list[T]:
        """Side by side, if other workers are idle. The longest should come first."""
        return self.progress.within(1, 1).each(tasks, stage, _ARCHIVE)

    def whenever(self, task: Callable[[], T]) -> Callable[[], T]:
        return self.progress.whenever(task, _ARCHIVE)

    def run_ahead(self, *plans: "Plan") -> None:
        """Have idle workers follow these plans, the slowest first. `run` then has their runs."""

        def runs(plan: Plan) -> dict[str, Run]:
            own = replace(self, progress=self.progress.within(0, 0), _runs={})
            plan(own)
            return own._runs

        if self.progress.side_by_side and len(plans) > 1:  # one alone can share its draws
            tasks = [partial(runs, plan) for plan in plans]
            for made in self.progress.within(0, 0.6).each(tasks, "running the models", _ARCHIVE):
                self._runs.update(made)

    def run(self, name: str, start: float, end: float, **own: Any) -> Run:
        """`start` and `end` are the method's share of the study's progress."""
        if (key := repr((name, own))) not in self._runs:
            self._runs[key] = self._run(name, start, end, own)
        return self._runs[key]

    def _run(self, name: str, start: float, end: float, own: dict[str, Any]) -> Run:
        method, step = self.models[name], self.progress.within(start, end)
        run = Run(name, knows_rivals=own.get("knows_rivals", True))
        if not method.accepts(self.sample.description):
            return replace(run, obstacle=wrong_kind(method, self.sample))
        step(0, name)
        try:
            options = options_for(method, self.options, **own)
            sample = method.clean(method.select(self.sample, options), options)
            found = method.estimate(sample, options, _labelled(step, name))
            if not isinstance(found, Fit):
                return replace(run, findings=found, bids=len(sample))
            environment = found.environment and found.environment.with_draws(self.pricing_draws)
            findings = replace(found.findings, tables={}, plots=[])  # the study shows its own
            found = replace(found, findings=findings, environment=environment)
            reading = self._reading(environment, sample) if environment else None
            return replace(
                run, findings=found.findings, bids=len(sample), fit=found, reading=reading
            )
        except InputError as error:
            return replace(run, obstacle=str(error))
        except MemoryError:
            raise
        except Exception as error:  # noqa: BLE001 - reported in the verdict and in a warning
            fault = f"It stopped on a fault in bidlens ({type(error).__name__})."
            return replace(run, obstacle=fault, failed=True)

    def _reading(self, environment: Environment, used: Sample) -> Reading:
        """Bidders who knew that they were alone reveal no value, but a reserve sets their price."""
        lone = (self.sample.n_bidders == 1)[self.sample.starts]
        reserves = self.lots.reserves()[lone]
        if used.n_bidders.min() > 1 and not np.isnan(reserves).all():
            share = np.count_nonzero(~np.isnan(reserves)) / self.sample.auctions
            environment = environment.with_lone_bidders(share, float(np.nanmedian(reserves)))
        return Reading(environment, Rules(self.outside_value))


Plan = Callable[[Inquiry], object]


def only(name: str, **own: Any) -> Plan:
    return lambda inquiry: inquiry.run(name, 0, 1, **own)


def options_for(method: Method[Any], options: StudyOptions, **own: Any) -> Any:
    shared = options.model_dump(include=set(method.options.model_fields), exclude_none=True)
    return method.options.model_validate(shared | own)


def wrong_kind(method: Method[Any], sample: Sample) -> str:
    if sample.description.mechanism in method.mechanisms:
        return "It needs every bid, and only winning bids were recorded."
    kinds = " or ".join(method.mechanisms).replace("_", "-").replace("en", "En").replace("du", "Du")
    return f"It is for {kinds} auctions."


def _labelled(progress: Progress, name: str) -> Progress:
    report = progress.report
    if report is None:
        return progress
    return replace(progress, report=lambda done, stage: report(done, f"{name}: {stage}"))
