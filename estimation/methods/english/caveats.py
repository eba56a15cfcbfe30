"""What English data of each kind cannot support. Each finding becomes a warning."""

from dataclasses import replace

import numpy as np
import scipy
from scipy.special import betainc

from estimation.arrays import FloatArray
from estimation.diagnostics.omitted import omitted_covariates
from estimation.notices import Notice, Severity
from estimation.prose import amount, percent
from estimation.result import Findings

from .auctions import Auctions, Statistic
from .shares import order_cdf, parent_cdf

# Shares that trigger warnings. They are judgements, and move no estimate.
_NOTICEABLE = 0.1
_REGULAR_STEP = 0.25
_WIDE_GAP = 0.1
_NEAR = 0.05
_SURELY = 2.6  # standard errors: at most one valid sample in 100 is warned of
_SELECTION = "better lots draw more bidders"
_UNCHECKED = Notice(
    code="n_bidders_unchecked",
    message="Prices alone often cannot show whether `n_bidders` counts everyone who came. If it "
    "counts only those who got to bid, as online, values come out far too high: send the bid "
    "histories to online_values instead.",
)
_SCREENED = "All this describes only the bidders who met the opening price."


def data_findings(auctions: Auctions, *, independent: bool) -> Findings:
    """Warnings about the data and regression, for a model of `independent` values or not."""
    checks = (_counted, _opening_price, _unsold, _prices_alone, _increment, _not_button)
    warnings = [notice for check in checks for notice in check(auctions)]
    warnings += _omitted_covariates(auctions)
    warnings += _doubtful_count(auctions, independent=independent)
    summary = [_SCREENED for notice in warnings if notice.code == "opening_price_screens"]
    return Findings(summary=summary, warnings=warnings) + auctions.lots.findings()


def jump_bids(auctions: Auctions) -> list[Notice]:
    gaps = _top_gaps(auctions)
    jumps = gaps > auctions.increment * (1 + 1e-6)
    if auctions.button or jumps.sum() <= _NOTICEABLE * len(gaps):
        return []
    message = (
        f"In {percent(jumps.mean())} of auctions the winner beat the runner-up by more than "
        "`increment`. The upper bound on profit, and with it the range of reserves, assumes no "
        "such jumps. Check `increment`, or set `equilibrium` if jumps are equilibrium play."
    )
    return [Notice(code="jump_bids", message=message)]


def _omitted_covariates(auctions: Auctions) -> list[Notice]:
    """The regression sees winners alone, among whom a bidder's own column looks like the lot's."""
    sample, lots = auctions.sample, auctions.lots
    varying = [c.name for c in sample.columns if (c[sample.best] != c[sample.starts]).any()]
    winners = replace(lots.sample, columns=lots.sample.columns.drop(varying))
    return omitted_covariates(replace(lots, sample=winners))


def _doubtful_count(auctions: Auctions, *, independent: bool) -> list[Notice]:
    """A count of those who got to bid is partly luck, and prices then rise with it too slowly.

    If the true numbers differ widely, it also compresses them, and prices rise too fast.
    Correlation explains only the first, and models that allow for it check the second themselves.
    """
    if auctions.sample.description.mechanism != "english" or len(auctions.members) < 2:
        return []
    slow = _surely_rise(auctions, -1)
    if not (slow or (independent and _surely_rise(auctions, 1))):
        return []
    pace, cause = ("more slowly", "values are correlated") if slow else ("faster", _SELECTION)
    message = (
        f"Prices move {pace} with the number of bidders than independent values allow. That "
        f"happens if {cause}, or if the number counts only those who got to bid before the price "
        "passed their value, as online; bidders then look keener than they are. For such a count "
        "use online_values, which needs the losing bids and no count."
    )
    severity: Severity = "critical" if independent else "caution"
    return [Notice(code="n_bidders_doubtful", message=message, severity=severity)]


def _surely_rise(auctions: Auctions, way: int) -> bool:
    """Whether prices rise with the number of bidders too fast (`way` 1) or too slowly (-1).

    Under the pooled distribution, a price's rank among those of its size is unrelated to that
    size. Each auction enters at its floor or ceiling, whichever speaks less for a misfit, so the
    check cannot fail for bidding that merely hides values.
    """
    n, best = auctions.n_bidders, np.empty(len(auctions.n_bidders))
    size = way * (scipy.stats.rankdata(n) - (len(n) + 1) / 2)
    for count, members in auctions.members.items():
        prices = auctions.prices(Statistic(count, 2, floor=bool(size[members[0]] > 0)))
        best[members] = auctions.at_reference(prices, members)
    link = sum(len(members) * order_cdf(k, 2) for k, members in auctions.members.items()) / len(n)
    pooled = parent_cdf((scipy.stats.rankdata(best) - 0.5) / len(n), np.asarray(link))
    return bool(betainc(n - 1, 2, pooled) @ size > _SURELY * np.sqrt(size @ size / 12))


def _counted(auctions: Auctions) -> list[Notice]:
    if auctions.sample.description.mechanism != "english":
        return []
    if auctions.counts_silent_bidders:
        return [_UNCHECKED] * auctions.prices_alone
    message = (
        "The number of bidders is a count of those who bid. It misses anyone who arrived after "
        "the price had passed their value, as is usual online; the number is then understated, "
        "the bidders look keener than they are, and the tests can reject for that reason alone. "
        "Give `n_bidders` if it is known, or use online_values."
    )
    return [Notice(code="n_bidders_understated", message=message)]


def _opening_price(auctions: Auctions) -> list[Notice]:
    everywhere = np.arange(len(auctions.opening))
    opening = auctions.at_reference(auctions.opening, everywhere)
    lowest, middle = np.quantile(auctions.observed(floor=True), [0, 0.5])
    binding = opening[(opening >= lowest - _NEAR * (middle - lowest)) & (opening != 0)]
    if not len(binding):
        return []
    low, high = sorted(auctions.sign * np.array([binding.min(), binding.max()]))
    span = amount(low) if high - low <= auctions.tolerance else f"{amount(low)} to {amount(high)}"
    start = f"Bidding opened at {span} for the reference lot."
    if auctions.counts_silent_bidders:
        message = (
            f"{start} An auction tells only how many bidders fell short of its opening price, not "
            "by how much, so the bounds are wide there. Auctions with a looser opening price would "
            "narrow them."
        )
        return [Notice(code="opening_price", message=message)]
    message = (
        f"{start} Those whom the opening price kept out are not counted, so results describe "
        "only the bidders who met it, and say nothing of a reserve that would admit more. Where "
        "it varies, auctions draw on different bidders: give `n_bidders`, or set `opening_limit`."
    )
    return [Notice(code="opening_price_screens", message=message)]


def _unsold(auctions: Auctions) -> list[Notice]:
    price, opening = auctions.bid(1), auctions.opening
    unexplained = int(np.sum(np.isinf(price) & np.isinf(opening)))
    if unexplained:
        message = (
            f"{unexplained:,} auctions have neither a bid nor an opening price, so their values "
            "could be anything, which widens the bounds. Give `reserve`."
        )
        return [Notice(code="unsold_without_opening_price", message=message)]
    alone = price <= opening if auctions.prices_alone else np.isinf(auctions.bid(2))
    if np.any(price < opening) or np.mean(alone & np.isfinite(opening)) < _NOTICEABLE:
        return []
    message = (
        "Many lots drew a single bid, yet none went unsold. If unsold lots were left out of the "
        "file, bidders look keener than they are: add a row without a bid for each."
    )
    return [Notice(code="unsold_lots_missing", message=message)]


def _prices_alone(auctions: Auctions) -> list[Notice]:
    message = (
        "Prices alone do not show how far the losers went, since the winner may have jumped. One "
        "side of each bound rests on the winner's bid only, and is wide. Send the losing bids, or "
        "use `bidding` button where the price is the runner-up's value."
    )
    weak = auctions.prices_alone and not auctions.button
    return [Notice(code="prices_alone", message=message)] if weak else []


def _increment(auctions: Auctions) -> list[Notice]:
    gaps = _top_gaps(auctions)
    if auctions.increment or auctions.sealed or not gaps.any():
        return []
    step = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    if np.mean(np.isclose(gaps, step, rtol=1e-6, atol=0)) < _REGULAR_STEP:
        return []
    message = (
        f"`increment` is 0, but the winner often beat the runner-up by exactly {amount(step)}. If "
        "that is the least raise allowed, set `increment`: without it the bounds are too narrow."
    )
    return [Notice(code="increment_looks_positive", message=message)]


def _not_button(auctions: Auctions) -> list[Notice]:
    gaps = _top_gaps(auctions)
    if not auctions.button or auctions.sealed or not len(gaps):
        return []
    prices = auctions.bid(1)
    spread = np.ptp(np.quantile(prices[np.isfinite(prices)], [0.25, 0.75]))
    typical = float(np.median(gaps))
    if typical - auctions.increment <= _WIDE_GAP * spread:
        return []
    message = (
        f"The winner typically beat the runner-up by {amount(typical)}. Unless the file "
        "holds winners' own limits, runners-up stopped short of their values, and `bidding` "
        "button does not hold: use minimal."
    )
    return [Notice(code="wide_winning_margins", message=message)]


def _top_gaps(auctions: Auctions) -> FloatArray:
    runner_up = auctions.bid(2)
    contested = np.isfinite(runner_up)
    return np.asarray(auctions.bid(1)[contested] - runner_up[contested])
