"""Running other methods on the study's sample, so that one's failure does not sink the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.method import Method
from estimation.model.fit import Fit
from estimation.progress import Progress
from estimation.result import Findings

from .options import StudyOptions


@dataclass(frozen=True)
class Run:
    """One method's findings and fit, or why it has none. `failed` marks a fault in bidlens."""

    method: str
    findings: Findings = field(default_factory=Findings)
    bids: int | None = None
    obstacle: str | None = None
    failed: bool = False
    fit: Fit | None = None

    def value(self, name: str) -> float | None:
        estimate = self.findings.estimates.get(name)
        return None if estimate is None else estimate.value

    def warning(self, *codes: str) -> str | None:
        """The message of the first of these warnings that the method gave."""
        notice = self.findings.warning(*codes)
        return notice.message if notice else None


@dataclass(frozen=True)
class Inquiry:
    """The sample and options that every method of one study shares."""

    models: Mapping[str, Method[Any]]
    sample: Sample
    options: StudyOptions
    progress: Progress

    def run(self, name: str, start: float, end: float, **own: Any) -> Run:
        """`start` and `end` are the method's share of the study's progress."""
        method, step = self.models[name], self.progress.within(start, end)
        if not method.accepts(self.sample.description):
            return Run(name, obstacle=wrong_kind(method, self.sample))
        step(0, name)
        try:
            options = options_for(method, self.options, **own)
            sample = method.clean(method.select(self.sample, options), options)
            found = method.estimate(sample, options, _labelled(step, name))
            if isinstance(found, Fit):
                return Run(name, found.findings, len(sample), fit=found)
            return Run(name, found, len(sample))
        except InputError as error:
            return Run(name, obstacle=str(error))
        except MemoryError:
            raise
        except Exception as error:  # noqa: BLE001 - reported in the verdict and in a warning
            fault = f"It stopped on a fault in bidlens ({type(error).__name__})."
            return Run(name, obstacle=fault, failed=True)


def options_for(method: Method[Any], options: StudyOptions, **own: Any) -> Any:
    shared = options.model_dump(include=set(method.options.model_fields))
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
