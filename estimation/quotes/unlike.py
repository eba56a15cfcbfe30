"""Quotes among bidders of several types, under the rules `bidders`, `preference` and `merge`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from estimation.data.bidder_types import by_type, find_type
from estimation.data.matching import as_text
from estimation.errors import InputError, listing
from estimation.findings.unlike import unsolved_notices
from estimation.model.environment import Rules
from estimation.model.fit import Case
from estimation.model.unlike import schedule as solved
from estimation.model.unlike.bidders import UnlikeBidders, meetings
from estimation.notices import Notice
from estimation.policy.regret import Prospect
from estimation.policy.unlike_reading import UnlikeReading
from estimation.prose import percent, terms

from .batch import Batch
from .lots import Lots
from .request import QuoteRules
from .schedule import Schedule

_MOST_BIDDERS = 60  # as far as the solver's tests go
_ERROR_STRIDE, _FINENESS = 10, 4  # as for bidders who are alike
_FAR = 1e6  # times the range of reserves
_FIXED = Notice(
    code="turnout_fixed",
    severity="note",
    message="The same bidders are taken to come under these rules. The job's table `policies` "
    "says how much of a response would cancel such a change.",
)


def unlike_schedule(
    cases: Sequence[Case], outside: float, rules: QuoteRules, count: int, far: bool
) -> Schedule:
    """Empty if an equilibrium was not found. Cases that differ only in turnout share one."""
    schedule, shared = Schedule(), {}
    outside = max(outside, pooled_value(cases[0], 0.8)) if far else outside
    sale = Rules(outside, rules.format or "first_price")
    for case in cases:
        assert case.unlike is not None
        if id(case.unlike) not in shared:
            thinned = any(other.responsive for other in cases)
            found = solved.Schedule.of(_ruled(case.unlike, rules, count), sale, thinned=thinned)
            if not found.trusted:
                return Schedule()
            reserves = UnlikeReading(found).search.reserves[::_ERROR_STRIDE]
            errors = found.outcomes(reserves)
            shared[id(case.unlike)] = found, (reserves, errors.payoff, errors.sale_probability)
        found, spread = shared[id(case.unlike)]
        reading = UnlikeReading(found, case.responsive)
        schedule.add(case, _prospect(reading, case.name), reading, spread)
    return schedule


def _prospect(reading: UnlikeReading, name: str) -> Prospect:
    """A lone bidder bids the reserve however loose, so the payoff goes on in a straight line."""
    found = reading.prospect(name, _FINENESS)
    if reading.responsive:
        return found
    far = found.reserves[0] - _FAR * np.ptp(found.reserves)
    payoff = reading.schedule.outcomes(np.array([far]), draws=False).payoff.rows
    return replace(
        found,
        reserves=np.append(far, found.reserves),
        payoff=np.hstack([np.tile(payoff, (2, 1)), found.payoff]),
        sold=np.hstack([found.sold[:, :1], found.sold]),
    )


def pooled_value(case: Case, rank: float) -> float:
    assert case.unlike is not None
    values = case.unlike.quantiles(np.array([rank]))[0, :, 0]
    return float(np.average(values, weights=case.unlike.turnout))


def _ruled(bidders: UnlikeBidders, rules: QuoteRules, count: int) -> UnlikeBidders:
    """Bidders are set first, then extra ones join, and then two of them merge."""
    if rules.preference is not None:
        if any(rules.preference.values()) and not bidders.scale.multiplicative:
            raise _refusal("`preference` needs a job whose `heterogeneity` is multiplicative.")
        bidders = replace(
            bidders, preference=by_type(rules.preference, bidders.types, "preference")
        )
    typical = bidders.turnout / bidders.turnout.sum()
    if rules.bidders is not None:
        mix = by_type(rules.bidders, bidders.types, "bidders").astype(int)
        if not mix.any() or count not in (0, mix.sum()):
            raise _refusal(
                f"`bidders` adds up to {mix.sum()}. It needs at least one bidder, and must agree "
                "with any lot's `n_bidders`."
            )
        bidders = bidders.among(mix)
    if max(count, bidders.mixes.sum(axis=1).min()) + rules.extra_bidders > _MOST_BIDDERS:
        raise _refusal(f"Unlike bidders are priced for at most {_MOST_BIDDERS} in an auction.")
    bidders = bidders.numbering(count) if count else bidders
    bidders = bidders.joined_by(typical, rules.extra_bidders)
    if rules.merge is None:
        return bidders
    pair = [find_type(name, bidders.types, "merge") for name in rules.merge]
    if not meetings(bidders.mixes, *pair).any():
        raise _refusal(
            f"The bidders of `merge`, {listing(rules.merge)}, never meet in these auctions. Name "
            "two who do, or give both in `bidders`."
        )
    return bidders.merged(*pair)


def _refusal(message: str) -> InputError:
    return InputError("invalid_field", message)


def add_typed_figures(batch: Batch, schedule: Schedule, kinds: Sequence[str | None]) -> None:
    """Best bids, and warnings. `kinds` has the type of each lot's bidder, where it is given."""
    reading = schedule.readings[0] if schedule.cases else None
    if isinstance(reading, UnlikeReading):
        batch.warnings.extend(_notices(reading.schedule.bidders, batch.rules))
        _add_best_bids(batch, reading, kinds)
    else:
        batch.warnings.extend((True, notice) for notice in unsolved_notices(np.inf))


def _notices(bidders: UnlikeBidders, rules: QuoteRules) -> Iterator[tuple[bool, Notice]]:
    words = terms(bidders.scale.sign)
    if rules.merge or rules.preference is not None:
        yield True, _FIXED
    if alone := float(bidders.shares @ (bidders.mixes.sum(axis=1) == 1)):
        message = (
            f"A bidder is alone in {percent(alone)} of such auctions, and bids the "
            f"{words.reserve}. Without one, it is taken to bid the job's `{words.outside_option}`. "
            "Check that this is what a lone bidder would offer."
        )
        yield True, Notice(code="lone_bidder", message=message)


def _add_best_bids(batch: Batch, reading: UnlikeReading, kinds: Sequence[str | None]) -> None:
    """The bidder is one of those who take part."""
    replies, bidders = np.full((len(batch.values), 2), np.nan), reading.schedule.bidders
    reserves = np.nan_to_num(batch.reserves, nan=-np.inf, neginf=-np.inf)
    for index in np.flatnonzero(~np.isnan(batch.values)).tolist():
        name = kinds[index]
        kind = None if name is None else find_type(name, bidders.types, "bidder_type")
        if kind is not None and not bidders.turnout[kind]:
            raise _refusal(
                f"A lot's `bidder_type` is {listing([name])}, and no such bidder takes part. Count "
                "the bidder itself in `bidders`."
            )
        replies[index] = reading.bidding.best_reply(reserves[index], batch.values[index], kind)
    batch.figures.update(best_bid=batch.in_own_prices(replies[:, 0]), win_probability=replies[:, 1])
    message = (
        "The lot has no `bidder_type`, so `best_bid` is for a bidder who could be of any type. "
        f"Give one of {listing(bidders.types)}."
    )
    unsaid = ~np.isnan(batch.values) & np.array([name is None for name in kinds])
    several = np.count_nonzero(bidders.turnout) > 1
    batch.warnings.append((unsaid & several, Notice(code="bidder_type_missing", message=message)))


def bidder_types(lots: Lots, at: Sequence[int]) -> list[str | None]:
    entries = lots.entries("bidder_type")
    return [None if (entry := entries[index]) is None else as_text(entry) for index in at]
