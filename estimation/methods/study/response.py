"""What the response of bids to the number of rivals rules out (see `diagnostics.rivals`)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .evidence import Verdict
from .options import StudyOptions
from .runs import Run

_SLACK = 0.05  # a response that is off by less misstates margins by under 5%


@dataclass(frozen=True)
class Response:
    """Confidence limits that hold under each of the models that measured it."""

    low: float
    high: float

    @classmethod
    def measured_by(cls, runs: Sequence[Run]) -> "Response":
        ends = [(e.ci_low, e.ci_high) for e in (run.estimate("response_to_rivals") for run in runs)]
        limits = np.array(ends or [(None, None)], dtype=float)
        low, high = (
            np.nan_to_num(limits[:, 0], nan=-np.inf),
            np.nan_to_num(limits[:, 1], nan=np.inf),
        )
        return cls(float(low.min()), float(high.max()))

    def short_of(self, risk_aversion: float) -> bool:
        """Whether bids respond less than those of bidders who know n, at this risk aversion."""
        return self.high < 1 - risk_aversion - _SLACK

    def beyond(self, risk_aversion: float) -> bool:
        return self.low > 1 - risk_aversion + _SLACK

    def risk_range(self, options: StudyOptions) -> tuple[float, float]:
        """Narrowed only if risk aversion can explain the response; otherwise values move with n."""
        least, most = options.risk_range
        if self.short_of(most) or self.beyond(least):
            return least, most
        low, high = np.clip([1 - self.high, 1 - self.low], least, most).round(2)
        return float(low), float(high)

    def qualify(self, verdict: Verdict, options: StudyOptions) -> Verdict:
        """A priced model of bidders who know n, with the risk aversion that it can have."""
        if not verdict.priced:
            return verdict
        if self.short_of(options.risk_range[1]) and options.knows_rivals is None:
            reason = "Bids respond less to the number of rivals than if bidders knew it."
            return replace(verdict, ruling="rejected", reason=reason, priced=False)
        return replace(verdict, risk_range=self.risk_range(options))
