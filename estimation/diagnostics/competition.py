"""Whether bids are consistent with competition, from the losers who come close to the winner.

The winning margin is the distance between the best two bids. Let bids have the density g and the
share S(b) worse than b, given whatever the bidders have in common. The density of the margin m is

    f(m) = n (n - 1) times the integral of g(b) g(b + m) S(b + m)^(n - 2) db.

Since 2 g(b) g(b + m) <= g(b)^2 + g(b + m)^2 and S falls, f(m) <= f(0): no margin is commoner than
none at all. That survives any mixing over lots, common signals and numbers of bidders. The same
steps prove it among auctions with a poor price, and among those whose bids lie close together,
which is where a ring that rigs only some auctions shows. Cover bids keep a safe distance from the
winner, and leave a gap at zero.

So margins below a width w are counted against those from w to 2 w, by a binomial test. Several
widths and sets of auctions are tried, and the p-value pays for each by Bonferroni's bound.

After Chassang, Kawai, Nakabayashi and Ortner (2022), "Robust Screens for Noncompetitive Bidding in
Procurement Auctions", Econometrica 90.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import bdtr, ndtr, ndtri

from estimation import prose
from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.distinct import DistinctBids
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.result import Findings, HypothesisTest

FEWEST_AUCTIONS = 20  # with fewer, not even a complete gap is significant
ALL_AUCTIONS = "all auctions"
INNOCENT_GAP = (
    "one firm far stronger than the rest, a price floor or a scoring rule that the data do not "
    "show, close bids that were withdrawn or not recorded, or the same offers repeated over lots"
)
_NULL = "Bidders compete: narrow winning margins are no rarer than wider ones."
_DOUBT = (
    "The bids are inconsistent with competition, which every figure here assumes: run "
    "collusion_screen before acting on them."
)
# As shares of the median margin. Steps of root 2 come within a fifth of any gap's width.
_WIDTHS = 2 ** (-np.arange(1, 9) / 2)
# Unlike bidders can make the wider margins a little commoner, and a large sample would show it.
# Of two bidders, one must lead by three standard deviations of a bid to raise them so much.
_LEAST_RISE = 1.5
_MOST_STEPS = 10  # beyond so many steps of a grid, one step is far below the least rise
_GRID_PRECISION = 2e-7  # of a bid: a cent in 25,000
_CONSORTIUM_EDGE = 2  # consortia are strong bidders, but hardly win twice as often as come second


@dataclass(frozen=True)
class Margins:
    """An entry for each auction. `margin` is NaN where the auction has none that counts.

    `price` and `spread` rank its winning bid (poorest first) and its range of bids (narrowest
    first) from 0 to 1, among the auctions with as many bids. `cluster` is None if auctions are
    independent.
    """

    margin: FloatArray
    price: FloatArray
    spread: FloatArray
    cluster: IntArray | None

    @classmethod
    def of(cls, lots: Homogenised, bids: DistinctBids) -> "Margins":
        best, second = bids.ranked(0), bids.ranked(1)
        margin = bids.level(best) - bids.level(second)
        # Lots that were offered at the same unit prices repeat one margin, which counts once.
        repeated = ~pl.Series(margin).round_sig_figs(9).is_first_distinct().to_numpy()
        margin = np.where(repeated, np.nan, margin * (1 - 1 / _steps_apart(bids)))
        if _winners_tie(bids):
            margin[bids.shared_by(0) > 1] = 0.0
        margin[_at_floor(lots)] = np.nan
        spread = np.where(margin == 0, 0, bids.level(best) - bids.level(bids.worst))
        counted = np.where(np.isnan(margin), 0, bids.sizes)
        price = lots.bids()[lots.sample.best]
        return cls(margin, _ranks(price, counted), _ranks(spread, counted), lots.sample.clusters)

    def among(self, auctions: BoolArray) -> "Margins":
        cluster = None if self.cluster is None else self.cluster[auctions]
        return Margins(self.margin[auctions], self.price[auctions], self.spread[auctions], cluster)

    def sets(self) -> dict[str, tuple[float, BoolArray]]:
        """The sets of auctions that are tested, each with its share of the test's level."""
        seen = ~np.isnan(self.margin)
        sets = {ALL_AUCTIONS: (1 / 3, seen)}
        for trait, ranks, parts in (
            ("poorest prices", self.price, ("half", "quarter", "eighth")),
            ("closest bids", self.spread, ("half", "quarter")),
        ):
            for halvings, part in enumerate(parts, 1):
                members = seen & (ranks < 0.5**halvings)
                sets[f"the {part} of auctions with the {trait}"] = 1 / 3 / len(parts), members
        return sets


@dataclass(frozen=True)
class Gap:
    """The strongest sign of a gap: `near` margins lie below `width`, and `next` within twice it.

    `chance` is the binomial probability of so few, and `p_value` allows for the search.
    """

    auctions: str
    width: float
    near: int
    next: int
    chance: float
    p_value: float


def widest_gap(margins: Margins) -> Gap | None:
    """None if too few auctions have a margin."""
    if np.count_nonzero(~np.isnan(margins.margin)) < FEWEST_AUCTIONS:
        return None
    found = []
    for name, (weight, members) in margins.sets().items():
        ordered = np.sort(margins.margin[members])
        widths = _WIDTHS * (np.median(ordered) if len(ordered) else 0)
        near, both = np.searchsorted(ordered, [widths, 2 * widths])
        chances = np.where(both - near >= _LEAST_RISE * near, bdtr(near, both, 0.5), 1.0)
        if margins.cluster is not None:
            chances = np.maximum(chances, _by_cluster(margins.among(members), widths))
        k = int(np.argmin(chances))
        bound = chances[k] * len(widths) / weight
        counts = int(near[k]), int(both[k] - near[k])
        found.append((bound, Gap(name, widths[k], *counts, chances[k], min(bound, 1.0))))
    return min(found, key=lambda pair: pair[0])[1]


def competition_findings(lots: Homogenised, confidence: float) -> Findings:
    """For a method that assumes competition: the test, and a warning if it rejects."""
    description = lots.sample.description
    if description.mechanism != "first_price" or description.observed != "all_bids":
        return Findings()
    bids = DistinctBids.of(lots.sample, lots.multiplicative)
    found = gap_findings(widest_gap(Margins.of(lots, bids)), lots.multiplicative, confidence)
    return found + Findings(summary=[_DOUBT] if found.warnings else [])


def gap_findings(gap: Gap | None, multiplicative: bool, confidence: float) -> Findings:
    if gap is None:
        return Findings(tests={"competition": HypothesisTest(null=_NULL)})
    statistic = -ndtri(np.clip(gap.chance, 1e-300, 0.5)) + 0.0
    test = HypothesisTest(null=_NULL, statistic=statistic, p_value=gap.p_value)
    if gap.p_value > 1 - confidence:
        return Findings(tests={"competition": test})
    show = prose.percent if multiplicative else prose.amount
    message = (
        f"The bids are inconsistent with competition ({prose.p_value(gap.p_value)}): among "
        f"{gap.auctions}, {gap.near:,} were won by less than {show(gap.width)} and {gap.next:,} "
        f"by between that and {show(2 * gap.width)}. Cover bids leave such a gap, and so can "
        f"{INNOCENT_GAP}. This is no proof against anyone, but values and reserves that assume "
        "competition should not be acted on until the gap is explained."
    )
    warning = Notice(code="inconsistent_with_competition", message=message)
    return Findings(tests={"competition": test}, warnings=[warning])


def _by_cluster(margins: Margins, widths: FloatArray) -> FloatArray:
    """The chances of so few near margins, if each cluster's surplus had either sign."""
    clusters = np.asarray(margins.cluster)
    surplus = np.array(
        [
            np.bincount(clusters, (margins.margin < 2 * width) - 2.0 * (margins.margin < width))
            for width in widths
        ]
    )
    return np.asarray(ndtr(-surplus.sum(axis=1) / np.maximum(np.linalg.norm(surplus, axis=1), 1)))


def _steps_apart(bids: DistinctBids) -> FloatArray:
    """How many steps of a grid part the best two bids; infinite if they lie on none.

    Rounded bids cannot come closer than a step, so one step is taken off their margin. A grid
    shows, in any currency, as a simple ratio of the margin to the best bid or to the next gap.
    """
    best, second, third = (bids.ranked(place) for place in range(3))
    margin, steps = best - second, np.full(len(best), np.inf)
    for ratio in (np.abs(best) / margin, (second - third) / margin):
        error = _GRID_PRECISION * np.abs(best) / margin * (1 + ratio)
        for count in range(1, _MOST_STEPS + 1):
            whole = np.abs(count * ratio - np.round(count * ratio)) <= count * error
            steps[whole & (steps > count)] = count
    return steps


def _winners_tie(bids: DistinctBids) -> bool:
    """Whether winners tie far more often than runners-up, as at a floor and unlike consortia.

    Such ties are then the closest losses of all.
    """
    first, second = (np.count_nonzero(bids.shared_by(place) > 1) for place in (0, 1))
    return bool(first > _CONSORTIUM_EDGE * second)


def _at_floor(lots: Homogenised) -> BoolArray:
    """Bidders who would go below a floor pool at it, and nobody bids just above a pool."""
    sample = lots.sample
    if not sample.description.floor:
        return np.zeros(sample.auctions, dtype=bool)
    floors = sample.numbers(sample.description.floor, option="floor")
    return np.isclose(sample.bid[sample.best], np.fmax.reduceat(floors, sample.starts), 1e-4, 0)


def _ranks(numbers: FloatArray, groups: IntArray) -> FloatArray:
    """Rounded first, so that a change of currency does not part equal numbers."""
    number = pl.col("number").round_sig_figs(9)
    ranks = ((number.rank() - 0.5) / pl.len()).over("group")
    return pl.DataFrame({"number": numbers, "group": groups}).select(ranks).to_series().to_numpy()
