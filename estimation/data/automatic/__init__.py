"""`covariates: "auto"`: the terms that predict bids, among what was known before the auction."""
