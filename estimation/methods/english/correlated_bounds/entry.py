"""What a reserve does when entering is costly (Gandhi and Quint, footnote 11). Prices are a sale's.

Each of N potential bidders enters with the chance q at which its expected surplus just pays the
cost of entering (Levin and Smith, 1994). Among n bidders that surplus is the integral, from the
reserve up, of (S(n) - T(n)) / n. The auctions as held reveal the cost, and a stricter reserve then
lowers q. Both sides are linear in each S(n) and in T(M), so bounds on those carry through.
"""

import numpy as np
import polars as pl
import scipy

from estimation.arrays import BoolArray, FloatArray
from estimation.findings.plots import bounds, reserve_plot
from estimation.methods.english import payoff
from estimation.methods.english.ranges import Range
from estimation.notices import Notice
from estimation.prose import percent
from estimation.result import Estimate, Findings

from .outcomes import PricedAuction

_CHANCES = 401  # places the mean number of entrants to a four-hundredth of itself
_FEW_BEYOND = 0.05  # of auctions; it only warns


def entry_findings(market: PricedAuction, potential: int) -> Findings:
    """The sizes from 2 to M must all be seen. Larger auctions count as M."""
    ranked, grid, sign = market.ranked, market.grid, market.ranked.tally.auctions.sign
    auctions, most = ranked.tally.auctions, ranked.counts[-1]
    held = _chance_of_entry(float(auctions.n_bidders.mean()), potential)
    opening = auctions.at_reference(auctions.opening, np.arange(len(auctions.opening)))
    start = min(grid.place(float(np.median(opening))), len(grid.values) - 1)
    chances = held * np.linspace(0, 1, _CHANCES)

    # A row for each size from 1, of weights on S(2) to S(M), on T(M) and on a constant.
    sizes, (top, second) = np.arange(1, most + 1), ranked.bounds(ranked.tally.shares())
    known = Range(
        *(np.vstack([s, t[-1], np.ones_like(t[0])]) for s, t in zip(second, top, strict=True))
    )
    chain = np.triu(np.outer(sizes, 1 / (sizes[1:] * sizes[:-1])))
    best = np.column_stack([chain, sizes / most, 0 * sizes])
    runner_up = np.roll(np.eye(most, most + 1), -1, axis=1)
    rivals = _sizes(chances, potential - 1, most - 1)
    surplus = rivals @ ((runner_up - best) / sizes[:, None])

    above = Range(*(np.array([grid.integral_above(row) for row in side]) for side in known))
    forgone = Range(*(side[:, [start]] - side for side in above)).weighted(surplus[-1])
    gained = above.weighted(surplus - surplus[-1])
    least, greatest = gained.low - forgone.high, gained.high - forgone.low
    # Nobody enters if entry need not pay a lone bidder, and otherwise q lies where it breaks even.
    crosses = (least <= 0) & (np.vstack([greatest[:1], greatest[:-1]]) >= 0)
    possible = crosses | ((least <= 0) & (chances == 0)[:, None])

    mix = _sizes(chances, potential, most)
    unsold, below = (
        known.weighted(mix[:, 1:] @ rows).plus(mix[:, :1]) for rows in (best, runner_up)
    )
    profits = [market.profit(unsold.at(row), below.at(row)) for row in range(len(chances))]
    entrants = np.broadcast_to(potential * chances[:, None], possible.shape)
    columns = _among(Range(entrants, entrants), possible).columns("entrants")
    columns |= _among(Range(*np.swapaxes(profits, 0, 1)), possible).columns("profit")
    table = payoff.by_reserve(grid, sign, columns)
    cost = above.weighted(surplus[-1]).at(start)
    title = "Expected profit by {}, when entering is costly"
    return Findings(
        estimates={
            "entry_cost": Estimate(bound_low=max(float(cost.low), 0), bound_high=float(cost.high))
        },
        tables={"entry": table.filter(sign * pl.col("reserve") >= grid.values[start])},
        plots=[reserve_plot(title, "entry", sign, *bounds("profit"))],
        warnings=_beyond(float(scipy.stats.binom.sf(most, potential, held)), most),
    )


def _chance_of_entry(mean: float, potential: int) -> float:
    """The data hold only the auctions with two bidders or more."""
    counts = np.arange(2, potential + 1)

    def excess(chance: float) -> float:
        return float((counts - mean) @ scipy.stats.binom.pmf(counts, potential, chance))

    return float(scipy.optimize.brentq(excess, 1e-6, 1))


def _sizes(chances: FloatArray, potential: int, most: int) -> FloatArray:
    """The chance of each number of entrants from 0, for each chance of entry."""
    below = scipy.stats.binom.cdf(np.arange(most), potential, chances[:, None])
    return np.asarray(np.diff(below, prepend=0, append=1))


def _among(curves: Range, possible: BoolArray) -> Range:
    return Range(
        curves.low.min(axis=0, where=possible, initial=np.inf),
        curves.high.max(axis=0, where=possible, initial=-np.inf),
    )


def _beyond(share: float, most: int) -> list[Notice]:
    message = (
        f"With so many potential bidders, {percent(share)} of auctions would have more than the "
        f"{most} that were seen, and they count as {most}. Check `potential_bidders`."
    )
    return [Notice(code="entry_beyond_data", message=message)] * (share > _FEW_BEYOND)
