"""Quotes for upcoming lots. Each is priced as the reference lot, and moved by its covariates."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from estimation.data.names import folded
from estimation.errors import InputError, LimitError, quote
from estimation.findings.codes import graded
from estimation.model.fit import StoredFit
from estimation.prose import terms

from .batch import Batch
from .bidder import add_best_bids
from .lots import Lot, Lots, check_fields, covariate_rows
from .prices import Lifts, add_forecasts
from .request import Quote, QuoteRequest, QuoteRules, Quotes
from .revenue import add_revenue
from .schedule import Schedule
from .unlike import add_typed_figures, bidder_types, pooled_value, unlike_schedule

_LOTS_AT_ONCE = 500  # keeps a request's arrays under about 20 MB
_MOST_COUNTS = 30  # each number of bidders has a schedule of its own


class Quoter:
    """Keeps the schedules that it has worked out, so only a first quote takes long."""

    def __init__(self, stored: StoredFit, *, covariates_only: bool = False) -> None:
        """`covariates_only` says that a lot's `reserve` and `n_bidders` are no more than that."""
        self._ignored = ("reserve", "n_bidders") * covariates_only
        self._stored, self._lots, self._cases = stored, stored.fit.lots, stored.fit.every_case
        self._scale, self._unlike = self._lots.scale, any(case.unlike for case in self._cases)
        self._schedule = lru_cache(2 * _MOST_COUNTS)(self._new_schedule)
        self._lifts = lru_cache(_MOST_COUNTS)(self._new_lifts)

    def __call__(self, request: QuoteRequest) -> Quotes:
        self._check(request)
        quotes: list[Quote] = []
        for first in range(0, len(request.lots), _LOTS_AT_ONCE):
            lots = Lots.of(request.lots[first : first + _LOTS_AT_ONCE], first)
            quotes += self._quotes(lots, request.rules)
        return Quotes(quotes=quotes)

    def _check(self, request: QuoteRequest) -> None:
        check_fields(request.lots, self._lots.design, self._stored.columns, self._scale.sign)
        rules, lots = request.rules, request.lots
        typed = [n for n in ("bidders", "preference", "merge") if getattr(rules, n)]
        if typed and not self._unlike:
            raise InputError(
                "invalid_field",
                f"The rule {quote(typed[0])} needs types of bidder, and this job's bidders are "
                "alike. Run a job with `bidder_type`, or use `n_bidders` and `extra_bidders`.",
            )
        if self._stored.ascending and rules.format == "first_price":
            raise InputError(
                "invalid_field",
                "English bids do not show how these bidders would shade sealed bids. Leave "
                "`format` out.",
            )
        if not self._ignored and len(_counts(lots)) > _MOST_COUNTS:
            raise LimitError(
                f"The lots have over {_MOST_COUNTS} different numbers of bidders. Send them in "
                "several requests."
            )

    def _quotes(self, lots: Lots, rules: QuoteRules) -> list[Quote]:
        rows, warnings = covariate_rows(lots, self._lots.design, self._lots.reference)
        forecast, price_rows = self._stored.forecast, rows
        if forecast:
            price_rows = covariate_rows(lots, forecast.design, forecast.reference)[0]
        covariates = {folded(term.column.name) for term in self._lots.design.terms}
        lots = lots.without([*self._ignored, *covariates & {"value"}])
        shifts, counts, sign = self._lots.shifts(rows), lots.bidders(), self._scale.sign
        if (np.abs(shifts) > 200).any() and self._scale.multiplicative:
            raise InputError(
                "invalid_option",
                f"`{lots.place(int(np.abs(shifts).argmax()))}` lies too far outside the data to "
                "have a price. Check the units of its covariates.",
            )
        own, reserves, values = (
            self._scale.moved(sign * lots.numbers(name), -shifts)
            for name in (terms(sign).outside_option, "reserve", "value")
        )
        outside = np.where(np.isnan(own), self._stored.outside_value, own)
        figures = {name: np.full(lots.count, np.nan) for name in list(Quote.model_fields)[1:-1]}
        # A high outside value needs the reserves that a job's own search leaves out.
        high = outside > max(self._stored.outside_value, self._middle())
        ruled = rules.model_copy(update={"format": rules.format or self._stored.format})
        key = ruled.model_dump_json()
        for count, far in sorted(set(zip(counts.astype(int).tolist(), high.tolist(), strict=True))):
            at = np.flatnonzero((counts == count) & (high == far))
            batch = Batch(
                self._stored, rules, count, shifts[at], outside[at], reserves[at], values[at]
            )
            schedule = self._schedule(key, count, far)
            add_revenue(batch, schedule, self._lots.added_variance(rows[at]))
            add_forecasts(batch, schedule, price_rows[at], partial(self._lifts, key, count))
            if self._unlike:
                add_typed_figures(batch, schedule, bidder_types(lots, at.tolist()))
            else:
                add_best_bids(batch, schedule)
            for name, numbers in batch.figures.items():
                figures[name][at] = numbers
            for flags, notice in batch.warnings:
                for index in at[np.broadcast_to(flags, at.shape)]:
                    warnings[index].append(notice)
        figures["reserve"] = np.where(
            np.isnan(reserves), figures["reserve"], lots.numbers("reserve")
        )
        figures["outside_value"] = sign * self._scale.moved(outside, shifts) + 0.0
        inherited = self._stored.fit.findings.warnings
        unused = [w for w in inherited if w.code != "buyer_value_assumed"]
        columns = zip(*(numbers.tolist() for numbers in figures.values()), strict=True)
        return [
            Quote(
                lot=name,
                warnings=graded([*(inherited if np.isnan(worth) else unused), *found]),
                **dict(zip(figures, numbers, strict=True)),
            )
            for name, worth, found, numbers in zip(
                lots.names(), own, warnings, columns, strict=True
            )
        ]

    def _middle(self) -> float:
        """A value that half the bidders reach."""
        if self._unlike:
            return pooled_value(self._cases[0], 0.5)
        environments = [case.environment for case in self._cases if case.environment]
        return float(np.median(environments[0].average_values())) if environments else np.inf

    def _new_schedule(self, key: str, count: int, far: bool) -> Schedule:
        """`key` holds the rules as JSON, which a cache can compare."""
        outside, rules = self._stored.outside_value, QuoteRules.model_validate_json(key)
        if self._unlike:
            return unlike_schedule(self._cases, outside, rules, count, far)
        if far:
            values = next(case.environment for case in self._cases if case.environment)
            outside = max(outside, float(np.quantile(values.average_values(), 0.8)))
        return Schedule.of(
            self._cases, outside, rules.format or self._stored.format, count, rules.extra_bidders
        )

    def _new_lifts(self, key: str, count: int, seen: int) -> Lifts | None:
        held = self._schedule(QuoteRules(format=self._stored.format).model_dump_json(), seen, False)
        ruled = self._schedule(key, count, False)
        before = {case.name: each for case, each in zip(held.cases, held.readings, strict=True)}
        for case, reading in zip(ruled.cases, ruled.readings, strict=True):
            if reading and (earlier := before.get(case.name)) and self._stored.forecast:
                return Lifts(earlier, reading, self._stored.forecast.scale)
        return None


def _counts(lots: Sequence[Lot]) -> set[float]:
    return set(Lots.of([{"n_bidders": lot.get("n_bidders")} for lot in lots]).bidders())
