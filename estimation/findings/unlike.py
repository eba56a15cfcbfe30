"""Reserves, preferences, set-asides, mergers and formats among unlike bidders, in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.errors import listing, quote
from estimation.findings.plots import curve, plot
from estimation.findings.reserve import RESERVE_ESTIMATES, reserve_findings
from estimation.model.environment import Rules
from estimation.model.fit import Fit, LotModel
from estimation.model.unlike.bidders import meetings
from estimation.model.unlike.schedule import MOST_ERROR, Schedule
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.options import PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import peak_estimate
from estimation.policy.unlike import (
    PREFERENCES,
    Award,
    by_preference,
    reserve_break_even,
    search_unlike,
)
from estimation.prose import as_share, percent, rough, terms, with_interval
from estimation.result import Estimate, Findings


@dataclass(frozen=True)
class Questions:
    """A preference by type, the types for a set-aside, and two that merge. Each may be empty."""

    preference: FloatArray
    set_aside: tuple[int, ...] = ()
    merge: tuple[int, ...] = ()


@dataclass(frozen=True)
class _Change:
    """A row of the table `policies`. `subject` begins its sentence, if it has one."""

    name: str
    award: Award
    base: Award
    subject: str = ""


def price_unlike(fit: Fit, options: PolicyOptions, questions: Questions) -> Findings:
    bidders, confidence = fit.unlike, options.confidence
    assert bidders is not None
    outside, assumed = outside_value(options, fit.lots)
    held = Award.of(bidders, Rules(outside))
    priced = questions.preference if questions.preference.any() else bidders.preference
    pattern = priced / priced.max() if priced.any() else np.eye(len(priced))[bidders.weakest()]
    changes = _changes(held, priced, questions, pattern)
    curves, error = _preference_findings(held, pattern, confidence)
    schedule = Schedule.of(bidders, held.rules)
    errors = [error, schedule.error, *(change.award.error for change in changes)]
    return (
        _policy_findings(changes, confidence)
        + _type_findings(fit, changes)
        + curves
        + _reserve_findings(schedule, fit.lots, confidence)
        + Findings(
            estimates={"solver_error": Estimate(value=max(errors))},
            warnings=assumed + unsolved_notices(max(errors)),
            caveats=["All of this holds the bidders fixed: the same ones come under every rule."],
        )
    )


def unsolved_notices(error: float) -> list[Notice]:
    message = (
        f"Under some rules the equilibrium could not be found to within {MOST_ERROR:.1%} of the "
        "price, so those figures are left empty. Try fewer types of bidder."
    )
    return [] if error <= MOST_ERROR else [Notice(code="equilibrium_not_found", message=message)]


def _changes(
    held: Award, priced: FloatArray, questions: Questions, pattern: FloatArray
) -> list[_Change]:
    """A preference is compared with none, and all else with the auctions as held."""
    bidders, rules, changes = held.bidders, held.rules, [_Change("as_held", held, held)]
    names = np.array(bidders.types)
    if priced.any():
        none, favoured = (
            held
            if (own == bidders.preference).all()
            else Award.of(replace(bidders, preference=own), rules)
            for own in (0 * priced, priced)
        )
        shown = " and ".join(
            f"{100 * d:g}% for type {quote(n)}" for n, d in zip(names, priced, strict=True) if d
        )
        subject = f"The preference of {shown}, taken to have been in force, costs"
        subject = subject if favoured is held else f"A preference of {shown} would cost"
        changes += [
            _Change("no_preference", none, none),
            _Change("preference", favoured, none, subject),
        ]
    eligible = list(questions.set_aside) or np.flatnonzero(pattern).tolist()
    aside = bidders.set_aside_for(eligible)
    if share := float(bidders.shares @ (aside.mixes != bidders.mixes).any(axis=1)):
        subject = (
            f"Setting lots aside for type {listing(names[eligible])} where two of them bid, "
            f"which changes {percent(share)} of the auctions, would cost"
        )
        changes.append(_Change("set_aside", Award.of(aside, rules), held, subject))
    if questions.merge:
        share, pair = (
            float(bidders.shares @ meetings(bidders.mixes, *questions.merge)),
            names[list(questions.merge)],
        )
        merged = bidders.merged(*questions.merge)
        alone = float(merged.shares @ (merged.mixes.sum(axis=1) == 1))
        floor = (
            f" and leaves a lone bidder, taken to bid "
            f"`{terms(bidders.scale.sign).outside_option}`, in {percent(alone)}"
        )
        subject = (
            f"A merger of {' and '.join(map(quote, pair))}, which joins rivals in "
            f"{percent(share)} of the auctions{floor * bool(alone)}, would cost"
        )
        changes.append(_Change("merger", Award.of(merged, rules), held, subject))
    second = Award.of(bidders, replace(rules, format="second_price"))
    return [*changes, _Change("second_price", second, held, "A second-price auction would cost")]


def _policy_findings(changes: Sequence[_Change], confidence: float) -> Findings:
    """The tables `policies` and `win_shares`, and an estimate and a sentence for each change."""
    held = changes[0].award
    sign, rows, wins, sentences = held.bidders.scale.sign, [], [], []
    estimates = {
        "expected_price": held.bidders.drawn(sign * held.payoff).summary(confidence),
        "misallocation": held.bidders.drawn(held.misallocation).share(confidence),
        "preference_cost": Estimate(),
    }
    for change in changes:
        award, drawn = change.award, change.award.bidders.drawn
        cost, response = award.cost(change.base), award.break_even(change.base)
        parts = {"revenue": drawn(sign * award.payoff), "cost": cost}
        parts["misallocation"] = drawn(award.misallocation)
        columns = [_columns(name, each, confidence) for name, each in parts.items()]
        row = {"policy": change.name} | columns[0] | columns[1] | columns[2]
        rows.append(row | {"break_even_bidders": response})
        shares = _columns("win_share", drawn(award.wins), confidence)
        wins.append(
            pl.DataFrame({"policy": change.name, "bidder_type": award.bidders.types} | shares)
        )
        if change.subject:
            estimates[f"{change.name}_cost"] = found = cost.summary(confidence)
            sentences += _sentences(change, found, response, confidence)
    wrong = with_interval(estimates["misallocation"], confidence, percent)
    rival = "valued the lot more" if sign > 0 else "had a lower cost"
    return Findings(
        summary=[*sentences, f"A loser {rival} than the winner in {wrong} of the auctions."],
        estimates=estimates,
        tables={"policies": pl.DataFrame(rows), "win_shares": pl.concat(wins)},
    )


def _columns(name: str, drawn: Drawn, confidence: float) -> dict[str, object]:
    found = np.array([drawn.estimate, *drawn.interval(confidence)])
    found = found.clip(0, 1) if name in ("misallocation", "win_share") else found
    return dict(zip((name, f"{name}_ci_low", f"{name}_ci_high"), found.tolist(), strict=True))


def _sentences(change: _Change, cost: Estimate, response: float, confidence: float) -> list[str]:
    if cost.value is None:
        return []
    subject = change.subject
    if cost.value < 0:
        add = terms(change.award.bidders.scale.sign).add
        subject = subject.removesuffix("s").removesuffix("cost") + add + "s" * subject.endswith("s")
        cost = as_share(cost, -1)
    found = f"{subject} {with_interval(cost, confidence, percent)} of the price"
    if change.name == "preference":
        favoured = change.award.bidders.preference > 0
        before, after = (percent(each.wins[0] @ favoured) for each in (change.base, change.award))
        found += f", and takes the favoured bidders' share of wins from {before} to {after}"
    return [" ".join([f"{found}.", *_overturned(response)])]


def _overturned(response: float) -> list[str]:
    if np.isnan(response):
        return ["A change of one bidder in every auction would not cancel that."]
    count, way = rough(100 * abs(response)), "more" if response > 0 else "fewer"
    sentence = f"It would take {count} {way} bidders in every 100 auctions to cancel that."
    return [sentence] * (abs(response) >= 1e-3)


def _type_findings(fit: Fit, changes: Sequence[_Change]) -> Findings:
    """The model's shares of wins, beside the estimator's own columns."""
    awards = {change.name: change.award.wins[0] for change in changes}
    table = fit.findings.tables["types"].with_columns(
        win_share=awards.get("no_preference", awards["as_held"]),
        win_share_with_preference=awards.get("preference", awards["as_held"] * np.nan),
    )
    return Findings(tables={"types": table})


def _preference_findings(
    held: Award, pattern: FloatArray, confidence: float
) -> tuple[Findings, float]:
    """The table `preferences` and the best of them; and the solver's error."""
    bidders = held.bidders
    if pattern.all() or not bidders.scale.multiplicative:
        return Findings(), 0.0
    cost, wins, error = by_preference(bidders, held.rules, pattern)
    if error > MOST_ERROR:
        return Findings(estimates={"best_preference": Estimate()}), error
    at, favoured = int(cost.estimate.argmin()), listing(np.array(bidders.types)[pattern > 0])
    best = peak_estimate(PREFERENCES, Drawn(-cost.rows), at, confidence)
    gain = Drawn(0.0 - cost.rows[:, at]).summary(confidence) if at else Estimate(value=0)
    sentence = f"No preference for type {favoured} is estimated to pay for itself."
    if at:
        sentence = (
            f"The preference for type {favoured} that pays best is "
            f"{with_interval(best, confidence, percent)}, which {terms(bidders.scale.sign).add}s "
            f"{with_interval(gain, confidence, percent)} of the price against none."
        )
    edge = (
        f"The best preference is the largest that was tried, {PREFERENCES[-1]:.0%}. A larger one "
        "may pay better still; check that the types are right before you act on it."
    )
    columns = cost.columns("cost", confidence) | _columns("win_share", wins, confidence)
    axes = ("preference", "Preference"), "Share of the price"
    return Findings(
        summary=[sentence],
        estimates={"best_preference": best, "best_preference_gain": gain},
        tables={"preferences": pl.DataFrame({"preference": PREFERENCES} | columns)},
        warnings=[Notice(code="preference_at_edge", message=edge)] * (at == len(PREFERENCES) - 1),
        plots=[
            plot(
                "Cost of a preference",
                "preferences",
                *axes,
                curve("cost"),
                marker="best_preference",
            )
        ],
    ), error


def _reserve_findings(schedule: Schedule, lots: LotModel, confidence: float) -> Findings:
    if not schedule.trusted:
        return Findings(estimates=dict.fromkeys(RESERVE_ESTIMATES, Estimate()))
    search = search_unlike(schedule)
    found = reserve_findings(search, lots, confidence)
    if not (search.trusted and search.best):
        return found
    response = reserve_break_even(schedule, search)
    estimates = {"reserve_break_even_bidders": Estimate(value=response)}
    summary = " ".join([*found.summary, *_overturned(response)])
    return replace(found, summary=[summary]) + Findings(estimates=estimates)
