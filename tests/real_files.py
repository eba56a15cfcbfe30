"""The fields and options with which tests read the real auction files."""

CALTRANS = {
    "auction": "proj_id",
    "bid": "bidamount",
    "bidder": "co_id",
    "side": "procurement",
    "covariates": ["log(estimate)"],
}
