"""Bids that a job left out, and what the user can do about each reason."""

from dataclasses import dataclass

from estimation.notices import Notice

_CHECK_COUNT = "Check the column given as `n_bidders`."
_FEW_ALIKE = "Nothing needs doing unless such auctions matter to you; if so, send more of them."
_ADD_BIDS = "Add the missing bids, or check `n_bidders`."
_FILL_IN = "Fill it in to use them."
REMEDIES = {
    "beyond_reserve": "If they did count, check `reserve` and `side`.",
    "extreme_price": "Check their units, or add `covariates` that explain such prices.",
    "incomplete_auction": _ADD_BIDS,
    "lone_bid": "If those auctions had other bids, add them.",
    "missing_bid": "Fill in any bid that was made.",
    "missing_bidder_type": _FILL_IN,
    "missing_cluster": _FILL_IN,
    "missing_measure": _FILL_IN,
    "more_bids_than_bidders": _CHECK_COUNT,
    "no_comparison": _FEW_ALIKE,
    "no_group": _FILL_IN,
    "nonpositive_bid": "If such an amount is a code for no bid, list it in `missing`.",
    "rare_group": _FEW_ALIKE,
    "rare_n_bidders": _FEW_ALIKE,
    "single_bidder": "If those bidders did have rivals, check `auction` and `n_bidders`.",
    "superseded": "If those rows are line items, set `repeated_bids` to sum.",
    "unknown_mix": _ADD_BIDS,
    "unknown_n_bidders": _CHECK_COUNT,
    "unsold": "If the data hold every unsold lot, set `unsold` to recorded.",
    "unusable_covariate": "Correct it, or take it out of `covariates`.",
    "unusable_instrument": "Correct it, or use another instrument.",
    "unusable_volume": "Correct it to use them.",
}


@dataclass(frozen=True)
class Dropped:
    """`rows` are examples. Without `why`, the bids are counted and no warning is given."""

    reason: str
    why: str | None
    count: int
    rows: tuple[int, ...]

    def notice(self) -> Notice:
        bids = "1 bid was" if self.count == 1 else f"{self.count:,} bids were"
        message = f"{bids} left out: {self.why}. {REMEDIES.get(self.reason, '')}".rstrip()
        code = f"dropped_{self.reason}"
        return Notice(code=code, message=message, count=self.count, rows=self.rows)
