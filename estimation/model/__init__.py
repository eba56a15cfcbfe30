"""Who bids, under which rules, and what follows: the fitted model that estimators return."""
